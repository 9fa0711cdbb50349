"""Runs one node as a graph would."""

from types import SimpleNamespace

import numpy as np
import pytest

from myotick.engine import ArrayFeed, Collector, GraphError, Run, load


def run_node(kind, *inputs, sample_rate=1000, seconds=None, **parameters):
    """Its `times`, `values` and `signal`. Each input is an array at `sample_rate`, or a feed."""
    feeds = {
        f"source{at}": given if isinstance(given, ArrayFeed) else ArrayFeed(given, sample_rate)
        for at, given in enumerate(inputs)
    }
    node = {"type": kind, **({"in": list(feeds)} if feeds else {}), **parameters}
    graph = load({"nodes": {"node": node} | {name: {"type": "file"} for name in feeds}})
    with Run(graph, feeds, duration=seconds) as run:
        collector = run.add(Collector("node"))
        run.run()
    return SimpleNamespace(**collector.read()._asdict(), signal=collector.signal)


def column(kind, *inputs, **parameters):
    """The values of a node that gives one channel."""
    return run_node(kind, *inputs, **parameters).values.squeeze(axis=1)


def refusal(kind, *inputs, **parameters):
    with pytest.raises(GraphError) as caught:
        run_node(kind, *inputs, seconds=0.01, **parameters)
    assert "cannot be built" not in str(caught.value)
    return str(caught.value)


def noise(rows=600, channels=3, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, channels))
