"""The reference chain, for the engine and as scipy would run it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine import ArrayFeed, Deliveries, Graph, Run, ScheduledFeed, Signal, load

RATE, TICK, CHANNELS = 2000, 1000, 16
MAINS = range(60, 481, 60)


def weights(channels: int = CHANNELS) -> NDArray[np.float64]:
    return np.random.default_rng(1).normal(size=(3, channels))


def signal(rows: int, channels: int = CHANNELS) -> NDArray[np.float64]:
    samples = np.random.default_rng(2).normal(size=(rows, channels))
    samples[0] = 0  # Peers start their filters at rest on the first row, and we from zero.
    return samples


def chain_nodes(channels: int = CHANNELS, merged: bool = True) -> dict[str, dict[str, Any]]:
    """`merged` has one node for all notches, as the reference chain does; else there is one for each."""
    notches = (
        {"mains": {"frequency": 60, "harmonics": 8}}
        if merged
        else {f"hz{f}": {"frequency": f} for f in MAINS}
    )
    steps = {
        "band": {"type": "bandpass", "low": 20, "high": 500, "order": 4},
        **{name: {"type": "notch", "width": 4, "order": 4, **given} for name, given in notches.items()},
        "rect": {"type": "abs"},
        "envelope": {"type": "lowpass", "cutoff": 5, "order": 2},
        "force": {"type": "affine", "weights": weights(channels).tolist()},
    }
    return in_series(steps)


def in_series(steps: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    before = ["emg", *steps]
    return {"emg": {"type": "file"}} | {name: steps[name] | {"in": before[i]} for i, name in enumerate(steps)}


def chain(channels: int = CHANNELS, merged: bool = True) -> Graph:
    return load({"tick": TICK, "nodes": chain_nodes(channels, merged)})


class EndlessNoise(ScheduledFeed):
    """One block of noise over and over, so that a long run needs no long input."""

    def __init__(self, channels: int = CHANNELS) -> None:
        super().__init__(Signal.of(channels, RATE))
        self._block = signal(4000, channels)

    def blocks(self) -> Iterator[Deliveries]:
        for start in range(0, 2**53, len(self._block)):
            yield Deliveries(np.arange(start, start + len(self._block)) / RATE, self._block)


def endless_run(graph: Graph, channels: int = CHANNELS) -> Run:
    return Run(graph, {"emg": EndlessNoise(channels)})


def array_feeds(samples: NDArray[np.float64]) -> dict[str, ArrayFeed]:
    return {"emg": ArrayFeed(samples, RATE)}


def scipy_sections() -> list[NDArray[np.float64]]:
    """The band-pass, the eight notches and the low-pass."""
    from scipy.signal import butter

    designs = [
        (4, [20, 500], "bandpass"),
        *((4, [f - 2, f + 2], "bandstop") for f in MAINS),
        (2, 5, "lowpass"),
    ]
    return [np.asarray(butter(order, edges, kind, fs=RATE, output="sos")) for order, edges, kind in designs]


def scipy_chain(samples: NDArray[np.float64], sections: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """In one shot, with the filters merged and time along the fast axis: scipy at its best."""
    from scipy.signal import sosfilt

    filtered = np.asarray(sosfilt(np.vstack(sections[:-1]), samples.T))
    return (weights(samples.shape[1]) @ np.asarray(sosfilt(sections[-1], np.abs(filtered, out=filtered)))).T
