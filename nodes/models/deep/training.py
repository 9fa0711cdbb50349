"""What the networks share in PyTorch: blocks, their conversion to and from layers, and the training loop."""

import contextlib
import importlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ....engine import InputError
from ....engine.errors import missing_extra
from ..dataset import Dataset, Floats
from .network import Front, Layer, positions

BATCH = 64
Progress = Callable[[str], None]


def pytorch() -> Any:
    try:
        return importlib.import_module("torch")
    except ImportError:
        raise missing_extra("training a network", "deep") from None


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """One thread gives the same bits on any number of cores. The caller's own PyTorch is left as it was."""
    torch = pytorch()
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def tensor(array: Floats) -> Any:
    return pytorch().tensor(np.asarray(array, np.float32))


def min_max(data: Dataset, portable: bool = False) -> Front:
    return Front(data.x.min(axis=0), 1 / np.where(data.dead, np.inf, np.ptp(data.x, axis=0)), portable)


def convolution(
    channels: int, filters: int, taps: int, stride: int, padding: tuple[int, int], slope: float, after: Any
) -> Any:
    """Every block is four modules: shaping, weights, a leaky ReLU, and then batch norm, dropout or nothing."""
    nn = pytorch().nn
    weights = nn.Conv1d(channels, filters, taps, stride)
    return nn.Sequential(nn.ConstantPad1d(padding, 0.0), weights, nn.LeakyReLU(slope), after)


def dense(inputs: int, outputs: int, slope: float = 1.0) -> Any:
    nn = pytorch().nn
    return nn.Sequential(nn.Flatten(), nn.Linear(inputs, outputs), nn.LeakyReLU(slope), nn.Identity())


def to_layers(blocks: Any) -> list[Layer]:
    layers, channels = [], 1
    for shaping, linear, relu, after in blocks:
        weights, bias = (_array(each) for each in (linear.weight, linear.bias))
        gain, shift = np.ones(len(bias)), np.zeros(len(bias))
        if hasattr(after, "running_var"):
            gain = _array(after.weight) / np.sqrt(_array(after.running_var) + after.eps)
            shift = _array(after.bias) - gain * _array(after.running_mean)
        stride, padding = getattr(linear, "stride", [1])[0], getattr(shaping, "padding", (0, 0))
        weights, channels = weights.reshape(len(bias), channels, -1), len(bias)
        layers.append(Layer(weights, bias, gain, shift, relu.negative_slope, stride, padding))
    return layers


def to_blocks(layers: Sequence[Layer], length: int) -> Any:
    """For a network made here, whose input is so long. Batch norm keeps its statistics while in eval mode."""
    nn, blocks = pytorch().nn, []
    for layer in layers:
        filters, channels, taps = layer.weights.shape
        if any(layer.padding):
            norm = nn.BatchNorm1d(filters)
            norm.running_var -= norm.eps
            norm.weight.data, norm.bias.data = tensor(layer.gain), tensor(layer.shift)
            block = convolution(channels, filters, taps, layer.stride, layer.padding, layer.slope, norm)
        else:
            block = dense(channels * length, filters, layer.slope)
        block[1].weight.data = tensor(layer.weights).reshape(block[1].weight.shape)
        block[1].bias.data, length = tensor(layer.bias), positions(layer, length)
        blocks.append(block)
    return nn.Sequential(*blocks).eval()


def outputs_of(blocks: Any, x: Any) -> Any:
    torch = pytorch()
    with torch.no_grad():
        return torch.cat([blocks.eval()(part) for part in x.split(2048)])


def descend(
    blocks: Any, sets: Sequence[tuple[Any, Any]], steps: int, rate: float, progress: Progress
) -> None:
    """Adam on the squared error, with a rate that falls to 0. Each batch draws alike from every set of (x, y)."""
    torch = pytorch()
    optimiser = Adam(blocks, (0.9, 0.999))
    for step in range(steps):
        picks = [(x, y, torch.randint(len(x), (BATCH // len(sets),))) for x, y in sets]
        estimate = blocks(torch.cat([x[rows] for x, _, rows in picks]))
        loss = torch.nn.functional.mse_loss(estimate, torch.cat([y[rows] for _, y, rows in picks]))
        if not loss.isfinite():
            raise InputError("the network's training diverged. Check the data for wild values.")
        optimiser.step(loss, rate * min(1, 2 * (1 - step / steps)))
        if step % 20 == 0:
            progress(f"step {step + 1} of {steps}, loss {loss.item():.3f}")


class Adam:
    """torch.optim would do, but its first use imports PyTorch's compiler, which takes longer than fine-tuning."""

    def __init__(self, module: Any, betas: tuple[float, float]) -> None:
        torch = pytorch()
        self._weights, self._betas, self._count = list(module.parameters()), betas, 0
        self._mean, self._square = torch.zeros(2, sum(each.numel() for each in self._weights))

    def step(self, loss: Any, rate: float) -> None:
        torch, (first, second) = pytorch(), self._betas
        slopes = torch.cat([each.flatten() for each in torch.autograd.grad(loss, self._weights)])
        self._count += 1
        self._mean.lerp_(slopes, 1 - first)
        # The floor keeps the moments of a unit that never fires clear of slow denormals.
        self._square.lerp_(slopes * slopes + 1e-30, 1 - second)
        moves = self._mean / ((self._square / (1 - second**self._count)).sqrt() + 1e-8)
        for weight, move in zip(self._weights, moves.split([w.numel() for w in self._weights]), strict=True):
            weight.data.sub_(move.view_as(weight), alpha=rate / (1 - first**self._count))


def _array(values: Any) -> Floats:
    return values.detach().double().numpy()
