"""Small pictures as SVG paths, in a box of `COLUMNS` by `HEIGHT`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..moments import Floats

COLUMNS, HEIGHT = 600, 100
SPECTRUM_DECIBELS = 60


class Axis(NamedTuple):
    start: float
    end: float
    zero: float = 0.0
    """The value that is labelled 0."""

    def columns(self, values: Floats) -> NDArray[np.intp]:
        places = np.nan_to_num((values - self.start) / (self.end - self.start) * COLUMNS)
        return places.clip(0, COLUMNS - 1).astype(np.intp)

    def ticks(self, most: int = 10) -> list[tuple[float, str]]:
        """Round values, each with its place in percent."""
        first, span = self.start - self.zero, self.end - self.start
        power = 10.0 ** math.floor(math.log10(span / most))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * most >= span)
        values = [(math.ceil(first / step - 1e-6) + index) * step for index in range(most + 1)]
        places = [(round((value - first) / span * 100, 2), f"{value:.10g}") for value in values]
        return [(place, label) for place, label in places if -1 < place < 96]


class Outline:
    """The least and greatest value in each column, so that no spike is missed however long the stream."""

    def __init__(self, width: int, axis: Axis) -> None:
        self._axis = axis
        self.low, self.high = np.full((2, width, COLUMNS), np.nan)

    def add(self, times: Floats, channels: Floats) -> None:
        columns = self._axis.columns(times)
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        if np.isinf(channels).any():
            channels = np.where(np.isinf(channels), np.nan, channels)
        for extreme, kept in ((np.fmin, self.low), (np.fmax, self.high)):
            extreme.at(kept.T, columns[starts], extreme.reduceat(channels, starts, axis=1).T)

    def path(self, channel: int, period: float) -> str:
        """A band that breaks where nothing came for several times `period`."""
        low, high = self.low[channel], self.high[channel]
        known = np.flatnonzero(np.isfinite(low))
        if not len(known):
            return ""
        tops, bottoms = _heights(np.array([high, low]), low[known].min(), high[known].max())
        reach = 1 + 2.5 * period / (self._axis.end - self._axis.start) * COLUMNS
        runs = np.split(known, np.flatnonzero(np.diff(known) > reach) + 1)
        return "".join(
            f"M{_points(run, tops[run])} {_points(run[::-1], bottoms[run[::-1]])}Z" for run in runs
        )


def spectrum_path(density: Floats) -> str:
    """The top `SPECTRUM_DECIBELS` of it. Each column keeps its peak, so that narrow lines show."""
    places = np.rint(np.linspace(0, COLUMNS / 3, len(density))).astype(np.intp) * 3
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    decibels = 10 * np.log10(np.maximum.reduceat(density / density.max(), starts).clip(min=1e-30))
    return f"M{_points(places[starts], _heights(decibels, -SPECTRUM_DECIBELS, 0))}"


def strokes_path(columns: NDArray[np.intp]) -> str:
    return "".join(f"M{column} 10V{HEIGHT - 10}" for column in columns)


def _heights(values: Floats, low: float, high: float) -> NDArray[np.intp]:
    # Halves, since the range of doubles is not a double.
    share = (values / 2 - low / 2) / (high / 2 - low / 2) if high > low else np.full_like(values, 0.5)
    return np.rint((HEIGHT - 4) - np.nan_to_num(share).clip(0, 1) * (HEIGHT - 8)).astype(np.intp)


def _points(columns: NDArray[np.intp], heights: NDArray[np.intp]) -> str:
    return " ".join(f"{x} {y}" for x, y in zip(columns.tolist(), heights.tolist(), strict=True))
