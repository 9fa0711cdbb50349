"""`myotick convert`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from ...devices.formats.exporting import EXPORT_SUFFIXES, export
from ...devices.formats.output import whole_or_nothing
from ...devices.formats.reading import open_file, pick_stream
from ...devices.formats.stream import Block, Contents, Stream
from ...devices.formats.writing import TABLE_SUFFIXES, open_table_writer
from ...devices.formats.xdf.chunks import MAGIC
from ...devices.formats.xdf.copying import copy_xdf
from ...devices.formats.xdf.writer import XdfWriter
from ...engine.errors import InputError
from ..listing import counted, print_warnings, printable
from ..read_options import RateOption, ReadOption, read_options

_SUFFIXES = (*TABLE_SUFFIXES, *EXPORT_SUFFIXES)


def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A file in any format myotick reads.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help=f"Ends in {', '.join(_SUFFIXES)}.")],
    selectors: Annotated[
        list[str] | None,
        typer.Option(
            "--stream",
            metavar="NAME",
            help="A stream's name, type or number. For .xdf, repeat it or take all.",
        ),
    ] = None,
    choose_from_all: Annotated[
        bool, typer.Option("--all", help="Let --stream choose the recorder's own streams too.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT if it exists.")] = False,
    rate: RateOption = None,
    read: ReadOption = None,
) -> None:
    """Write a file's samples in another format."""
    suffix, options = target.suffix.lower(), read_options(rate, read)
    if suffix not in _SUFFIXES:
        raise InputError(f"{target}: cannot write this kind of file. End its name in {', '.join(_SUFFIXES)}.")
    if suffix != ".xdf" and selectors and len(selectors) > 1:
        raise InputError(f"{target}: a {suffix} file holds one stream. Give --stream once, or write .xdf.")
    # Between XDF files the recorded stamps and clock offsets are kept, unless corrections are asked for.
    corrections = {"synchronize", "dejitter"} & options.model_fields_set
    exact_copy = (
        suffix == ".xdf" and not any(getattr(options, key) for key in corrections) and _is_xdf(source)
    )
    if exact_copy:
        options = options.model_copy(update={"dejitter": False})
    with whole_or_nothing(target, source=source, overwrite=overwrite) as draft:
        contents = open_file(source, options)
        print_warnings(contents.warnings)
        if suffix == ".xdf" and not selectors and contents.streams:
            positions = list(range(len(contents.streams)))
        else:
            positions = sorted({_choose(contents, s, source, choose_from_all) for s in selectors or [None]})
        streams = [contents.streams[position] for position in positions]
        _check(streams, source, suffix)
        if exact_copy:
            copy_xdf(source, draft, only=positions)
        else:
            _write(streams, draft)
    for stream in streams:
        if selectors or not stream.header.is_journal:
            size = f"{counted(stream.samples, 'sample')} of {counted(len(stream.header.channels), 'channel')}"
            print(printable(f"Wrote '{stream.header.name}' to {target}: {size}"))
    left_out = [s for at, s in enumerate(contents.streams) if at not in positions and not s.header.is_journal]
    if left_out and not selectors:
        print_warnings([f"{counted(len(left_out), 'other stream')} left out; choose one with --stream"])


def _is_xdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _choose(contents: Contents, selector: str | None, path: Path, choose_from_all: bool) -> int:
    """The chosen stream's position in the file. Numbers count as `info` shows them, with journals last."""
    offered = sorted(enumerate(contents.streams), key=lambda entry: entry[1].header.is_journal)
    if choose_from_all:
        offered = [(at, replace(stream, header=replace(stream.header, tags={}))) for at, stream in offered]
    chosen = pick_stream(Contents([stream for _, stream in offered]), selector, path)
    return next(at for at, stream in offered if stream is chosen)


def _check(streams: list[Stream], source: Path, suffix: str) -> None:
    for stream in streams:
        if not stream.timed and suffix in (".xdf", ".edf", ".bdf"):
            raise InputError(
                f"{source} has neither times nor a rate, and {suffix} needs one. Give --rate HZ."
            )
        if not stream.timed and suffix != ".npy":
            print_warnings([f"{source} has neither times nor a rate, so none is written; --rate gives one"])
        if not stream.samples and not stream.header.is_journal:
            print_warnings([f"stream '{stream.header.name}' is empty"])


def _write(streams: list[Stream], path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in EXPORT_SUFFIXES:
        print_warnings(export(streams[0], path))
    elif suffix == ".xdf":
        with XdfWriter(path) as writer:
            for stream_id, stream in [(writer.add_stream(stream.header), stream) for stream in streams]:
                with _blocks_with_progress(stream) as blocks:
                    for block in blocks:
                        writer.write_samples(stream_id, *block)
    else:
        stream = streams[0]
        with (
            open_table_writer(path, stream.header, timed=stream.timed) as table,
            _blocks_with_progress(stream) as blocks,
        ):
            for block in blocks:
                table.write(*block)


@contextmanager
def _blocks_with_progress(stream: Stream) -> Iterator[Iterator[Block]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Converting", total=stream.samples)

        def blocks() -> Iterator[Block]:
            for block in stream.blocks():
                yield block
                progress.advance(task, len(block.times))

        yield blocks()
