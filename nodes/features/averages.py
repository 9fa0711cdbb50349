"""Moving means of values, of their squares and of their magnitudes."""

from typing import ClassVar

import numpy as np

from ...engine import Cube, Field, Ints, Setup, Step, Vector, kernel
from .window import Windowed, is_due, slide_sum, sum_state

_VALUE, _SQUARE, _MAGNITUDE = range(3)


@kernel
def moving_average(
    x: Vector,
    y: Vector,
    sums: Vector,
    blocks: Cube,
    cursor: Ints,
    wait: Ints,
    window: int,
    step: int,
    term: int,
) -> bool:
    """Where missing values are ignored, the second half of `sums` counts the good ones."""
    width = x.size
    counting = sums.size > width
    for channel in range(width):
        value = x[channel]
        sums[channel] = value * value if term == _SQUARE else abs(value) if term == _MAGNITUDE else value
    if counting:
        for channel in range(width):
            good = np.isfinite(x[channel])
            sums[channel], sums[width + channel] = (sums[channel], 1.0) if good else (0.0, 0.0)
    slide_sum(sums, blocks, cursor, window)
    if not is_due(wait, step):
        return False
    for channel in range(width):
        mean = sums[channel] / (sums[width + channel] if counting else window)
        y[channel] = np.sqrt(mean) if term == _SQUARE else mean
    return True


class Average(Windowed):
    ignore_missing: bool = Field(
        default=False,
        description="Leave out NaN and infinite values. Otherwise one spoils each window it is in.",
    )


class _Mean(Average):
    term: ClassVar[int]

    def build(self, setup: Setup) -> Step:
        timing = self.timing(setup)
        state = sum_state(timing["window"], setup.input.width * (1 + self.ignore_missing))
        return Step(moving_average.bind(**timing, **state, term=self.term), self.output(setup))


class MovingMean(_Mean):
    """The mean of each channel over a sliding window."""

    type_name = "moving_mean"
    term = _VALUE


class MovingRms(_Mean):
    """The root mean square of each channel over a sliding window."""

    type_name = "moving_rms"
    term = _SQUARE


class MeanAbsoluteValue(_Mean):
    """The mean absolute value of each channel over a sliding window."""

    type_name = "mav"
    term = _MAGNITUDE
