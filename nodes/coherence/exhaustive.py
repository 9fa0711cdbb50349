"""Least squares on the edges among every subset of sensors.

The walk is depth first, so a subset's Cholesky factor is its parent's with the new sensor's edges as further
columns. The target rides along as one more column, whose squared length is the share explained.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...engine import IntMatrix, Ints, Matrix, Vector, aligned_zeros, helper, kernel
from ...engine.native.kernel import Call
from ...engine.native.lanes import LANES, load, spread, store

# An edge with less than this share of its variance left repeats earlier ones, as with a dead or bridged sensor.
REDUNDANT = 1e-9


@helper
def _extend(gram: Matrix, columns: Ints, first: int, end: int, factor: Matrix, pivots: Vector) -> float:
    """Factors the columns from `first` to the target, which is at `end`. Returns its R²."""
    width, explained = factor.shape[1], 0.0
    for row in range(end):
        for column in range(first, end + 1):
            factor[row, column] = gram[columns[row], columns[column]]
    for row in range(end):
        for block in range(first, end + 1, LANES):
            even, odd = load(factor, row * width + block), spread(0.0)
            for above in range(0, row - 1, 2):
                even = even - spread(factor[above, row]) * load(factor, above * width + block)
                odd = odd - spread(factor[above + 1, row]) * load(factor, (above + 1) * width + block)
            if row % 2:
                odd = odd - spread(factor[row - 1, row]) * load(factor, (row - 1) * width + block)
            store(factor, row * width + block, even + odd)
        if row >= first:
            pivots[row] = 1.0 / math.sqrt(factor[row, row]) if factor[row, row] > REDUNDANT else 0.0
        for block in range(first, end + 1, LANES):
            store(factor, row * width + block, load(factor, row * width + block) * spread(pivots[row]))
        explained += factor[row, end] * factor[row, end]
    return explained


@kernel
def walk(
    gram: Matrix,
    edges: IntMatrix,
    scores: Vector,
    chosen: Ints,
    columns: Ints,
    factor: Matrix,
    pivots: Vector,
) -> None:
    size, sensor, members = 0, 0, 0
    while size or sensor < len(edges):
        if sensor == len(edges):
            size -= 1
            sensor = chosen[size]
            members ^= 1 << sensor
        else:
            first = size * (size - 1) // 2
            for index in range(size):
                columns[first + index] = edges[chosen[index], sensor]
            columns[first + size] = len(gram) - 1
            members |= 1 << sensor
            scores[members] = min(_extend(gram, columns, first, first + size, factor, pivots), 1.0)
            chosen[size] = sensor
            size += 1
        sensor += 1


def score_all(gram: NDArray[np.float64], edges: NDArray[np.int64]) -> NDArray[np.float64]:
    """R² of each subset, indexed by its sensors as bits.

    `gram` holds the correlations of the edges and, last, the target. `edges[a, b]` is a pair's place in it.
    """
    scores, size = np.zeros(1 << len(edges)), len(gram)
    bound = walk.bind(
        gram=gram,
        edges=edges,
        scores=scores,
        chosen=np.zeros(len(edges)),
        columns=np.zeros(size),
        factor=aligned_zeros(size, size + LANES),
        pivots=np.zeros(size),
    )
    Call(bound.kernel, bound.values)()
    return scores
