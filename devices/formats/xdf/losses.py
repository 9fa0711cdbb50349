"""Says in plain words what a damaged or unfinished XDF file lacks."""

from .index import FileIndex, StreamIndex

_MOST_LISTED = 5


def describe_losses(index: FileIndex) -> list[str]:
    streams = list(index.streams.values())
    notes = [_describe_damage(start, end, index.size) for start, end in index.damage[:_MOST_LISTED]]
    if more := index.damage[_MOST_LISTED:]:
        notes.append(
            f"{len(more):,} more damaged places lost {sum(end - start for start, end in more):,} bytes"
        )
    if index.unsure_edges:
        notes.append("XDF has no checksums, so distrust the last sample before each damaged place")
    notes += index.header_faults[:_MOST_LISTED]
    notes += [
        f"{count:,} samples of stream id {stream_id} are lost, because it has no readable header"
        for stream_id, count in index.orphans.most_common(_MOST_LISTED)
    ]
    if index.unknown_chunks:
        notes.append(f"skipped {index.unknown_chunks:,} chunk(s) that are damaged or of an unknown kind")
    for stream in streams:
        notes += _describe_stream(stream)
    if unclosed := [f"'{stream.header.name}'" for stream in streams if not stream.has_footer]:
        names = ", ".join(unclosed[:_MOST_LISTED]) + ", ..." * (len(unclosed) > _MOST_LISTED)
        notes.append(
            f"no footer for {names}: the recording was not closed properly, so its end may be missing"
        )
    if not streams:
        notes.append("the file holds no streams")
    return notes


def _describe_damage(start: int, end: int, size: int) -> str:
    if end == size:
        return f"the file is cut short or damaged at byte {start:,}: its last {end - start:,} bytes are lost"
    return f"the file is damaged at byte {start:,}: {end - start:,} bytes are lost"


def _describe_stream(stream: StreamIndex) -> list[str]:
    notes = []
    if stream.header_damaged:
        notes.append("has a damaged header: its channel names, units and other metadata are lost")
    if stream.footer_count is not None and stream.footer_count > stream.count:
        notes.append(f"lost {stream.footer_count - stream.count:,} of its {stream.footer_count:,} samples")
    if stream.times_guessed:
        notes.append("resumes after damage with no timestamp: until its next one, times may be too early")
    return [f"stream '{stream.header.name}' {note}" for note in notes]
