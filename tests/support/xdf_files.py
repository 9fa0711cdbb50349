"""Builds XDF files byte by byte, without the writer under test."""

import struct

import numpy as np

TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


def length(value, width=None):
    width = width or (1 if value < 256 else 4)
    return bytes([width]) + value.to_bytes(width, "little")


def chunk(tag, content, stream=None, width=None):
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
    return length(len(body), width) + body


START = b"XDF:" + chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')
BOUNDARY = chunk(5, bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4"))


def header(stream, name="EMG", channels=2, rate=100, format="float32", desc=""):
    xml = (
        f'<?xml version="1.0"?><info><name>{name}</name><type>Test</type>'
        f"<channel_count>{channels}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{format}</channel_format><desc>{desc}</desc></info>"
    )
    return chunk(2, xml.encode(), stream)


def samples(stream, times, values, format="float32", width=None):
    """A time of None is omitted."""
    parts = [length(len(times), width)]
    for time, row in zip(times, values, strict=True):
        parts.append(b"\0" if time is None else struct.pack("<Bd", 8, time))
        if format == "string":
            cells = [cell if isinstance(cell, bytes) else cell.encode() for cell in row]
            parts += [length(len(cell), width) + cell for cell in cells]
        else:
            parts.append(np.asarray(row, TYPES[format]).tobytes())
    return chunk(3, b"".join(parts), stream, width)


def offset(stream, time, value):
    return chunk(4, struct.pack("<dd", time, value), stream)


def footer(stream, count):
    return chunk(
        6, f'<?xml version="1.0"?><info><sample_count>{count}</sample_count></info>'.encode(), stream
    )


def save(path, *chunks):
    path.write_bytes(START + b"".join(chunks))
    return path


class Session:
    """EMG and markers in turn. `pieces` holds each samples chunk's byte range, stream and rows."""

    def __init__(self, rounds=4, rows=5, stamp_every=1, rate=128):
        rng = np.random.default_rng(0)
        self.data = START + header(1, rate=rate) + header(2, "Cues", 1, 0, "string")
        self.headers_end = len(self.data)
        self.pieces = []
        for turn in range(rounds):
            times = (100 + np.arange(turn * rows, (turn + 1) * rows) / rate).tolist()
            values = rng.normal(size=(rows, 2)).astype("f4").tolist()
            stamps = [None if row % stamp_every else time for row, time in enumerate(times)]
            self._add(samples(1, stamps, values), "EMG", times, values)
            self._add(
                samples(2, times[:1], [[f"cue {turn}"]], "string"), "Cues", times[:1], [[f"cue {turn}"]]
            )
            self.data += offset(1, times[0], 0.5) + BOUNDARY * (turn % 3 == 2)
        self.data += footer(1, rounds * rows) + footer(2, rounds)

    def _add(self, packed, name, times, values):
        rows = [(name, time, *row) for time, row in zip(times, values, strict=True)]
        self.pieces.append((len(self.data), len(self.data) + len(packed), rows))
        self.data += packed

    def rows_outside(self, start=0, end=0):
        """The rows of every chunk that lies wholly outside these bytes."""
        return {row for first, last, rows in self.pieces if last <= start or first >= end for row in rows}
