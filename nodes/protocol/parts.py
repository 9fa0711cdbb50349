"""What a `protocol` is made of: conditions on its input, a clocked sequence, and markers on each change."""

import math

import numpy as np

from ...engine import (
    DONE,
    EMIT,
    IntMatrix,
    Ints,
    Matrix,
    Node,
    ParameterError,
    Setup,
    Signal,
    Step,
    Vector,
    kernel,
    marker_code,
)
from ...engine.errors import suggest
from .phases import Condition, PlannedStep

# Columns of the table of steps, and the fields of the sequence's state.
LENGTH, CONDITION, HOLD = range(3)
STEP, ELAPSED, HELD = range(3)
UNLIMITED = 2**62


@kernel
def check_conditions(x: Vector, met: Vector, chosen: IntMatrix, centres: Matrix, bounds: Matrix) -> None:
    for index in range(met.size):
        passed, squared = True, 0.0
        for channel in range(x.size):
            if chosen[index, channel]:
                passed = passed and bounds[index, 0] < x[channel] < bounds[index, 1]
                squared += (x[channel] - centres[index, channel]) ** 2
        met[index] = 1.0 if passed and math.sqrt(squared) <= bounds[index, 2] else 0.0


@kernel
def advance(
    met: Vector,
    setpoint: Vector,
    progress: Vector,
    table: IntMatrix,
    starts: Matrix,
    ends: Matrix,
    state: Ints,
    rate: float,
    last_code: int,
) -> int:
    step = state[STEP]
    if table[step, CONDITION] >= 0 and state[ELAPSED] > 0:
        state[HELD] = state[HELD] + 1 if met[table[step, CONDITION]] > 0 else 0
    if state[ELAPSED] >= table[step, LENGTH] or state[HELD] > table[step, HOLD]:
        step += 1
        state[STEP], state[ELAPSED], state[HELD] = step, 0, 0
    length = table[step, LENGTH]
    for channel in range(setpoint.size):
        change = ends[step, channel] - starts[step, channel]
        setpoint[channel] = starts[step, channel] + change * state[ELAPSED] / length
    progress[0] = step
    progress[1] = (length - state[ELAPSED]) / rate if length < UNLIMITED else 0.0
    state[ELAPSED] += 1
    return last_code if step == table.shape[0] - 1 else EMIT


@kernel
def mark_changes(progress: Vector, marker: Vector, codes: Vector, last: Vector) -> bool:
    step = progress[0]
    if step == last[0] or not 0 <= step < codes.size:
        return False
    last[0] = step
    marker[0] = codes[int(step)]
    return True


class Conditions(Node):
    conditions: tuple[Condition, ...]

    def build(self, setup: Setup) -> Step:
        shape = len(self.conditions), setup.input.width
        chosen, centres, bounds = np.zeros(shape, np.int64), np.zeros(shape), np.zeros((shape[0], 3))
        for row, condition in enumerate(self.conditions):
            columns = [_column(c, setup.input.channels) for c in condition.channels] or [*range(shape[1])]
            if len(condition.of) not in (0, 1, len(columns)):
                raise ParameterError(
                    "phases",
                    f"'within' compares {len(columns)} input channels with {len(condition.of)} values. "
                    "Pair them up with 'channels' and 'of'.",
                )
            chosen[row, columns], centres[row, columns] = 1, condition.of or 0.0
            given, open_ended = (
                (condition.above, condition.below, condition.within),
                (-np.inf, np.inf, np.inf),
            )
            bounds[row] = [
                other if bound is None else bound for bound, other in zip(given, open_ended, strict=True)
            ]
        bound = check_conditions.bind(chosen=chosen, centres=centres, bounds=bounds)
        return Step(bound, Signal.of(shape[0], setup.input.rate))


def _column(channel: str | int, channels: tuple[str, ...]) -> int:
    if channel in channels:
        return channels.index(channel)
    if isinstance(channel, int) and 0 <= channel < len(channels):
        return channel
    raise ParameterError("phases", f"its input has no channel '{channel}'. {suggest(str(channel), channels)}")


class Sequencer(Node):
    """The last step is the one after the protocol, and never ends."""

    optional_inputs = ("in",)
    outputs = ("setpoint", "progress")
    feedthrough = False
    steps: tuple[PlannedStep, ...]
    conditions: tuple[Condition, ...]
    signal: Signal
    end_run: bool

    def build(self, setup: Setup) -> Step:
        rate = self.signal.rate or setup.tick
        table, due = [], 0.0
        for step in self.steps:
            # Rounding each phase by itself would let a long protocol drift.
            length = UNLIMITED
            if step.seconds is not None:
                length = max(1, round(due + step.seconds * rate))
                due += step.seconds * rate - length
            condition = self.conditions.index(step.condition) if step.condition else -1
            table.append((length, condition, round(step.hold * rate)))
        bound = advance.bind(
            table=table,
            starts=[step.start for step in self.steps],
            ends=[step.end for step in self.steps],
            state=np.zeros(3, np.int64),
            rate=rate,
            last_code=DONE if self.end_run else EMIT,
        )
        signals = self.signal.at_rate(rate), Signal.of(["step", "remaining"], rate, ["", "s"])
        return Step(bound, signals, before={"in": np.zeros(len(self.conditions))}, ends=self.end_run)


class Marks(Node):
    names: tuple[str, ...]

    def build(self, setup: Setup) -> Step:
        bound = mark_changes.bind(codes=[marker_code(name) for name in self.names], last=[-1.0])
        return Step(bound, Signal.of(["marker"], 0, type="Markers", text=True))
