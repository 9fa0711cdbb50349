"""Nodes that treat each value alone."""

from ...engine import Node, Setup, Step, Vector, kernel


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
