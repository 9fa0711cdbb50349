"""Acting on markers, and gating a signal."""

from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import StrictFloat, StrictInt

from ...engine import Field, Node, ParameterError, Setup, Signal, Step, Vector, helper, kernel, marker_code

Marker = StrictInt | StrictFloat | str
Markers = Marker | list[Marker]


def _codes(key: str, markers: Markers, signal: Signal) -> list[float]:
    """A number and its text are the same marker, since senders differ in which they use."""
    codes = []
    for marker in markers if isinstance(markers, list) else [markers]:
        found = [marker_code(str(marker))] if signal.text else []
        with suppress(ValueError):
            found.append(float(marker))
        if not found:
            raise ParameterError(
                key, f"its input carries numbers, so '{marker}' can never come. Give a number."
            )
        codes += found
    if not codes:
        raise ParameterError(key, f"{key} is empty. List at least one marker.")
    return codes


@helper
def _holds_any(x: Vector, codes: Vector) -> bool:
    found = False
    for channel in range(x.size):
        for index in range(codes.size):
            found |= x[channel] == codes[index]
    return found


@kernel
def match(x: Vector, y: Vector, codes: Vector, invert: bool) -> bool:
    for channel in range(x.size):
        y[channel] = x[channel]
    return _holds_any(x, codes) != invert


class MarkerMatch(Node):
    """Passes the rows that hold one of some markers, on any channel, as events."""

    type_name = "marker_match"
    example = {"markers": [1, 2], "invert": True}
    markers: Markers = Field(
        description='Whole texts or numbers. Quote text that looks like a number: "007".'
    )
    invert: bool = Field(default=False, description="Pass all the other rows.")

    def build(self, setup: Setup) -> Step:
        codes = _codes("markers", self.markers, setup.input)
        return Step(match.bind(codes=codes, invert=self.invert), setup.input.at_rate(0))


@kernel
def latch(x: Vector, y: Vector, opening: Vector, closing: Vector, state: Vector) -> None:
    if _holds_any(x, closing if state[0] else opening):
        state[0] = 1.0 - state[0]
    y[0] = state[0]


class MarkerState(Node):
    """Gives 1 from an `open` marker until a `close` marker, and 0 otherwise. A marker in both toggles.

    It emits a row for each marker. For a steady signal, follow it with `hold` and `initial: 0`.
    """

    type_name = "marker_state"
    example = {"open": 1, "close": [2, 3]}
    open: Markers = Field(description="A text or number, or a list of them.")
    close: Markers = Field(description="Likewise.")

    def build(self, setup: Setup) -> Step:
        opening, closing = _codes("open", self.open, setup.input), _codes("close", self.close, setup.input)
        bound = latch.bind(opening=opening, closing=closing, state=[0.0])
        return Step(bound, Signal.of(["state"], setup.input.rate))


@kernel
def gate(
    x: Vector, control: Vector, y: Vector, last: Vector, otherwise: float, holds: bool, drops: bool
) -> bool:
    is_open = False
    for channel in range(x.size):
        level = control[channel if control.size > 1 else 0]
        is_open = level > 0.0 or not np.isfinite(level)
        y[channel] = x[channel] if is_open else last[channel] if holds else otherwise
        if not np.isfinite(level):
            y[channel] = np.nan
        if np.isfinite(y[channel]):
            last[channel] = y[channel]
    return is_open or not drops


class Gate(Node):
    """Passes its input while `control` is above 0. It is closed until the first control row.

    `control` has one channel, or one for each of the input's. A NaN there gives NaN, which stops a robot.
    """

    type_name = "gate"
    inputs = ("in", "control")
    example = {"closed": "hold"}
    closed: Literal["zero", "hold", "missing", "drop"] = Field(
        default="zero",
        description="What it gives while closed: 0, the last good value passed, NaN, or no row.",
    )

    def build(self, setup: Setup) -> Step:
        signal, control, drops = setup.input, setup.inputs["control"], self.closed == "drop"
        if control.text:
            raise ParameterError("control", "control carries text. Turn it into 0 and 1 with 'marker_state'.")
        if control.width != 1:
            setup.require_width("control", 1 if drops else signal.width)
        otherwise = np.nan if self.closed == "missing" else 0.0
        bound = gate.bind(
            last=np.zeros(signal.width), otherwise=otherwise, holds=self.closed == "hold", drops=drops
        )
        return Step(
            bound, signal.at_rate(0) if drops else signal, before={"control": np.zeros(control.width)}
        )
