"""Every file's score by each method, in a panel for each amount of calibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .comparing import Row, by_amount
from .methods import METHODS

_FLOOR = -0.25


def draw_scores(figure: Any, rows: Sequence[Row], baseline: str, title: str) -> None:
    amounts = by_amount(rows)
    panels = figure.subplots(1, len(amounts), sharey=True, squeeze=False)[0]
    for axes, (seconds, scores) in zip(panels, amounts.items(), strict=True):
        for place, (name, values) in enumerate(scores.items()):
            method = METHODS[name]
            colour = "0.35" if method.uses == "calibration" else "C0" if method.needs_library else "C1"
            heights = place + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
            axes.plot(np.maximum(values, _FLOOR), heights, ".", color=colour, alpha=0.35, markersize=5)
            axes.plot(max(np.median(values), _FLOOR), place, "D", color=colour, markersize=6)
        if baseline in scores:
            axes.axvline(max(np.median(scores[baseline]), _FLOOR), color="0.35", lw=0.8, ls=":")
        axes.set(title=f"{seconds:g} s of calibration", xlim=(_FLOOR - 0.05, 1.04), xticks=[0, 0.5, 1])
        axes.set_yticks(range(len(scores)), list(scores))
    panels[0].invert_yaxis()
    figure.suptitle(title)
    figure.supxlabel(
        f"Held-out R² of each file, and the median; lower ones are drawn at {_FLOOR}.\n"
        "Grey: calibration alone. Blue: with other people's recordings. Orange: self-training.",
        fontsize="small",
    )
