"""A real robot's open source and sink. They keep a driver process alive and speak for it in the run."""

import contextlib
import math
import secrets
import threading
from collections import deque
from typing import Any

import numpy as np

from ...engine import InputError, Outlet, RunError, Signal
from ...nodes.safety.axes import QUANTITIES
from . import link_kernels as native
from . import wire
from .driver import Driver
from .minder import Brief
from .process import DriverProcess
from .robot import SOURCE
from .supervisor import Supervisor

MEASURED = "measured"
"""The part that gives position, velocity and force."""
_CONNECT_SECONDS = 5.0
_LAUNCH_SECONDS = 60.0
_FROZEN_SECONDS = 0.25
_RESTART_SECONDS = 1.0
_NOT_YET_HEARD = -1


class Link(Supervisor):
    live = True
    simulated = False

    def __init__(self, signal: Signal, name: str, max_late: float, driver: Driver, watchdog: float) -> None:
        super().__init__(signal, name, max_late)
        self.process: DriverProcess | None = None
        self._spare: DriverProcess | None = None
        self._driver, self._watchdog = driver, watchdog
        self._secret, width = float(secrets.randbits(52)), len(driver.names)
        self._socket = wire.loopback_socket()
        self._link = np.zeros(native.LINK_SIZE, np.int64)
        self._link[native.SOCKET] = self._socket.fileno()
        self._link[[native.SEND_AT, native.RECEIVE_AT]] = native.socket_functions()
        self._newest = np.full(wire.REPORT_SIZE + 3 * width, math.nan)
        self._newest[: wire.REPORT_SIZE] = self._secret, 0, 0, 0, _NOT_YET_HEARD
        self.poll = native.poll_driver.bind(
            requests=self.requests,
            link=self._link,
            newest=self._newest,
            incoming=np.zeros(self._newest.size + 1),
            silence=watchdog + driver.timeout,
        )
        order = np.zeros(wire.ORDER_SIZE + width)
        order[wire.SECRET] = self._secret
        self.send = native.send_order.bind(link=self._link, order=order)
        self._messages = deque[dict[str, Any]]()
        self._answered = threading.Event()
        self._well_at, self._launched_at = 0.0, -math.inf
        self._ending = self._linked = False

    def attach(self) -> None:
        super().attach()
        units = self.run.plan.units
        read = {edge for unit in units if unit.owner != self.name for edge in unit.inputs.values()}
        for quantity in set(QUANTITIES) - measured_by(self._driver):
            if f"{self.name}/{MEASURED}.{quantity}".removesuffix(".position") in read:
                raise InputError(
                    f"the graph reads {self.name}.{quantity}, which this robot does not measure."
                )
        if self.run.arm and any(unit.stands_in and unit.owner == self.name for unit in units):
            raise InputError(f"{self.name} cannot be armed while a file or feed stands in for part of it.")

    def prepare(self) -> None:
        self._launch()
        self._keep_a_spare()
        deadline = wire.seconds() + _LAUNCH_SECONDS
        while not self._answered.wait(0.05) and wire.seconds() < deadline:
            if self.run.reason:
                return
        first = self._messages.popleft() if self._messages else {}
        if not first.get("linked"):
            self._messages.clear()
            why = first.get("error", "its driver process gave no answer")
            raise RunError(f"cannot reach {self.name}: {why.rstrip('.')}. Nothing was moved.")
        self._linked = True

    def start(self) -> None:
        # Reports have piled up while the run got ready, and the newest were the ones dropped.
        with contextlib.suppress(OSError):
            while self._socket.recv(self._newest.nbytes):
                pass
        self._newest[wire.SENT] = self._well_at = self.run.start_time
        if self.run.arm:
            self.arm()
        else:
            self.run.journal.say(
                f"{self.name} is unarmed: it is read, and will not move. Add --arm to move it."
            )

    def service(self) -> None:
        self._pass_on_messages()
        super().service()
        now = wire.seconds()
        if not (self._link[native.SILENT] and self._linked):
            self._well_at = now
        frozen = now - self._well_at > _FROZEN_SECONDS
        broken = self.process and not self._ending and (frozen or not self.process.running)
        if self.process and broken and now - self._launched_at > _RESTART_SECONDS:
            # Only a driver can stop the robot, so the spare takes over to do that.
            self.process.end(0)
            self._linked, self._launched_at = False, now
            self._launch()
        if self._linked and not self._ending:
            self._keep_a_spare()

    def stopping(self, reason: str) -> None:
        self._ending = True
        if self.process:
            self.process.ask_to_quit()

    def close(self) -> None:
        self.stop_asked()
        self._ending = True
        try:
            if not self._end_process() and self._link[native.ARMINGS] and not self._stop_by_spare():
                self._messages.append({"unstopped": "its driver process died or froze"})
            self._pass_on_messages()
        finally:
            if self._spare:
                self._spare.end(0)
            self._link[native.SOCKET] = -1
            self._socket.close()
        super().close()

    def objection(self, rewiring: bool) -> str | None:
        if rewiring and (self._link[native.ARMED] or self.state.armed or self.arming):
            return f"{self.name} is armed, so the graph cannot be rewired. Stop the robot first."
        return None

    def _launch(self) -> None:
        armings = int(self._link[native.ARMINGS])
        patience = max(_CONNECT_SECONDS, self._driver.timeout)
        brief = Brief(self._secret, self.run.arm, self._watchdog, patience, armings, armings > 0)
        self.process, self._spare = self._spare or DriverProcess(self._driver, self._socket), None
        self.process.begin(brief, self._hear)

    def _end_process(self) -> bool:
        frozen = self._link[native.SILENT] and self._linked
        return not self.process or self.process.end(
            _FROZEN_SECONDS if frozen else 2 + 4 * self._driver.timeout
        )

    def _stop_by_spare(self) -> bool:
        self._pass_on_messages()
        self._answered.clear()
        self._launch()
        self._answered.wait(_CONNECT_SECONDS)
        stopped = any("linked" in message for message in list(self._messages))
        self._linked = False
        self._end_process()
        return stopped

    def _keep_a_spare(self) -> None:
        """Starting Python takes far longer than a robot may go on with no driver."""
        if self.run.arm and not self._spare:
            self._spare = DriverProcess(self._driver, self._socket)

    def _hear(self, message: dict[str, Any]) -> None:
        if "port" in message:
            with contextlib.suppress(OSError):
                self._socket.connect(("127.0.0.1", message["port"]))
            return
        self._link[native.DRIVER_DEAD] = "ended" in message
        self._messages.append(message)
        self._answered.set()

    def _pass_on_messages(self) -> None:
        while self._messages:
            message, name = self._messages.popleft(), self.name
            self._linked = "linked" in message
            if "error" in message and not self._ending:
                self.run.journal.warn(f"link {name}", f"{name}: {message['error'].rstrip('.')}.")
            elif "unstopped" in message and self._link[native.ARMINGS]:
                why = message["unstopped"].rstrip(".")
                text = f"{name} did not confirm its stop ({why}). If it moves, use its hardware stop."
                self.run.journal.add("warning", text=text)
            elif self._linked and not self._ending:
                self.run.journal.say(f"{name} answers again." + " It can be re-armed." * self.run.arm)


class Orders(Outlet):
    live = True

    def __init__(self, sink_name: str) -> None:
        self._name = sink_name.rpartition("/")[0]

    def attach(self) -> None:
        link = self.run.feeds[f"{self._name}/{SOURCE}"]
        if not isinstance(link, Link):
            raise InputError(f"{self._name} cannot be commanded while a file or feed stands in for its link.")
        self.send = link.send


def measured_by(driver: Driver) -> set[str]:
    """Velocity comes with position, by differences."""
    measured = set(driver.measures())
    return measured | {"velocity"} if "position" in measured else measured
