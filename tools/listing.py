"""Shows what files hold, without letting their text steer the terminal."""

import sys
from collections.abc import Iterable, Sequence

from ..devices.formats.stream import StreamHeader


def is_journal(header: StreamHeader) -> bool:
    return header.tags.get("role") == "journal"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def print_table(rows: Sequence[Sequence[str]], alignments: str) -> None:
    """Cells are never cut or wrapped, so names can be copied. `alignments` is < or > a column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, alignments, widths, strict=True)).rstrip())
