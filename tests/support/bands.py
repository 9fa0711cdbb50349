"""Made-up sessions of a band round a limb, cheap enough for any test."""

import functools
import json
from pathlib import Path

import numpy as np

from myotick.nodes.models.dataset import Dataset
from myotick.nodes.models.transfer import pooled

RATE = 50


def band(seed, seconds=12, turn=0, channels=8, axes=2):
    """The force circles once in 4 s. Each sensor has its own preload and gain, and saturates."""
    rng, times = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    force = (20 + 8 * np.sin(1.1 * times + seed))[:, None] * np.c_[
        np.cos(times * np.pi / 2), np.sin(times * np.pi / 2), np.sin(times * np.pi)
    ]
    places = 2 * np.pi * np.arange(channels) / channels
    pull = force @ np.array([np.cos(places), np.sin(places), (axes > 2) * np.cos(2 * places)]) / 25
    x = np.tanh(np.maximum(pull, 0)) * rng.uniform(0.9, 1.1, channels) + rng.uniform(1, 1.5, channels)
    x = np.roll(x + 0.02 * rng.normal(size=x.shape), turn, axis=1)
    return Dataset.of(x, force[:, :axes], rate=RATE)


def together(sessions):
    return functools.reduce(lambda one, other: pooled(one, other, None), sessions)


def r2(node, model, data):
    return 1 - np.mean((node.predict(model, data) - data.y) ** 2) / data.y.var(axis=0).mean()


def write_table(name, data, labels=True):
    names = [f"s{i}" for i in range(data.input.width)] + [f"F{i}" for i in range(data.y.shape[1] * labels)]
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(
        name, np.c_[data.x, data.y][:, : len(names)], delimiter=",", header=",".join(names), comments=""
    )


def write_graph(name="band.yaml"):
    nodes = {
        "data": {"type": "file", "rate": RATE},
        "fmg": {"type": "select", "in": "data", "channels": "s*"},
        "cell": {"type": "select", "in": "data", "channels": "F*"},
        "force": {"type": "regress", "in": "fmg", "target": "cell", "model": "force.npz"},
    }
    Path(name).write_text(json.dumps({"tick": RATE, "nodes": nodes}))
