"""The edges of a muscle network."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...engine import Field, Node, ParameterError, Setup, Signal, Step, limits
from .pairs import pair_names
from .welch import Welch

MOST_CHANNELS = 256
MOST_POINTS = 65_536
_TAPERS = {"hamming": np.hamming, "hann": np.hanning, "blackman": np.blackman, "boxcar": np.ones}


class Coherence(Node):
    """Magnitude-squared coherence of every pair of channels, averaged over a band.

    There is one output channel per pair, in the order 0-1, 0-2 .. 1-2 .. Each window equals
    `scipy.signal.coherence` with a symmetric taper and `detrend=False`, as MATLAB's `mscohere` computes it.
    A channel of zeros has coherence 0. A NaN spoils only its own channel's pairs, in the windows that hold it.
    Windows share segments; they share most where `step` is a whole number of segment hops.
    """

    type_name = "coherence"
    example = {"window": 0.25, "step": 0.05}
    window: float = Field(default=1.0, gt=0, description="Seconds behind each output row.")
    step: float | None = Field(default=None, gt=0, description="Seconds between rows; by default `window`.")
    segment: int = Field(default=64, ge=4, le=MOST_POINTS, description="Samples in each of Welch's segments.")
    overlap: float = Field(default=0.5, ge=0, lt=1, description="The fraction that two segments share.")
    nfft: int | None = Field(
        default=None,
        ge=4,
        le=MOST_POINTS,
        description="Points in the transform; by default 256, or the power of two that holds `segment`.",
    )
    band: tuple[float, float] = Field(default=(20, 50), description="Lowest and highest frequency, included.")
    taper: Literal["hamming", "hann", "blackman", "boxcar"] = Field(
        default="hamming", description="The symmetric window on each segment."
    )

    def build(self, setup: Setup) -> Step:
        channels = setup.input.width
        if not 2 <= channels <= MOST_CHANNELS:
            raise ParameterError(
                "in", f"coherence needs 2 to {MOST_CHANNELS} channels, and its input has {channels}."
            )
        nfft = self.nfft or max(256, 1 << (self.segment - 1).bit_length())
        if nfft < self.segment:
            raise ParameterError(
                "nfft", f"nfft of {nfft} is less than segment. Make it {self.segment} or more."
            )
        hop = max(self.segment - math.floor(self.overlap * self.segment + 1e-9), 1)
        # The coherence of one segment is always 1.
        window = setup.rows("window", self.window, least=self.segment + hop)
        step = window if self.step is None else setup.rows("step", self.step)
        bins = self._bins(setup.rate, nfft)
        welch = Welch(channels, len(bins), window, step, self.segment, hop)
        if welch.bytes > limits.MEMORY_BYTES // 2:
            raise ParameterError(
                "step",
                f"{welch.windows:,} open windows of {len(bins):,} frequencies are past the memory limit. "
                "Lengthen step, or narrow band.",
            )
        output = Signal.of(pair_names(setup.input.channels), setup.rate / step)
        return Step(welch.bind(_TAPERS[self.taper](self.segment), bins, nfft), output)

    def _bins(self, rate: float, nfft: int) -> NDArray[Any]:
        low, high = self.band
        if not 0 <= low <= high <= rate / 2:
            raise ParameterError(
                "band",
                f"band must be [low, high], from 0 to the Nyquist frequency of {rate / 2:g} Hz, "
                f"not [{low:g}, {high:g}].",
            )
        frequencies = np.fft.rfftfreq(nfft, 1 / rate)
        bins = np.flatnonzero((frequencies >= low) & (frequencies <= high))
        if not len(bins):
            raise ParameterError(
                "band",
                f"band holds none of the transform's frequencies, which are {rate / nfft:.4g} Hz apart. "
                "Widen it, or raise nfft.",
            )
        return bins
