"""A motorised stage, or an arm under Cartesian control."""

import math
from typing import Literal

import numpy as np

from ...engine import Field, ParameterError, Setup, Signal, Step, Vector, kernel
from ..control.values import Positive, axis_names, clamp, finite_or, flushed
from .plant import Plant, resistance, servo_velocity


@kernel
def move_stage(
    command: Vector,
    stiffness: Vector,
    damping: Vector,
    rest: Vector,
    exerted: Vector,
    push: Vector,
    position: Vector,
    velocity: Vector,
    force: Vector,
    place: Vector,
    speed: Vector,
    travel: Vector,
    to_position: bool,
    omega: float,
    follow: float,
    top_speed: float,
    acceleration: float,
    limb_mass: float,
    dt: float,
    time: float,
) -> None:
    for axis in range(place.size):
        x, v = place[axis], speed[axis]
        if to_position:
            error = finite_or(command[axis], x) - x
            # No faster than it can brake from, with some to spare, or a long move would overshoot.
            safe = max(math.sqrt(acceleration * abs(error)), abs(v) - acceleration * dt)
            wanted = clamp(2 * servo_velocity(error, v, omega, dt) - v, -safe, safe)
        else:
            wanted = v + follow * (finite_or(command[axis], 0.0) - v)
        wanted = clamp(clamp(wanted, -top_speed, top_speed), v - acceleration * dt, v + acceleration * dt)
        if time == 0.0:
            wanted = 0.0
        free = x + 0.5 * (v + wanted) * dt
        place[axis] = flushed(clamp(free, -travel[axis], travel[axis]))
        speed[axis] = flushed(wanted) if abs(free) <= travel[axis] else 0.0
        position[axis], velocity[axis] = place[axis], speed[axis]
        force[axis] = (
            finite_or(exerted[axis], 0.0)
            + finite_or(push[axis], 0.0)
            + resistance(stiffness[axis]) * (finite_or(rest[axis], place[axis]) - place[axis])
            - resistance(damping[axis]) * speed[axis]
            - limb_mass * (speed[axis] - v) / dt
        )


class XyStage(Plant):
    """A simulated stage that follows a velocity or a position, however hard it is pushed.

    With three axes it stands for an arm under Cartesian control. `force` is what a sensor in the handle
    reads: the force of the hand, and of any push, on the robot.
    """

    type_name = "xy_stage"
    example = {"damping": 20}
    example_inputs = {"command": 2}
    axes: int = Field(default=2, ge=1, le=3, description="How many of x, y and z.")
    mode: Literal["velocity", "position"] = Field(default="velocity", description="What `command` is.")
    bandwidth: float = Field(default=20, gt=0, le=1e5, description="Of its servo, in Hz.")
    top_speed: float = Field(default=1, gt=0, description="Of each axis, in m/s.")
    acceleration: float = Field(default=10, gt=0, description="The most that each axis gives, in m/s².")
    travel: Positive | list[Positive] = Field(default=1, description="From 0 to each end stop, in m.")
    start: float | list[float] = Field(default=0, description="The first position, in m.")
    limb_mass: float = Field(default=0, ge=0, description="Of the hand and arm on the handle, in kg.")

    def build(self, setup: Setup) -> Step:
        start = setup.per_channel("start", self.start, self.axes)
        travel = setup.per_channel("travel", self.travel, self.axes)
        if np.any(np.abs(start) > travel):
            raise ParameterError("start", "start is past an end stop. Move it, or lengthen travel.")
        bound = move_stage.bind(
            place=start.copy(),
            speed=np.zeros(self.axes),
            travel=travel,
            to_position=self.mode == "position",
            omega=2 * math.pi * self.bandwidth,
            follow=-math.expm1(-2 * math.pi * self.bandwidth / self.rate),
            top_speed=self.top_speed,
            acceleration=self.acceleration,
            limb_mass=self.limb_mass,
            dt=1 / self.rate,
        )
        return Step(
            bound,
            [Signal.of(axis_names(self.axes), self.rate, unit) for unit in ("m", "m/s", "N")],
            before=self.rows_before(setup, start * (self.mode == "position"), start.tolist()),
        )

    def check_inputs(self, setup: Setup) -> None:
        setup.require_units("command", "m" if self.mode == "position" else "m/s")
        self.require_limb_units(setup, "m", "N")
