"""Fitted models for tests."""

import numpy as np

from myotick.nodes.models.dataset import Dataset


def fitted_parameters(kind, folder, data=None, **parameters):
    """Fits a trainable type, by default on four channels of noise, and gives the parameters that run it."""
    x = np.random.default_rng(1).normal(size=(200, 4))
    parameters |= {"model": str(folder / "model.npz")}
    model = kind(**kind.example | parameters).train(data or Dataset.of(x, np.sin(x[:, :2]), rate=1000))
    (folder / "model.npz").write_bytes(model.to_bytes())
    return parameters
