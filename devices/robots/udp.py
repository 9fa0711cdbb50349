"""Packed numbers over UDP, in both directions."""

import socket
import struct
from collections.abc import Sequence
from typing import Literal

from .driver import Driver, Field, Host, ParameterError, Port, State

_CODES = {"float64": "d", "float32": "f", "little": "<", "big": ">"}
_COUNTER_WRAP = 2**24  # The whole numbers that float32 holds.


class Udp(Driver):
    """A rig that takes and gives packed numbers over UDP, such as a Simulink or QUARC model.

    A datagram is the items of `send`, or of `receive`, side by side. The rig sends its state by itself, also
    while it gets no command, and must stop by itself when datagrams cease. Not tried on hardware.
    """

    type_name = "udp"
    lossy = True
    example = {
        "host": "rig.example",
        "port": 25000,
        "listen": 25001,
        "mode": "torque",
        "axes": ["wrist"],
        "unit": "rad",
        "receive": ["position", "velocity"],
        "limits": {"max_command": 1, "max_rate": 50, "max_age": 0.05},
    }
    host: Host = Field(description="The rig's address. State from any other is ignored.")
    port: Port = Field(description="The rig's port for commands.")
    listen: Port | None = Field(
        default=None, description="Our port for its state. Without one, nothing is measured."
    )
    send: list[Literal["counter", "enable", "command"]] = Field(
        default=["command"],
        description="What goes out. `counter` counts datagrams, and `enable` is 0 in the safe state, else 1.",
    )
    receive: list[Literal["position", "velocity", "force", "skip"]] = Field(
        default=["position"], description="What comes in: one number an axis for each, or one to `skip`."
    )
    format: Literal["float64", "float32"] = Field(default="float64", description="Of every number.")
    byte_order: Literal["little", "big"] = Field(default="little", description="Of every number.")

    def measures(self) -> Sequence[str]:
        return [item for item in self.receive if item != "skip" and self.listen]

    def check(self) -> None:
        if self.send.count("command") != 1:
            raise ParameterError("send", "send must hold 'command' once, as in [counter, command].")
        if self.listen and not 0 < len(set(self.measures())) == len(self.measures()):
            raise ParameterError(
                "receive", "receive must name position, velocity or force, each at most once."
            )

    def connect(self) -> None:
        self._sockets: list[socket.socket] = []
        self._count = 0
        self._outgoing, self._incoming = self._layout(self.send), self._layout(self.receive)
        try:
            family, _, _, _, address = socket.getaddrinfo(
                self.host, self.port, self._family, socket.SOCK_DGRAM
            )[0]
            self._sender = self._open(family)
            self._sender.connect(address)
            self._rig = address[0]
        except OSError as error:
            raise OSError(f"no way to {self.host}:{self.port}: {error.strerror}") from error
        if self.listen:
            self._receiver = self._open(family)
            try:
                # Only on the interface that faces the rig.
                self._receiver.bind((self._sender.getsockname()[0], self.listen))
            except OSError as error:
                raise OSError(f"cannot listen on port {self.listen}: {error.strerror}") from error

    def read(self) -> State | None:
        newest = None
        while self.listen:
            try:
                data, sender = self._receiver.recvfrom(65536)
            except BlockingIOError:
                break
            newest = data if sender[0] == self._rig else newest
        if newest is None:
            return None
        if len(newest) != self._incoming.size:
            raise ValueError(
                f"its state has {len(newest)} bytes, and receive, axes and format call for {self._incoming.size}"
            )
        values = iter(self._incoming.unpack(newest))
        found = {item: [next(values) for _ in range(self._size(item))] for item in self.receive}
        return State(found.get("position"), found.get("velocity"), found.get("force"))

    def write(self, command: Sequence[float], enable: int = 1) -> None:
        self._count = (self._count + 1) % _COUNTER_WRAP
        items = {"counter": (self._count,), "enable": (enable,), "command": command}
        try:
            self._sender.send(self._outgoing.pack(*[value for item in self.send for value in items[item]]))
        except ConnectionError as error:
            raise ConnectionError(f"nothing listens at {self.host}:{self.port}") from error

    def stop(self, safe: Sequence[float]) -> None:
        self.write(safe, enable=0)

    def close(self) -> None:
        for each in self._sockets:
            each.close()

    @property
    def _family(self) -> int:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    def _open(self, family: int) -> socket.socket:
        self._sockets.append(opened := socket.socket(family, socket.SOCK_DGRAM))
        opened.setblocking(False)
        return opened

    def _size(self, item: str) -> int:
        return 1 if item in ("counter", "enable", "skip") else len(self.names)

    def _layout(self, items: Sequence[str]) -> struct.Struct:
        return struct.Struct(f"{_CODES[self.byte_order]}{sum(map(self._size, items))}{_CODES[self.format]}")
