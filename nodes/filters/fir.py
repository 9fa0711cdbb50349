"""Finite impulse response filters."""

from typing import Literal

import numpy as np

from ...engine import Field, Ints, Matrix, Node, ParameterError, Setup, Step, Vector, helper, kernel, limits
from ...engine.native.lanes import LANES, load, spread, store_row, whole_lanes
from .design import windowed_fir

_MOST_TAPS = 100_000


def history(key: str, rows: int, channels: int) -> Matrix:
    """Room for the latest rows, each padded to whole lanes."""
    columns = whole_lanes(channels)
    if rows > limits.WINDOW_ROWS or rows * columns * 8 > limits.MEMORY_BYTES:
        raise ParameterError(
            key, f"{key} needs a filter of {rows:,} samples, which is past the memory limit."
        )
    return np.zeros((rows, columns))


@helper
def remember(x: Vector, past: Matrix, newest: Ints) -> None:
    """Older rows follow the newest, wrapping round."""
    row = newest[0] = (newest[0] if newest[0] else len(past)) - 1
    for channel in range(x.size):
        past[row, channel] = x[channel]


@helper
def weigh(y: Vector, taps: Vector, past: Matrix, newest: Ints) -> None:
    rows, columns = past.shape
    for start in range(0, columns, LANES):
        total, row = spread(0.0), newest[0]
        for tap in range(rows):
            total = total + spread(taps[tap]) * load(past, row * columns + start)
            row = row + 1 if row + 1 < rows else 0
        store_row(y, start, total)


@kernel
def convolve(x: Vector, y: Vector, taps: Vector, past: Matrix, newest: Ints) -> None:
    remember(x, past, newest)
    weigh(y, taps, past, newest)


class Fir(Node):
    """A finite impulse response filter, from your own `taps` or designed by the window method.

    `high` alone gives a low-pass, `low` alone a high-pass, and both a band-pass. A designed filter delays every
    frequency by `order / 2` samples.
    """

    type_name = "fir"
    keeps_shape = True
    example = {"low": 20, "high": 100, "order": 48, "window": "hann"}
    taps: list[float] | None = Field(
        default=None, min_length=1, max_length=_MOST_TAPS, description="The first weighs the newest sample."
    )
    low: float | None = Field(default=None, gt=0, description="The band's lower -6 dB frequency, in Hz.")
    high: float | None = Field(default=None, gt=0, description="The band's upper -6 dB frequency, in Hz.")
    order: int = Field(default=64, ge=1, lt=_MOST_TAPS, description="One less than the number of taps.")
    window: Literal["hamming", "hann", "blackman", "boxcar"] = Field(
        default="hamming", description="The taper of the design."
    )
    stop: bool = Field(default=False, description="Remove the band, in place of passing it.")

    def build(self, setup: Setup) -> Step:
        if self.taps is None:
            taps = windowed_fir(self.order, self._bands(setup), self.window, setup.rate)
        else:
            taps = np.array(self.taps)
            for key, field in Fir.model_fields.items():
                if key != "taps" and getattr(self, key) != field.default:
                    raise ParameterError(key, f"{key} designs a filter, and 'taps' gives one. Remove either.")
        past = history("order" if self.taps is None else "taps", len(taps), setup.input.width)
        return Step(convolve.bind(taps=taps, past=past, newest=[0]), setup.input)

    def _bands(self, setup: Setup) -> list[tuple[float, float]]:
        if self.low is None and self.high is None:
            raise ParameterError("taps", "give 'taps', or design a filter with 'low', 'high' or both.")
        nyquist = setup.rate / 2
        low = 0.0 if self.low is None else setup.below_nyquist("low", self.low)
        high = nyquist if self.high is None else setup.below_nyquist("high", self.high)
        if low >= high:
            raise ParameterError("low", f"low ({low:g} Hz) must be below high ({high:g} Hz). Swap them.")
        bands = [(a, b) for a, b in ([(0.0, low), (high, nyquist)] if self.stop else [(low, high)]) if a < b]
        if bands[-1][1] == nyquist and self.order % 2:
            raise ParameterError(
                "order",
                f"a filter that passes the highest frequencies needs an even order. Try {self.order + 1}.",
            )
        return bands
