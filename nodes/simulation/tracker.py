"""The simulated person's intentions: following a target that they see late."""

import math

import numpy as np

from ...engine import Field, Ints, Matrix, ParameterError, Setup, Signal, Step, Vector, kernel
from ..control.values import clamp, finite_or, flushed, force_unit, smoothing
from .person import PersonPart, wander

# Time constants in seconds: planning a movement, misjudging the error, tensing and relaxing.
_SECONDS = (0.05, 0.4, 0.1, 1.5)
_PLAN, _MISJUDGE, _TENSE, _RELAX = range(4)
_AIM, _SMOOTH_AIM, _CORRECTION, _SUM, _BIAS = range(5)
_MOST_CORRECTION = 0.5


@kernel
def track(
    position: Vector,
    target: Vector,
    effort: Vector,
    intent: Vector,
    rest: Vector,
    tensed: Vector,
    seen: Matrix,
    rows: Ints,
    state: Matrix,
    alarm: Vector,
    random: Ints,
    paces: Vector,
    gain: float,
    integral: float,
    feedforward: float,
    most_force: float,
    correction: float,
    noise: float,
    stiffen: float,
    dt: float,
) -> None:
    # `seen` holds the last targets, errors and planned places, side by side.
    axes, newest, oldest = position.size, rows[0] % len(seen), (rows[0] + 1) % len(seen)
    square = 0.0
    for axis in range(axes):
        own = state[axis]
        if rows[0] == 0:  # Until they react, they are content where they are.
            own[_AIM] = own[_SMOOTH_AIM] = finite_or(position[axis], 0.0)
            for row in range(len(seen)):
                seen[row, axis] = seen[row, 2 * axes + axis] = own[_AIM]
        error = target[axis] - position[axis]
        seen[newest, axis] = target[axis] if abs(target[axis]) < 1e9 else own[_AIM]
        seen[newest, axes + axis] = error if abs(error) < 1e9 else 0.0
        own[_BIAS] = wander(own[_BIAS], paces[_MISJUDGE], random)
        error = seen[oldest, axes + axis] + noise * own[_BIAS]
        square += error * error
        own[_AIM] = flushed(own[_AIM] + paces[_PLAN] * (seen[oldest, axis] - own[_AIM]))
        moved = paces[_PLAN] * (own[_AIM] - own[_SMOOTH_AIM])
        own[_SMOOTH_AIM] = flushed(own[_SMOOTH_AIM] + moved)
        seen[newest, 2 * axes + axis] = own[_SMOOTH_AIM]
        # They correct only how far they were from their plan, or every reach would overshoot.
        left = error - (seen[oldest, axis] - seen[oldest, 2 * axes + axis])
        own[_CORRECTION] = clamp(
            own[_CORRECTION] + correction * left * dt, -_MOST_CORRECTION, _MOST_CORRECTION
        )
        own[_SUM] = clamp(own[_SUM] + integral * error * dt, -most_force, most_force)
        rest[axis] = own[_SMOOTH_AIM] + own[_CORRECTION]
        intent[axis] = clamp(gain * error + own[_SUM] + feedforward * moved / dt, -most_force, most_force)
    wanted = min(stiffen * math.sqrt(square), 1.0)
    alarm[0] = flushed(alarm[0] + paces[_TENSE if wanted > alarm[0] else _RELAX] * (wanted - alarm[0]))
    tensed[0] = clamp(finite_or(effort[0], 0.0) + alarm[0], 0.0, 1.0)
    rows[0] += 1


class SimulatedTracker(PersonPart):
    """A simulated person who keeps `position` on `target`, late and imperfectly.

    They act in either of two ways. Wire `intent` to `simulated_muscles` and they push towards the target, as
    on an admittance robot. Wire `rest` to a simulated robot and they move their limb there, as on a light one.
    `effort` is the co-contraction asked for, plus `stiffen` times the error they see.
    """

    type_name = "simulated_tracker"
    inputs = ("position", "target", "effort")
    optional_inputs = inputs[1:]
    outputs = ("intent", "rest", "effort")
    example = {"target": 0.1, "stiffen": 2}
    example_inputs = {"position": 2}
    target: float | list[float] = Field(default=0, description="Where to be: a number or a port.")
    effort: float = Field(default=0, ge=0, le=1, description="Co-contraction, 0 to 1: a number or a port.")
    reaction: float = Field(default=0.15, ge=0, le=5, description="How late they see, in seconds.")
    gain: float | None = Field(
        default=None, ge=0, description="Force for each unit of error; by default 300 N/m, or 1 Nm/rad."
    )
    integral: float = Field(default=0, ge=0, description="Force for each unit of error and second.")
    feedforward: float = Field(default=0, ge=0, description="Force for each unit of the target's speed.")
    most_force: float | None = Field(
        default=None, gt=0, description="On each axis; by default 60 N, or 4 Nm."
    )
    correction: float = Field(default=1, ge=0, description="How fast `rest` takes up an error, in 1/s.")
    stiffen: float = Field(default=0, ge=0, description="Effort added for each unit of error.")
    noise: float = Field(default=0.002, ge=0, description="RMS of their misjudgement of the error.")
    rate: float = Field(default=1000, ge=10, le=20_000, description="In Hz.")

    def build(self, setup: Setup) -> Step:
        position, axes = setup.input, setup.input.width
        if axes > 16:
            raise ParameterError("position", "a person tracks at most 16 channels. Pick them with 'select'.")
        setup.require_width("target", axes)
        setup.require_units("target", position.units)
        setup.require_width("effort", 1)
        unit = force_unit(position.units[0])
        turning = unit == "Nm"
        bound = track.bind(
            seen=np.zeros((round(self.reaction * self.rate) + 1, 3 * axes)),
            rows=[0],
            state=np.zeros((axes, 5)),
            alarm=[0.0],
            random=self.random_state(setup),
            paces=[smoothing(seconds, self.rate) for seconds in _SECONDS],
            gain=(1 if turning else 300) if self.gain is None else self.gain,
            integral=self.integral,
            feedforward=self.feedforward,
            most_force=self.most_force or (4 if turning else 60),
            correction=self.correction,
            noise=self.noise,
            stiffen=self.stiffen,
            dt=1 / self.rate,
        )
        signals = [
            Signal.of(position.channels, self.rate, unit),
            position.at_rate(self.rate),
            Signal.of(["effort"], self.rate),
        ]
        before = {"target": setup.per_channel("target", self.target), "effort": [self.effort]}
        return Step(bound, signals, clocked=True, before=before)
