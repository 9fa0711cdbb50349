"""What a pass over an XDF file found, and reading a stream's samples back through it."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from ....engine.errors import InputError
from ..stream import Block, StreamHeader
from . import chunks
from .rows import Rows

WINDOW = 1 << 20
"""About how many bytes are held at once."""

_NEAR = 1 << 16
_FLAGS_KEPT = 1 << 19


class StreamIndex:
    def __init__(self, path: Path, stream_id: int, header: StreamHeader) -> None:
        self.path = path
        self.id = stream_id
        self.header = header
        self.rows = Rows(header)
        self.count = 0
        self.all_stamped = True
        self.clock_offsets = array("d")
        """Time, offset, time, offset .."""
        self.footer_count: int | None = None
        self.has_footer = False
        self.header_damaged = False
        self.breaks: list[int] = []
        """The samples that come next after damage."""
        self.time_before: dict[int, float] = {}
        """For those of them that have no stamp, the time to count on from."""
        self.times_guessed = False
        # Start, end and row count of bare rows; or, with a count of 0, of a run of chunks to walk again.
        # Merging neighbours keeps this to a few bytes for each 64 KiB of file, however small the chunks.
        self._spans = array("q")
        self._flags = bytearray()  # Which of the first rows are stamped: finding that out is slow.

    @property
    def follows_damage(self) -> bool:
        return bool(self.breaks) and self.breaks[-1] == self.count

    def add_chunk(self, start: int, end: int, flags: bytes) -> None:
        spans = self._spans
        extends = spans and not spans[-1] and start - spans[-2] < _NEAR and end - spans[-3] <= WINDOW
        if extends and not self.follows_damage:
            spans[-2] = end
        else:
            spans.extend((start, end, 0))
        self._count_rows(flags)

    def add_rows(self, start: int, end: int, flags: bytes) -> None:
        if flags:
            self._spans.extend((start, end, len(flags)))
            self._count_rows(flags)

    def _count_rows(self, flags: bytes) -> None:
        if not self.all_stamped and self.count < _FLAGS_KEPT:
            self._flags += b"\x08" * (self.count - len(self._flags)) + flags
        self.count += len(flags)

    def blocks(self, limit: int, *, errors: str | None = "replace") -> Iterator[Block]:
        """The first `limit` samples as recorded. For `errors`, see Rows.unpack."""
        previous, done = 0.0, 0
        for block_rows, count in self._pieces(range(0, len(self._spans), 3)):
            if done >= limit:
                return
            previous = self.time_before.get(done, previous)
            times, values = self._unpack(block_rows, count, previous, errors, done)
            previous = float(times[-1])
            yield Block(times[: limit - done], values[: limit - done])
            done += count

    def end_times(self) -> tuple[float, float]:
        """The first and last stamps of a stream that omits none, without reading what lies between."""
        first, last = (next(self._pieces(range(at, at + 1))) for at in (0, len(self._spans) - 3))
        return float(self._unpack(*first, 0.0, None).times[0]), float(
            self._unpack(*last, 0.0, None).times[-1]
        )

    def _unpack(self, data: bytes, count: int, previous: float, errors: str | None, start: int = 0) -> Block:
        try:
            return self.rows.unpack(data, count, previous, errors, bytes(self._flags[start : start + count]))
        except ValueError:
            raise self._changed() from None

    def _pieces(self, spans: range) -> Iterator[tuple[bytes, int]]:
        parts: list[memoryview] = []
        count = size = done = 0
        with self.path.open("rb") as file:
            for at in spans:
                start, end, bare_rows = self._spans[at : at + 3]
                data = read_at(file, start, end - start)
                if len(data) != end - start:
                    raise self._changed()
                if bare_rows:
                    parts.append(memoryview(data))
                count += bare_rows or self._collect_rows(data, parts)
                size += len(data)
                if size >= WINDOW // 2 or at == spans[-1] or done + count in self.time_before:
                    yield b"".join(parts), count
                    parts, count, size, done = [], 0, 0, done + count

    def _collect_rows(self, data: bytes, parts: list[memoryview]) -> int:
        view, own_id = memoryview(data), chunks.STREAM_ID.pack(self.id)
        at = total = 0
        try:
            while at < len(data):
                tag, content, at = chunks.unpack_frame(data, at)
                if tag == chunks.SAMPLES and data.startswith(own_id, content):
                    _, count, rows = chunks.unpack_samples_head(data, content)
                    parts.append(view[rows:at])
                    total += count
        except chunks.MALFORMED:
            raise self._changed() from None
        if not total:
            raise self._changed()
        return total

    def _changed(self) -> InputError:
        return InputError(f"{self.path} changed while it was being read. Try again.")


@dataclass
class FileIndex:
    size: int
    file_header: str = ""
    streams: dict[int, StreamIndex] = field(default_factory=dict)
    damage: list[tuple[int, int]] = field(default_factory=list)
    """Byte ranges that could not be read."""
    unsure_edges: bool = False
    """Whether some damage might have begun inside the last sample before it."""
    orphans: Counter[int] = field(default_factory=Counter)
    """Samples by the id of a stream that has no header."""
    unknown_chunks: int = 0
    header_faults: list[str] = field(default_factory=list)


def read_at(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)
