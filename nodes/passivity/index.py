"""Measuring the energy that flows into a limb."""

import math

import numpy as np

from ...engine import Field, Ints, Matrix, Node, Setup, Signal, Step, Vector, kernel
from .power import Margin, dot, require_pair


@kernel
def absorbed_share(
    torque: Vector, velocity: Vector, index: Vector, past: Matrix, rows: Ints, step: int, least: float
) -> bool:
    window = len(past)
    at = rows[0] % window
    past[at, 0], past[at, 1] = dot(torque, velocity), dot(velocity, velocity)
    rows[0] += 1
    if rows[0] < window or (rows[0] - window) % step:
        return False
    work = motion = 0.0
    for row in range(window):
        work += past[row, 0]
        motion += past[row, 1]
    index[0] = work / motion if motion > least else math.nan
    return True


class PassivityIndex(Node):
    """A limb's passivity index over a window: `sum(torque · velocity) / sum(velocity · velocity)`.

    `torque` is what the robot applies to a limb that is not moving by itself. Over whole periods of the motion,
    a linear limb's index is its damping. At rest the index is undefined, and the output is NaN.
    """

    type_name = "passivity_index"
    inputs = ("torque", "velocity")
    example = {"window": 0.25, "step": 0.05}
    window: float = Field(default=1.0, gt=0, description="Seconds behind each output row.")
    step: float | None = Field(default=None, gt=0, description="Seconds between rows; by default `window`.")
    min_speed: float = Field(default=1e-4, ge=0, description="An RMS speed up to this counts as rest.")

    def build(self, setup: Setup) -> Step:
        require_pair(setup, "torque", "velocity")
        window = setup.rows("window", self.window)
        step = window if self.step is None else setup.rows("step", self.step)
        least = window * self.min_speed**2
        bound = absorbed_share.bind(past=np.zeros((window, 2)), rows=[0], step=step, least=least)
        unit = {"Nm": "Nms/rad", "N": "Ns/m"}.get(setup.input.units[0], "")
        return Step(bound, Signal.of(["index"], setup.rate / step, unit))


@kernel
def observe(
    torque: Vector, velocity: Vector, energy: Vector, totals: Vector, margin: Vector, period: float
) -> None:
    work, allowance = dot(torque, velocity) * period, 0.0
    for axis in range(velocity.size):
        allowance += margin[axis] * velocity[axis] ** 2 * period
    if math.isfinite(work + allowance):
        totals[0] += allowance - work
        totals[1] += work
        totals[2] += allowance
    for index in range(3):
        energy[index] = totals[index]


class PassivityObserver(Node):
    """Adds up the energy at a port, in joules, and changes nothing.

    `delivered` is the integral of `torque · velocity`, and `allowance` that of `margin · velocity²`. `balance` is
    the allowance less what was delivered: below 0, the robot has been more active than the margin permits.
    Rows with a NaN are left out.
    """

    type_name = "passivity_observer"
    inputs = ("torque", "velocity")
    margin: Margin = Field(default=0, description="The limb's passivity index: one number, or one per axis.")

    def build(self, setup: Setup) -> Step:
        require_pair(setup, "torque", "velocity")
        margin = setup.per_channel("margin", self.margin)
        bound = observe.bind(totals=np.zeros(3), margin=margin, period=1 / setup.rate)
        return Step(bound, Signal.of(["balance", "delivered", "allowance"], setup.rate, "J"))
