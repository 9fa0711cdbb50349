"""What a regular stream's stamps say about its true rate and its gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .stream import Stream

_BATCH = 1 << 17
_JITTER_SECONDS = 0.2  # Unsteady stamps pause this long with no sample lost.


@dataclass
class Timing:
    rate: float = 0.0
    """Samples a second, gaps left out; 0 where it cannot be told."""
    gaps: int = 0
    gap_seconds: float = 0.0
    longest_gap: float = 0.0
    longest_gap_start: float = 0.0
    backward_steps: int = 0


def measure_timing(stream: Stream) -> Timing:
    """A gap is a pause well beyond those that come every second, which are only the sender's bursts."""
    timing, rate = Timing(), stream.header.rate
    steady_steps, steady_seconds = 0, 0.0
    for times in _batches(stream) if rate else ():
        steps = np.diff(times)
        rank = len(steps) - 1 - int(min(max(1, len(steps) / rate), len(steps) // 2))
        usual = max(float(np.partition(steps, rank)[rank]), 1 / rate)
        limit = 1.7 * usual if usual * rate < 1.1 else max(3 * usual, _JITTER_SECONDS)
        gaps, steady = steps > limit, np.abs(steps) <= limit
        timing.gaps += int(gaps.sum())
        timing.gap_seconds += float((steps[gaps] - 1 / rate).sum())
        if gaps.any() and (longest := float(steps.max()) - 1 / rate) > timing.longest_gap:
            timing.longest_gap, timing.longest_gap_start = longest, float(times[steps.argmax()])
        timing.backward_steps += int((steps < 0).sum())
        steady_steps += int(steady.sum())
        steady_seconds += float(steps[steady].sum())
    if steady_seconds > 0:
        timing.rate = steady_steps / steady_seconds
    return timing


def _batches(stream: Stream) -> Iterator[NDArray[np.float64]]:
    """Two or more finite stamps at a time. Each batch starts with the last of the one before."""
    parts, count = [], 0
    for times, _ in stream.blocks():
        parts.append(times[np.isfinite(times)])
        count += len(parts[-1])
        if count >= _BATCH:
            batch = np.concatenate(parts)
            yield batch
            parts, count = [batch[-1:].copy()], 1
    if count > 1:
        yield np.concatenate(parts)
