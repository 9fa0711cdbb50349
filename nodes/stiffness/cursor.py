"""The cursor of Borzelli, Pastorelli, d'Avella and Gastaldi (2023), which co-contraction steadies."""

import math

import numpy as np

from ...engine import Field, Matrix, Node, Setup, Signal, Step, Vector, helper, kernel
from ..control.values import flushed

_CENTRE, _CURSOR = 0, 2
"""Where each mass's position is in a row of the state. Its velocity follows."""


@helper
def _advance(
    state: Vector, at: int, anchor: float, drive: float, stiffness: float, damping: float, dt: float
) -> float:
    """One step of a unit mass by the implicit midpoint rule, stable at any stiffness. Gives its mean velocity."""
    pull = 2 * state[at + 1] / dt + drive + stiffness * (anchor - state[at])
    mean = pull / (2 / dt + damping + 0.5 * stiffness * dt)
    state[at], state[at + 1] = flushed(state[at] + mean * dt), flushed(2 * mean - state[at + 1])
    return mean


@kernel
def move_cursor(
    force: Vector,
    stiffness: Vector,
    disturbance: Vector,
    cursor: Vector,
    centre: Vector,
    state: Matrix,
    gain: float,
    omega: float,
    slack: float,
    stiffening: float,
    damping_ratio: float,
    dt: float,
) -> None:
    spring = slack + stiffening * max(stiffness[0], 0.0)
    damper = 2 * damping_ratio * math.sqrt(spring)
    for axis in range(force.size):
        own = state[axis]
        if not abs(force[axis]) + abs(stiffness[0]) + abs(disturbance[axis]) < 1e100:
            cursor[axis] = centre[axis] = math.nan
            continue
        speed = _advance(own, _CENTRE, gain * force[axis], 0.0, omega * omega, 2 * omega, dt)
        midway = own[_CENTRE] - 0.5 * speed * dt
        _advance(own, _CURSOR, midway, disturbance[axis] + damper * speed, spring, damper, dt)
        cursor[axis], centre[axis] = own[_CURSOR], own[_CENTRE]


class StiffnessCursor(Node):
    """A cursor on two unit masses. `force` moves the first, and `stiffness` ties the second to it.

    The first, `centre`, is critically damped and settles at `gain * force`. The second, `cursor`, is shaken by
    `disturbance`, and hangs from the first by a spring of `slack + stiffening * stiffness` and a damper. It
    does not pull back. A missing input gives a missing row, and the masses wait.
    """

    type_name = "stiffness_cursor"
    inputs = ("force", "stiffness", "disturbance")
    optional_inputs = ("disturbance",)
    outputs = ("cursor", "centre")
    example = {"gain": 0.01}
    example_inputs = {"force": 2, "stiffness": 1, "disturbance": 2}
    gain: float = Field(default=1, gt=0, le=1e9, description="Distance for each unit of force.")
    bandwidth: float = Field(default=2, gt=0, le=1e6, description="The first mass's own frequency, in Hz.")
    slack: float = Field(default=100, gt=0, le=1e9, description="The spring with no stiffness, in 1/s².")
    stiffening: float = Field(default=1000, ge=0, le=1e9, description="What a unit of `stiffness` adds.")
    damping_ratio: float = Field(
        default=0.7, ge=0, le=100, description="Of the second mass, at any stiffness."
    )

    def build(self, setup: Setup) -> Step:
        axes = setup.input.width
        setup.require_width("stiffness", 1)
        setup.require_width("disturbance", axes)
        bound = move_cursor.bind(
            state=np.zeros((axes, 4)),
            gain=self.gain,
            omega=math.tau * self.bandwidth,
            slack=self.slack,
            stiffening=self.stiffening,
            damping_ratio=self.damping_ratio,
            dt=1 / setup.rate,
        )
        signal = Signal.of(setup.input.channels, setup.rate)
        return Step(bound, [signal, signal], before={"disturbance": np.zeros(axes)})
