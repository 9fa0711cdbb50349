"""Tells whether a model has met some rows before, even once their files are gone."""

import hashlib

import numpy as np

from .dataset import Dataset, Indices
from .kernel_methods import evenly

_MARKS_A_FILE = 200
_RUN = 4
"""Rows to a mark. Coarse sensors may give one row twice by chance, but not several changing ones."""


def marks_of(data: Dataset) -> Indices:
    """Hashes of short runs of rows, spread through each file."""
    marks = [_hashes(part, _MARKS_A_FILE) for part in data.split(data.file)]
    return np.unique(np.concatenate(marks))


def files_among(marks: Indices, data: Dataset) -> list[str]:
    parts = data.split(data.file)
    return [data.files[p.file[0]] for p in parts if np.isin(_hashes(p, len(p)), marks).sum() > 1]


def _hashes(data: Dataset, most: int) -> Indices:
    rows = np.c_[data.x, data.y].astype("<f4")
    changing = (rows[1:] != rows[:-1]).any(axis=1)
    starts = np.flatnonzero(changing[: max(len(rows) - _RUN + 1, 0)])
    runs = (rows[start : start + _RUN] for start in starts[evenly(len(starts), most)])
    digests = [hashlib.blake2b(run.tobytes(), digest_size=8).digest() for run in runs]
    return np.unique(np.frombuffer(b"".join(digests), "<i8"))
