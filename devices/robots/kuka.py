"""A KUKA iiwa, through the server of the Sunrise Toolbox."""
# Its parameters narrow those of every driver.
# pyright: reportIncompatibleVariableOverride=false

import math
import socket
import time
from collections.abc import Sequence
from typing import Literal

from .driver import Driver, Field, Host, Names, ParameterError, Port, State

_MM = 1000.0
_CONNECT_SECONDS = 5.0
_SERVO_START_SECONDS = 0.3
# The server clears its one command slot just after a reply, and can wipe a command that follows at once.
_SETTLE_SECONDS = 0.005
_LEAD_SECONDS = 0.1


class Kuka(Driver):
    """The tool of a KUKA iiwa, moved in the base frame by the Cartesian servo of the Sunrise Toolbox.

    Its orientation, and any of x, y and z that is not in `axes`, stay as they were at the start. The server
    serves one client and ends with the run. Tested against a fake server; not tried on hardware.
    """

    type_name = "kuka"
    needs_workspace = True
    example = {
        "host": "iiwa.example",
        "origin": [0.55, 0],
        "limits": {"max_command": 0.1, "max_rate": 1, "max_age": 0.05, "workspace": [[-0.1, 0.1]] * 2},
    }
    mode: Literal["velocity", "position"] = Field(default="velocity", description="What `command` is.")
    axes: Names = Field(default=2, description="Some of x, y and z, or how many of them.")
    unit: Literal["m"] = Field(default="m", description="Of position.")
    rate: float | None = Field(default=200, ge=10, description="The most commands per second.")
    host: Host = Field(description="The controller's address.")
    port: Port = Field(default=30001, description="The server's port.")
    origin: float | list[float] = Field(default=0, description="Where position 0 is in the base frame, in m.")
    reads_force: bool = Field(
        default=False, description="Also read the outside force on the tool. Needs the server of May 2019."
    )

    def measures(self) -> Sequence[str]:
        return ("position", "force") if self.reads_force else ("position",)

    def check(self) -> None:
        if not set(self.names) <= set("xyz"):
            raise ParameterError("axes", "its axes are x, y and z. Name some of those, as in [x, z].")
        self.per_axis("origin")

    def connect(self) -> None:
        self._socket: socket.socket | None = None
        self._target: list[float] | None = None
        self._written_at: float | None = None
        self._places = list(zip(map("xyz".index, self.names), self.per_axis("origin"), strict=True))
        try:
            self._socket = socket.create_connection((self.host, self.port), _CONNECT_SECONDS)
        except OSError as error:
            raise ConnectionError(
                f"no Sunrise Toolbox server at {self.host}:{self.port} ({error.strerror or error}). "
                "Start it on the smartPAD, then connect within 60 s"
            ) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(self.timeout)
        self._replies = self._socket.makefile("rb")

    def enable(self) -> None:
        self.read()
        self._target = list(self._pose)
        if (reply := self._ask("stDcEEf_")) != "done":
            raise ConnectionError(f"the server answered {reply[:80]!r} to the start of its servo")
        time.sleep(_SERVO_START_SECONDS)

    def read(self) -> State:
        """While the servo runs, the server gives the pose only in answer to a target."""
        self._pose = self._numbers("Eef_pos", "DcSeCarEEfP_", 6)
        position = [self._pose[index] / _MM - origin for index, origin in self._places]
        if not self.reads_force:
            return State(position)
        force = _in_base_frame(self._numbers("Eef_force", "DcSeCarEEfFrelEEF_", 3), *self._pose[3:])
        return State(position, force=[force[index] for index, _ in self._places])

    def write(self, command: Sequence[float]) -> None:
        """Sets the target, which the `read` that follows carries to the robot."""
        assert self._target
        now = time.perf_counter()
        elapsed = min(now - (self._written_at or now), _LEAD_SECONDS)
        self._written_at = now
        for value, (index, origin) in zip(command, self._places, strict=True):
            if self.mode == "position":
                self._target[index] = (value + origin) * _MM
            elif (self._target[index] - self._pose[index]) * value < value * value * _MM * _LEAD_SECONDS:
                # The target waits for an arm that is held back, which would otherwise leap when freed.
                self._target[index] += value * _MM * elapsed

    def stop(self, safe: Sequence[float]) -> None:
        self._written_at = None
        if self._target:
            for index, _ in self._places:
                self._target[index] = self._pose[index]
            self.read()

    def close(self) -> None:
        if self._socket:
            with self._socket, self._replies:
                try:
                    if self._target:
                        self._ask("stopDirectServoJoints")
                finally:
                    self._socket.sendall(b"end\n")

    def _numbers(self, plain: str, in_servo: str, count: int) -> list[float]:
        if self._target:
            reply = self._ask(in_servo + "".join(f"{value:.6f}_" for value in self._target))
        else:
            reply = self._ask(plain)
            time.sleep(_SETTLE_SECONDS)
        try:
            values = [float(field) for field in reply.removesuffix("_").split("_")]
        except ValueError:
            values = []
        if len(values) != count or not all(map(math.isfinite, values)):
            raise ConnectionError(f"the server answered {reply[:80]!r}, not {count} numbers")
        return values

    def _ask(self, line: str) -> str:
        assert self._socket
        self._socket.sendall(f"{line}\n".encode())
        try:
            reply = self._replies.readline(1024)
        except OSError as error:
            raise ConnectionError(f"the server gave no answer within {self.timeout:g} s") from error
        if not reply.endswith(b"\n"):
            raise ConnectionError("the server closed the connection")
        return reply.decode(errors="replace").strip()


def _in_base_frame(vector: Sequence[float], a: float, b: float, c: float) -> list[float]:
    """KUKA's angles turn about z, then the new y, then the new x."""
    turned = list(vector)
    for angle, one, other in ((c, 1, 2), (b, 2, 0), (a, 0, 1)):
        cos, sin = math.cos(angle), math.sin(angle)
        turned[one], turned[other] = (
            cos * turned[one] - sin * turned[other],
            sin * turned[one] + cos * turned[other],
        )
    return turned
