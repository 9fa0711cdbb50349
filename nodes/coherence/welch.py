"""Welch's coherence of all pairs over sliding windows, a segment at a time.

Windows whose starts differ by whole hops have segments in common, and form a *chain*. Each segment is
transformed once, when its last sample arrives, and its cross-spectra go into its chain's pending sum. That sum
is added to the chain's open windows only when one of them opens or closes. Nothing is ever subtracted, so
no rounding error or NaN outlives its window.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine import IntMatrix, Ints, Matrix, Vector, aligned_zeros, helper, kernel
from ...engine.native.kernel import Bound
from ...engine.native.lanes import LANES, load, load_row, spread, store, whole_lanes

ROW, NEWEST, PHASE, OPENED, CLOSED, EMITTED = range(6)
CHAIN, OPEN_WINDOWS = range(2)
# Less power than this is a flat channel: its reciprocal could overflow.
FLAT = 1e-290


@helper
def _transform(past: Matrix, oldest: int, waves: Matrix, spectra: Matrix) -> None:
    """Rows of `spectra` are each bin's real and imaginary part. Two bins at once keep the adders busy."""
    length, padded = past.shape
    for part in range(0, len(spectra), 4):
        for block in range(0, padded, LANES):
            a = b = c = d = spread(0.0)
            row = oldest
            for sample in range(length):
                x = load(past, row * padded + block)
                at = part // 4 * length + sample
                a, b = a + x * spread(waves[at, 0]), b + x * spread(waves[at, 1])
                c, d = c + x * spread(waves[at, 2]), d + x * spread(waves[at, 3])
                row = row + 1 if row + 1 < length else 0
            store(spectra, part * padded + block, a)
            store(spectra, (part + 1) * padded + block, b)
            store(spectra, (part + 2) * padded + block, c)
            store(spectra, (part + 3) * padded + block, d)


@helper
def _add_products(spectra: Matrix, channels: int, bins: int, pending: Matrix, chain: int) -> None:
    """Per bin and channel, its products with the blocks from its own on: eight real parts, eight imaginary."""
    padded, at = spectra.shape[1], chain * pending.shape[1]
    for part in range(0, 2 * bins, 2):
        for one in range(channels):
            real, imaginary = spread(spectra[part, one]), spread(spectra[part + 1, one])
            for block in range(one - one % LANES, padded, LANES):
                re, im = load(spectra, part * padded + block), load(spectra, (part + 1) * padded + block)
                store(pending, at, load(pending, at) + (real * re + imaginary * im))
                store(pending, at + LANES, load(pending, at + LANES) + (real * im - imaginary * re))
                at += 2 * LANES


@helper
def _settle(pending: Matrix, sums: Matrix, first: int, end: int) -> None:
    """Moves a chain's pending sum into its windows from `first` to before `end`."""
    chains, size = pending.shape
    source = first % chains * size
    for window in range(first, end, chains):
        target = window % len(sums) * size
        for at in range(0, size, LANES):
            store(sums, target + at, load(sums, target + at) + load(pending, source + at))
    for at in range(0, size, LANES):
        store(pending, source + at, spread(0.0))


