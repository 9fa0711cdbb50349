"""A calibration by steps whose answer is known."""

from dataclasses import replace

import numpy as np

from myotick.engine import Rows, Signal
from myotick.nodes.models.dataset import Dataset

PATTERN = np.array([0.1, 0.7, 0.5, 0.5])
"""Of unit length."""


def perturbations(fields=(0.05, 0.1, 0.2) * 3, change=lambda values: None):
    """A step every 2 s on a pure spring of 1 + 10 φ, with envelopes of (0.2 + 4 φ) PATTERN."""
    field = np.repeat(fields, 2000)[:, None]
    step = (np.arange(len(field)) % 2000 // 300 == 5)[:, None] * 0.5
    values = {"in": (0.2 + 4 * field) * PATTERN, "angle": step / (1 + 10 * field)}
    values |= {"torque": step.copy(), "step": step, "field": field}
    change(values)
    data = Dataset.of(values["in"], rate=1000)
    signals = {role: Signal.of(rows.shape[1], 1000) for role, rows in values.items()}
    whole = {role: Rows(data.times, rows) for role, rows in values.items()}
    return replace(data, signals=signals, values=values, whole=[whole])
