"""White noise."""

import math
from typing import Literal

from ...engine import Field, Ints, ParameterError, Setup, Step, Vector, kernel
from .generator import RandomGenerator, implied_width
from .random import normal, uniform

_UNIFORM_SPAN = math.sqrt(12.0)


@kernel
def white_noise(y: Vector, state: Ints, mean: Vector, std: Vector, is_normal: bool) -> None:
    for channel in range(y.size):
        draw = normal(state) if is_normal else (uniform(state) - 0.5) * _UNIFORM_SPAN
        y[channel] = mean[channel] + std[channel] * draw


class Noise(RandomGenerator):
    """White noise, independent on each channel. A seed gives the same bits on every computer."""

    type_name = "noise"
    example = {"std": 0.1, "channels": 2, "seed": 1}
    std: float | list[float] = Field(default=1, description="The standard deviation: one, or one a channel.")
    mean: float | list[float] = Field(default=0, description="One for all channels, or one each.")
    distribution: Literal["normal", "uniform"] = Field(
        default="normal", description="Uniform noise stays within 1.73 `std` of the mean."
    )

    def build(self, setup: Setup) -> Step:
        signal = self.signal(setup, implied_width(self.std, self.mean))
        std = setup.per_channel("std", self.std, signal.width)
        if (std < 0).any():
            raise ParameterError("std", "std cannot be negative.")
        bound = white_noise.bind(
            state=self.random_state(setup),
            mean=setup.per_channel("mean", self.mean, signal.width),
            std=std,
            is_normal=self.distribution == "normal",
        )
        return Step(bound, signal)
