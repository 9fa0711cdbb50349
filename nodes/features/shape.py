"""EMG features that sum over neighbouring samples."""

from typing import ClassVar

import numpy as np

from ...engine import Cube, Field, Ints, Matrix, ParameterError, Setup, Step, Vector, kernel
from .window import Windowed, is_due, slide_sum, sum_state

_LENGTH, _CROSSING, _TURN = range(3)


@kernel
def sum_over_neighbours(
    x: Vector,
    y: Vector,
    earlier: Matrix,
    threshold: Vector,
    sums: Vector,
    blocks: Cube,
    cursor: Ints,
    wait: Ints,
    window: int,
    step: int,
    term: int,
) -> bool:
    for channel in range(x.size):
        value, last = x[channel], earlier[0, channel]
        change, last_change = value - last, earlier[1, channel]
        earlier[0, channel], earlier[1, channel] = value, change
        # `0.0 * change` is NaN beside a missing value, which a comparison alone would hide.
        if term == _LENGTH:
            sums[channel] = abs(change)
        elif term == _CROSSING:
            sums[channel] = ((value * last < 0.0) & (abs(change) >= threshold[channel])) + 0.0 * change
        else:
            large = max(abs(change), abs(last_change)) >= threshold[channel]
            sums[channel] = ((change * last_change < 0.0) & large) + 0.0 * change + 0.0 * last_change
    slide_sum(sums, blocks, cursor, window - (2 if term == _TURN else 1))
    for channel in range(x.size):
        y[channel] = sums[channel]
    return is_due(wait, step)


class _Neighbours(Windowed):
    term: ClassVar[int]

    def summing(self, setup: Setup, threshold: Vector, unit: str | None) -> Step:
        span, width = 3 if self.term == _TURN else 2, setup.input.width
        timing = self.timing(setup, span)
        bound = sum_over_neighbours.bind(
            earlier=np.zeros((2, width)),
            threshold=threshold,
            term=self.term,
            **timing,
            **sum_state(timing["window"] - span + 1, width),
        )
        return Step(bound, self.output(setup, unit))


class WaveformLength(_Neighbours):
    """The sum of the absolute differences between neighbouring samples in a sliding window."""

    type_name = "waveform_length"
    term = _LENGTH

    def build(self, setup: Setup) -> Step:
        return self.summing(setup, np.zeros(setup.input.width), None)


class _Count(_Neighbours):
    threshold: float | list[float] = Field(
        default=0, description="The least difference between neighbours that counts: one, or one a channel."
    )

    def build(self, setup: Setup) -> Step:
        threshold = setup.per_channel("threshold", self.threshold)
        if (threshold < 0).any():
            raise ParameterError("threshold", "threshold cannot be negative.")
        return self.summing(setup, threshold, "")


class ZeroCrossings(_Count):
    """How many pairs of neighbouring samples in a sliding window have opposite signs. A 0 has neither sign."""

    type_name = "zero_crossings"
    term = _CROSSING


class SlopeChanges(_Count):
    """How many samples in a sliding window are above both neighbours, or below both.

    The difference from at least one of them must reach `threshold`.
    """

    type_name = "slope_changes"
    term = _TURN
