"""A transmission line between two robots."""

import numpy as np

from ...engine import Field, Ints, Matrix, Node, Setup, Step, Vector, kernel
from ..generators.random import random_state, uniform
from ..maths.ranges import clamp


@kernel
def transmit(
    x: Vector,
    delay: Vector,
    y: Vector,
    sent: Matrix,
    arrivals: Ints,
    held: Vector,
    counts: Ints,
    random: Ints,
    jitter: float,
    loss: float,
    rate: float,
) -> None:
    # Rows are numbered from 1. `counts` holds the newest sent and the newest received.
    counts[0] += 1
    size, row = len(sent), counts[0]
    for channel in range(x.size):
        sent[row % size, channel] = x[channel]
    late = (delay[0] + jitter * uniform(random)) * rate
    if uniform(random) >= loss and np.isfinite(late):
        arrivals[(row + int(np.rint(clamp(late, 0.0, size - 1.0)))) % size] = row
    arrived = arrivals[row % size]
    for channel in range(x.size):
        if arrived > counts[1]:
            held[channel] = sent[arrived % size, channel]
        y[channel] = held[channel] if np.isfinite(late) else np.nan
    counts[1] = max(counts[1], arrived)


class DelayLine(Node):
    """Delays rows as a network would, to the nearest row. The output holds the newest row that has arrived.

    Unlike `delay`, its delay may be 0 or come from a port, and it can add jitter and lose rows. It does not
    close a loop by itself; a robot in the loop does.
    """

    type_name = "delay_line"
    inputs = ("in", "delay")
    optional_inputs = ("delay",)
    keeps_shape = True
    example = {"delay": 0.02, "jitter": 0.005, "loss": 0.1}
    delay: float = Field(default=0, ge=0, le=3600, description="One way, in seconds: a number or a port.")
    jitter: float = Field(
        default=0, ge=0, le=3600, description="Each row is later by up to this, in seconds."
    )
    loss: float = Field(default=0, ge=0, le=1, description="The share of rows that never arrive.")
    max_delay: float = Field(default=1, gt=0, le=3600, description="The most that the port may ask for.")
    initial: float | list[float] = Field(default=0, description="The output until the first row arrives.")
    seed: int | None = Field(default=None, ge=0, description="By default it comes from the node's name.")

    def build(self, setup: Setup) -> Step:
        setup.require_width("delay", 1)
        setup.require_units("delay", "s")
        key = "max_delay" if "delay" in setup.inputs else "delay"
        size = setup.rows(key, getattr(self, key) + self.jitter, least=0) + 1
        bound = transmit.bind(
            sent=np.zeros((size, setup.input.width)),
            arrivals=np.zeros(size, np.int64),
            held=setup.per_channel("initial", self.initial),
            counts=[0, 0],
            random=random_state(setup.name if self.seed is None else self.seed),
            jitter=self.jitter,
            loss=self.loss,
            rate=setup.rate,
        )
        return Step(bound, setup.input, before={"delay": [self.delay]})
