"""Coherence against scipy, the subset search against scikit-learn, and the cost of biopi_assist."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ....engine import Run, apply
from ....nodes.coherence.coherence import Coherence
from ....nodes.coherence.subsets import Regression, best_subsets
from ...demo import trials
from ..measuring import Figure, Settings, best_seconds

SENSORS, RATE, WINDOWS = 16, 2000, 380
PAIRS = np.array(list(combinations(range(SENSORS), 2)))


def measure(settings: Settings) -> Iterator[Figure]:
    yield from _coherence(settings)
    yield _subsets(settings)
    yield from _assist(settings)


def _coherence(settings: Settings) -> Iterator[Figure]:
    from scipy.signal import coherence

    seconds, repeats = settings.size(300, 5), settings.size(5, 1)
    x = np.random.default_rng(0).normal(size=(seconds * RATE, SENSORS))
    first = np.ascontiguousarray(x[:RATE].T)

    def by_scipy(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        hertz, values = coherence(one, other, RATE, np.hamming(64), 64, 32, 256, detrend=False)  # pyright: ignore[reportArgumentType]
        return values[..., (hertz >= 20) & (hertz <= 50)].mean(axis=-1)

    error = np.abs(apply(Coherence(), x[:RATE], rate=RATE).values[0] - by_scipy(*first[PAIRS.T])).max()
    theirs = min(
        best_seconds(lambda: [by_scipy(*first[pair]) for pair in PAIRS], repeats),
        best_seconds(lambda: by_scipy(*first[PAIRS.T]), repeats),
    )
    for step in (1, 0.08):
        node = Coherence(step=step)
        ours = best_seconds(lambda node=node: apply(node, x, rate=RATE), repeats) / (
            (seconds - 1) // step + 1
        )
        detail = f"{ours * 1e6:.0f} µs a window against {theirs * 1e3:.1f} ms; they differ by {error:.0e}"
        yield Figure(
            f"scipy / myotick, coherence of 120 pairs every {step} s",
            theirs / ours,
            "times",
            detail,
            at_least=100,
        )


def _subsets(settings: Settings) -> Figure:
    from sklearn.linear_model import LinearRegression

    random = np.random.default_rng(0)
    edges = random.uniform(size=(WINDOWS, len(PAIRS)))
    index = edges @ random.normal(size=len(PAIRS)) + random.normal(size=WINDOWS)
    scores = Regression(edges, index).scores
    ours = best_seconds(lambda: best_subsets([Regression(edges, index)]), settings.size(5, 1))
    subsets = np.flatnonzero(np.bitwise_count(np.arange(1 << SENSORS)) >= 2)
    sample = random.choice(subsets, settings.size(2000, 20), replace=False)
    columns = [(subset >> PAIRS & 1).all(axis=1) for subset in sample]
    expected = []

    def loop() -> None:
        expected[:] = [LinearRegression().fit(x := edges[:, used], index).score(x, index) for used in columns]

    theirs = best_seconds(loop, 2) * len(subsets) / len(sample)
    detail = (
        f"{ours:.3g} s against {theirs:.3g} s, scaled up from {len(sample)} random subsets; "
        f"they differ by {np.abs(scores[sample] - expected).max():.0e}"
    )
    return Figure(
        f"scikit-learn / myotick, {len(subsets):,} subsets", theirs / ours, "times", detail, at_least=300
    )


def _assist(settings: Settings) -> Iterator[Figure]:
    model = settings.folder / "biopi.npz"
    trials.calibrate(settings.folder / "networks", model, trial=5, skip=1, fitting=["index.sensors=16"])
    timings = []
    for _ in range(settings.size(5, 1)):
        with Run(trials.with_model("biopi_assist", model), duration=settings.size(20, 2)) as run:
            run.profile()
            run.run()
        timings.append(run.ticker.timing())
    mean, p99, worst = (
        min(getattr(t, f"{kind}_effort") for t in timings) for kind in ("mean", "p99", "worst")
    )
    detail = f"{mean * 1e6:.1f} µs flat out, with the simulated person and robot"
    yield Figure("biopi_assist, mean share of a 1 kHz tick", 100 * mean * 1000, "%", detail, at_most=2)
    detail = f"99% take under {p99 * 1e6:.1f} µs; the least of {len(timings)} runs"
    yield Figure("biopi_assist, worst tick", worst * 1e6, "µs", detail)
