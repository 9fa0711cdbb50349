"""One pass over an XDF file that checks every chunk, and finds the next sound one after damage."""

import contextlib
import os
import re
from pathlib import Path
from typing import BinaryIO

from ....engine.errors import InputError
from . import chunks
from .header import (
    MAX_HEADER_BYTES,
    MalformedHeader,
    header_too_large,
    parse_header,
    parse_xml,
    salvage_header,
    serialize,
)
from .index import WINDOW, FileIndex, StreamIndex, read_at

MAX_STREAMS = 4096
MAX_TEXT_ROW_BYTES = 256 << 20

_CHUNK_START = re.compile(
    rb"(?:\x01.|\x04.{4}|\x08.{4}\0{4})"
    rb"(?:\x03\0.{4}[\x01\x04\x08]|\x04\0|[\x02\x06]\0.{4}<|\x05\0"
    + re.escape(chunks.BOUNDARY_MARK[:4])
    + b")",
    re.DOTALL,
)

_Span = tuple[int, int, bytes]
_Chunk = tuple[int, int, int, int, int, list[_Span] | None]
"""Tag, stream id, start, start of the payload, end, and for checked samples their rows' places and flags."""


def scan(path: Path) -> FileIndex:
    try:
        with path.open("rb", buffering=1 << 16) as file:
            magic = file.read(4)
            if magic[:2] == b"\x1f\x8b":
                raise InputError("it is compressed. Unpack it with gunzip first")
            if magic != chunks.MAGIC:
                raise InputError(
                    "it is not an XDF file, which starts with 'XDF:'" if magic else "it is empty"
                )
            return _Scanner(path.absolute(), file).run()
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None


