import numpy as np

from myotick.engine import node_types
from myotick.nodes.models.dataset import Dataset
from support.models import fitted_parameters


def inputs(rng, rows):
    return {"in": rng.normal(size=(rows, 6))}


def parameters(folder):
    edges = inputs(np.random.default_rng(1), 200)["in"]
    return fitted_parameters(
        node_types()["network_index"], folder, Dataset.of(edges, 5 + edges.sum(axis=1), rate=1000)
    )
