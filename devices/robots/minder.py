"""The loop of a driver process. It obeys fresh orders, and stops the robot by itself when they cease."""

import contextlib
import math
import select
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...nodes.safety import codes
from . import wire
from .driver import Driver, State

_IDLE_SECONDS = 0.005
_RETRY_SECONDS = 0.25
_DIFFERENCE_SECONDS = 0.01
_STOP_REPEATS = 5


@dataclass(frozen=True)
class Brief:
    """What a driver process is told when it starts."""

    secret: float
    may_move: bool
    watchdog: float
    patience: float
    """Seconds to wait for the first measurement."""
    arming: int
    """The last arming so far. An earlier process served it, so this one only obeys later ones."""
    owes_stop: bool


class Minder:
    def __init__(self, driver: Driver, link: socket.socket, brief: Brief, tell: Callable[..., None]) -> None:
        self.quitting = threading.Event()
        self._driver, self._link, self._brief, self._tell = driver, link, brief, tell
        self._width = width = len(driver.names)
        self._order = struct.Struct(f"{wire.ORDER_SIZE + width}d")
        self._report = struct.Struct(f"{wire.REPORT_SIZE + 3 * width}d")
        self._measures = tuple(driver.measures())
        self._holds = codes.MODES[driver.mode] == codes.POSITION_MODE
        self._newest: Sequence[float] | None = None
        self._spent = self._fault_arming = self._arming = brief.arming
        self._fault = codes.DRIVER_LOST if brief.arming else codes.NO_FAULT
        self._moving, self._linked, self._owes_stop = False, False, brief.owes_stop
        self._safe: Sequence[float] | None = None
        """The safe command, while it is being repeated."""
        self._command: Sequence[float] = ()
        self._measured = [math.nan] * (3 * width)
        self._positions = deque[tuple[float, Sequence[float]]]()
        self._heard = self._due = 0.0

    def serve(self) -> None:
        """Until `quitting` is set. Tells of a link that fails, and keeps trying to get it back."""
        complained = False
        while not self.quitting.is_set():
            try:
                self._connect()
                complained = False
                self._tell(linked=True)
                while not self.quitting.is_set():
                    self._cycle()
            except Exception as error:
                if not complained:
                    self._tell(error=str(error) or type(error).__name__)
                complained = True
                self._latch(codes.LINK_LOST)
                self._send_report()  # Before trying to stop, which may wait out another timeout.
            finally:
                self._disconnect()
            self._idle_until(wire.seconds() + _RETRY_SECONDS)

    def _connect(self) -> None:
        self._driver.connect()
        if self._owes_stop and not self._holds:
            self._driver.stop([0.0] * self._width)
            # A refusal takes a moment to come back, and shows on the next stop.
            self._idle_until(wire.seconds() + 4 * _IDLE_SECONDS)
        self._positions.clear()
        deadline = wire.seconds() + self._brief.patience
        while not self._measure() and self._measures:
            if wire.seconds() > deadline or self.quitting.is_set():
                raise TimeoutError(f"no state came from it within {self._brief.patience:g} s")
            self._idle_until(wire.seconds() + _IDLE_SECONDS)
        if self._brief.may_move:
            self._driver.enable()
        if self._owes_stop:
            self._halt(self._safe_command())
        self._linked, self._heard = True, wire.seconds()

    def _disconnect(self) -> None:
        # With the link failing, the last measurement may be old. The last command is the nearer place.
        safe = self._command if self._holds and not self._linked else self._safe_command()
        try:
            if self._moving:
                self._halt(safe)
        except Exception as error:
            self._tell(unstopped=str(error) or type(error).__name__)
        for _ in range(_STOP_REPEATS if self._safe else 0):
            time.sleep(0.002)
            with contextlib.suppress(Exception):
                self._driver.stop(self._safe or safe)
        # Whether it heard is not known, so it is told again when it is back.
        self._owes_stop |= bool(self._command)
        self._moving, self._linked, self._safe = False, False, None
        self._send_report()
        with contextlib.suppress(Exception):
            self._driver.close()

    def _cycle(self) -> None:
        wait = self._due - wire.seconds()
        ordered = self._take_orders(wait if 0 < wait < _IDLE_SECONDS else _IDLE_SECONDS)
        order, now = self._newest, wire.seconds()
        wanted = order is not None and order[wire.MOVE] == 1 and order[wire.ARMING] > self._spent
        if order and wanted and now - order[wire.SENT] > self._brief.watchdog:
            self._latch(codes.WATCHDOG)
            wanted = False
        if self._moving and not wanted:
            self._halt(self._safe_command())
        if now >= self._due:
            if order and wanted and self._brief.may_move:
                if ordered or self._driver.rate:
                    self._obey(order[wire.ORDER_SIZE :])
            elif self._safe:
                self._driver.stop(self._safe)
            if self._driver.rate:
                self._due = max(self._due + 1 / self._driver.rate, now)
            if not self._measure() and self._measures and now - self._heard > self._driver.timeout:
                raise TimeoutError(f"no state came from it for {self._driver.timeout:g} s")
        self._send_report()

    def _obey(self, command: Sequence[float]) -> None:
        if not all(map(math.isfinite, command)):
            raise ValueError("a command that is not finite was refused")
        self._moving, self._safe, self._command = True, None, command
        self._driver.write(command)

    def _latch(self, fault: int) -> None:
        """No order of this arming is obeyed again."""
        self._spent = self._arming
        if self._fault_arming != self._arming or not self._fault:
            self._fault_arming, self._fault = self._arming, fault
        self._linked &= fault != codes.LINK_LOST

    def _safe_command(self) -> Sequence[float]:
        position = self._measured[: self._width]
        if not self._holds:
            return [0.0] * self._width
        return position if all(map(math.isfinite, position)) else self._command

    def _halt(self, safe: Sequence[float]) -> None:
        if safe:
            self._safe = safe if self._driver.lossy else None
            self._driver.stop(safe)
        self._moving = self._owes_stop = False

    def _take_orders(self, wait: float) -> bool:
        """Keeps the newest. True where one came."""
        came = False
        while select.select([self._link], [], [], 0 if came else wait)[0]:
            try:
                order = self._order.unpack(self._link.recv(self._order.size + 1))
            except (OSError, struct.error):
                return came
            if order[wire.SECRET] == self._brief.secret:
                self._newest, self._arming, came = order, int(order[wire.ARMING]), True
        return came

    def _idle_until(self, deadline: float) -> None:
        while not self.quitting.is_set() and wire.seconds() < deadline:
            self._take_orders(_IDLE_SECONDS)
            self._send_report()

    def _measure(self) -> bool:
        if (state := self._driver.read()) is None:
            return False
        self._heard = now = wire.seconds()
        if any(values is not None and len(values) != self._width for values in state):
            raise ValueError(f"its driver must measure {self._width} values of each kind, and gave {state}")
        if state.velocity is None and state.position is not None:
            state = State(state.position, self._differenced(now, list(state.position)), state.force)
        unknown = [math.nan] * self._width
        self._measured = [
            float(value) for values in state for value in (unknown if values is None else values)
        ]
        return True

    def _differenced(self, now: float, position: Sequence[float]) -> Sequence[float]:
        """Over some milliseconds, since times of arrival jitter."""
        past = self._positions
        past.append((now, position))
        while len(past) > 1 and now - past[1][0] >= _DIFFERENCE_SECONDS:
            past.popleft()
        span = max(now - past[0][0], _DIFFERENCE_SECONDS)
        return [(new - old) / span for new, old in zip(position, past[0][1], strict=True)]

    def _send_report(self) -> None:
        head = self._brief.secret, wire.seconds(), self._fault_arming, self._fault, self._linked
        with contextlib.suppress(OSError):
            self._link.send(self._report.pack(*head, *self._measured))
