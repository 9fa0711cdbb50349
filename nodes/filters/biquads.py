"""A cascade of second-order sections, with the arithmetic of `scipy.signal.sosfilt` to the bit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...engine import Ints, Matrix, Vector, aligned_zeros, helper, kernel
from ...engine.native.kernel import Bound
from ...engine.native.lanes import (
    LANES,
    all_finite,
    kept_if,
    load,
    load_row,
    spread,
    store,
    store_row,
    whole_lanes,
)

# State this small is on its way to the denormals, which are a hundred times slower.
SILENT = 1e-200
_ROWS_BETWEEN_FLUSHES = 256


@helper
def _section(x: Any, sos: Matrix, section: int, state: Matrix, at: int) -> Any:
    b0, b1, b2 = spread(sos[section, 0]), spread(sos[section, 1]), spread(sos[section, 2])
    a1, a2 = spread(sos[section, 4]), spread(sos[section, 5])
    y = b0 * x + load(state, at)
    store(state, at, b1 * x - a1 * y + load(state, at + LANES))
    store(state, at + LANES, b2 * x - a2 * y)
    return y


@helper
def _finish(y: Vector, block: int, value: Any, state: Matrix, flush: bool) -> None:
    """A channel that met NaN or overflowed starts again from rest."""
    store_row(y, block * LANES, value)
    if flush or not all_finite(value):
        for at in range(block * state.shape[1], (block + 1) * state.shape[1], LANES):
            store(state, at, kept_if(load(state, at), spread(SILENT), value))


@helper
def filter_row(x: Vector, y: Vector, sos: Matrix, state: Matrix, rows: Ints) -> None:
    """For use inside other kernels, with the arrays of `cascade_state`."""
    blocks, stride = state.shape
    rows[0] += 1
    flush = rows[0] % _ROWS_BETWEEN_FLUSHES == 0
    # Two blocks at once: each section waits for the one before, and the other block fills that wait.
    for block in range(0, blocks - 1, 2):
        one, other = load(x, block * LANES), load_row(x, (block + 1) * LANES)
        for section in range(sos.shape[0]):
            at = block * stride + section * 2 * LANES
            one = _section(one, sos, section, state, at)
            other = _section(other, sos, section, state, at + stride)
        _finish(y, block, one, state, flush)
        _finish(y, block + 1, other, state, flush)
    if blocks % 2:
        last = load_row(x, (blocks - 1) * LANES)
        for section in range(sos.shape[0]):
            last = _section(last, sos, section, state, (blocks - 1) * stride + section * 2 * LANES)
        _finish(y, blocks - 1, last, state, flush)


@kernel
def biquads(x: Vector, y: Vector, sos: Matrix, state: Matrix, rows: Ints) -> None:
    filter_row(x, y, sos, state, rows)


def cascade_state(sos: ArrayLike, channels: int) -> dict[str, Any]:
    sos = np.asarray(sos, np.float64)
    state = aligned_zeros(whole_lanes(channels) // LANES, len(sos) * 2 * LANES)
    return {"sos": sos, "state": state, "rows": np.zeros(1, np.int64)}


def cascade(sos: ArrayLike, channels: int) -> Bound:
    return biquads.bind(**cascade_state(sos, channels))
