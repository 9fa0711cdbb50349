"""The reference chain on a whole file, and how cost grows with channels and nodes."""

from collections.abc import Iterator

import numpy as np

from ....engine import load, run_graph
from .. import chain
from ..measuring import Figure, Settings, best_seconds, seconds_per_tick

# Cost per channel or node may rise this much, as the state outgrows a cache, and still count as linear.
_LINEAR = 1.25


def measure(settings: Settings) -> Iterator[Figure]:
    seconds = settings.size(300, 5)
    samples, sections = chain.signal(seconds * chain.RATE), chain.scipy_sections()

    def ours() -> np.ndarray:
        return run_graph(chain.chain(), chain.array_feeds(samples), ["force"])["force"].values

    error = np.abs(ours() - chain.scipy_chain(samples, sections)).max()
    mine, theirs = best_seconds(ours), best_seconds(lambda: chain.scipy_chain(samples, sections))
    detail = f"{mine:.3g} s against {theirs:.3g} s; they differ by {error:.0e}"
    yield Figure(
        f"one-shot scipy / myotick, {seconds} s of signal", theirs / mine, "times", detail, at_least=3
    )
    ticks = settings.size(20_000, 500)
    by_channels = {n: seconds_per_tick(chain.endless_run(chain.chain(n), n), ticks) for n in (16, 64, 256)}
    yield _growth("channel", by_channels)
    by_nodes = {}
    for count in (10, 30, 100):
        steps = {f"n{index}": {"type": "highpass", "cutoff": 1, "order": 2} for index in range(count)}
        by_nodes[count] = seconds_per_tick(chain.endless_run(load({"nodes": chain.in_series(steps)})), ticks)
    yield _growth("node", by_nodes)


def _growth(unit: str, costs: dict[int, float]) -> Figure:
    few, many = min(costs), max(costs)
    detail = ", ".join(f"{count}: {seconds * 1e6:.3g} µs" for count, seconds in costs.items())
    ratio = (costs[many] / many) / (costs[few] / few)
    return Figure(
        f"cost per {unit}, {many} against {few}", ratio, "times", f"a tick with {detail}", at_most=_LINEAR
    )
