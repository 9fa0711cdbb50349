"""Zaber stages, by the vendor's library and its ASCII protocol."""
# Its parameters narrow those of every driver.
# pyright: reportIncompatibleVariableOverride=false

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from .driver import Driver, Field, Host, Names, ParameterError, Port, State

_SPEED_SCALE = 1.6384  # Zaber's speed value for one microstep per second.
_LEAD_SECONDS = 0.1
_FIRST_FIRMWARE_WITH_SPEEDS = (7, 25)
Address = Annotated[int, Field(ge=1, le=99)]
Step = Annotated[float, Field(gt=0, le=1e-3)]


class Zaber(Driver):
    """Zaber linear stages on one serial or TCP connection, in the ASCII protocol. Home them first.

    Tested with zaber-motion against a fake stage; not tried on hardware.
    """

    type_name = "zaber"
    needs_workspace = True
    extra = ("zaber_motion", "zaber")
    example = {
        "serial": "COM3",
        "microstep": 0.49609375e-6,
        "origin": 0.075,
        "limits": {"max_command": 0.05, "max_rate": 0.5, "max_age": 0.05, "workspace": [[-0.06, 0.06]] * 2},
    }
    mode: Literal["velocity", "position"] = Field(default="velocity", description="What `command` is.")
    axes: Names = Field(default=2, description="The names of its axes, or how many of x, y and z.")
    unit: Literal["m"] = Field(default="m", description="Of position.")
    rate: float | None = Field(default=50, ge=10, description="The most commands per second.")
    serial: str | None = Field(
        default=None, min_length=1, description="Its port, such as COM3 or /dev/ttyUSB0."
    )
    baud: int = Field(default=115200, ge=9600, description="Of the serial port.")
    host: Host | None = Field(default=None, description="Its address, in place of `serial`.")
    port: Port | None = Field(default=None, description="Its TCP port; the vendor's usual one is 55550.")
    device: Address | list[Address] | None = Field(
        default=None, description="The address in the chain of each axis. By default 1, 2 and so on."
    )
    motor: Address | list[Address] = Field(default=1, description="Each one's axis number within its device.")
    microstep: Step | list[Step] = Field(
        description="The travel of one microstep, in m, from the data sheet."
    )
    origin: float | list[float] = Field(default=0, description="How far position 0 is from home, in m.")
    bounded_moves: bool = Field(
        default=True,
        description="Send a velocity as a move that ends 0.1 s ahead, so that the stage halts if its cable is "
        "pulled. Needs firmware 7.25. Without it, the stage then runs on to the end of its travel.",
    )

    def check(self) -> None:
        if (self.serial is None) == (self.host is None) or (self.host is None) != (self.port is None):
            raise ParameterError("serial", "give either serial, or host and port.")
        if len(set(self._addresses())) < len(self.names):
            raise ParameterError("device", "two axes have the same device and motor. Give each its own.")
        for key in ("microstep", "origin"):
            self.per_axis(key)

    def connect(self) -> None:
        from zaber_motion.ascii import Connection

        self._connection: Any = None
        self._axes = list(
            zip(self._addresses(), self.per_axis("microstep"), self.per_axis("origin"), strict=True)
        )
        self._steps: list[int] = []
        self._sent: dict[tuple[int, int], str] = {}
        # Devices are not identified: the library would ask the vendor's web service about them.
        if self.serial:
            self._connection = Connection.open_serial_port(self.serial, self.baud, direct=True)
        else:
            self._connection = Connection.open_tcp(str(self.host), self.port or 0)
        self._connection.default_request_timeout = round(self.timeout * 1000)

    def enable(self) -> None:
        self._travel = []
        for address, _, _ in self._axes:
            if self._ask(address, "get pos").warning_flag == "WR":
                raise RuntimeError(f"device {address[0]} is not homed. Home it, with nobody holding it")
            version = self._ask((address[0], 0), "get version").data
            old = tuple(map(int, version.split(".")[:2])) < _FIRST_FIRMWARE_WITH_SPEEDS
            if old and self.mode == "velocity" and self.bounded_moves:
                raise RuntimeError(
                    f"device {address[0]} has firmware {version}, and bounded_moves needs 7.25. Set "
                    "bounded_moves: false, and know that a pulled cable then leaves it moving"
                )
            self._travel.append([int(self._ask(address, f"get limit.{end}").data) for end in ("min", "max")])

    def read(self) -> State:
        replies = [self._ask(address, "get pos") for address, _, _ in self._axes]
        for reply in replies:
            if reply.warning_flag.startswith("F"):
                raise RuntimeError(f"device {reply.device_address} reports the fault {reply.warning_flag}")
        self._steps = [int(reply.data) for reply in replies]
        return State(
            [n * step - origin for n, (_, step, origin) in zip(self._steps, self._axes, strict=True)]
        )

    def write(self, command: Sequence[float]) -> None:
        for index, (value, (address, step, origin)) in enumerate(zip(command, self._axes, strict=True)):
            low, high = self._travel[index]
            speed = round(value / step * _SPEED_SCALE)
            if self.mode == "position":
                text = f"move abs {min(max(round((value + origin) / step), low), high)}"
            elif speed and self.bounded_moves:
                ahead = self._steps[index] + round(value / step * _LEAD_SECONDS)
                text = f"move abs {min(max(ahead, low), high)} {abs(speed)}"
            else:
                text = f"move vel {speed}"
            if text != self._sent.get(address):
                self._ask(address, text)
                self._sent[address] = text

    def stop(self, safe: Sequence[float]) -> None:
        self._sent.clear()
        # One axis that does not answer must not keep the others going, so replies are not awaited.
        # Asking for the position then shows that each has heard.
        for (device, motor), _, _ in self._axes:
            self._connection.generic_command_no_response("stop", device, motor)
        for address, _, _ in self._axes:
            self._ask(address, "get pos")

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _addresses(self) -> list[tuple[int, int]]:
        devices = range(1, len(self.names) + 1) if self.device is None else self.per_axis("device")
        return list(zip(devices, self.per_axis("motor"), strict=True))

    def _ask(self, address: tuple[int, int], text: str) -> Any:
        return self._connection.generic_command(text, *address)
