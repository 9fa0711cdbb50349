# pyright: reportMissingImports=false
"""The reference chain on ezmsg's runtime, in one process, with ezmsg-sigproc's units."""

import json
import sys
import time
from collections.abc import AsyncGenerator
from itertools import pairwise
from typing import Any

import ezmsg.core as ez
import numpy as np
from ezmsg.core.graphserver import GraphService
from ezmsg.core.netprotocol import Address
from ezmsg.sigproc.affinetransform import AffineTransform
from ezmsg.sigproc.filter import Filter
from ezmsg.sigproc.math.abs import Abs
from ezmsg.util.messages.axisarray import AxisArray

job = dict(np.load(sys.argv[1]))
blocks = job["samples"].reshape(-1, int(job["rows_per_tick"]), job["samples"].shape[1])
arrivals: list[float] = []


class Source(ez.Unit):
    OUTPUT_SIGNAL = ez.OutputStream(AxisArray)

    @ez.publisher(OUTPUT_SIGNAL)
    async def publish(self) -> AsyncGenerator[Any, None]:
        rate = float(job["rate"])
        for tick, block in enumerate(blocks):
            axis = AxisArray.TimeAxis(fs=rate, offset=tick * len(block) / rate)
            yield self.OUTPUT_SIGNAL, AxisArray(block, dims=["time", "ch"], axes={"time": axis})


class Sink(ez.Unit):
    INPUT_SIGNAL = ez.InputStream(AxisArray)

    @ez.subscriber(INPUT_SIGNAL, zero_copy=True)
    async def receive(self, message: Any) -> None:
        arrivals.append(time.perf_counter())
        if len(arrivals) == len(blocks):
            per_tick = np.diff(arrivals[:: len(blocks) // 6]).min() / (len(blocks) // 6)
            print(json.dumps({"seconds": per_tick, "last": message.data[-1].tolist()}))
            raise ez.NormalTermination


def sos_filter(sections: Any) -> Any:
    return Filter(axis="time", coef_type="sos", coefs=sections)


if __name__ == "__main__":
    before = [np.vstack(job["before"])] if sys.argv[2] == "merged" else job["before"]
    mix = AffineTransform(weights=job["weights"].T, axis="ch")
    units = [Source(), *map(sos_filter, before), Abs(), sos_filter(job["after"]), mix, Sink()]
    # A server of its own, so as not to join a graph that the lab has running.
    server = GraphService(Address("127.0.0.1", 0)).create_server()
    ez.run(
        components={f"UNIT{index}": unit for index, unit in enumerate(units)},
        connections=[(one.OUTPUT_SIGNAL, other.INPUT_SIGNAL) for one, other in pairwise(units)],
        graph_address=server.address,
        force_single_process=True,
    )
    server.stop()
