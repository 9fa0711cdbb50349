"""A stand-in for an amplifier, as a program: NAME CHANNELS RATE SAMPLES.

Once something reads it, it sends `pattern` in real time, and stays until its input closes.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray

from ...devices.lsl.config import load_lsl

_PACKET_SECONDS = 0.008


def pattern(first: int, count: int, channels: int) -> NDArray[np.float32]:
    """Values that tell where in the stream they belong."""
    return (np.arange(first, first + count)[:, None] + np.arange(channels)).astype(np.float32)


def send(name: str, channels: int, rate: int, samples: int) -> None:
    lsl = load_lsl()
    outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "EMG", channels, rate, "float32", name))
    if not outlet.wait_for_consumers(120):
        return
    start, sent = lsl.local_clock(), 0
    while sent < samples:
        time.sleep(_PACKET_SECONDS)
        due = min(int((lsl.local_clock() - start) * rate), samples)
        outlet.push_chunk(pattern(sent, due - sent, channels), start + due / rate)
        sent = due
    sys.stdin.read()


if __name__ == "__main__":
    send(sys.argv[1], *map(int, sys.argv[2:]))
