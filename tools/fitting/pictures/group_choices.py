"""How often each sensor, and each pair, is in a person's best subset."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..group import GroupResult

SIZES = (4, 6, 8)


def draw(figure: Figure, result: GroupResult) -> None:
    sizes = [size for size in SIZES if size in result.sizes] or list(result.sizes)
    names, people = [name[:20] for name in result.sensors], len(result.people)
    figure.set_size_inches(4.2 * len(sizes) + 0.8, 7)
    grid = figure.subplots(2, len(sizes), squeeze=False, height_ratios=[1, 2])
    places = np.arange(len(names))
    for size, (bars, pairs) in zip(sizes, grid.T, strict=True):
        counts = result.sizes[size].counts(len(names))
        bars.bar(places, np.diag(counts), color="tab:purple")
        bars.set(title=f"Best {size} sensors", ylabel="people", ylim=(0, people))
        bars.yaxis.set_major_locator(MaxNLocator(integer=True))
        pairs.imshow(np.where(np.eye(len(names)), np.nan, counts), vmin=0, vmax=people, cmap="Purples")
        pairs.set_yticks(places, names, fontsize=7)
        for axes in (bars, pairs):
            axes.set_xticks(places, names, rotation=90, fontsize=7)
    label, ticks = "people with that pair", MaxNLocator(integer=True)
    figure.colorbar(grid[1, 0].images[0], ax=grid[1], label=label, ticks=ticks, shrink=0.8)
