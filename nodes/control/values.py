"""Parameter types and guards that controllers and plants share."""

import math
from typing import Annotated

import numpy as np

from ...engine import Field, Setup, Vector, helper, limits, same_unit
from ..maths.ranges import clamp as clamp
from ..safety import codes

NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Rate = Annotated[float, Field(ge=1, le=limits.RATE)]

# State this small is on its way to the denormals, which are a hundred times slower.
SILENT = 1e-100


@helper
def finite_or(value: float, fallback: float) -> float:
    return value if np.isfinite(value) else fallback


@helper
def flushed(value: float) -> float:
    return 0.0 if abs(value) < SILENT else value


@helper
def of_channel(row: Vector, channel: int) -> float:
    """From a row that holds one value for all channels, or one each."""
    return row[channel if row.size > 1 else 0]


@helper
def is_stopped(status: Vector) -> bool:
    """Whether the robot ignores its command. With no robot the row is empty."""
    return status.size > 0 and not codes.RAMPING <= status[codes.STATE] <= codes.ACTIVE


def require_one_or_each(setup: Setup, port: str) -> None:
    if port in setup.inputs and setup.inputs[port].width != 1:
        setup.require_width(port, setup.input.width)


def force_unit(position_unit: str) -> str:
    """The unit of what moves a position; "" where that is unknown."""
    known = (("m", "N"), ("rad", "Nm")) if position_unit else ()
    return next((force for length, force in known if same_unit(position_unit, length)), "")


def smoothing(seconds: float, rate: float) -> float:
    """The share of the gap that a first-order lag closes on each row."""
    return -math.expm1(-1 / (seconds * rate)) if seconds else 1.0


def axis_names(axes: int) -> tuple[str, ...]:
    return tuple("xyz"[:axes]) if axes <= 3 else tuple(f"axis{axis}" for axis in range(axes))
