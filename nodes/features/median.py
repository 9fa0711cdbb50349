"""The moving median, in O(log n) a sample.

Each channel has two min-heaps: row `2 * channel` of `keys` holds the lower half of its window, negated, and
the next row the upper half. `slots` says where in the window each key came from, and `places` says the reverse:
for each slot `2 * position + half`, or -1 for a missing value.
"""

import numpy as np

from ...engine import IntMatrix, Ints, Matrix, Setup, Step, Vector, helper, kernel
from .averages import Average
from .window import is_due

Heaps = tuple[Matrix, IntMatrix, IntMatrix, Ints]


@helper
def _put(heaps: Heaps, heap: int, at: int, key: float, slot: int) -> None:
    keys, slots, places, _ = heaps
    keys[heap, at], slots[heap, at], places[heap >> 1, slot] = key, slot, 2 * at + (heap & 1)


@helper
def _settle(heaps: Heaps, heap: int, at: int, key: float, slot: int) -> None:
    """Fills the hole at `at`, moving it up or down to where `key` belongs."""
    keys, slots, _, sizes = heaps
    while at > 0:
        parent = (at - 1) // 2
        if keys[heap, parent] <= key:
            break
        _put(heaps, heap, at, keys[heap, parent], slots[heap, parent])
        at = parent
    while 2 * at + 1 < sizes[heap]:
        child = 2 * at + 1
        if child + 1 < sizes[heap] and keys[heap, child + 1] < keys[heap, child]:
            child += 1
        if key <= keys[heap, child]:
            break
        _put(heaps, heap, at, keys[heap, child], slots[heap, child])
        at = child
    _put(heaps, heap, at, key, slot)


@helper
def _push(heaps: Heaps, heap: int, key: float, slot: int) -> None:
    sizes = heaps[3]
    sizes[heap] += 1
    _settle(heaps, heap, sizes[heap] - 1, key, slot)


@helper
def _remove(heaps: Heaps, heap: int, at: int) -> None:
    keys, slots, _, sizes = heaps
    sizes[heap] -= 1
    if at < sizes[heap]:
        _settle(heaps, heap, at, keys[heap, sizes[heap]], slots[heap, sizes[heap]])


@helper
def _replace(heaps: Heaps, channel: int, slot: int, value: float) -> None:
    """Leaves the lower half as large as the upper, or larger by one."""
    keys, slots, places, sizes = heaps
    lower, upper, place = 2 * channel, 2 * channel + 1, places[channel, slot]
    if place >= 0:
        _remove(heaps, lower + (place & 1), place >> 1)
        places[channel, slot] = -1
    if not np.isnan(value):
        high = sizes[upper] > 0 and value > keys[upper, 0]
        _push(heaps, upper if high else lower, value if high else -value, slot)
    while not 0 <= sizes[lower] - sizes[upper] <= 1:
        larger = lower if sizes[lower] > sizes[upper] else upper
        key, moved = keys[larger, 0], slots[larger, 0]
        _remove(heaps, larger, 0)
        _push(heaps, larger ^ 1, -key, moved)


@kernel
def moving_median(
    x: Vector,
    y: Vector,
    keys: Matrix,
    slots: IntMatrix,
    places: IntMatrix,
    sizes: Ints,
    cursor: Ints,
    wait: Ints,
    window: int,
    step: int,
    ignore_missing: bool,
) -> bool:
    for channel in range(x.size):
        value = x[channel] if np.isfinite(x[channel]) else np.nan
        _replace((keys, slots, places, sizes), channel, cursor[0], value)
    cursor[0] = cursor[0] + 1 if cursor[0] + 1 < window else 0
    if not is_due(wait, step):
        return False
    for channel in range(x.size):
        count = sizes[2 * channel] + sizes[2 * channel + 1]
        below, above = -keys[2 * channel, 0], keys[2 * channel + 1, 0]
        if count < (1 if ignore_missing else window):
            y[channel] = np.nan
        else:
            y[channel] = below if count % 2 else 0.5 * below + 0.5 * above
    return True


class MovingMedian(Average):
    """The median of each channel over a sliding window. It removes spikes and keeps edges."""

    type_name = "moving_median"

    def build(self, setup: Setup) -> Step:
        width = setup.input.width
        timing = self.timing(setup, cells_per_row=3 * width)
        shape = (2 * width, timing["window"] // 2 + 2)
        bound = moving_median.bind(
            keys=np.zeros(shape),
            slots=np.zeros(shape, np.int64),
            places=np.full((width, timing["window"]), -1),
            sizes=np.zeros(2 * width, np.int64),
            cursor=[0],
            ignore_missing=self.ignore_missing,
            **timing,
        )
        return Step(bound, self.output(setup))
