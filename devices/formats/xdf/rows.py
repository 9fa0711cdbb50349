"""The rows of a samples chunk: byte 8 and a time, or byte 0 for "one period later"; then the values."""

from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream import Block, StreamHeader
from .chunks import pack_length

NUMBER_TYPES = {
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}
_STAMPED = 8


class Rows:
    """Packs, checks and unpacks one stream's rows."""

    def __init__(self, header: StreamHeader) -> None:
        self.channels = len(header.channels)
        self.is_text = header.is_text
        self.period = 1 / header.rate if header.rate else 0.0
        self.dtype = np.dtype(object if header.is_text else NUMBER_TYPES[header.format])
        self.value_bytes = self.channels * (2 if header.is_text else self.dtype.itemsize)
        """For text, the least there can be."""
        self._row_bytes = [1 << 60] * 256  # By first byte. A wrong one leads past the end of any data.
        self._row_bytes[0], self._row_bytes[_STAMPED] = 1 + self.value_bytes, 9 + self.value_bytes
        self._stamped_row = np.dtype(
            [("flag", "u1"), ("time", "<f8"), ("values", self.dtype, (self.channels,))]
        )

    def pack(self, times: NDArray[np.float64], values: NDArray[Any]) -> bytes | memoryview:
        if self.is_text:
            parts: list[bytes] = []
            for time, row in zip(times.astype("<f8").view("V8").tolist(), values.tolist(), strict=True):
                parts += (b"\x08", time)
                for text in map(_encode, row):
                    parts += (pack_length(len(text)), text)
            return b"".join(parts)
        rows = np.empty(len(times), self._stamped_row)
        rows["flag"], rows["time"], rows["values"] = _STAMPED, times, values
        return rows.view(np.uint8).data

    def stamps_in(self, count: int, size: int) -> int | None:
        """How many of `count` rows in `size` bytes are stamped (0 for text); None if they cannot fill it."""
        stamps, rest = divmod(size - count * (1 + self.value_bytes), 8)
        if self.is_text:
            return 0 if stamps >= 0 else None
        return stamps if not rest and 0 <= stamps <= count else None

    def measure(self, data: bytes, most: int, flag: bytes = b"") -> tuple[bytes, int]:
        """The first bytes and the total size of the whole, well-formed rows that `data` starts with.

        `flag` is the first byte of every row, where the size of the chunk shows that they are all alike.
        """
        if flag:
            size = self._row_bytes[flag[0]]
            flags = data[: min(most, len(data) // size) * size : size]
            count = len(flags) - len(flags.lstrip(flag))
            return flags[:count], count * size
        if self.is_text:
            edges = self._text_edges(data, most)
            return bytes(data[edge] for edge in edges[:-1]), edges[-1]
        return self._flags(data, most)

    def unpack(
        self, data: bytes, count: int, previous: float, errors: str | None, flags: bytes = b""
    ) -> Block:
        """`previous` is the time before these rows. `errors` is for bytes.decode; None skips the values.

        `flags`, from `measure`, saves walking the rows again.
        """
        values = np.empty((count, 0))
        if not self.is_text and len(data) == count * self._stamped_row.itemsize:
            rows = np.frombuffer(data, self._stamped_row)
            return Block(rows["time"].copy(), rows["values"].copy() if errors else values)
        cells: list[bytes] | None = [] if errors else None
        if self.is_text:
            edges = np.array(self._text_edges(data, count, cells))
        else:
            if len(flags) != count:
                flags, _ = self.measure(data, count, b"" if self.stamps_in(count, len(data)) else b"\0")
            edges = np.append(0, (np.frombuffer(flags, np.uint8) + np.intp(1 + self.value_bytes)).cumsum())
        if len(edges) != count + 1 or edges[-1] != len(data):
            raise ValueError("malformed rows")
        stamped = np.frombuffer(data, np.uint8)[edges[:-1]] == _STAMPED
        times = np.empty(count + 1)
        times[0] = previous
        times[1:][stamped] = _gather(data, edges[:-1][stamped] + 1, 8).view("<f8")
        _deduce(times, np.flatnonzero(np.append(True, stamped)), self.period)
        if errors and cells:
            values = np.array([cell.decode(errors=errors) for cell in cells], object)
        elif errors and self.channels:
            values = _gather(data, edges[1:] - self.value_bytes, self.value_bytes).view(self.dtype)
        return Block(times[1:], values.reshape(count, self.channels if errors else 0))

    def _flags(self, data: bytes, most: int) -> tuple[bytes, int]:
        """Walks rows of numbers of which only some are stamped. This loop is hot."""
        flags, at, row_bytes = bytearray(), 0, self._row_bytes
        try:
            for _ in repeat(None, most):
                flag = data[at]
                flags.append(flag)
                at += row_bytes[flag]
        except IndexError:
            pass
        if at > len(data):
            at -= row_bytes[flags.pop()]
        return bytes(flags), at

    def _text_edges(self, data: bytes, most: int, cells: list[bytes] | None = None) -> list[int]:
        """Where each whole row of text starts, and the last one ends. Gathers the text in `cells`."""
        edges, at = [0], 0
        stamp_bytes, length_bytes = {0: 1, _STAMPED: 9}, {1: 2, 4: 5, 8: 9}
        try:
            for _ in range(most):
                at += stamp_bytes[data[at]]
                for _ in range(self.channels):
                    start = at + length_bytes[data[at]]
                    at = start + int.from_bytes(data[at + 1 : start], "little")
                    if cells is not None:
                        cells.append(data[start:at])
                edges.append(at)
        except (KeyError, IndexError):
            pass
        return edges[:-1] if edges[-1] > len(data) else edges


def _encode(value: object) -> bytes:
    if isinstance(value, bytes):
        return value
    try:
        return str(value).encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return str(value).encode(errors="replace")


def _gather(data: bytes, starts: NDArray[np.intp], size: int) -> NDArray[np.void]:
    return np.ndarray((max(0, len(data) - size + 1),), f"V{size}", data, strides=(1,))[starts]


def _deduce(times: NDArray[np.float64], known: NDArray[np.intp], period: float) -> None:
    """Fills in omitted times by adding one period after another, which rounds as the sender did."""
    at, stops = known + 1, np.append(known[1:], len(times))
    while True:
        unfinished = at < stops
        at, stops = at[unfinished], stops[unfinished]
        if len(at) <= 16:
            break
        times[at] = times[at - 1] + period  # Many runs: a step in all of them at once.
        at += 1
    for start, stop in zip(at.tolist(), stops.tolist(), strict=True):
        times[start:stop] = period
        np.add.accumulate(times[start - 1 : stop], out=times[start - 1 : stop])
