"""Reading a file like LabRecorder's, against pyxdf."""

import importlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....devices.formats.stream import Block, StreamHeader
from ....devices.formats.xdf.reader import read_xdf
from ....devices.formats.xdf.writer import XdfWriter
from ....engine import RunError
from ..measuring import Figure, Settings, best_seconds

_CHANNELS, _RATE = 32, 2000
_CHUNKS_A_SECOND, _OFFSET_SECONDS = 2, 5


def measure(settings: Settings) -> Iterator[Figure]:
    seconds = settings.size(300, 10)
    name, path = f"pyxdf / myotick, reading {seconds} s of XDF", settings.folder / "session.xdf"
    try:
        pyxdf = importlib.import_module("pyxdf")
    except ImportError:
        yield Figure(name, None, "times", "pyxdf is not installed: pip install pyxdf", at_least=5)
        return
    _write_session(path, seconds)

    def ours() -> list[Block]:
        return [stream.read() for stream in read_xdf(path).streams]

    for (times, values), theirs in zip(ours(), pyxdf.load_xdf(path)[0], strict=True):
        same_times = np.allclose(times, theirs["time_stamps"], rtol=0, atol=1e-6)
        if not (same_times and np.array_equal(values, theirs["time_series"])):
            raise RunError("myotick and pyxdf read different samples or times, so they cannot be compared.")
    repeats = settings.size(3, 1)
    mine, other = best_seconds(ours, repeats), best_seconds(lambda: pyxdf.load_xdf(path), repeats)
    detail = (
        f"{mine:.3g} s against {other:.3g} s for {path.stat().st_size / 1e6:.0f} MB, {_CHANNELS} channels at "
        f"{_RATE} Hz, into memory with clock correction and dejittering"
    )
    yield Figure(name, other / mine, "times", detail, at_least=5)


def _write_session(path: Path, seconds: int) -> None:
    """float32 EMG with a jittery stamp on every sample, markers, and the offsets of a drifting clock."""
    rng, rows = np.random.default_rng(0), _RATE // _CHUNKS_A_SECOND
    names = tuple(f"ch{index}" for index in range(_CHANNELS))
    emg_header = StreamHeader("EMG", "EMG", _RATE, names, ("uV",) * _CHANNELS, "float32")
    with XdfWriter(path) as writer:
        emg = writer.add_stream(emg_header, can_drop_samples=False)
        cues = writer.add_stream(StreamHeader("Cues", "Markers", 0, ("cue",), ("",), "string"))
        for chunk in range(seconds * _CHUNKS_A_SECOND):
            start = 1000 + chunk / _CHUNKS_A_SECOND
            times = start + np.arange(rows) / _RATE + rng.normal(0, 1e-5, rows)
            writer.write_samples(emg, times, rng.standard_normal((rows, _CHANNELS), np.float32))
            writer.write_samples(cues, [start], [[f"cue {chunk % 7}"]])
            for stream in (emg, cues) if chunk % (_OFFSET_SECONDS * _CHUNKS_A_SECOND) == 0 else ():
                writer.write_clock_offset(stream, start, 0.25 + 2e-5 * start + rng.normal(0, 1e-5))
