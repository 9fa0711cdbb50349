"""Nodes that compare each value with bounds."""

import numpy as np

from ...engine import Field, Node, ParameterError, Setup, Signal, Step, Vector, helper, kernel


@helper
def clamp(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


@helper
def clipped(value: float, low: float, high: float) -> float:
    """Infinity gives NaN too: a bound must not turn a broken input into a full command."""
    return clamp(value, low, high) if np.isfinite(value) else np.nan


class Bounded(Node):
    keeps_shape = True
    example = {"low": -1, "high": 1}
    low: float | list[float] | None = Field(
        default=None, description="The least value: one, or one a channel."
    )
    high: float | list[float] | None = Field(default=None, description="The greatest value, likewise.")

    def bounds(self, setup: Setup, required: bool = True) -> dict[str, Vector]:
        if required and self.low is None and self.high is None:
            raise ParameterError("low", "it has no bounds. Give 'low', 'high' or both.")
        low = setup.per_channel("low", -np.inf if self.low is None else self.low)
        high = setup.per_channel("high", np.inf if self.high is None else self.high)
        if (low > high).any():
            at = np.argmax(low > high)
            raise ParameterError("low", f"low ({low[at]:g}) is above high ({high[at]:g}). Swap them.")
        return {"low": low, "high": high}


@kernel
def clip(x: Vector, y: Vector, low: Vector, high: Vector) -> None:
    for channel in range(x.size):
        y[channel] = clipped(x[channel], low[channel], high[channel])


class Clip(Bounded):
    """Keeps each value between bounds. A value that is missing (NaN) or infinite gives NaN."""

    type_name = "clip"

    def build(self, setup: Setup) -> Step:
        return Step(clip.bind(**self.bounds(setup)), setup.input)


@kernel
def mask(x: Vector, y: Vector, low: Vector, high: Vector) -> None:
    for channel in range(x.size):
        y[channel] = x[channel] if low[channel] <= x[channel] <= high[channel] else np.nan


class Mask(Bounded):
    """Makes values outside the bounds missing (NaN). A value on a bound is kept.

    Follow it with `fill`, or with a moving window that has `ignore_missing: true`.
    """

    type_name = "mask"
    example = {"low": -1000, "high": 1000}

    def build(self, setup: Setup) -> Step:
        return Step(mask.bind(**self.bounds(setup)), setup.input)


@kernel
def dead_band(x: Vector, y: Vector, threshold: Vector, continuous: bool) -> None:
    for channel in range(x.size):
        excess = x[channel] - clamp(x[channel], -threshold[channel], threshold[channel])
        y[channel] = excess if continuous or excess == 0.0 else x[channel]


class DeadBand(Node):
    """Gives 0 for values within `threshold` of zero."""

    type_name = "dead_band"
    keeps_shape = True
    example = {"threshold": 0.5}
    threshold: float | list[float] = Field(description="Half the band's width: one, or one a channel.")
    continuous: bool = Field(
        default=True, description="Take `threshold` off larger values, so that the output never jumps."
    )

    def build(self, setup: Setup) -> Step:
        threshold = setup.per_channel("threshold", self.threshold)
        if (threshold < 0).any():
            raise ParameterError(
                "threshold", "threshold cannot be negative: it applies to both sides of zero."
            )
        return Step(dead_band.bind(threshold=threshold, continuous=self.continuous), setup.input)


@kernel
def map_range(
    x: Vector, y: Vector, in_low: Vector, in_high: Vector, out_low: Vector, out_high: Vector, saturate: bool
) -> None:
    for channel in range(x.size):
        start, end = out_low[channel], out_high[channel]
        share = (x[channel] - in_low[channel]) / (in_high[channel] - in_low[channel])
        value = start + share * (end - start)
        y[channel] = clipped(value, min(start, end), max(start, end)) if saturate else value


class RangeMap(Node):
    """Maps one range onto another in a straight line. Each end is one number, or one a channel."""

    type_name = "range_map"
    keeps_shape = True
    example = {"in_low": 0.1, "in_high": 0.8, "out_low": 50, "out_high": 400, "unit": "N/m"}
    in_low: float | list[float] = Field(default=0, description="The input that gives `out_low`.")
    in_high: float | list[float] = Field(default=1, description="The input that gives `out_high`.")
    out_low: float | list[float] = Field(default=0, description="May be above `out_high`, to invert.")
    out_high: float | list[float] = Field(default=1, description="The other end of the output range.")
    clip: bool = Field(default=True, description="Keep the output inside its range.")
    unit: str = Field(default="", description="Of the output.")

    def build(self, setup: Setup) -> Step:
        ends = {
            key: setup.per_channel(key, getattr(self, key))
            for key in ("in_low", "in_high", "out_low", "out_high")
        }
        if (ends["in_low"] == ends["in_high"]).any():
            raise ParameterError("in_high", "in_low and in_high are equal, so the range is empty. Part them.")
        return Step(map_range.bind(**ends, saturate=self.clip), setup.input.with_units(self.unit))


@kernel
def schmitt_trigger(x: Vector, y: Vector, level: Vector, release: Vector, state: Vector) -> None:
    for channel in range(x.size):
        needed = release[channel] if state[channel] else level[channel]
        state[channel] = y[channel] = 1.0 if needed <= x[channel] < np.inf else 0.0
        if not np.isfinite(x[channel]):
            y[channel] = np.nan


class Threshold(Node):
    """Gives 1 once a channel reaches `level`, and 0 again once it falls below `level - hysteresis`.

    It starts at 0. A value that is missing or infinite gives NaN, which stops a robot, and it starts again.
    """

    type_name = "threshold"
    keeps_shape = True
    example = {"level": 0.5, "hysteresis": 0.2}
    level: float | list[float] = Field(description="One for all channels, or one each.")
    hysteresis: float | list[float] = Field(default=0, description="Keeps a noisy signal from chattering.")

    def build(self, setup: Setup) -> Step:
        level = setup.per_channel("level", self.level)
        hysteresis = setup.per_channel("hysteresis", self.hysteresis)
        if (hysteresis < 0).any():
            raise ParameterError("hysteresis", "hysteresis cannot be negative.")
        bound = schmitt_trigger.bind(level=level, release=level - hysteresis, state=np.zeros_like(level))
        return Step(bound, Signal.of(setup.input.channels, setup.input.rate))
