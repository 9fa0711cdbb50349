"""True and estimated values on held-out rows: over time, and against each other."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ....nodes.models.scores import scores
from ..validation import HeldOut

MOST_CHANNELS = 8
MOST_POINTS = 6000


def draw(figure: Figure, held_out: HeldOut) -> None:
    data, signal = held_out.data, held_out.signal
    shown = min(signal.width, MOST_CHANNELS)
    rows = np.arange(0, len(data), -(-len(data) // MOST_POINTS))
    file, times = data.file[rows], data.times[rows]
    # Files follow each other along one axis, and lines break where rows were left out.
    starts = np.flatnonzero(np.diff(file)) + 1
    for start in starts:
        times[start:] += times[start - 1] - times[start]
    steps = np.diff(times)
    breaks = np.union1d(starts, np.flatnonzero(steps > 5 * np.median(steps)) + 1 if len(steps) else starts)
    figure.set_size_inches(11, 0.6 + 2.8 * shown)
    grid = figure.subplots(shown, 2, squeeze=False, width_ratios=[3, 1])
    each = scores(held_out.true, held_out.estimated)
    for index, (series, scatter) in enumerate(grid):
        true, estimated = held_out.true[rows, index], held_out.estimated[rows, index]
        for values, colour, label in ((true, "0.25", "true"), (estimated, "tab:orange", "estimated")):
            series.plot(
                *(np.insert(a, breaks, np.nan) for a in (times, values)), color=colour, lw=1, label=label
            )
        for start in starts:
            series.axvline(times[start], color="0.7", lw=0.8, ls=":")
        series.set_ylabel(
            signal.channels[index] + (f" ({signal.units[index]})" if signal.units[index] else "")
        )
        scatter.plot(true, estimated, ".", color="tab:orange", ms=2, alpha=0.4)
        scatter.axline((true.mean(), true.mean()), slope=1, color="0.25", lw=0.8)
        scatter.set(xlabel="true", ylabel="estimated")
        scatter.set_title(f"R² {each['r2'][index]:.3f}, RMSE {each['rmse'][index]:.3g}", fontsize=10)
    grid[0, 0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    grid[-1, 0].set_xlabel("time (s)" + ", files end to end" * bool(len(starts)))
    names = [Path(data.files[index]).name for index in np.unique(file)]
    more = f", first {shown} of {signal.width} channels" if shown < signal.width else ""
    figure.suptitle(f"Held out: {held_out.method} ({', '.join(names[:4])}{', ...' * (len(names) > 4)}){more}")
