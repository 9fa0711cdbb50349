"""One self-contained HTML page about a recording."""

from .page import render_report

__all__ = ["render_report"]
