"""A network as plain arrays, and its kernel."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....engine import IntMatrix, Matrix, Vector, aligned_zeros, helper, kernel
from ....engine.native.kernel import Bound
from ....engine.native.lanes import LANES, load, spread, store
from ..dataset import Floats
from ..model import Model, damaged

STRETCHED = 32
PORTABLE_FEATURES = STRETCHED + 2
_MOST_LAYERS = 32
_MOST_VALUES = 2**24
_GROUP = 2 * LANES
# Columns of the kernel's `plan`, and rows of its `finish`.
_READ, _STRIDE, _WINDOW, _POSITIONS, _FILTERS, _WRITE, _WEIGHTS, _FINISH = range(8)
_BIAS, _SLOPE, _GAIN, _SHIFT = range(4)


class Layer(NamedTuple):
    """A convolution along the band, a leaky ReLU, and a gain and shift, which is what batch norm becomes.

    A dense layer is one whose filters are as long as its input.
    """

    weights: Floats
    """Filters by input channels by taps."""
    bias: Floats
    gain: Floats
    shift: Floats
    slope: float
    stride: int
    padding: tuple[int, int]


@dataclass(frozen=True)
class Front:
    """Scales the sensors. A portable one then stretches them to 32, and adds their mean and spread."""

    low: Floats
    scale: Floats
    portable: bool

    @property
    def width(self) -> int:
        return PORTABLE_FEATURES if self.portable else len(self.low)

    def __call__(self, x: Floats) -> Floats:
        z = (x - self.low) * self.scale
        if not self.portable:
            return z
        sensors = np.arange(z.shape[1])
        places = np.linspace(0, sensors[-1], STRETCHED)
        stretch = np.array([np.interp(places, sensors, unit) for unit in np.eye(len(sensors))])
        return np.c_[z @ stretch, z.mean(axis=1), z.std(axis=1)]


@dataclass(frozen=True)
class Network:
    front: Front
    layers: list[Layer]
    label_mean: Floats
    label_scale: Floats

    def to_model(self) -> Model:
        arrays = {"low": self.front.low, "scale": self.front.scale}
        arrays |= {"label_mean": self.label_mean, "label_scale": self.label_scale}
        arrays["layers"] = np.array([(each.slope, each.stride, *each.padding) for each in self.layers])
        for index, layer in enumerate(self.layers):
            arrays |= {f"{name}{index}": getattr(layer, name) for name in Layer._fields[:4]}
        return Model(arrays, {"form": "network", "portable": self.front.portable})

    @classmethod
    def stored_in(cls, model: Model, inputs: int, outputs: int) -> "Network":
        front = Front(
            model.array("low", inputs), model.array("scale", inputs), bool(model.info.get("portable"))
        )
        table, layers, channels, length = model.array("layers", None, 4), [], 1, front.width
        if (
            not 0 < len(table) <= _MOST_LAYERS
            or not ((table[:, 1:] >= (1, 0, 0)) & (table[:, 1:] < 100)).all()
        ):
            raise damaged("its table of layers is wrong")
        for index, (slope, stride, left, right) in enumerate(table):
            weights = model.array(f"weights{index}", None, channels, None)
            bias, gain, shift = (model.array(f"{name}{index}", len(weights)) for name in Layer._fields[1:4])
            layers.append(Layer(weights, bias, gain, shift, slope, int(stride), (int(left), int(right))))
            channels, length = len(weights), positions(layers[-1], length)
            if not weights.size or not 0 < length * channels <= _MOST_VALUES:
                raise damaged(f"its layer {index} does not fit the one before")
        if (channels, length) != (outputs, 1):
            raise damaged("its last layer does not fit its labels")
        return cls(front, layers, model.array("label_mean", outputs), model.array("label_scale", outputs))


def positions(layer: Layer, length: int) -> int:
    return (length + sum(layer.padding) - layer.weights.shape[2]) // layer.stride + 1


@helper
def _stretch(z: Vector, values: Vector, first: int) -> None:
    for feature in range(STRETCHED):
        place = feature * (z.size - 1) / (STRETCHED - 1)
        below = int(place)
        values[first + feature] = z[below] + (place - below) * (z[min(below + 1, z.size - 1)] - z[below])
    mean = variance = 0.0
    for channel in range(z.size):
        mean += z[channel] / z.size
    for channel in range(z.size):
        variance += (z[channel] - mean) ** 2 / z.size
    values[first + STRETCHED] = mean
    values[first + STRETCHED + 1] = math.sqrt(variance)


@helper
def _convolve(
    plan: IntMatrix, layer: int, weights: Vector, finish: Matrix, values: Vector, sums: Vector
) -> None:
    """Values lie position after position, so the window of a filter is one run of them."""
    window, filters = plan[layer, _WINDOW], plan[layer, _FILTERS]
    for position in range(plan[layer, _POSITIONS]):
        read, at = plan[layer, _READ] + position * plan[layer, _STRIDE], plan[layer, _WEIGHTS]
        for first in range(0, filters, _GROUP):
            a = b = spread(0.0)
            for tap in range(window):
                value = spread(values[read + tap])
                a, b = a + value * load(weights, at), b + value * load(weights, at + LANES)
                at += _GROUP
            store(sums, first, a)
            store(sums, first + LANES, b)
        write, column = plan[layer, _WRITE] + position * filters, plan[layer, _FINISH]
        for index in range(filters):
            total = sums[index] + finish[_BIAS, column + index]
            total = max(total, 0.0) + finish[_SLOPE, column + index] * min(total, 0.0)
            values[write + index] = finish[_GAIN, column + index] * total + finish[_SHIFT, column + index]


@kernel
def run_network(
    x: Vector,
    y: Vector,
    low: Vector,
    scale: Vector,
    portable: bool,
    first: int,
    plan: IntMatrix,
    weights: Vector,
    finish: Matrix,
    z: Vector,
    values: Vector,
    sums: Vector,
) -> None:
    known = True
    for channel in range(x.size):
        z[channel] = (x[channel] - low[channel]) * scale[channel]
        known = known and math.isfinite(z[channel])
    if portable:
        _stretch(z, values, first)
    else:
        for channel in range(x.size):
            values[first + channel] = z[channel]
    for layer in range(plan.shape[0]):
        _convolve(plan, layer, weights, finish, values, sums)
    # A ReLU could turn a missing input into a plausible force.
    for output in range(y.size):
        y[output] = values[values.size - y.size + output] if known else math.nan


def bind_network(model: Model, inputs: int, outputs: int) -> Bound:
    network = Network.stored_in(model, inputs, outputs)
    *layers, last = network.layers
    scale = network.label_scale
    layers.append(last._replace(gain=scale * last.gain, shift=scale * last.shift + network.label_mean))
    plan, packed, finish = [], [], []
    read, length = 0, network.front.width
    for layer, next_padding in zip(layers, [*(each.padding[0] for each in layers[1:]), 0], strict=True):
        filters, channels, taps = layer.weights.shape
        end, length = read + (length + sum(layer.padding)) * channels, positions(layer, length)
        sizes = (layer.stride * channels, taps * channels, length, filters)
        plan.append(
            (read, *sizes, end + next_padding * filters, sum(map(len, packed)), sum(map(len, finish)))
        )
        grouped = np.pad(layer.weights, [(0, -filters % _GROUP), (0, 0), (0, 0)])
        packed.append(grouped.reshape(-1, _GROUP, channels, taps).transpose(0, 3, 2, 1).ravel())
        finish.append(np.c_[layer.bias, np.full(filters, layer.slope), layer.gain, layer.shift])
        read = end
    weights = aligned_zeros(sum(map(len, packed)))
    weights[:] = np.concatenate(packed)
    return run_network.bind(
        low=network.front.low,
        scale=network.front.scale,
        portable=network.front.portable,
        first=layers[0].padding[0],
        plan=np.array(plan, np.int64),
        weights=weights,
        finish=np.ascontiguousarray(np.concatenate(finish).T),
        z=np.zeros(inputs),
        values=np.zeros(read + outputs),
        sums=aligned_zeros(max(len(layer.bias) for layer in layers) + _GROUP),
    )
