import contextlib

import numpy as np
import pytest

from myotick.devices.lsl import discovery
from myotick.engine import Collector, Run, load
from support.lsl import until


class Listening:
    """A started run of `lsl_in`, called emg, with what it has delivered and said."""

    def __init__(self, run):
        self.run, self.feed, self.said = run, run.feeds["emg"], []
        run.journal.listeners.append(lambda event: self.said.append(event.get("text", "")))
        self._collector = run.add(Collector("emg"))
        self.times, self.values = self._collector.read()

    def read(self):
        times, values = self._collector.read()
        self.times, self.values = np.append(self.times, times), np.vstack([self.values, values])
        return self.values

    def step_until(self, condition):
        until(condition, lambda: self.run.step(20))

    def await_rows(self, count):
        self.step_until(lambda: len(self.read()) >= count)

    def saying(self, words):
        return [text for text in self.said if words in text]


@pytest.fixture
def hurried(monkeypatch):
    """For tests with one sender, which need not listen for a second."""
    monkeypatch.setattr(discovery, "SETTLE_SECONDS", 0.02)


@pytest.fixture
def listen(hurried):
    with contextlib.ExitStack() as stack:

        def start(name, more=None, tick=1000, devices=(), **parameters):
            nodes = {"emg": {"type": "lsl_in", "name": name, "timeout": 60, **parameters}, **(more or {})}
            listening = Listening(stack.enter_context(Run(load({"tick": tick, "nodes": nodes}))))
            for device in devices:
                listening.run.add(device)
            listening.run.start()
            return listening

        yield start
