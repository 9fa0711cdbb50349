"""The seven inputs of the FMG-DCGAN's generator, and the filter on what it makes (Zakia, 2022, chapter 6)."""

from typing import Literal, get_args

import numpy as np

from ..dataset import Floats

Transform = Literal["noise", "cutout", "dropout", "shift", "noise+cutout", "noise+dropout", "noise+shift"]
TRANSFORMS: tuple[Transform, ...] = get_args(Transform)
CODE = 100
"""The generator's inputs, for up to so many sensors."""
_LOST_SENSORS = 3
_CUTOUT_ROWS = 5


def transformed(x: Floats, name: Transform, rng: np.random.Generator) -> Floats:
    """Rows in order of time, scaled to 0 .. 1, as inputs of the generator. Each is padded with its mean."""
    (rows, width), sensors = x.shape, np.arange(x.shape[1])
    lost, noise = min(_LOST_SENSORS, width - 1), rng.normal(size=(rows, max(CODE, width)))
    if name == "noise":
        return noise
    if name.endswith("cutout"):
        first = rng.integers(width - lost + 1, size=(rows, 1))[np.arange(rows) // _CUTOUT_ROWS]
        x = x * ((sensors < first) | (sensors >= first + lost))
    elif name.endswith("dropout"):
        x = x * (rng.permuted(np.tile(sensors, (rows, 1)), axis=1) >= lost)
    else:
        x = np.roll(x, 1, axis=1)
    code = np.pad(x, [(0, 0), (0, noise.shape[1] - width)], "mean")
    return code + noise if name.startswith("noise") else code


def similarity(made: Floats, real: Floats) -> Floats:
    """Each made row's mean cosine with all the real ones."""
    made, real = (x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-12) for x in (made, real))
    return made @ real.mean(axis=0)
