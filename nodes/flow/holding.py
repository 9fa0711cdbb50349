"""Keeping the last value, between rows or over missing ones."""

import numpy as np

from ...engine import Field, Node, ParameterError, Setup, Step, Vector, kernel, limits

# So that an age of exactly `max_age` is never too old by a rounding error.
_ROUNDING = 1e-9


class _Holding(Node):
    max_age: float | None = Field(
        default=None, gt=0, description="Seconds after which a held value gives way to `fallback`."
    )
    fallback: float | list[float] | None = Field(
        default=None, description="One for all channels, or one each; by default missing (NaN)."
    )

    def expiry(self, setup: Setup) -> dict[str, float | Vector]:
        return {
            "max_age": np.inf if self.max_age is None else self.max_age + _ROUNDING,
            "fallback": setup.per_channel("fallback", np.nan if self.fallback is None else self.fallback),
        }


@kernel
def hold(x: Vector, y: Vector, time: float, stamps: Vector, max_age: float, fallback: Vector) -> None:
    expired = time - (0.0 if stamps[0] == -np.inf else stamps[0]) > max_age
    for channel in range(x.size):
        y[channel] = fallback[channel] if expired else x[channel]


class Hold(_Holding):
    """Repeats its input's newest row at a steady rate, which makes an irregular edge regular.

    It does not filter: to lower the rate of a signal, use `resample`.
    """

    type_name = "hold"
    example = {"rate": 100, "max_age": 0.5, "fallback": 0}
    rate: float | None = Field(
        default=None, gt=0, le=limits.RATE, description="In Hz; by default the tick rate."
    )
    initial: float | list[float] | None = Field(
        default=None, description="Held from the start until the first row; by default nothing is emitted."
    )

    def build(self, setup: Setup) -> Step:
        if self.fallback is not None and self.max_age is None:
            raise ParameterError(
                "fallback", "fallback is never used without 'max_age'. Add that, in seconds."
            )
        before = {} if self.initial is None else {"in": setup.per_channel("initial", self.initial)}
        signal = setup.input.at_rate(self.rate or setup.tick)
        return Step(hold.bind(**self.expiry(setup)), signal, clocked=True, before=before)


@kernel
def fill(
    x: Vector, y: Vector, time: float, last: Vector, since: Vector, max_age: float, fallback: Vector
) -> None:
    for channel in range(x.size):
        if np.isfinite(x[channel]):
            last[channel], since[channel] = x[channel], time
        y[channel] = last[channel] if time - since[channel] <= max_age else fallback[channel]


class Fill(_Holding):
    """Puts each channel's last good value in place of a missing (NaN) or infinite one.

    Until a channel has had a good value, it gives `fallback`. On the way to a robot, set `max_age`: without it
    a sensor that gives only NaN looks steady.
    """

    type_name = "fill"
    keeps_shape = True
    example = {"max_age": 0.1, "fallback": 0}

    def build(self, setup: Setup) -> Step:
        last, since = np.full((2, setup.input.width), np.nan)
        return Step(fill.bind(last=last, since=since, **self.expiry(setup)), setup.input)
