"""The two sEMG envelopes of Liang, Yang, Wang and Li (2016). Both give A for a sine of amplitude A."""

import math

import numpy as np

from ...engine import Composite, Field, Ints, Matrix, Node, Part, Parts, Setup, Step, Vector, kernel
from ..features.averages import MovingMean
from ..features.median import MovingMedian
from ..filters.butterworth import LowPass
from ..filters.fir import Fir
from ..maths.arithmetic import Subtract
from ..maths.pointwise import Sqrt, Square

_UNDER_NYQUIST = 0.9999


@kernel
def peak_from_power(x: Vector, y: Vector) -> None:
    for channel in range(x.size):
        # A low-pass filter undershoots after a burst.
        y[channel] = 0.0 if x[channel] < 0.0 else math.sqrt(2.0 * x[channel])


class _Peak(Sqrt):
    def build(self, setup: Setup) -> Step:
        return Step(peak_from_power.bind(), super().build(setup).outputs)


class FastEnvelope(Composite):
    """Removes the running mean, squares, low-passes and takes the root. A sine of amplitude A gives A.

    The first row comes when the mean's window is full.
    """

    type_name = "fast_envelope"
    keeps_shape = True
    example = {"cutoff": 2}
    window: float = Field(default=0.25, ge=0.02, description="Of the running mean, in seconds.")
    cutoff: float = Field(default=2, gt=0, description="Of the Butterworth low-pass, in Hz.")
    order: int = Field(default=2, ge=1, le=24, description="Of the low-pass.")

    def expand(self, connected: frozenset[str]) -> Parts:
        parts = {
            "mean": Part(MovingMean(window=self.window), {"in": "$in"}),
            "centred": Part(Subtract(), {"a": "$in", "b": "mean"}),
            "square": Part(Square(), {"in": "centred"}),
            "power": Part(LowPass(cutoff=self.cutoff, order=self.order), {"in": "square"}),
            "peak": Part(_Peak(), {"in": "power"}),
        }
        return Parts(parts, {"out": "peak"})


@kernel
def separate_energy(x: Vector, y: Vector, past: Matrix, seen: Ints) -> bool:
    for channel in range(x.size):
        after, here, before, earlier = x[channel], past[0, channel], past[1, channel], past[2, channel]
        past[0, channel], past[1, channel], past[2, channel] = after, here, before
        energy = here * here - after * before
        slope_energy = (here - before) ** 2 - (after - here) * (before - earlier)
        y[channel] = abs(here) if math.isfinite(energy + slope_energy) else math.nan
        if energy > 0.0:
            sine_squared = 1.0 - (1.0 - slope_energy / (2.0 * energy)) ** 2
            if sine_squared > 0.0:
                y[channel] = math.sqrt(energy) / math.sqrt(sine_squared)
    seen[0] += 1
    return seen[0] > len(past)


class EnergySeparation(Node):
    """The amplitude of a narrow-band signal at each sample, by DESA-1a (Maragos, Kaiser and Quatieri, 1993).

    It needs the next sample, so it is one sample late, and the first three rows give none. Where noise leaves
    the formula without a real answer, it gives the sample's own size. It is spiky: follow it with a median.
    """

    type_name = "energy_separation"
    keeps_shape = True

    def build(self, setup: Setup) -> Step:
        return Step(separate_energy.bind(past=np.zeros((3, setup.input.width)), seen=[0]), setup.input)


class _Band(Fir):
    """The paper's band ends at the armband's Nyquist frequency, so the upper edge gives way to that."""

    def build(self, setup: Setup) -> Step:
        high = min(self.high or math.inf, _UNDER_NYQUIST * setup.rate / 2)
        return Fir.build(self.model_copy(update={"high": high}), setup)


class _MedianOfPoints(Node):
    points: int

    def build(self, setup: Setup) -> Step:
        return MovingMedian(window=self.points / setup.rate).build(setup)


class AmFmEnvelope(Composite):
    """A Hann FIR band-pass, `energy_separation` and a moving median. A sine of amplitude A gives A.

    It is `order / 2 + 1 + (points - 1) / 2` samples late. The defaults suit 200 Hz, where that is 175 ms; at a
    higher rate, raise `order` and `points` in proportion.
    """

    type_name = "amfm_envelope"
    keeps_shape = True
    low: float = Field(default=20, gt=0, description="The band's lower edge, in Hz.")
    high: float = Field(default=100, gt=0, description="Its upper edge; it is kept just under Nyquist.")
    order: int = Field(default=48, ge=2, le=10_000, description="Of the filter.")
    points: int = Field(default=21, ge=1, le=100_000, description="How many samples the median takes.")

    def expand(self, connected: frozenset[str]) -> Parts:
        band = _Band(low=self.low, high=self.high, order=self.order, window="hann")
        parts = {
            "band": Part(band, {"in": "$in"}),
            "amplitude": Part(EnergySeparation(), {"in": "band"}),
            "median": Part(_MedianOfPoints(points=self.points), {"in": "amplitude"}),
        }
        return Parts(parts, {"out": "median"})
