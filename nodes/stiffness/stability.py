"""The stable gains of a delayed position-force link, from its sampled frequency response.

With s = 2 rate (z - 1) / (z + 1), each joint's admittance is Y = 1 / (inertia s + damping + stiffness / s), and
a torque acts from the next tick. For a delay of d ticks each way, the loop's poles are the roots of

    1 + (b + k / s) P = 0,    P = (Y_follower + z^(-2d) Y_leader) / z

As k grows from 0, a pole first reaches the unit circle where -s (b + 1 / P) is real and positive.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models.dataset import Floats

Complexes = NDArray[np.complex128]
_POINTS, _POINTS_PER_TICK = 20_000, 60


class Load(NamedTuple):
    """A joint and what is attached to it. It needs some damping."""

    inertia: float
    damping: float
    stiffness: float = 0.0

    def plus(self, other: "Load") -> "Load":
        return Load(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Loop:
    leader: Load
    follower: Load
    delay: float
    """Seconds each way; it counts to the nearest tick."""
    rate: float = 1000.0

    @cached_property
    def _response(self) -> tuple[Floats, Complexes]:
        """s / j, and -1 / P, round half the unit circle."""
        ticks = round(self.delay * self.rate)
        angles = np.union1d(
            np.geomspace(1e-3 / self.rate, 3.14, _POINTS), np.linspace(0, 3.14, _POINTS_PER_TICK * ticks)[1:]
        )
        s = 2j * self.rate * np.tan(angles / 2)
        leader, follower = (1 / (j * s + b + k / s) for j, b, k in (self.leader, self.follower))
        return s.imag, -np.exp(1j * angles) / (follower + np.exp(-2j * ticks * angles) * leader)

    @cached_property
    def most_damping(self) -> float:
        """Past this, the damper alone makes the loop unstable."""
        return _least_crossing(self._response[1])

    def most_gain(self, damping: float) -> float:
        """Every gain between 0 and this is stable. It is 0 where the softest link is not."""
        frequencies, inverse = self._response
        # At the very edge, interpolation could put the crossing on the wrong side of 0.
        if damping >= 0.9999 * self.most_damping:
            return 0.0
        return _least_crossing(1j * frequencies * (inverse - damping))


def _least_crossing(curve: Complexes) -> float:
    """The least positive number that a curve in the complex plane passes through."""
    at = np.flatnonzero(np.diff(curve.imag > 0))
    one, other = curve[at], curve[at + 1]
    crossings = one.real + (other.real - one.real) * one.imag / (one.imag - other.imag)
    return float(crossings[crossings > 0].min(initial=np.inf))
