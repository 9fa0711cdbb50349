"""Sums, differences, products and quotients of two edges, and the length of one."""

import math
from typing import ClassVar

from ...engine import Field, Node, ParameterError, Setup, Signal, Step, Vector, kernel, same_unit
from .units import product

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = range(4)


@kernel
def combine(a: Vector, b: Vector, y: Vector, operation: int) -> None:
    for channel in range(y.size):
        left, right = a[channel if a.size > 1 else 0], b[channel if b.size > 1 else 0]
        if operation == _ADD:
            y[channel] = left + right
        elif operation == _SUBTRACT:
            y[channel] = left - right
        elif operation == _MULTIPLY:
            y[channel] = left * right
        else:
            y[channel] = left / right


class _Arithmetic(Node):
    inputs = ("a", "b")
    operation: ClassVar[int]

    def unit_of(self, channel: str, left: str, right: str) -> str:
        if not same_unit(left, right):
            raise ParameterError(
                "b",
                f"units clash: channel '{channel}' is in {left} on port 'a' and in {right} on port 'b'. "
                "Convert one with a 'gain' node that has a 'unit'.",
            )
        return left or right

    def build(self, setup: Setup) -> Step:
        a, b = setup.inputs["a"], setup.inputs["b"]
        if a.width != b.width and 1 not in (a.width, b.width):
            raise ParameterError(
                "b",
                f"port 'a' has {a.width} channels and port 'b' has {b.width}. They need as many, or one "
                "needs a single channel. Pick them with a 'select' node.",
            )
        wider = a if a.width >= b.width else b
        units = [
            self.unit_of(channel, a.units[index % a.width], b.units[index % b.width])
            for index, channel in enumerate(wider.channels)
        ]
        return Step(
            combine.bind(operation=self.operation), Signal.of(wider.channels, a.rate, units, type=wider.type)
        )


class Add(_Arithmetic):
    """`a + b`, at the rate of `a`. A single channel applies to all of the other's. Units must agree."""

    type_name = "add"
    operation = _ADD


class Subtract(_Arithmetic):
    """`a - b`, at the rate of `a`. A single channel applies to all of the other's. Units must agree."""

    type_name = "subtract"
    operation = _SUBTRACT


class _Scaling(_Arithmetic):
    unit: str | None = Field(
        default=None, description="Of the output; by default worked out from the inputs'."
    )

    def unit_of(self, channel: str, left: str, right: str) -> str:
        power = 1 if self.operation == _MULTIPLY else -1
        return product((left, 1), (right, power)) if self.unit is None else self.unit


class Multiply(_Scaling):
    """`a * b`, at the rate of `a`. A single channel applies to all of the other's."""

    type_name = "multiply"
    operation = _MULTIPLY


class Divide(_Scaling):
    """`a / b`, at the rate of `a`. A single channel applies to all of the other's.

    Dividing by zero gives infinity or NaN. To rule that out, `clip` the divisor.
    """

    type_name = "divide"
    operation = _DIVIDE


@kernel
def length(x: Vector, y: Vector) -> None:
    total = 0.0
    for channel in range(x.size):
        total += x[channel] * x[channel]
    y[0] = math.sqrt(total)


class Norm(Node):
    """The Euclidean length of each row, as one channel. The channels' units must agree."""

    type_name = "norm"

    def build(self, setup: Setup) -> Step:
        unit = next(filter(None, setup.input.units), "")
        setup.require_units("in", unit)
        return Step(length.bind(), Signal.of(["norm"], setup.input.rate, unit))
