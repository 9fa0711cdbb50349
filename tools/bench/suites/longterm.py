"""Whole `myotick fit` processes on simulated FMG: a library of 50,000 samples, and a recalibration from it."""

import importlib.util
import json
from collections.abc import Iterator

import numpy as np

from ...studies.fmg import MOTIONS, NEW_DAY, session
from ..measuring import Figure, Settings
from .process import measured_process

_CHANNELS = 32


def measure(settings: Settings) -> Iterator[Figure]:
    folder, people, laps = settings.folder, settings.size(5, 1), settings.size(5, 1)
    graph = folder / "longterm.yaml"
    nodes = {
        "data": {"type": "file", "rate": 50},
        "fmg": {"type": "select", "in": "data", "channels": list(range(_CHANNELS))},
        "cell": {"type": "select", "in": "data", "channels": [_CHANNELS, _CHANNELS + 1]},
        "force": {"type": "regress", "in": "fmg", "target": "cell", "model": "longterm.npz"},
    }
    graph.write_text(json.dumps({"tick": 50, "nodes": nodes}))
    sessions = [
        session("fmg_collect", person=person + 1, shape=motion, laps=laps)
        for person in range(people)
        for motion in MOTIONS[-settings.size(5, 1) :]
    ]
    sessions.append(session("fmg_collect", laps=settings.size(2, 1), **NEW_DAY))
    *earlier, today = paths = [folder / f"fmg{index}.npy" for index in range(len(sessions))]
    for path, data in zip(paths, sessions, strict=True):
        np.save(path, np.c_[data.x, data.y])
    samples = f"{sum(map(len, sessions[:-1])):,} samples"
    estimators = ["longterm"]
    if not settings.quick:
        estimators += ["nystroem", *["cnn"] * bool(importlib.util.find_spec("torch"))]
        # Kernels are compiled once for an installation, so not in the time that is measured.
        measured_process("fit", graph, "--train", today, "--folds", 0)
    for estimator in estimators:
        fit, library = (
            ("fit", graph, "--set", f"force.estimator={estimator}"),
            folder / f"{estimator}-lab.npz",
        )
        saving = ("--folds", 0) if estimator == "nystroem" else ("--save-library", library)
        run = measured_process(*fit, "--train", *earlier, *saving)
        yield Figure(f"{estimator}: fitting {samples}", run["seconds"], "s", at_most=30)
        peak = run["megabytes"] and run["megabytes"] * 2**20 / 1e9
        yield Figure(
            f"{estimator}: its peak memory", peak, "GB", "" if peak else "measured only on Linux", at_most=2
        )
        if estimator != "nystroem":
            run = measured_process(*fit, "--train", today, "--library", library)
            yield Figure(
                f"{estimator}: recalibrating on {len(sessions[-1])} samples",
                run["seconds"],
                "s",
                at_most=5,
            )
