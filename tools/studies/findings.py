"""How every study hands over its tables and its figure."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ...engine import InputError
from ...nodes.models.job import Picture
from ...nodes.models.model import plain
from ..fitting.pictures import render
from ..fitting.printing import print_rows
from ..fitting.storing import write_together
from ..listing import printable

REPORT_VERSION = 1
Table = Sequence[Mapping[str, Any]]
"""Rows, each keyed by column."""


def _require_png(path: Path | None) -> Path | None:
    if path and path.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG, and {path} is not named as one. End the name in .png.")
    return path


def number(least: float, most: float, help: str) -> Any:
    """An option within a range. Unlike typer's own, it refuses NaN."""

    def require_numbers(given: float | list[float] | None) -> float | list[float] | None:
        if given is not None and np.isnan(given).any():
            raise typer.BadParameter("nan is not a number.")
        return given

    return typer.Option(min=least, max=most, help=help, callback=require_numbers)


PlotOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.png", callback=_require_png, help="The figure; by default STUDY.png."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the tables as JSON.")]


def publish(
    study: str,
    tables: Mapping[str, Table],
    draw: Callable[[Any], None],
    plot: Path | None,
    as_json: bool,
    notes: Sequence[str] = (),
) -> None:
    """Saves what `draw` puts on a matplotlib Figure, and prints the notes and each table under its name."""
    plot = plot or Path(f"{study}.png")
    write_together({plot: render(Picture(draw, {}))})
    if as_json:
        report = {"version": REPORT_VERSION, "study": study, "notes": notes, "tables": tables}
        print(json.dumps(plain(report | {"plot": str(plot)})))
        return
    for note in notes:
        print(printable(note))
    for name, rows in tables.items():
        print(printable(f"{name}:"))
        print_rows(plain(rows))
    print(printable(f"Saved {plot}."))
