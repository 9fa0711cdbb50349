"""Each step's stiffness and activation against the field, and against each other."""

import numpy as np
from matplotlib.figure import FigureBase

from ....nodes.models.dataset import Floats
from ....nodes.stiffness.principal import Steps


def draw(figure: FigureBase, steps: Steps, activation: Floats, lines: Floats) -> None:
    ends = np.array([steps.field.min(), steps.field.max()])
    field = ("field (Nm s/rad)", steps.field, ends)
    stiffness = ("stiffness (Nm/rad)", steps.stiffness, np.polyval(lines[0], ends))
    active = ("activation", activation, np.polyval(lines[1], ends))
    pairs = (field, stiffness), (field, active), (active, stiffness)
    for axes, (x, y) in zip(figure.subplots(1, 3), pairs, strict=True):
        axes.plot(x[1], y[1], ".", color="0.25")
        axes.plot(x[2], y[2], color="tab:orange")
        axes.set(xlabel=x[0], ylabel=y[0])
    figure.suptitle("Calibration: a dot for each step")
