"""The bytes of XDF: `XDF:`, then chunks of length, tag and content, all little-endian."""

import struct

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
TIME_AND_OFFSET = struct.Struct("<dd")
STREAM_ID = struct.Struct("<I")

LONGEST_FRAME = 24
"""Bytes in the length, tag, stream id and sample count of a chunk, at their widest."""

_LENGTH_AND_TAG = {1: struct.Struct("<xBH"), 4: struct.Struct("<xIH"), 8: struct.Struct("<xQH")}
_ID_AND_COUNT = {1: struct.Struct("<IxB"), 4: struct.Struct("<IxI"), 8: struct.Struct("<IxQ")}

MALFORMED = (KeyError, IndexError, struct.error)
"""What unpacking raises on bytes that are cut short or are not XDF."""


def pack_length(value: int) -> bytes:
    if value < 1 << 8:
        return bytes((1, value))
    return struct.pack("<BI", 4, value) if value < 1 << 32 else struct.pack("<BQ", 8, value)


def pack_chunk(tag: int, *parts: bytes | memoryview) -> bytes:
    return b"".join((pack_length(2 + sum(map(len, parts))), struct.pack("<H", tag), *parts))


def unpack_frame(data: bytes, at: int) -> tuple[int, int, int]:
    """The tag of the chunk at `at`, and where its content starts and ends."""
    layout = _LENGTH_AND_TAG[data[at]]
    length, tag = layout.unpack_from(data, at)
    content = at + layout.size
    return tag, content, content + length - 2


def unpack_samples_head(data: bytes, content: int) -> tuple[int, int, int]:
    """The stream id and sample count of a samples chunk, and where its rows start."""
    layout = _ID_AND_COUNT[data[content + 4]]
    stream_id, count = layout.unpack_from(data, content)
    return stream_id, count, content + layout.size