@helper
def _report(y: Vector, sums: Matrix, slot: int, places: IntMatrix, bins: int, scales: Vector) -> None:
    channels, size = len(places), sums.shape[1]
    for pair in range(y.size):
        y[pair] = 0.0
    for start in range(0, size, size // bins):
        for one in range(channels):
            power = sums[slot, start + places[one, one]]
            scales[one] = 0.0 if power < FLAT else 1.0 / power
        pair = 0
        for one in range(channels):
            for other in range(one + 1, channels):
                at = start + places[one, other]
                re, im = sums[slot, at], sums[slot, at + LANES]
                y[pair] += re * scales[one] * (re * scales[other]) + im * scales[one] * (im * scales[other])
                pair += 1
    for pair in range(y.size):
        y[pair] /= bins
    for at in range(size):
        sums[slot, at] = 0.0


@kernel
def welch(
    x: Vector,
    y: Vector,
    past: Matrix,
    waves: Matrix,
    spectra: Matrix,
    pending: Matrix,
    sums: Matrix,
    scales: Vector,
    places: IntMatrix,
    phases: IntMatrix,
    counts: Ints,
    bins: int,
    window: int,
    step: int,
    last_segment: int,
) -> bool:
    length, padded = past.shape
    row, newest, phase = counts[ROW], counts[NEWEST], counts[PHASE]
    for block in range(0, padded, LANES):
        store(past, newest * padded + block, load_row(x, block))
    counts[ROW] = row + 1
    counts[NEWEST] = newest + 1 if newest + 1 < length else 0
    counts[PHASE] = phase + 1 if phase + 1 < len(phases) else 0
    start = row + 1 - length
    if start == counts[OPENED] * step:
        opened, chains = counts[OPENED], len(pending)
        _settle(pending, sums, opened - phases[phase, OPEN_WINDOWS] * chains, opened)
        phases[phase, CHAIN] = opened % chains
        phases[phase, OPEN_WINDOWS] += 1
        counts[OPENED] += 1
    if phases[phase, OPEN_WINDOWS]:
        _transform(past, counts[NEWEST], waves, spectra)
        _add_products(spectra, x.size, bins, pending, phases[phase, CHAIN])
        if start == counts[CLOSED] * step + last_segment:
            _settle(pending, sums, counts[CLOSED], counts[OPENED])
            phases[phase, OPEN_WINDOWS] -= 1
            counts[CLOSED] += 1
    if row + 1 != counts[EMITTED] * step + window:
        return False
    _report(y, sums, counts[EMITTED] % len(sums), places, bins, scales)
    counts[EMITTED] += 1
    return True


class Welch:
    """The sizes of everything, in samples, so that they can be checked before `bind` allocates."""

    def __init__(self, channels: int, bins: int, window: int, step: int, segment: int, hop: int) -> None:
        self.channels, self.bins = channels, bins
        self.window, self.step, self.segment, self.hop = window, step, segment, hop
        self.padded = whole_lanes(channels)
        self.runs = 2 * (self.padded - np.arange(channels) // LANES * LANES)
        self.size = bins * int(self.runs.sum())
        self.windows = (window - segment) // step + 1
        self.chains = min(hop // math.gcd(hop, step), self.windows)

    @property
    def bytes(self) -> int:
        return 8 * ((self.windows + self.chains) * self.size + 2 * self.bins * self.segment)

    def bind(self, taper: NDArray[np.float64], bins: NDArray[Any], nfft: int) -> Bound:
        """`bins` are indices into a transform of `nfft` points."""
        angles = 2 * np.pi / nfft * (np.outer(bins, np.arange(self.segment)) % nfft)
        waves = np.zeros((self.bins + self.bins % 2, 2, self.segment))
        waves[: self.bins] = np.stack([np.cos(angles), np.sin(angles)], axis=1) * taper
        one, other = np.ogrid[: self.channels, : self.channels]
        starts = np.cumsum(self.runs) - self.runs
        return welch.bind(
            past=aligned_zeros(self.segment, self.padded),
            waves=waves.reshape(-1, 4, self.segment).transpose(0, 2, 1).reshape(-1, 4),
            spectra=aligned_zeros(2 * len(waves), self.padded),
            pending=aligned_zeros(self.chains, self.size),
            sums=aligned_zeros(self.windows, self.size),
            scales=np.zeros(self.channels),
            places=starts[one] + 2 * LANES * (other // LANES - one // LANES) + other % LANES,
            phases=np.zeros((self.hop, 2)),
            counts=np.zeros(6),
            bins=self.bins,
            window=self.window,
            step=self.step,
            last_segment=(self.window - self.segment) // self.hop * self.hop,
        )
