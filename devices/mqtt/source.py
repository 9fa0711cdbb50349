"""The `mqtt_in` node."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...engine import Feed, Field, ParameterError, Setup, Signal, Source, limits, marker_code
from ...engine.native import clock
from . import payloads
from .broker import BrokerSettings, Topic, TopicFilter
from .refusals import RETAINED, Refusals


class MqttIn(Source, BrokerSettings):
    """Receives an MQTT topic: JSON numbers where `channels` is given, else text markers.

    Rows are stamped on arrival. Retained and malformed messages are counted and ignored. When the broker is
    lost it gives `lost_marker`, or a row of NaN, so a robot whose `stop` port it feeds stops then too.
    """

    type_name = "mqtt_in"
    example = {"topic": "lab/target", "channels": ["x", "y"], "units": "m"}
    topic: TopicFilter = Field(description="The topic; + and # are wildcards.")
    channels: Annotated[int, Field(ge=1, le=limits.CHANNELS)] | list[str] | None = Field(
        default=None, description="Their number or names. Without it, each message is a text marker."
    )
    units: str | list[str] = Field(default="", description="One for all channels, or one each.")
    rate: float = Field(
        default=0,
        ge=0,
        le=limits.RATE,
        description="Rows a second, where they come steadily; 0 is irregular.",
    )
    lost_marker: str | None = Field(
        default="broker lost",
        description="The marker given when the broker is lost or absent; null for none.",
    )
    status: Topic | bool = Field(
        default=False,
        description="The topic that retains online or offline: true is TOPIC/status, false none.",
    )

    def describe(self, setup: Setup) -> Signal:
        self.status_topic(self.topic)
        if self.channels is None:
            if self.rate or self.units:
                raise ParameterError(
                    "rate" if self.rate else "units",
                    "markers have no rate or units. For numbers, give 'channels'.",
                )
            return Signal.of(["marker"], 0, type="Markers", text=True)
        signal = Signal.of(self.channels, self.rate)
        if len(set(signal.channels)) != signal.width:
            raise ParameterError("channels", "two channels have one name. Rename one.")
        if isinstance(self.units, list) and len(self.units) != signal.width:
            raise ParameterError("units", f"units has {len(self.units)} entries for {signal.width} channels.")
        return signal.with_units(self.units)

    def open(self, setup: Setup) -> "MqttFeed":
        return MqttFeed(self, setup)


class MqttFeed(Feed):
    live = True

    def __init__(self, node: MqttIn, setup: Setup) -> None:
        from .link import Link, Subscription

        super().__init__(node.describe(setup))
        self._node, self._name = node, setup.name
        self._started, self._lost_told = False, False
        self._last_stamp = 0.0
        self.follows = self.signal.text
        self.refusals = Refusals(setup.name, node.topic)
        self.link = Link(
            setup.name, node, node.topic, Subscription(node.topic, self._receive, self._mark_gap)
        )

    def prepare(self) -> None:
        self.link.connect()

    def start(self) -> None:
        self._started = True

    def service(self) -> None:
        journal = self.run.journal
        self.link.tell(journal)
        self.refusals.tell(journal)
        if self.lost and not self._lost_told:
            self._lost_told = True
            advice = "Send fewer, or give its 'rate'."
            journal.add("warning", text=f"{self._name}: rows come too fast, and some are dropped. {advice}")

    def stopping(self, reason: str) -> None:
        self.refusals.tell_totals(self.run.journal)

    def close(self) -> None:
        self.link.close()

    def _receive(self, payload: bytes, retained: bool) -> None:
        if retained:
            return self.refusals.add(RETAINED)
        try:
            if self.signal.text:
                # Even before the first tick: it may be a stop.
                self._put(np.array([[marker_code(payloads.read_marker(payload))]]))
            elif self._started:
                named = isinstance(self._node.channels, list)
                self._put(payloads.read_rows(payload, self.signal.channels, named))
        except payloads.BadPayload as error:
            self.refusals.add(str(error))

    def _mark_gap(self) -> None:
        if not self.signal.text:
            self._put(np.full((1, self.signal.width), np.nan), raw=[np.nan])
        elif self._node.lost_marker is not None:
            self._put(np.array([[marker_code(self._node.lost_marker)]]))

    def _put(self, rows: NDArray[np.float64], raw: list[float] | None = None) -> None:
        """The last row is stamped now. Those before it are spaced by the rate, as far as there is room."""
        now = max(clock.seconds() - self.run.start_time, 0.0) if self._started else 0.0
        period = min(1 / self.signal.rate, (now - self._last_stamp) / len(rows)) if self.signal.rate else 0.0
        self._last_stamp = now
        self.lost += len(rows) - self.inbox.put(now - period * np.arange(len(rows))[::-1], rows, raw=raw)
