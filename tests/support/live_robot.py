"""A live run round one robot, with an input that misbehaves on request."""

import contextlib
import math
import threading

import numpy as np

from myotick.devices.robots.supervisor import arm_robots, robot_states
from myotick.engine import EMIT, FAIL, SKIP, Feed, Ints, Run, RunError, Signal, Vector, kernel, load
from myotick.engine.native.clock import nanoseconds, sleep_until
from support.robots import PATIENCE, until

TICK, COMMAND = 200, 0.002
SOUND, ONE_NAN, SILENT, SLOW, FAILING = range(5)
# Limits in real time are wide, so that a busy machine trips none. Ages are in ticks, so they can be tight.
WIDE = 1.0
LIMITS = {"max_command": 0.05, "max_rate": 1, "max_age": 0.05, "workspace": [[-2, 2]] * 2, "ramp": 0.05}
LIMITS |= {"max_late": WIDE, "max_wait": 0.5}


@kernel
def misbehave(row: Vector, stamp: Vector, mood: Ints) -> int:
    for axis in range(row.size):
        row[axis] = math.nan if mood[0] == ONE_NAN else COMMAND
    if mood[0] == ONE_NAN:
        mood[0] = SOUND
    if mood[0] == SLOW:
        sleep_until(nanoseconds() + 3 * 10**9 // TICK)
    return SKIP if mood[0] == SILENT else FAIL if mood[0] == FAILING else EMIT


class Moody(Feed):
    live = True

    def __init__(self):
        super().__init__(Signal.of(2, TICK))
        self.mood = np.zeros(1, np.int64)
        self.poll = misbehave.bind(mood=self.mood)


def robot_node(node, **changes):
    waits = {} if node["type"] == "mujoco" else {"watchdog": WIDE, "timeout": WIDE}
    limits = LIMITS | changes.pop("limits", {})
    return node | waits | {"command": "held", "limits": limits} | changes


class LiveRobot:
    """The command passes a `hold`, which goes on when the source does not."""

    def __init__(self, node, *, arm=True, nodes=None, devices=(), **changes):
        graph = {"input": {"type": "file"}, "held": {"type": "hold", "in": "input", "rate": TICK}}
        graph |= {"robot": robot_node(node, **changes)} | (nodes or {})
        self.input, self.events, self.failure = Moody(), [], None
        self.run = Run(load({"tick": TICK, "nodes": graph}), {"input": self.input}, arm=arm)
        self.run.journal.listeners.append(self.events.append)
        for device in devices:
            self.run.add(device)
        self._thread = threading.Thread(target=self._work, daemon=True)

    def _work(self):
        try:
            self.run.run()
        except RunError as error:
            self.failure = error

    def __enter__(self):
        self._thread.start()
        until(lambda: self.run.tick or not self.running, "the first tick")
        return self

    def __exit__(self, *_):
        self.run.stop()
        self._thread.join(PATIENCE)

    @property
    def running(self):
        return self._thread.is_alive()

    @property
    def state(self):
        return robot_states(self.run)[0]

    @property
    def said(self):
        return "\n".join(event["text"] for event in self.events if "text" in event)

    @contextlib.contextmanager
    def mood(self, mood):
        self.input.mood[0] = mood
        try:
            yield
        finally:
            self.input.mood[0] = SOUND

    def wait_ticks(self, count):
        end = self.run.tick + count
        until(lambda: self.run.tick >= end or not self.running)

    def get_moving(self):
        def active():
            assert self.running, self.failure
            if self.state.state == "latched":
                arm_robots(self.run)
                self.wait_ticks(10)
            return self.state.state == "active"

        until(active, f"moving, after {self.said}")
