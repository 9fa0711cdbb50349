"""The delay, which also closes feedback loops."""

import numpy as np

from ...engine import Field, Ints, Matrix, Node, ParameterError, Setup, Step, Vector, kernel, limits


@kernel
def shift(x: Vector, y: Vector, past: Matrix, position: Ints, initial: Vector, in_loop: bool) -> None:
    newest = position[0]
    oldest = newest + 1 if newest + 1 < len(past) else 0
    for channel in range(x.size):
        past[newest, channel] = initial[channel] if in_loop and not np.isfinite(x[channel]) else x[channel]
        y[channel] = past[oldest, channel]
    position[0] = oldest


class Delay(Node):
    """Gives the row from some samples before, under the current stamp. A feedback loop must pass one.

    In a loop it keeps step with the first edge that enters the loop, or with the tick where none does, and
    puts `initial` in place of a NaN, which would otherwise go round for good.
    """

    type_name = "delay"
    delays = True
    keeps_shape = True
    example = {"samples": 3}
    samples: int = Field(default=1, ge=1, le=limits.WINDOW_ROWS, description="How many rows late.")
    time: float | None = Field(
        default=None, gt=0, description="How many seconds late, in place of `samples`."
    )
    initial: float | list[float] = Field(
        default=0, description="The output until then: one value, or one each."
    )

    def loop_width(self) -> int | None:
        return len(self.initial) if isinstance(self.initial, list) else None

    def build(self, setup: Setup) -> Step:
        if self.time is not None and self.samples != 1:
            raise ParameterError("time", "give either time or samples, not both.")
        rows = self.samples if self.time is None else setup.rows("time", self.time)
        if rows * setup.input.width * 8 > limits.MEMORY_BYTES:
            raise ParameterError("samples", "samples is past the memory limit. Make the delay shorter.")
        initial = setup.per_channel("initial", self.initial)
        past = np.tile(initial, (rows + 1 - setup.closes_loop, 1))
        bound = shift.bind(past=past, position=[0], initial=initial, in_loop=setup.closes_loop)
        return Step(bound, setup.input, before={"in": initial})