class _Scanner:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path = path
        self.file = file
        self.size = os.fstat(file.fileno()).st_size
        self.index = FileIndex(self.size)
        self.streams = self.index.streams

    def run(self) -> FileIndex:
        at = len(chunks.MAGIC)
        held: _Chunk | None = None  # Kept back until what follows shows that damage did not begin inside it.
        while at < self.size:
            chunk = self._examine(at)
            if chunk is None:
                at, held = self._skip_damage(at, held), None
                continue
            if held:
                self._accept(held)
            held, at = chunk, chunk[4]
            if chunk[0] in (chunks.FILE_HEADER, chunks.STREAM_HEADER, chunks.FOOTER):
                held = None
                if not self._take_xml(chunk):  # Its length may be what is wrong.
                    at = self._next_chunk(chunk[3])
                    self._note_damage(chunk[2], at)
        if held:
            self._accept(held)
        return self.index

    def _examine(self, at: int, *, certain: bool = False) -> _Chunk | None:
        """The chunk at `at`, if it is sound. With `certain`, only one whose content can be checked."""
        head = read_at(self.file, at, chunks.LONGEST_FRAME)
        try:
            tag, content, end = chunks.unpack_frame(head, 0)
            if end < content or at + end > self.size:
                return None
            stream_id, payload = 0, content
            if tag == chunks.SAMPLES:
                stream_id, count, payload = chunks.unpack_samples_head(head, content)
                if stream := self.streams.get(stream_id):
                    spans = self._check_rows(stream, at + payload, at + end, count)
                    return None if spans is None else (tag, stream_id, at, at + payload, at + end, spans)
            elif tag in (chunks.STREAM_HEADER, chunks.CLOCK_OFFSET, chunks.FOOTER):
                (stream_id,), payload = chunks.STREAM_ID.unpack_from(head, content), content + 4
        except chunks.MALFORMED:
            return None
        size, payload, end = end - payload, at + payload, at + end
        if tag == chunks.CLOCK_OFFSET:
            sound = size == chunks.TIME_AND_OFFSET.size and (stream_id in self.streams or not certain)
        elif tag == chunks.BOUNDARY:
            sound = size == 16 and read_at(self.file, payload, size) == chunks.BOUNDARY_MARK
        elif tag in (chunks.FILE_HEADER, chunks.STREAM_HEADER, chunks.FOOTER):
            start = read_at(self.file, payload, 64).lstrip(b"\xef\xbb\xbf \t\r\n")
            sound = size > 0 and start.startswith((b"<?xml", b"<info", b"<!"))
        else:
            sound = size >= 0 and not certain and self._looks_like_a_chunk(end)
        return (tag, stream_id, at, payload, end, None) if sound else None

    def _looks_like_a_chunk(self, at: int) -> bool:
        try:
            _, content, end = chunks.unpack_frame(read_at(self.file, at, chunks.LONGEST_FRAME), 0)
        except chunks.MALFORMED:
            return at == self.size
        return end >= content

    def _check_rows(self, stream: StreamIndex, at: int, end: int, count: int) -> list[_Span] | None:
        """Where the rows lie, a window at a time, if exactly `count` of them fill the chunk."""
        stamps = stream.rows.stamps_in(count, end - at)
        if stamps is None:
            return None
        all_stamped = stamps == count
        flag = b"\x08" if all_stamped else b"" if stamps or stream.rows.is_text else b"\0"
        spans: list[_Span] = []
        window = WINDOW
        while count:
            flags, size = stream.rows.measure(read_at(self.file, at, min(window, end - at)), count, flag)
            if flags:
                spans.append((at, at + size, flags))
                at, count, window = at + size, count - len(flags), WINDOW
            elif stream.rows.is_text and window < min(end - at, MAX_TEXT_ROW_BYTES):
                window *= 4
            else:
                return None
        stream.all_stamped &= all_stamped
        return spans if at == end else None

    def _accept(self, chunk: _Chunk) -> None:
        tag, stream_id, start, payload, end, spans = chunk
        if spans:
            stream = self.streams[stream_id]
            if stream.follows_damage and spans[0][2].startswith(b"\0"):
                self._find_lost_time(stream, spans[0])
            if end - start <= WINDOW and spans[0][1] == end:
                stream.add_chunk(start, end, spans[0][2])
            else:
                for span in spans:
                    stream.add_rows(*span)
        elif tag == chunks.SAMPLES and spans is None:
            head = read_at(self.file, start, chunks.LONGEST_FRAME)
            self.index.orphans[stream_id] += chunks.unpack_samples_head(
                head, chunks.unpack_frame(head, 0)[1]
            )[1]
        elif tag == chunks.CLOCK_OFFSET and stream_id in self.streams:
            pair = chunks.TIME_AND_OFFSET.unpack(read_at(self.file, payload, end - payload))
            self.streams[stream_id].clock_offsets.extend(pair)
        elif not chunks.FILE_HEADER <= tag <= chunks.FOOTER:
            self.index.unknown_chunks += 1
            head = read_at(self.file, payload, 4)
            if len(head) == 4 and chunks.STREAM_ID.unpack(head)[0] in self.streams:
                self._mark_break()  # Most likely samples with a damaged tag.

    def _find_lost_time(self, stream: StreamIndex, span: _Span) -> None:
        """Omitted times count on from a sample that is now lost, so count back from the next stamp."""
        start, end, flags = span
        omitted = flags.find(8)
        if omitted < 0:
            stream.times_guessed = True
            return
        times, _ = stream.rows.unpack(read_at(self.file, start, end - start), len(flags), 0.0, None)
        stream.time_before[stream.count] = float(times[omitted]) - (omitted + 1) * stream.rows.period

    def _take_xml(self, chunk: _Chunk) -> bool:
        """Takes what it can from a header or footer. False if it is damaged."""
        tag, stream_id, _, payload, end, _ = chunk
        if end - payload > MAX_HEADER_BYTES:
            if b">" in read_at(self.file, end - 3, 3) and self._looks_like_a_chunk(end):
                raise header_too_large()
            end = payload + WINDOW
        xml = read_at(self.file, payload, end - payload).decode("utf-8-sig", "replace")
        if tag == chunks.STREAM_HEADER:
            return self._take_stream_header(stream_id, xml)
        try:
            info = parse_xml(xml)
        except MalformedHeader:
            return False
        if tag == chunks.FILE_HEADER:
            version = re.match(r"\s*(\d{1,9})[.\d]{0,9}", info.findtext("version", ""))
            if version and int(version[1]) > 1:
                raise InputError(
                    f"it is XDF {version[0].strip()}, and this myotick reads XDF 1. Update myotick"
                )
            self.index.file_header = serialize(info)
        elif stream := self.streams.get(stream_id):
            stream.has_footer = True
            count = info.findtext("sample_count", "").strip()
            stream.footer_count = int(count) if count.isdecimal() and len(count) < 20 else None
        return True

    def _take_stream_header(self, stream_id: int, xml: str) -> bool:
        header, sound = None, True
        try:
            header = parse_header(xml)
        except MalformedHeader as error:
            sound = False
            self.index.header_faults.append(str(error))
            with contextlib.suppress(MalformedHeader):
                header = salvage_header(xml)
        if header is None:
            return False
        if known := self.streams.get(stream_id):
            if known.header.xml != header.xml:
                raise InputError(
                    f"streams '{known.header.name}' and '{header.name}' share the id {stream_id}"
                )
            return sound
        if len(self.streams) == MAX_STREAMS:
            raise InputError(f"it has more streams than the limit of {MAX_STREAMS}")
        self.streams[stream_id] = StreamIndex(self.path, stream_id, header)
        self.streams[stream_id].header_damaged = not sound
        return sound

    def _skip_damage(self, at: int, held: _Chunk | None) -> int:
        """Settles how much of the chunk before the damage at `at` to trust, and returns where to go on."""
        if held and held[5] is None and held[0] not in (chunks.CLOCK_OFFSET, chunks.BOUNDARY):
            at, held = held[2], None  # Nothing in it could be checked, so it may be noise itself.
        resume = self._next_chunk(held[3] if held else at + 1, reaching_past=at)
        if held and resume < at:  # Bytes are missing from it, so it overlaps the next chunk.
            at = held[2]
        elif held and (filled := self._start_of_fill(held[3], at)) < at:
            at = self._accept_rows_before(held, filled)
        elif held:
            self._accept(held)
            self.index.unsure_edges |= (
                bool(held[5]) and not self._looks_like_a_chunk(at) and resume < self.size
            )
        self._note_damage(at, resume)
        return resume

    def _start_of_fill(self, earliest: int, at: int) -> int:
        """Failed storage reads as zeros or ones. If such a run covers `at`, where it begins."""
        fill = read_at(self.file, at, 1)
        while fill in (b"\0", b"\xff") and at > earliest:
            start = max(earliest, at - WINDOW)
            at = start + len(read_at(self.file, start, at - start).rstrip(fill))
            if at > start:
                break
        return at

    def _accept_rows_before(self, chunk: _Chunk, limit: int) -> int:
        """Keeps the rows that end before `limit`, and returns the first byte given up."""
        _, stream_id, given_up, _, _, spans = chunk
        kept: list[_Span] = []
        for start, end, flags in spans or ():
            if start < limit:
                data = read_at(self.file, start, min(end, limit) - start)
                flags, size = self.streams[stream_id].rows.measure(data, len(flags))
                given_up = start + size
                kept.append((start, given_up, flags))
        if kept:
            self._accept((*chunk[:5], kept))
        return given_up

    def _next_chunk(self, at: int, reaching_past: int = 0) -> int:
        while at < self.size:
            data = read_at(self.file, at, (1 << 16) + chunks.LONGEST_FRAME)
            found = _CHUNK_START.search(data)
            while found:
                chunk = self._examine(at + found.start(), certain=True)
                if chunk and chunk[4] > reaching_past:
                    return chunk[2]
                found = _CHUNK_START.search(data, found.start() + 1)
            at += 1 << 16
        return self.size

    def _note_damage(self, start: int, end: int) -> None:
        self.index.damage.append((start, end))
        self._mark_break()

    def _mark_break(self) -> None:
        for stream in self.streams.values():
            if not stream.follows_damage:
                stream.breaks.append(stream.count)
