# pyright: reportMissingImports=false
"""The reference chain on timeflux's scheduler, with timeflux-dsp's filters."""

import json
import sys
import time
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from timeflux.core.node import Node
from timeflux.core.scheduler import Scheduler
from timeflux.core.worker import Worker

job = dict(np.load(sys.argv[1]))
rows = int(job["rows_per_tick"])
whole = pd.DataFrame(job["samples"], pd.to_datetime(np.arange(len(job["samples"])) / job["rate"], unit="s"))
frames = [whole.iloc[start : start + rows] for start in range(0, len(whole), rows)]


class Source(Node):
    def __init__(self) -> None:
        self._frames = iter(frames)

    def update(self) -> None:
        self.o.data = next(self._frames)


class Apply(Node):
    """Cheaper than timeflux's own ApplyMethod, which goes column by column."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def update(self) -> None:
        self.o.data = pd.DataFrame(self._function(self.i.data.values), self.i.data.index)


def node(name: str, module: str = "__main__", **parameters: Any) -> dict[str, Any]:
    return {"module": module, "class": name, "params": parameters}


def sos_filter(sections: Any) -> dict[str, Any]:
    return node("IIRFilter", "timeflux_dsp.nodes.filters", sos=sections, rate=float(job["rate"]))


if __name__ == "__main__":
    before = [np.vstack(job["before"])] if sys.argv[2] == "merged" else job["before"]
    mix = job["weights"].T
    steps = [
        node("Source"),
        *map(sos_filter, before),
        node("Apply", function=np.abs),
        sos_filter(job["after"]),
    ]
    steps.append(node("Apply", function=lambda values: values @ mix))
    names = [f"node{index}" for index in range(len(steps))]
    graph = {
        "id": "chain",
        "rate": 0,
        "nodes": [step | {"id": name} for name, step in zip(names, steps, strict=True)],
        "edges": [{"source": one, "target": other} for one, other in pairwise(names)],
    }
    path, nodes = Worker(graph).load()
    scheduler, ends = Scheduler(path, nodes, 0), []
    for _ in frames:
        scheduler.next()
        ends.append(time.perf_counter())
    per_tick = np.diff(ends[:: len(frames) // 6]).min() / (len(frames) // 6)
    print(json.dumps({"seconds": per_tick, "last": nodes[names[-1]].o.data.values[-1].tolist()}))
