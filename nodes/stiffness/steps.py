"""A limb's stiffness from its answer to a step of torque (Castellini, Arquer and Artigas)."""

import math

import numpy as np

from ...engine import Field, Node, Setup, Signal, Step, Vector, kernel

STIFFNESS, DEFLECTION, TIME, PEAKED = range(4)
"""The channels of the output."""
_IDLE, _RISING, _FINISHED = range(3)
_STAGE, _SIDE, _ANGLE, _TORQUE, _ONSET, _MOST, _TORQUE_THERE = range(7)


@kernel
def measure_step(
    angle: Vector,
    torque: Vector,
    step: Vector,
    y: Vector,
    time: float,
    state: Vector,
    hysteresis: float,
) -> bool:
    pushing = step[0] != 0.0
    if pushing and state[_STAGE] == _IDLE:
        state[_STAGE], state[_SIDE] = _RISING, 1.0 if step[0] > 0.0 else -1.0
        state[_ONSET], state[_MOST] = time, 0.0
    deflection, measured = state[_SIDE] * (angle[0] - state[_ANGLE]), False
    if state[_STAGE] == _RISING:
        if not math.isfinite(deflection + torque[0] + state[_TORQUE] + step[0]):
            state[_STAGE] = _FINISHED
        elif pushing and deflection > state[_MOST]:
            state[_MOST], state[_TORQUE_THERE] = deflection, torque[0]
        elif state[_MOST] > hysteresis and (not pushing or deflection < state[_MOST] - hysteresis):
            y[DEFLECTION] = state[_SIDE] * state[_MOST]
            y[STIFFNESS] = (state[_TORQUE_THERE] - state[_TORQUE]) / y[DEFLECTION]
            y[TIME], y[PEAKED] = time - state[_ONSET], 1.0 if pushing else 0.0
            state[_STAGE], measured = _FINISHED, True
    if not pushing:
        state[_STAGE], state[_ANGLE], state[_TORQUE] = _IDLE, angle[0], torque[0]
    return measured


class StepStiffness(Node):
    """One row for each step of torque: `Δtorque / Δangle`, from before the step to the angle's first extremum.

    `step` is the commanded step, and 0 between steps. `torque` is the measured torque on the limb. The row
    comes once the angle turns back, or else when the step ends. Its channels are the `stiffness`, the
    `deflection`, the `time` since the step began, and `peaked`, which is 0 where the angle never turned. An
    underdamped limb overshoots, so it reads low, by up to half; one that never turns reads high. A step with
    a missing value, or with no deflection, gives no row.
    """

    type_name = "step_stiffness"
    inputs = ("angle", "torque", "step")
    example_inputs = {"angle": 1, "torque": 1, "step": 1}
    hysteresis: float = Field(
        default=0.002, gt=0, description="How far the angle must turn back, in rad. Keep it above the noise."
    )

    def build(self, setup: Setup) -> Step:
        for port, unit in (("angle", "rad"), ("torque", "Nm"), ("step", "")):
            setup.require_width(port, 1)
            setup.require_units(port, unit)
        state = np.zeros(7)
        state[_ANGLE] = np.nan
        signal = Signal.of(["stiffness", "deflection", "time", "peaked"], 0, ["Nm/rad", "rad", "s", ""])
        return Step(measure_step.bind(state=state, hysteresis=self.hysteresis), signal)
