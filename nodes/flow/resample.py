"""Changing the rate by any ratio, with a windowed sinc."""

import math

import numpy as np

from ...engine import (
    AGAIN,
    EMIT,
    SKIP,
    Field,
    Ints,
    Matrix,
    Node,
    ParameterError,
    Setup,
    Step,
    Vector,
    kernel,
    limits,
)
from ...engine.plan import copy_row
from ..filters.design import ideal_lowpass, kaiser_window
from ..filters.fir import history, remember, weigh

# Kaiser's rules for a stop band a little over 60 dB down: the window's shape, and its length in samples
# times the width of the transition in cycles a sample.
_BETA, _LENGTH_TIMES_TRANSITION = 6.1, 4.0
_PHASES_PER_SAMPLE = 256
_MOST_RATIO = 10_000
_ROUNDING = 1e-6


@kernel
def resample(
    x: Vector,
    y: Vector,
    time: float,
    stamp: Vector,
    phases: Matrix,
    taps: Vector,
    past: Matrix,
    newest: Ints,
    counts: Ints,
    times: Vector,
    in_rate: float,
    out_rate: float,
) -> int:
    """`counts` holds the rows taken, the rows given, and whether this row has been seen already."""
    if not counts[2]:
        for _ in range(1 if counts[0] else len(past)):
            remember(x, past, newest)
        counts[0] += 1
        times[0], times[1] = time, times[0]
    behind = counts[0] - 1 - counts[1] * in_rate / out_rate
    if behind < -_ROUNDING:
        return SKIP
    behind = behind if behind > _ROUNDING else 0.0
    position = behind * (len(phases) - 1)
    phase = min(int(position), len(phases) - 2)
    for tap in range(taps.size):
        taps[tap] = phases[phase, tap] + (position - phase) * (phases[phase + 1, tap] - phases[phase, tap])
    weigh(y, taps, past, newest)
    # Stamps stay between those of the input, and out of any gap in it.
    stamp[0] = time - behind * min(max(time - times[1], 0.0), 1.0 / in_rate)
    counts[1] += 1
    counts[2] = counts[0] - 1 - counts[1] * in_rate / out_rate >= -_ROUNDING
    return AGAIN if counts[2] else EMIT


class Resample(Node):
    """Raises or lowers the rate by any ratio. What the slower rate cannot carry is cut by 60 dB.

    The signal comes out `lag` samples of the slower rate late: by default 0.1 s at 100 Hz. It is flat up to
    `0.5 - 2 / lag` of that rate, and starts as if its first row had always been there. Where delay matters more
    than aliasing, use `lowpass` and then `hold`. An input that has the rate already passes untouched.
    """

    type_name = "resample"
    example = {"rate": 300}
    rate: float | None = Field(
        default=None, gt=0, le=limits.RATE, description="In Hz; by default the tick rate."
    )
    lag: int = Field(default=10, ge=5, le=100, description="In samples of the slower rate. More is sharper.")

    def build(self, setup: Setup) -> Step:
        rate = self.rate or setup.tick
        if setup.input.text:
            raise ParameterError("in", "markers cannot be filtered. Use a 'hold' node.")
        if rate == setup.rate:
            return Step(copy_row.bind(), setup.input)
        if not 1 / _MOST_RATIO <= rate / setup.rate <= _MOST_RATIO:
            raise ParameterError(
                "rate",
                f"{setup.rate:g} Hz to {rate:g} Hz is a ratio of over {_MOST_RATIO:,}. Resample in two steps.",
            )
        stretch = max(setup.rate / rate, 1.0)
        half = self.lag * stretch
        past = history("rate", math.ceil(2 * half) + 2, setup.input.width)
        # A row of taps for each fraction of a sample by which an output can lie behind the newest input.
        count = math.ceil(_PHASES_PER_SAMPLE / stretch)
        lags = np.arange(len(past)) - half - np.arange(count + 1)[:, None] / count
        cutoff = 0.5 / stretch - _LENGTH_TIMES_TRANSITION / (4 * half)
        phases = ideal_lowpass(cutoff, lags) * kaiser_window(_BETA, lags / half)
        bound = resample.bind(
            phases=phases / [[math.fsum(row)] for row in phases],
            taps=np.zeros(len(past)),
            past=past,
            newest=[0],
            counts=[0, 0, 0],
            times=np.zeros(2),
            in_rate=setup.rate,
            out_rate=rate,
        )
        return Step(bound, setup.input.at_rate(rate), burst=math.ceil(rate / setup.rate) + 1)
