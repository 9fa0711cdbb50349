"""Parameter types and guards that controllers and plants share."""

import math
from typing import Annotated

import numpy as np

from ...engine import Field, helper, limits

NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Rate = Annotated[float, Field(ge=1, le=limits.RATE)]

# State this small is on its way to the denormals, which are a hundred times slower.
_SILENT = 1e-100


@helper
def finite_or(value: float, fallback: float) -> float:
    return value if np.isfinite(value) else fallback


@helper
def clamp(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


@helper
def flushed(value: float) -> float:
    return 0.0 if abs(value) < _SILENT else value


def smoothing(seconds: float, rate: float) -> float:
    """The share of the gap that a first-order lag closes on each row."""
    return -math.expm1(-1 / (seconds * rate)) if seconds else 1.0


def axis_names(axes: int) -> tuple[str, ...]:
    return tuple("xyz"[:axes]) if axes <= 3 else tuple(f"axis{axis}" for axis in range(axes))
