"""The order and names of a network's edges."""

import math
from collections.abc import Sequence
from itertools import combinations

from ...engine import ParameterError, Signal, unique_names


def pair_names(sensors: Sequence[str]) -> tuple[str, ...]:
    return unique_names(f"{one}-{other}" for one, other in combinations(sensors, 2))


def sensors_of(edges: Signal) -> tuple[str, ...]:
    """The sensors behind a signal with one channel per pair; numbered, where the names do not tell."""
    count = (1 + math.isqrt(1 + 8 * edges.width)) // 2
    if math.comb(count, 2) != edges.width:
        raise ParameterError(
            "in",
            f"its input has {edges.width} channels, which is not one for each pair of some sensors. "
            "Connect a 'coherence' node, and select sensors before it, not pairs after it.",
        )
    pieces = edges.channels[0].split("-")
    for cut in range(1, len(pieces)):
        first = "-".join(pieces[:cut])
        sensors = (first, *(name[len(first) + 1 :] for name in edges.channels[: count - 1]))
        if pair_names(sensors) == edges.channels:
            return sensors
    return Signal.of(count, 0).channels
