"""The reference chain on a whole file, and how cost grows with channels and nodes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....engine import Run, load, run_graph
from .. import chain
from ..measuring import Figure, Settings, best_in_turns

# Cost per channel or node may rise this much, as the state outgrows a cache, and still count as linear.
_LINEAR = 1.25


def measure(settings: Settings) -> Iterator[Figure]:
    seconds = settings.size(300, 5)
    samples, sections = chain.signal(seconds * chain.RATE), chain.scipy_sections()

    def ours() -> np.ndarray:
        return run_graph(chain.chain(), chain.array_feeds(samples), ["force"])["force"].values

    error = np.abs(ours() - chain.scipy_chain(samples, sections)).max()
    mine, theirs = best_in_turns([ours, lambda: chain.scipy_chain(samples, sections)])
    detail = f"{mine:.3g} s against {theirs:.3g} s; they differ by {error:.0e}"
    yield Figure(
        f"one-shot scipy / myotick, {seconds} s of signal", theirs / mine, "times", detail, at_least=3
    )
    ticks = settings.size(20_000, 500)
    yield _growth("channel", {n: chain.endless_run(chain.chain(n), n) for n in (16, 64, 256)}, ticks)
    step = {"type": "highpass", "cutoff": 1, "order": 2}
    series = {n: chain.in_series({f"n{index}": step for index in range(n)}) for n in (10, 30, 100)}
    yield _growth(
        "node", {n: chain.endless_run(load({"nodes": nodes})) for n, nodes in series.items()}, ticks
    )


def _growth(unit: str, runs: dict[int, Run], ticks: int) -> Figure:
    lengths = best_in_turns([partial(run.step, ticks) for run in runs.values()])
    costs = {count: seconds / ticks for count, seconds in zip(runs, lengths, strict=True)}
    few, many = min(costs), max(costs)
    detail = ", ".join(f"{count}: {seconds * 1e6:.3g} µs" for count, seconds in costs.items())
    ratio = (costs[many] / many) / (costs[few] / few)
    return Figure(
        f"cost per {unit}, {many} against {few}", ratio, "times", f"a tick with {detail}", at_most=_LINEAR
    )
