"""A network that needs no PyTorch to make."""

import numpy as np

from myotick.nodes.models.deep.network import Front, Layer, Network, positions


def random_network(width, axes, filters=5, stride=2, portable=False):
    rng = np.random.default_rng(width)

    def layer(shape, *rest):
        return Layer(rng.normal(size=shape) / 3, *rng.normal(size=(3, shape[0])), *rest)

    front = Front(*rng.normal(size=(2, width)), portable)
    layers = [layer((filters, 1, 3), 0.0, 1, (1, 1)), layer((5, filters, 4), 0.2, stride, (1, 2))]
    layers.append(layer((axes, 5, positions(layers[1], front.width)), 1.0, 1, (0, 0)))
    return Network(front, layers, *rng.normal(size=(2, axes)))
