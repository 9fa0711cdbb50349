"""The FMG-CNN of Zakia (2022), and its 34-feature form that moves between bands of any size."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ..dataset import Dataset, mean_and_scale
from .network import Network
from .training import (
    Progress,
    convolution,
    dense,
    descend,
    min_max,
    outputs_of,
    pytorch,
    tensor,
    to_blocks,
    to_layers,
)

PRETRAINING_STEPS, FINE_TUNING_STEPS = 1500, 200
_RATE, _FINE_RATE, _FRESH_RATE = 2e-3, 2e-4, 2e-3


def pretrain(
    data: Dataset, portable: bool, filters: Sequence[int], steps: int | None, progress: Progress
) -> Network:
    nn, front, (mean, scale) = pytorch().nn, min_max(data, portable), mean_and_scale(data.y)
    blocks = [convolution(a, b, 3, 1, (1, 1), 0.0, nn.BatchNorm1d(b)) for a, b in pairwise([1, *filters])]
    sizes = [filters[-1] * front.width, 20, *[10] * portable]
    blocks = nn.Sequential(*blocks, *(dense(a, b) for a, b in pairwise(sizes)), dense(sizes[-1], len(mean)))
    rows = tensor(front(data.x)[:, None]), tensor((data.y - mean) / scale)
    # A short calibration would be learned by heart in the steps that a library needs.
    descend(
        blocks.train(), [rows], steps or min(max(len(data) // 4, 200), PRETRAINING_STEPS), _RATE, progress
    )
    return Network(front, to_layers(blocks), mean, scale)


def fine_tune(network: Network, data: Dataset, steps: int | None, progress: Progress) -> Network:
    """Trains the dense layers again, and keeps the scaling and the convolutions."""
    blocks = to_blocks(network.layers, network.front.width)
    kept = sum(any(layer.padding) for layer in network.layers)
    front = replace(network.front, scale=network.front.scale * ~data.dead)
    features = outputs_of(blocks[:kept], tensor(front(data.x)[:, None]))
    rows = features, tensor((data.y - network.label_mean) / network.label_scale)
    descend(blocks[kept:], [rows], steps or FINE_TUNING_STEPS, _FINE_RATE, progress)
    return replace(network, front=front, layers=to_layers(blocks))


def carry_over(network: Network, data: Dataset, steps: int | None, progress: Progress) -> Network:
    """For another band or robot: new scalings and a fresh last layer, and then every layer is trained."""
    front, (mean, scale) = min_max(data, portable=True), mean_and_scale(data.y)
    blocks = to_blocks(network.layers[:-1], front.width)
    blocks.append(dense(len(network.layers[-2].bias), len(mean)))
    rows = tensor(front(data.x)[:, None]), tensor((data.y - mean) / scale)
    descend(blocks, [rows], steps or FINE_TUNING_STEPS, _FRESH_RATE, progress)
    return Network(front, to_layers(blocks), mean, scale)
