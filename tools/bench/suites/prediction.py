"""One prediction of a fitted model on the tick, against scikit-learn's `predict` on one row."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....engine import ArrayFeed, Run, load, run_graph
from ...fitting import save_sklearn
from ..measuring import Figure, Settings, best_seconds, seconds_per_tick

_RATE = 1000.0
_REPEATS = 5


def measure(settings: Settings) -> Iterator[Figure]:
    from sklearn.kernel_ridge import KernelRidge
    from sklearn.linear_model import Ridge
    from sklearn.svm import SVR

    rng = np.random.default_rng(0)
    # The sizes of a grip calibration with an armband, and of five repetitions with two FMG bands.
    for channels, rows in ((8, settings.size(2400, 200)), (32, settings.size(2000, 200))):
        x = rng.normal(size=(rows, channels))
        y = np.tanh(x @ rng.normal(size=channels) / np.sqrt(channels)) + 0.2 * rng.normal(size=rows)
        gamma: Any = 0.3 / channels
        estimators = {
            "ridge": Ridge(),
            "svr": SVR(gamma=gamma),
            "krr": KernelRidge(kernel="rbf", gamma=gamma),
        }
        for name, estimator in estimators.items():
            yield _compare(f"{name}, {channels} channels", estimator.fit(x, y), channels, settings)


def _compare(name: str, estimator: Any, channels: int, settings: Settings) -> Figure:
    ticks, calls = settings.size(4000, 100), settings.size(200, 5)
    x = np.random.default_rng(1).normal(size=(ticks * (_REPEATS + 1), channels))
    path = settings.folder / "prediction.npz"
    model = save_sklearn(estimator, path, ArrayFeed(x, _RATE).signal)
    nodes = {"x": {"type": "file"}, "y": {"type": "regress", "in": "x", "model": str(path)}}
    graph = load({"tick": _RATE, "nodes": nodes})
    ours = run_graph(graph, {"x": ArrayFeed(x[:100], _RATE)}, ["y"])["y"].values
    error = np.abs(ours[:, 0] - estimator.predict(x[:100])).max()
    mine = seconds_per_tick(Run(graph, {"x": ArrayFeed(x, _RATE)}), ticks, _REPEATS)
    theirs = best_seconds(lambda: [estimator.predict(row) for row in x[:calls, None]], _REPEATS) / calls
    points = f"{len(model.arrays['points']):,} points; " if "points" in model.arrays else ""
    detail = f"{points}a whole tick takes {mine * 1e6:.3g} µs against {theirs * 1e6:.3g} µs; they differ by {error:.0e}"
    return Figure(f"scikit-learn / myotick, {name}", theirs / mine, "times", detail, at_least=20)
