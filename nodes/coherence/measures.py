"""Graph measures of a weighted, undirected network (Rubinov and Sporns, 2010)."""

import math

import numpy as np

from ...engine import Matrix, Node, Setup, Signal, Step, Vector, helper, kernel
from .pairs import sensors_of


@helper
def _cube_root(x: float) -> float:
    """By Halley's method, since the system's own differs in the last bit from one machine to the next."""
    fraction, exponent = math.frexp(x)
    scaled, root = fraction * (1 << exponent % 3), 1.2
    for _ in range(4):
        root *= (root * root * root + 2.0 * scaled) / (2.0 * root * root * root + scaled)
    return math.ldexp(root, exponent // 3) if x != 0.0 else 0.0


@kernel
def measure_network(
    edges: Vector,
    strength: Vector,
    mean_weight: Vector,
    clustering: Vector,
    efficiency: Vector,
    roots: Matrix,
    lengths: Matrix,
) -> None:
    count, pair, total = strength.size, 0, 0.0
    for one in range(count):
        strength[one] = 0.0
    for one in range(count):
        for other in range(one + 1, count):
            weight = 0.0 if edges[pair] < 0.0 else edges[pair]
            strength[one] += weight
            strength[other] += weight
            roots[one, other] = roots[other, one] = _cube_root(weight)
            lengths[one, other] = lengths[other, one] = 1.0 / abs(weight)
            total += weight
            pair += 1
    mean_weight[0] = total / edges.size
    for via in range(count):
        triangles, degree = 0.0, 0
        for one in range(count):
            degree += roots[via, one] != 0.0
            for other in range(count):
                triangles += roots[via, one] * roots[one, other] * roots[via, other]
                lengths[one, other] = min(lengths[one, other], lengths[one, via] + lengths[via, other])
        clustering[via] = triangles / (degree * (degree - 1)) if degree > 1 else 0.0
    closeness = 0.0
    for one in range(count):
        for other in range(one + 1, count):
            closeness += 1.0 / lengths[one, other]
    efficiency[0] = closeness / edges.size if total == total else math.nan


class NetworkMeasures(Node):
    """Sums up a network, given one channel per pair as `coherence` gives them.

    `strength` is each sensor's sum of weights, and `mean_weight` the mean over all pairs. `clustering` is each
    sensor's mean geometric weight of its triangles. `efficiency` is the mean over pairs of one over the shortest
    path, an edge being one over its weight long. Weights are not rescaled; a negative one counts as 0.
    """

    type_name = "network_measures"
    outputs = ("strength", "mean_weight", "clustering", "efficiency")
    example_inputs = {"in": 6}

    def build(self, setup: Setup) -> Step:
        sensors, rate = sensors_of(setup.input), setup.input.rate
        shape = len(sensors), len(sensors)
        each = Signal.of(sensors, rate)
        return Step(
            measure_network.bind(roots=np.zeros(shape), lengths=np.zeros(shape)),
            [each, Signal.of(["mean_weight"], rate), each, Signal.of(["efficiency"], rate)],
        )
