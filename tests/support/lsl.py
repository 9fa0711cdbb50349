"""Real LSL senders and consumers for tests. conftest.py keeps them on this machine."""

import subprocess
import sys
import time
import uuid

import numpy as np

from myotick.devices.lsl.config import load_lsl

PATIENCE = 60


def unique(word="EMG"):
    return f"{word}-{uuid.uuid4().hex[:8]}"


def outlet(
    name, channels=2, rate=1000, format="float32", type="EMG", source_id=None, labels=None, units=None
):
    lsl = load_lsl()
    info = lsl.StreamInfo(name, type, channels, rate, format, name if source_id is None else source_id)
    if labels:
        info.set_channel_labels(labels)
    if units:
        info.set_channel_units(units)
    return lsl.StreamOutlet(info)


def inlet(name):
    lsl = load_lsl()
    opened = lsl.StreamInlet(lsl.resolve_byprop("name", name, timeout=PATIENCE)[0])
    opened.info(PATIENCE)
    opened.open_stream(PATIENCE)
    return opened


def pull(opened, count):
    """The stamps and values of the next samples."""
    values, stamps = opened.pull_chunk(PATIENCE, count)
    assert len(stamps) == count
    return np.array(stamps), values


def until(condition, step=lambda: time.sleep(0.005)):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        step()


def python_process(code, *arguments):
    """A program that knows only pylsl. Use it in `with`, which closes its input and waits for it."""
    command = [sys.executable, "-c", f"import sys, time, numpy as np, pylsl\n{code}", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
