"""Test R² by size, of each person's own subset and of the group's."""

import numpy as np
from matplotlib.figure import Figure

from ..group import GroupResult

SIGNIFICANT = 0.05


def draw(figure: Figure, result: GroupResult) -> None:
    axes, sizes = figure.subplots(), np.array(list(result.sizes))
    for kind, shift, colour in (("own", -0.2, "tab:purple"), ("group", 0.2, "tab:orange")):
        scores = np.array([getattr(found, f"{kind}_r2") for found in result.sizes.values()])
        style = dict.fromkeys(("boxprops", "whiskerprops", "capprops", "medianprops"), {"color": colour})  # noqa: RUF024
        axes.boxplot(scores.T, positions=sizes + shift, widths=0.3, showfliers=False, **style)  # pyright: ignore[reportArgumentType]
        across = np.repeat(sizes + shift, len(result.people))
        axes.plot(across, scores.ravel(), ".", color=colour, ms=4, label=f"{kind} sensors")
    for size in (size for size, found in result.sizes.items() if found.p < SIGNIFICANT):
        axes.text(size, 0.96, "*", transform=axes.get_xaxis_transform(), ha="center", fontsize=14)
    axes.set_xticks(sizes, list(map(str, sizes)))
    axes.set_ylim(max(axes.get_ylim()[0], -1) - 0.08, 1.05)
    title = f"{len(result.people)} people; * is p < {SIGNIFICANT} in Wilcoxon's signed-rank test"
    axes.set(xlabel="sensors", ylabel="test R²", title=title)
    axes.legend(frameon=False, loc="lower left", ncols=2, markerscale=2.5)
