"""Nodes that treat each value alone."""

import numpy as np

from ...engine import Field, Node, Setup, Step, Vector, kernel
from .units import product


@kernel
def rectify(x: Vector, y: Vector) -> None:
    for channel in range(x.size):
        y[channel] = abs(x[channel])


class Abs(Node):
    """The absolute value of each channel: full-wave rectification."""

    type_name = "abs"
    keeps_shape = True

    def build(self, setup: Setup) -> Step:
        return Step(rectify.bind(), setup.input)


@kernel
def square(x: Vector, y: Vector) -> None:
    for channel in range(x.size):
        y[channel] = x[channel] * x[channel]


class Square(Node):
    """The square of each channel."""

    type_name = "square"
    keeps_shape = True

    def build(self, setup: Setup) -> Step:
        return Step(square.bind(), setup.input.with_units([product((unit, 2)) for unit in setup.input.units]))


@kernel
def root(x: Vector, y: Vector) -> None:
    for channel in range(x.size):
        y[channel] = 0.0 if x[channel] < 0.0 else np.sqrt(x[channel])


class Sqrt(Node):
    """The square root of each channel. A negative value gives 0, since a low-passed square can undershoot."""

    type_name = "sqrt"
    keeps_shape = True

    def build(self, setup: Setup) -> Step:
        return Step(root.bind(), setup.input.with_units([product((unit, 0.5)) for unit in setup.input.units]))


@kernel
def scale(x: Vector, y: Vector, gain: Vector, offset: Vector) -> None:
    for channel in range(x.size):
        y[channel] = gain[channel] * x[channel] + offset[channel]


class Gain(Node):
    """`gain * x + offset` on each channel. Also converts units."""

    type_name = "gain"
    keeps_shape = True
    example = {"gain": 1000, "unit": "mV"}
    gain: float | list[float] = Field(default=1, description="One for all channels, or one each.")
    offset: float | list[float] = Field(default=0, description="Added afterwards: one, or one each.")
    unit: str | None = Field(default=None, description="Of the output; by default the input's.")

    def build(self, setup: Setup) -> Step:
        bound = scale.bind(
            gain=setup.per_channel("gain", self.gain), offset=setup.per_channel("offset", self.offset)
        )
        return Step(bound, setup.input if self.unit is None else setup.input.with_units(self.unit))
