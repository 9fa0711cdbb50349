"""Finds the sample rate behind a column of rounded, jittery or gappy times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Times = NDArray[np.float64]
_PACKET_SECONDS = 1.5
"""Bursts of stamps that stray less than this from a straight line are packets, not trials with pauses."""


class Pace(NamedTuple):
    rate: float
    """0 where the times follow no rate."""
    gaps: tuple[int, ...] = ()
    """The rows that come after missing samples."""
    jittery: bool = False


def infer_rate(times: _Times) -> Pace:
    """The simplest rate that explains non-decreasing times as well as the best-fitting one does."""
    if len(times) < 2 or not 1e-9 < (times[-1] - times[0]) / len(times) < 1e9:
        return Pace(0.0)
    steps = np.diff(times)
    noise = 4 * float(np.spacing(np.abs(times[[0, -1]]).max()))
    resolution = _resolution(times, noise)
    usual = float(np.sort(steps[:100_000])[(min(len(steps), 100_000) - 1) // 2])
    gaps = np.flatnonzero(steps > 1.75 * usual) + 1
    whole = _Fit(times, gaps[:0])
    few_gaps = 0 < len(gaps) <= max(1, len(steps) // 50) and len(steps) > 2
    if whole.spread <= max(1.5 * resolution + noise, 0.05 * whole.step) and not few_gaps:
        return Pace(whole.simplest_rate(resolution, noise))
    pauses = int((steps > 2 * whole.step).sum())
    if len(times) >= 50 and usual < 0.2 * whole.step and pauses >= 3 and whole.spread < _PACKET_SECONDS:
        return Pace(whole.simplest_rate(resolution, noise), jittery=True)
    if np.mean(np.abs(steps - usual) < 0.3 * usual) >= (0.7 if len(steps) < 10 else 0.8) or (
        few_gaps and len(steps) >= 50
    ):
        # Late samples that the next ones catch up on are jitter, not gaps.
        pieces = _Fit(times, gaps)
        fit, gaps = (pieces, gaps) if pieces.spread < 0.75 * whole.spread else (whole, gaps[:0])
        jittery = fit.spread > max(1.5 * resolution + noise, 0.25 * fit.step)
        return Pace(fit.simplest_rate(resolution, noise), tuple(gaps.tolist()), jittery)
    # Samples stamped as they arrive stay near a straight line; random events wander off it.
    if len(times) >= 50 and whole.spread < min(0.25, 0.3 * whole.step * len(times) ** 0.5):
        return Pace(whole.simplest_rate(resolution, noise), jittery=True)
    return Pace(0.0)


def trigno_rate(rate: float) -> float:
    """The nearest rate with a whole number of samples in Delsys's 13.5 ms frame, such as 1925.926 Hz."""
    return round(rate * 0.0135) * 2000 / 27


class _Fit:
    """Least-squares lines of one slope through the pieces between gaps."""

    def __init__(self, times: _Times, gaps: NDArray[np.intp]) -> None:
        starts = np.concatenate([[0], gaps])
        counts = np.diff(starts, append=len(times))

        def centred(values: _Times) -> _Times:
            return values - np.repeat(np.add.reduceat(values, starts) / counts, counts)

        self.rows = centred(np.arange(len(times), dtype=np.float64))
        self.times = centred(times - times[0])
        self.step = float((self.rows * self.times).sum() / max((self.rows**2).sum(), 1e-300))
        self.spread = float(np.ptp(self.times - self.step * self.rows))

    def simplest_rate(self, resolution: float, noise: float) -> float:
        if self.step <= 0:
            return 0.0
        allowed = 1.05 * self.spread + noise
        if self.spread > noise:
            allowed = max(allowed if self.spread > 1.5 * resolution else 0, resolution + noise, self.spread)
        every = 1 + len(self.rows) // 50_000
        rows, times = self.rows[::every], self.times[::every]
        for rate in _candidates(1 / self.step):
            if rate > 0 and np.ptp(times - rows / rate) <= allowed:
                return rate
        return 1 / self.step


def _candidates(rate: float) -> Iterator[float]:
    for digits in range(1, 13):
        yield float(f"{rate:.{digits}g}")
        if digits == 2:
            yield 2.0 ** round(np.log2(rate))
            if rate < 5000:
                yield trigno_rate(rate)
        if digits > 2:
            yield 1 / float(f"{1 / rate:.{digits - 2}g}")


def _resolution(times: _Times, noise: float) -> float:
    """The last decimal place that the latest times are written to; 0 for full precision."""
    latest = times[-200:]
    for decimals in range(10):
        if 10.0**-decimals > 4 * noise and np.abs(latest - latest.round(decimals)).max() <= noise:
            return 10.0**-decimals
    return 0.0
