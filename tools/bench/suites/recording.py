"""256 channels at 4 kHz, over LSL from another process, to XDF."""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from ....devices.formats.xdf.reader import read_xdf
from .. import amplifier
from ..measuring import Figure, Settings

CHANNELS, RATE = 256, 4000
_SPARE_SECONDS = 2
"""All that a recorder is given to catch up in, after the last sample is sent."""


def measure(settings: Settings) -> Iterator[Figure]:
    seconds, name = settings.size(30, 1), f"bench-{uuid.uuid4().hex}"
    graph, path = settings.folder / "graph.yaml", settings.folder / "recording.xdf"
    graph.write_text(f"nodes:\n  emg: {{type: lsl_in, name: {name}}}\n")
    commands = {
        "record": ["record", path, "--stream", name],
        "run --record": ["run", graph, "--record", path],
    }
    for label, arguments in commands.items():
        samples = seconds * RATE
        sender = [sys.executable, "-m", amplifier.__name__, name, *map(str, (CHANNELS, RATE, samples))]
        recorder = [
            sys.executable,
            "-m",
            "myotick.tools",
            *arguments,
            "--duration",
            str(seconds + _SPARE_SECONDS),
        ]
        with subprocess.Popen(sender, stdin=subprocess.PIPE) as sending:
            before, began = _children_seconds(), time.monotonic()
            result = subprocess.run(recorder, capture_output=True, text=True)
            share = (_children_seconds() - before) / (time.monotonic() - began)
            sending.terminate()
        title = f"{label}: samples lost or altered"
        if result.returncode:
            yield Figure(title, None, "samples", result.stderr.strip())
            continue
        detail = f"of {samples:,}, {CHANNELS} channels at {RATE} Hz"
        yield Figure(title, samples - _sound_samples(path, name), "samples", detail, at_most=0)
        if share:  # Windows does not count the time of children.
            yield Figure(f"{label}: processor time", 100 * share, "% of a core", "start-up included")
        path.unlink()


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _sound_samples(path: Path, name: str) -> int:
    stream = next(stream for stream in read_xdf(path).streams if stream.header.name == name)
    sound = read = 0
    for _, values in stream.blocks():
        sound += int((values == amplifier.pattern(read, len(values), CHANNELS)).all(axis=1).sum())
        read += len(values)
    return sound
