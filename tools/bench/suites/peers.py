"""One 1 kHz tick of the reference chain, against ezmsg, timeflux and a scipy loop."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....engine import RunError, run_graph
from .. import chain
from ..measuring import Figure, Settings, best_seconds, seconds_per_tick
from ..peers.environments import REQUIREMENTS, run_peer

_ROWS = chain.RATE // chain.TICK


def measure(settings: Settings) -> Iterator[Figure]:
    ticks = settings.size(100_000, 2000)
    ours = {
        merged: seconds_per_tick(chain.endless_run(chain.chain(merged=merged)), ticks)
        for merged in (True, False)
    }
    yield Figure("myotick, reference chain (5 nodes)", ours[True] * 1e6, "µs")
    yield Figure("myotick, a node per notch (12 nodes)", ours[False] * 1e6, "µs")
    samples, sections = chain.signal(_ROWS * settings.size(6000, 120)), chain.scipy_sections()
    loop = best_seconds(lambda: _scipy_loop(samples, sections), 3) / (len(samples) / _ROWS)
    yield Figure("scipy loop, merged", loop * 1e6, "µs", f"{loop / ours[True]:.0f} times ours")
    if settings.quick:
        return
    job = settings.folder / "job.npz"
    filters = {"before": np.array(sections[:-1]), "after": sections[-1], "weights": chain.weights()}
    np.savez(job, samples=samples, rate=chain.RATE, rows_per_tick=_ROWS, allow_pickle=False, **filters)
    last = run_graph(chain.chain(), chain.array_feeds(samples), ["force"])["force"].values[-1]
    merged_times = []
    for name in REQUIREMENTS:
        for merged in (False, True):
            title = f"{REQUIREMENTS[name][0].replace('==', ' ')}, {'merged (4' if merged else 'as written (12'} nodes)"
            try:
                result = run_peer(name, job, merged)
                if not np.allclose(result["last"], last, rtol=1e-6):
                    raise RunError("its output differs from ours")
            except RunError as error:
                yield Figure(title, None, "µs", str(error))
                break
            merged_times += [result["seconds"]] * merged
            yield Figure(
                title, result["seconds"] * 1e6, "µs", f"{result['seconds'] / ours[merged]:.0f} times ours"
            )
    ratio = min(merged_times) / ours[True] if len(merged_times) == len(REQUIREMENTS) else None
    yield Figure("best merged peer runtime / myotick", ratio, "times", at_least=100)


def _scipy_loop(samples: NDArray[np.float64], sections: list[NDArray[np.float64]]) -> None:
    from scipy.signal import sosfilt

    before, after, weights = np.vstack(sections[:-1]), sections[-1], chain.weights()
    first, second = (np.zeros((len(sos), chain.CHANNELS, 2)) for sos in (before, after))
    for start in range(0, len(samples), _ROWS):
        filtered, first = sosfilt(before, samples[start : start + _ROWS].T, zi=first)
        envelope, second = sosfilt(after, np.abs(filtered), zi=second)
        _ = weights @ envelope
