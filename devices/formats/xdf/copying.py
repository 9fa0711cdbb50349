"""Copies what is readable in an XDF file to a sound one, with stamps, values and metadata unchanged."""

from collections.abc import Collection
from pathlib import Path

from ..stream import StreamHeader
from .losses import describe_losses
from .reader import trusted_part
from .scan import scan
from .writer import XdfWriter


def copy_xdf(
    source: Path, target: Path, *, only: Collection[int] | None = None
) -> tuple[list[tuple[StreamHeader, int]], list[str]]:
    """Returns each copied stream with its sample count, and what was lost. `only` holds positions."""
    index = scan(source)
    losses = describe_losses(index)
    streams = [s for position, s in enumerate(index.streams.values()) if only is None or position in only]
    copied = []
    with XdfWriter(target, file_header=index.file_header) as writer:
        for stream in streams:
            # The copy shows no damage, so only this flag stops a reader from smoothing over the gap.
            has_gap = stream.footer_count != stream.count and any(
                0 < at < stream.count for at in stream.breaks
            )
            writer.add_stream(stream.header, can_drop_samples=has_gap, stream_id=stream.id)
        for stream in streams:
            count, offsets = trusted_part(stream, losses)
            for time, offset in offsets.tolist():
                writer.write_clock_offset(stream.id, time, offset)
            for times, values in stream.blocks(count, errors="surrogateescape"):
                writer.write_samples(stream.id, times, values)
            copied.append((stream.header, count))
    return copied, losses
