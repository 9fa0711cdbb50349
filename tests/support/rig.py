"""Runs a graph written as a dict of nodes, some of them arrays."""

import numpy as np

from myotick.engine import ArrayFeed, load, run_graph


def values(nodes, edges, seconds=None, rate=1000):
    """The rows of each edge in `edges`, a text of names. A node that is an array is fed in at `rate`."""
    feeds = {
        name: ArrayFeed(np.reshape(node, (len(node), -1)), rate)
        for name, node in nodes.items()
        if not isinstance(node, dict)
    }
    graph = load({"nodes": nodes | {name: {"type": "constant", "value": 0} for name in feeds}})
    rows = run_graph(graph, feeds, edges.split(), duration=seconds)
    found = [rows[edge].values.squeeze() for edge in edges.split()]
    return found if len(found) > 1 else found[0]
