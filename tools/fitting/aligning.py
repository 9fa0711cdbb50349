"""Lines other edges up with a node's driving rows, by timestamp."""

from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from ...engine import Rows, marker_text
from ...nodes.models.dataset import Floats, Indices

SAME_TIME = 1e-7
"""Stamps this close are one, since a file's clock offset costs a few bits."""
GAP_PERIODS = 5
GAP_SECONDS = 0.05


def _in_order(rows: Rows) -> Rows:
    order = np.argsort(rows.times, kind="stable")
    return Rows(rows.times[order], rows.values[order])


def _newest(stamps: Floats, times: Floats, slack: float) -> Indices:
    return np.searchsorted(stamps, times + slack, "right") - 1


def held(rows: Rows, times: Floats) -> Floats:
    """The newest row at or before each time, as a port is given it. NaN before the first."""
    stamps, values = _in_order(rows)
    return np.vstack([values, np.full(values.shape[1], np.nan)])[_newest(stamps, times, 0.0)]


def interpolated(rows: Rows, rate: float, times: Floats) -> Floats:
    """A regular signal's value at each time. NaN outside it, and in its gaps."""
    stamps, values = _in_order(rows)
    if not len(stamps):
        return held(rows, times)
    before = np.maximum(_newest(stamps, times, SAME_TIME), 0)
    after = np.minimum(before + 1, len(stamps) - 1)
    offset, span = times - stamps[before], stamps[after] - stamps[before]
    between = (offset > 0) & (span > 0) & (span <= max(GAP_PERIODS / rate, GAP_SECONDS))
    share = np.where(between, offset / np.where(between, span, 1.0), np.nan)[:, None]
    with np.errstate(invalid="ignore"):
        mixed = values[before] + share * (values[after] - values[before])
    return np.where((np.abs(offset) <= SAME_TIME)[:, None], values[before], mixed)


def phases(
    markers: Rows | None, times: Floats, trial_marker: str | None
) -> tuple[NDArray[np.str_], Floats, Indices]:
    """For each time: the last marker, the seconds since it, and how many trials have begun."""
    stamps, codes = _in_order(markers) if markers else (np.empty(0), np.empty((0, 1)))
    texts = [marker_text(code) for code in codes[:, 0]]
    starts = [trial_marker in (None, text) or fnmatchcase(text, trial_marker or "") for text in texts]
    last = _newest(stamps, times, SAME_TIME) + 1
    elapsed = np.maximum(times - np.append(0.0, stamps)[last] + SAME_TIME, 0.0)
    return np.array(["", *texts])[last], elapsed, np.cumsum([0, *starts])[last]
