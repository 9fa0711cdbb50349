"""Small kernel models of one session each, and the kernel that adds them up on the tick."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....engine import Cube, Matrix, Vector, aligned_zeros, kernel
from ....engine.native.kernel import Bound
from ..dataset import Floats, Indices
from ..forms import in_blocks, padded, similarities, weighted_sum
from ..kernel_methods import rbf
from ..model import Model, damaged

POINTS = 64
_CACHED_ROWS = 512


class Experts(NamedTuple):
    """Each gives rbf(z, points) weights + z slopes + offset, with z = scale x + shift.

    The first axis of every array counts the experts.
    """

    scale: Floats
    shift: Floats
    points: Floats
    weights: Floats
    slopes: Floats
    offset: Floats

    @classmethod
    def joined(cls, groups: Sequence["Experts"]) -> "Experts":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    @classmethod
    def stored_in(cls, model: Model, inputs: int, outputs: int) -> "Experts":
        scale = model.array("scale", None, inputs)
        if not (count := len(scale)):
            raise damaged("it holds no session")
        return cls(
            scale,
            model.array("shift", count, inputs),
            model.array("points", count, POINTS, inputs),
            model.array("weights", count, POINTS, outputs),
            model.array("slopes", count, inputs, outputs),
            model.array("offset", count, outputs),
        )

    def take(self, chosen: Indices) -> "Experts":
        return Experts(*(array[chosen] for array in self))

    def times(self, factors: Floats) -> "Experts":
        """With outputs multiplied by `factors`, which are experts by outputs."""
        weights, slopes = self.weights * factors[:, None], self.slopes * factors[:, None]
        return self._replace(weights=weights, slopes=slopes, offset=self.offset * factors)

    def rewired(self, order: Indices) -> "Experts":
        """Where channel c now shows what channel order[c] showed."""
        scale, shift, points = (array[..., order] for array in self[:3])
        return Experts(scale, shift, points, self.weights, self.slopes[:, order], self.offset)

    def each(self, x: Floats) -> Floats:
        """Experts by rows by outputs."""
        estimates, many = [], max(_CACHED_ROWS // len(x), 1)
        for first in range(0, len(self.scale), many):
            scale, shift, points, weights, slopes, offset = (array[first : first + many] for array in self)
            z = scale[:, None] * x + shift[:, None]
            estimates.append(rbf(z, points) @ weights + z @ slopes + offset[:, None])
        return np.concatenate(estimates)

    def to_model(self, share: float = 1.0) -> Model:
        """Its output is `share` times the sum of the experts'."""
        return Model({**self._asdict(), "share": np.array(share)}, {"form": "experts"})


@kernel
def add_experts(
    x: Vector,
    y: Vector,
    scale: Matrix,
    shift: Matrix,
    points: Cube,
    weights: Matrix,
    slopes: Cube,
    offset: Vector,
    z: Vector,
    near: Vector,
) -> None:
    blocks = points.shape[0] // scale.shape[0]
    for output in range(y.size):
        y[output] = offset[output]
    for expert in range(scale.shape[0]):
        for channel in range(x.size):
            z[channel] = scale[expert, channel] * x[channel] + shift[expert, channel]
        similarities(z, points[expert * blocks : (expert + 1) * blocks], near)
        for output in range(y.size):
            total = weighted_sum(weights, expert * y.size + output, near)
            for channel in range(x.size):
                total += slopes[expert, channel, output] * z[channel]
            y[output] += total
    for output in range(y.size):
        if not math.isfinite(y[output]):
            y[output] = math.nan


def bind_experts(model: Model, inputs: int, outputs: int) -> Bound:
    experts = Experts.stored_in(model, inputs, outputs)
    experts = experts.times(np.full_like(experts.offset, model.array("share").item()))
    return add_experts.bind(
        scale=experts.scale,
        shift=experts.shift,
        points=in_blocks(experts.points.reshape(-1, inputs)),
        weights=padded(experts.weights.swapaxes(1, 2).reshape(-1, POINTS)),
        slopes=experts.slopes,
        offset=experts.offset.sum(axis=0),
        z=np.zeros(inputs),
        near=aligned_zeros(POINTS),
    )
