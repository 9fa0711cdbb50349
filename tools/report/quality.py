"""Finds channels that are flat, clipped or missing values."""

import numpy as np

from ..moments import Floats, Moments

FLAT_SECONDS = 1.0
_FLAT_SAMPLES = 50
_CLIPPED_SHARE, _CLIPPED_SAMPLES = 0.001, 10
_SAMPLE_VALUES = 2**20


class Quality:
    def __init__(self, width: int, samples: int) -> None:
        self.moments = Moments(width)
        self.longest_still = np.zeros(width, np.int64)
        """The most equal values in a row."""
        self._still, self._last = np.zeros(width, np.int64), np.full(width, np.nan)
        self._at_ends = np.zeros((2, width), np.int64)
        self._chance, self._random = (
            min(_SAMPLE_VALUES / width / max(samples, 1), 1),
            np.random.default_rng(0),
        )
        self._sample: list[Floats] = []

    def add(self, channels: Floats) -> None:
        before = self.moments.low, self.moments.high
        self.moments.add(channels)
        for counts, old, new in zip(
            self._at_ends, before, (self.moments.low, self.moments.high), strict=True
        ):
            counts[:] = counts * (old == new) + (channels == new[:, None]).sum(axis=1)
        self._sample.append(channels[:, self._random.random(channels.shape[1]) < self._chance])
        changed = np.column_stack([channels[:, 0] != self._last, channels[:, 1:] != channels[:, :-1]])
        for channel, row in enumerate(changed):
            if row.all():
                self._still[channel], longest = 1, 1
            else:
                runs = np.diff(np.flatnonzero(row), prepend=-self._still[channel], append=len(row))
                self._still[channel], longest = runs[-1], runs.max()
            self.longest_still[channel] = max(self.longest_still[channel], longest)
        self._last = channels[:, -1].copy()

    def missing(self, channel: int) -> str | None:
        count = self.moments.rows - int(self.moments.count[channel])
        return f"missing: {count:,} of {self.moments.rows:,} values are NaN or infinite" if count else None

    def flat(self, channel: int, rate: float) -> str | None:
        moments, still = self.moments, int(self.longest_still[channel])
        if moments.count[channel] > 1 and moments.low[channel] == moments.high[channel]:
            return f"flat throughout, at {moments.low[channel]:.6g}"
        if rate and still >= max(FLAT_SECONDS * rate, _FLAT_SAMPLES):
            return f"flat for {still / rate:,.1f} s on end"
        return None

    def clipped(self, channel: int) -> str | None:
        """Clipping piles samples up at an end of the range. A peak, or a coarse converter, does not."""
        moments, counts = self.moments, self._at_ends[:, channel]
        low, high, known = moments.low[channel], moments.high[channel], moments.count[channel]
        # A switch has only its two ends.
        if counts.sum() >= known or counts.max() < max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * known):
            return None
        sample, piled = np.concatenate([piece[channel] for piece in self._sample]), []
        for end, count in zip((low, high), counts, strict=True):
            away = np.abs(sample - end)
            reach = max(0.01 * (high - low), away[away > 0].min(initial=np.inf))
            near = np.count_nonzero((away > 0) & (away <= reach))
            # Rectified signals and unloaded sensors rest at 0.
            if end and count >= _CLIPPED_SAMPLES and np.count_nonzero(away == 0) > 3 * near:
                piled.append((f"{end:.6g}", count))
        if not piled:
            return None
        share = sum(count for _, count in piled) / known
        return f"clipped: {share:.1%} of values are at {' or '.join(end for end, _ in piled)}"
