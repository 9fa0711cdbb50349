"""Power spectra of streams of any length, and the mains hum in them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..moments import Floats

_LONGEST_SEGMENT = 2**15
_SHORTEST_SEGMENT = 16
_HUM_DECIBELS = 10
_HUM_SHARE = 0.01


class Hum(NamedTuple):
    frequency: int
    decibels: float
    """Above the spectrum on either side."""


class Spectrum:
    """Welch's (1967) method: Hann segments of about a second, overlapping by half, each less its mean."""

    def __init__(self, width: int, rate: float, samples: int) -> None:
        length = min(2 ** math.ceil(math.log2(max(rate, 64))), 2 ** int(math.log2(max(samples // 2, 1))))
        self.length = min(max(length, _SHORTEST_SEGMENT), _LONGEST_SEGMENT)
        self.frequencies = np.fft.rfftfreq(self.length) * rate
        self.segments = np.zeros(width, np.int64)
        self._rate, self._window = rate, np.hanning(self.length + 1)[:-1]
        self._power = np.zeros((width, len(self.frequencies)))
        self._left = np.empty((width, 0))

    def add(self, channels: Floats) -> None:
        """A segment with a missing value is left out, for that channel."""
        channels, hop = np.concatenate([self._left, channels], axis=1), self.length // 2
        count = max(channels.shape[1] // hop - 1, 0)
        if count:
            segments = sliding_window_view(channels, self.length, axis=1)[:, ::hop]
            means = segments.mean(axis=2, keepdims=True)
            whole = np.isfinite(means[..., 0])
            segments = (segments - means) * self._window
            segments[~whole] = 0
            lines = np.fft.rfft(segments)
            self._power += (lines.real**2 + lines.imag**2).sum(axis=1)
            self.segments += whole.sum(axis=1)
        self._left = channels[:, count * hop :]

    def density(self, channel: int) -> Floats | None:
        """One-sided, in unit² per Hz. None where there is none to show."""
        power = self._power[channel]
        if not (power.any() and np.isfinite(power).all()):
            return None
        density = power / (self.segments[channel] * self._rate * (self._window**2).sum())
        density[1:-1] *= 2
        return density

    def hum(self, channel: int) -> Hum | None:
        density, spacing = self.density(channel), self.frequencies[1]
        if density is None or self.segments[channel] < 3 or spacing > 4:
            return None
        # Drift would swamp the share, and rounding noise has peaks of its own.
        fast = max(density[self.frequencies >= 10].sum(), 1e-9 * density.sum())
        found = []
        for mains in (50, 60):
            away = np.abs(self.frequencies - mains)
            peak, beside = density[away <= max(1, spacing)], density[(away > 2 * spacing + 1) & (away < 20)]
            if mains < self._rate / 2 and peak.sum() >= _HUM_SHARE * fast:
                found.append(
                    Hum(mains, float(10 * np.log10(peak.max() / max(np.median(beside), 1e-12 * fast))))
                )
        return max(
            (hum for hum in found if hum.decibels >= _HUM_DECIBELS), key=lambda h: h.decibels, default=None
        )
