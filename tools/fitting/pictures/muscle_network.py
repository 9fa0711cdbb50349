"""The mean network when the limb absorbs least and when it absorbs most, with the sensors that were kept."""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ....nodes.coherence.pairs import sensors_of
from ....nodes.models.dataset import Dataset, Floats

_FULL_WIDTH = 8


def draw(figure: Figure, data: Dataset, kept: Collection[str]) -> None:
    order, quarter = np.argsort(data.y[:, 0]), -(-len(data) // 4)
    ends = {"lowest": order[:quarter], "highest": order[-quarter:]}
    for axes, (end, rows) in zip(figure.subplots(1, 2), ends.items(), strict=True):
        _draw_network(axes, sensors_of(data.input), data.x[rows].mean(axis=0), kept)
        axes.set_title(f"The {end} quarter of the index: mean {data.y[rows].mean():.3g}", fontsize=11)
    figure.suptitle("The muscle network. A line's width is its coherence; the sensors kept are red.")


def _draw_network(axes: Axes, sensors: Sequence[str], weights: Floats, kept: Collection[str]) -> None:
    angles = 2 * np.pi * np.arange(len(sensors)) / len(sensors)
    places, chosen = np.column_stack([np.sin(angles), np.cos(angles)]), np.isin(sensors, list(kept))
    pairs = np.array(list(combinations(range(len(sensors)), 2)))
    used = chosen[pairs].all(axis=1)
    for which, colour, alpha in ((~used, "0.6", 0.12), (used, "tab:purple", 0.75)):
        lines, widths = list(places[pairs[which]]), _FULL_WIDTH * weights[which]
        axes.add_collection(LineCollection(lines, linewidths=widths, colors=colour, alpha=alpha))
    axes.scatter(places[:, 0], places[:, 1], s=90, c=np.where(chosen, "tab:red", "0.7"), zorder=3)
    for name, (x, y) in zip(sensors, 1.17 * places, strict=True):
        axes.text(x, y, name[:20], ha="center", va="center", fontsize=8)
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
