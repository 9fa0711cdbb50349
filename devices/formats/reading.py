"""Opens a file of any format we read, and picks one of its streams."""

import importlib
from pathlib import Path

import numpy as np

from ...engine.errors import InputError
from .arrays import array_stream
from .options import ReadOptions
from .stream import Contents, Stream, StreamHeader


def open_file(path: Path, options: ReadOptions | None = None) -> Contents:
    path, options = Path(path), options or ReadOptions()
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not start:
        raise InputError(f"{path} is empty.")
    if start.startswith(b"XDF:") or path.suffix.lower() == ".xdf":
        read_xdf = importlib.import_module(".xdf.reader", __package__).read_xdf
        return read_xdf(path, synchronize=options.synchronize, dejitter=options.dejitter)
    times, rate = None, options.rate or 0.0
    try:
        if start.startswith(b"\x93NUMPY"):
            values = np.load(path, mmap_mode="r")
            values = values.reshape(len(values), -1)
            names = [f"ch{index + 1}" for index in range(values.shape[1])]
        else:
            with path.open(encoding="utf-8-sig") as text:
                names = text.readline().strip().split(",")
                values = np.loadtxt(text, delimiter=",", ndmin=2)
    except ValueError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    if names[0].lower() == "time":
        times, values, names = values[:, 0].copy(), values[:, 1:], names[1:]
        if not rate and len(times) > 1:
            rate = round(float((len(times) - 1) / (times[-1] - times[0])), 6)
    header = StreamHeader(path.stem, "", rate, tuple(names), ("",) * len(names))
    return Contents([array_stream(header, values, times)])


def pick_stream(contents: Contents, selector: str | int | None, path: Path) -> Stream:
    """By name, then type, then 0-based index. With no selector, the only stream that can be meant."""
    streams = [stream for stream in contents.streams if stream.header.tags.get("role") != "journal"]
    if not streams:
        raise InputError(f"{path} holds no streams.")
    matches = _likely(streams) if selector is None else _selected(streams, selector)
    if len(matches) == 1:
        return matches[0]
    if selector is None:
        cause = f"{path} holds {len(streams)} streams."
    elif matches:
        cause = f"{len(matches)} streams of {path} match '{selector}'."
    else:
        cause = f"{path} has no stream '{selector}'."
    listing = "".join(f"\n  {index}: {_describe(stream)}" for index, stream in enumerate(streams[:50]))
    raise InputError(
        f"{cause} Choose one by name, type or index, with `stream:` in the file node or `--stream` on the "
        f"command line:{listing}"
    )


def _likely(streams: list[Stream]) -> list[Stream]:
    if len(streams) == 1:
        return streams
    return [s for s in streams if s.samples and not s.header.is_text and (s.header.rate or not s.timed)]


def _selected(streams: list[Stream], selector: str | int) -> list[Stream]:
    word = str(selector)
    for matches in (
        [stream for stream in streams if stream.header.name == word and isinstance(selector, str)],
        [stream for stream in streams if stream.header.type == word],
        [stream for index, stream in enumerate(streams) if str(index) == word],
        [stream for stream in streams if stream.header.name.lower() == word.lower()],
        [stream for stream in streams if stream.header.type.lower() == word.lower()],
    ):
        if matches:
            return matches
    return []


def _describe(stream: Stream) -> str:
    header = stream.header
    rate = f"{header.rate:.7g} Hz" if header.rate else "irregular" if stream.timed else "no rate"
    kind = f"type {header.type}, " if header.type else ""
    return f"{header.name} ({kind}{len(header.channels)} channels, {rate}, {stream.samples} samples)"
