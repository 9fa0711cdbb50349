"""The largest value so far."""

import math

import numpy as np

from ...engine import Node, Setup, Step, Vector, kernel


@kernel
def keep_highest(x: Vector, y: Vector, highest: Vector) -> None:
    for channel in range(x.size):
        if math.isfinite(x[channel]) and not x[channel] <= highest[channel]:
            highest[channel] = x[channel]
        y[channel] = highest[channel]


class RunningMax(Node):
    """Each channel's largest finite value so far. After a maximal grip, dividing by it gives a share of MVC."""

    type_name = "running_max"
    keeps_shape = True

    def build(self, setup: Setup) -> Step:
        return Step(keep_highest.bind(highest=np.full(setup.input.width, np.nan)), setup.input)
