"""Sliding windows: when one is due, and sums over one."""

from typing import Any

import numpy as np

from ...engine import (
    Cube,
    Field,
    Ints,
    Node,
    ParameterError,
    Setup,
    Signal,
    Vector,
    aligned_zeros,
    helper,
    limits,
)
from ...engine.native.lanes import LANES, load, load_row, store, store_row, whole_lanes


class Windowed(Node):
    example = {"window": 0.05, "step": 0.01}
    window: float = Field(
        gt=0, description="In seconds, to the nearest sample. The first row comes when it is full."
    )
    step: float | None = Field(
        default=None, gt=0, description="Seconds between rows; by default every sample."
    )

    def timing(self, setup: Setup, least: int = 1, cells_per_row: int = 0) -> dict[str, Any]:
        """The arguments of `is_due`. Give `cells_per_row` where state is slow to make, to refuse it sooner."""
        window = setup.rows("window", self.window, least)
        if 8 * window * cells_per_row > limits.MEMORY_BYTES:
            raise ParameterError(
                "window", f"window of {self.window:g} s is past the memory limit. Times are in seconds."
            )
        return {"wait": [window], "window": window, "step": self.step_rows(setup)}

    def output(self, setup: Setup, unit: str | None = None) -> Signal:
        rate = setup.rate / self.step_rows(setup)
        return setup.input.at_rate(rate) if unit is None else Signal.of(setup.input.channels, rate, unit)

    def step_rows(self, setup: Setup) -> int:
        return 1 if self.step is None else setup.rows("step", self.step)


@helper
def is_due(wait: Ints, step: int) -> bool:
    """Counts one row. True once the window is full, and every `step` rows from then on."""
    wait[0] -= 1
    if wait[0] > 0:
        return False
    wait[0] = step
    return True


# A running sum that subtracts old terms drifts, and never gets over a NaN or a huge value. This one only adds.
# Rows go into blocks of half a window, so a window is the tail of the block before last, all of the last
# block, and the head of the current one. While a block fills, the last is turned into sums of its tails, one
# a row, so every row costs the same. Each block has a row of zeros after its terms, and then its total.


def sum_state(terms: int, columns: int) -> dict[str, Any]:
    """The arguments of `slide_sum`, for sums of that many terms."""
    return {
        "sums": np.zeros(columns),
        "blocks": aligned_zeros(3, terms // 2 + 2, whole_lanes(columns)),
        "cursor": np.zeros(2, np.int64),
    }


@helper
def slide_sum(sums: Vector, blocks: Cube, cursor: Ints, terms: int) -> None:
    """`sums` brings each column's newest term, and takes back the sum of its last `terms`."""
    if terms == 1:
        return
    size, current, row = terms // 2, cursor[0], cursor[1]
    last = current - 1 if current else 2
    oldest = 3 - current - last
    fresh, head, whole = blocks[current, row], blocks[current, size + 1], blocks[last, size + 1]
    tail, shorter = blocks[last, size - 1 - row], blocks[last, size - row]
    rest = blocks[oldest, row + 1 - terms % 2]
    for first in range(0, sums.size, LANES):
        term = load_row(sums, first)
        total = load(head, first) + term if row else term
        store(fresh, first, term)
        store(head, first, total)
        store(tail, first, load(tail, first) + load(shorter, first))
        store_row(sums, first, load(rest, first) + load(whole, first) + total)
    if row + 1 < size:
        cursor[1] = row + 1
    else:
        cursor[0], cursor[1] = oldest, 0
