"""R² of the best subset of sensors of each size."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

_CURVES = {"train R²": "0.6", "cross-validated R²": "tab:purple", "test R²": "tab:orange"}


def draw(figure: Figure, table: list[dict[str, Any]], kept: int, baseline: float | None) -> None:
    axes, sizes = figure.subplots(), [row["size"] for row in table]
    for key, colour in _CURVES.items():
        if key in table[0]:
            axes.plot(sizes, np.array([row[key] for row in table], float), "o-", color=colour, label=key)
    if baseline is not None:
        axes.axhline(baseline, color="tab:green", ls="--", label="held-out R² of the baseline")
    axes.axvline(kept, color="0.25", lw=0.8, ls=":", label="kept")
    axes.set(xlabel="sensors", ylabel="R²", xticks=sizes, title="The best subset of each size")
    axes.set_ylim(max(axes.get_ylim()[0], -0.5), 1.005)
    axes.legend(frameon=False)
