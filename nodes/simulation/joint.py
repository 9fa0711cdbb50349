"""A one-joint haptic device."""

import math
from typing import Literal

import numpy as np

from ...engine import EMIT, FAIL, Field, ParameterError, Setup, Signal, Step, Vector, helper, kernel
from ..control.values import clamp, finite_or, flushed
from .plant import DIVERGED, Plant, resistance, servo_velocity

_WALL_ANGLE, _WALL_SIDE, _WALL_STIFFNESS, _WALL_DAMPING = range(4)


@helper
def _wall_torque(angle: float, speed: float, wall: Vector, dt: float) -> float:
    """The wall's mean torque over a step. Its work equals the spring's change of energy, so it makes none."""
    side = wall[_WALL_SIDE]
    before = side * (angle - wall[_WALL_ANGLE])
    after = before + side * speed * dt
    if before <= 0.0 and after <= 0.0:
        return 0.0
    depth = 0.5 * (before + after)
    if before < 0.0 or after < 0.0:
        depth = 0.5 * max(before, after) ** 2 / abs(after - before)
    sinking = (max(after, 0.0) - max(before, 0.0)) / dt
    return -side * max(wall[_WALL_STIFFNESS] * depth + wall[_WALL_DAMPING] * sinking, 0.0)


@helper
def _speed_at_wall(angle: float, free: float, impedance: float, wall: Vector, dt: float) -> float:
    """Solves speed = free + wall torque / impedance, by bisection."""
    other = free + _wall_torque(angle, free, wall, dt) / impedance
    low, high = min(free, other), max(free, other)
    for _ in range(60):
        middle = 0.5 * (low + high)
        if not low < middle < high:
            break
        if middle - free > _wall_torque(angle, middle, wall, dt) / impedance:
            high = middle
        else:
            low = middle
    return 0.5 * (low + high)


@kernel
def turn_joint(
    command: Vector,
    stiffness: Vector,
    damping: Vector,
    rest: Vector,
    exerted: Vector,
    push: Vector,
    position: Vector,
    velocity: Vector,
    force: Vector,
    contact: Vector,
    state: Vector,
    wall: Vector,
    inertia: float,
    limb_inertia: float,
    friction: float,
    peak: float,
    omega: float,
    dt: float,
    time: float,
) -> int:
    angle, speed = state[0], state[1]
    k, b = resistance(stiffness[0]), resistance(damping[0])
    pull = finite_or(exerted[0], 0.0) + k * (finite_or(rest[0], angle) - angle)
    if time == 0.0:
        mean = 0.0
    elif omega > 0.0:
        mean = servo_velocity(finite_or(command[0], angle) - angle, speed, omega, dt)
    else:
        # The implicit midpoint rule: stable for any stiffness, and it neither makes nor loses energy.
        applied = clamp(finite_or(command[0], 0.0), -peak, peak) + finite_or(push[0], 0.0)
        inertial = 2 * (inertia + limb_inertia) / dt
        impedance = inertial + b + friction + 0.5 * k * dt
        mean = _speed_at_wall(angle, (inertial * speed + applied + pull) / impedance, impedance, wall, dt)
    state[0], state[1] = flushed(angle + mean * dt), flushed(2 * mean - speed)
    position[0], velocity[0] = state[0], mean
    contact[0] = 0.0 - _wall_torque(angle, mean, wall, dt)
    force[0] = limb_inertia * (state[1] - speed) / dt + (b + 0.5 * k * dt) * mean - pull + contact[0]
    return EMIT if np.isfinite(force[0]) else FAIL


class HapticJoint(Plant):
    """A simulated motor with a handle, which a limb may hold and a wall may stop.

    `force` is the torque that the handle puts on the limb and the wall, and `contact` is the wall's share.
    They and `velocity` are means over the last step, so `force * velocity / rate` is exactly that step's
    work, and the passivity index of a linear limb equals its damping.
    """

    type_name = "haptic_joint"
    outputs = ("position", "velocity", "force", "contact")
    example = {"limb_inertia": 0.004, "stiffness": 2, "damping": 0.1, "wall": 0.5}
    example_inputs = {"command": 1}
    mode: Literal["torque", "position"] = Field(
        default="torque", description="What `command` is. With `position` it imposes a motion on any load."
    )
    inertia: float = Field(default=0.001, ge=0, description="Of the motor and handle, in kg m².")
    friction: float = Field(default=0, ge=0, description="The motor's viscous friction, in Nm s/rad.")
    limb_inertia: float = Field(default=0, ge=0, description="Of the limb that holds it, in kg m².")
    peak_torque: float | None = Field(default=None, gt=0, description="Where the motor saturates, in Nm.")
    bandwidth: float = Field(default=100, gt=0, le=1e5, description="Of the servo in `position` mode, in Hz.")
    start: float = Field(default=0, description="The first angle, in rad.")
    wall: float | None = Field(
        default=None, description="The angle of a wall, in rad. It blocks the side away from `start`."
    )
    wall_stiffness: float = Field(default=100, gt=0, description="In Nm/rad.")
    wall_damping: float = Field(default=0.05, ge=0, description="In Nm s/rad. The wall never pulls.")

    def build(self, setup: Setup) -> Step:
        if self.inertia + self.limb_inertia == 0:
            raise ParameterError("inertia", "inertia and limb_inertia are both 0. Make one of them positive.")
        side = 0 if self.wall is None else 1 if self.wall >= self.start else -1
        imposed = self.mode == "position"
        bound = turn_joint.bind(
            state=[self.start, 0.0],
            wall=[self.wall or 0.0, side, self.wall_stiffness, self.wall_damping],
            inertia=self.inertia,
            limb_inertia=self.limb_inertia,
            friction=self.friction,
            peak=self.peak_torque or math.inf,
            omega=2 * math.pi * self.bandwidth * imposed,
            dt=1 / self.rate,
        )
        units = {"angle": "rad", "velocity": "rad/s", "torque": "Nm", "contact": "Nm"}
        return Step(
            bound,
            [Signal.of([name], self.rate, unit) for name, unit in units.items()],
            before=self.rows_before(setup, [self.start * imposed], [self.start]),
            failure=DIVERGED,
        )

    def check_inputs(self, setup: Setup) -> None:
        setup.require_units("command", "rad" if self.mode == "position" else "Nm")
        self.require_limb_units(setup, "rad", "Nm")
