"""A library: for each earlier session an expert, and a sample of its rows to match a new session against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....engine import InputError
from ..dataset import Dataset, Floats, mean_and_scale
from ..kernel_methods import evenly, nystroem_ridge, rbf
from ..model import Model
from .experts import POINTS, Experts

MOST_SESSIONS = 1000
LEAST_ROWS = 10
SAMPLES = 200
_GAMMA = 0.2
_LINEAR = 1.25
_PENALTY = 6e-4
"""For each row, so that a session's expert does not depend on its rate."""
_LABEL_REACH = 0.35
"""How near two labels must be to count as alike, in standard deviations."""


class Library(NamedTuple):
    experts: Experts
    x: Floats
    """Sessions by SAMPLES by channels."""
    y: Floats

    @classmethod
    def of(cls, data: Dataset, progress: Callable[[str], None] = lambda text: None) -> "Library":
        """Each file is a session."""
        sessions = [each for each in data.split(data.file) if len(each) >= LEAST_ROWS and not each.dead.all()]
        if not sessions:
            raise InputError(f"too little data: no file has {LEAST_ROWS} usable rows with a live channel.")
        if len(sessions) > MOST_SESSIONS:
            raise InputError(f"a library holds at most {MOST_SESSIONS:,} files. Give it fewer.")
        experts = []
        for number, session in enumerate(sessions, 1):
            progress(f"library: session {number} of {len(sessions)}")
            experts.append(_expert(session))
        samples = [session.take(np.arange(SAMPLES) * len(session) // SAMPLES) for session in sessions]
        return cls(
            Experts.joined(experts), np.array([s.x for s in samples]), np.array([s.y for s in samples])
        )

    @classmethod
    def stored_in(cls, model: Model, inputs: int, outputs: int) -> "Library":
        experts = Experts.stored_in(model, inputs, outputs)
        count = len(experts.scale)
        return cls(
            experts, model.array("x", count, SAMPLES, inputs), model.array("y", count, SAMPLES, outputs)
        )

    def to_model(self) -> Model:
        """Run as it is, with no calibration, it gives the mean of its experts."""
        model = self.experts.to_model(1 / len(self.x))
        return Model({**model.arrays, "x": self.x, "y": self.y}, model.info)

    @property
    def label_scale(self) -> float:
        return float(np.sqrt(self.y.var(axis=1).mean())) or 1.0

    def resting_at(self, labels: Floats) -> Floats:
        """Each session's mean input over those of its rows whose labels are like these.

        A calibration may cover a small part of the range, so its mean is not comparable with a whole session's.
        """
        reach = _LABEL_REACH * self.label_scale
        centre = labels.mean(axis=0)
        alike = rbf((self.y - centre) / reach, (labels - centre) / reach)
        shares = (alike / (alike.sum(axis=1, keepdims=True) + 1e-9)).sum(axis=2) + 1e-9
        return np.einsum("sr,src->sc", shares / shares.sum(axis=1, keepdims=True), self.x)


def standardising(data: Dataset, gamma: float) -> tuple[Floats, Floats]:
    """The scale and shift to a kernel's space. Dead channels get no weight."""
    mean, deviation = mean_and_scale(data.x)
    scale = np.sqrt(gamma / data.input.width) / np.where(data.dead, np.inf, deviation)
    return scale, -scale * mean


def _expert(session: Dataset) -> Experts:
    scale, shift = standardising(session, _GAMMA)
    z = scale * session.x + shift
    points = z[np.resize(evenly(len(z), POINTS), POINTS)]
    fitted = nystroem_ridge(z, session.y, points, _PENALTY * len(z), _LINEAR)
    return Experts(*(array[None] for array in (scale, shift, points, *fitted)))
