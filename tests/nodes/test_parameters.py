"""Each parameter of the basic nodes, changed in turn, changes the output."""

import numpy as np
import pytest

from myotick.engine import ArrayFeed, node_types
from support.nodes import noise, refusal, run_node

SUBJECTS = tuple(f"myotick.nodes.{name}." for name in ("filters", "maths", "flow", "features", "generators"))
TYPES = {name: kind for name, kind in sorted(node_types().items()) if kind.__module__.startswith(SUBJECTS)}
CASES = [(name, key) for name, kind in TYPES.items() for key in kind.model_fields]

# Where the example would hide a parameter.
STARTS = {
    "delay": {},
    "fill": {"max_age": 0.002},
    "hold": {"max_age": 0.005},
    "integral": {"low": -0.002, "high": 0.002},
    "mask": {"low": -1, "high": 1},
    "threshold": {"level": 1, "hysteresis": 0.6},
    "fir.taps": {"taps": [1, 2]},
}
# Where halving a number or turning a switch will not do.
CHANGES = {
    "affine.channels": ["a", "b"],
    "band": [50, 200],
    "closed": "zero",
    "constant.channels": ["a", "b"],
    "delay.samples": 2,
    "delay.time": 0.004,
    "distribution": "uniform",
    "fir.window": "blackman",
    "harmonics": 2,
    "merge.names": list("abcdefgh"),
    "rate": 500,
    "seed": 7,
    "select.channels": [1, 0],
    "select.names": ["a", "b"],
    "sines.channels": 2,
    "slope_changes.threshold": 2,
    "step": 0.003,
    "steps.channels": 2,
    "unit": "furlong",
    "zero_crossings.threshold": 3,
}


def output(name, parameters):
    kind = TYPES[name]
    count = 2 if kind.any_inputs else len(kind.inputs) - len(kind.optional_inputs)
    times = np.arange(600) / 1000 + np.where(np.arange(600) < 300, 0.02, 0.05)
    feeds = []
    for seed in range(count):
        values = (2 * noise(600, 4, seed)).round() / 2
        values[400:405] = np.nan
        feeds.append(ArrayFeed(values, 1000, times=times))
    result = run_node(name, *feeds, seconds=0.6, **parameters)
    return result.signal, result.values.tobytes()


def changed(name, key, value):
    if (chosen := CHANGES.get(f"{name}.{key}", CHANGES.get(key))) is not None:
        return chosen
    if isinstance(value, bool):
        return not value
    if isinstance(value, int) and TYPES[name].model_fields[key].annotation is int:
        return value // 2
    return (np.array(value) / 2).tolist() if value else 0.5


@pytest.mark.parametrize(("name", "key"), CASES)
def test_it_has_an_effect(name, key):
    start = STARTS.get(f"{name}.{key}", STARTS.get(name, TYPES[name].example))
    value = changed(name, key, start.get(key, TYPES[name].model_fields[key].default))
    assert output(name, start | {key: value}) != output(name, start)


def test_a_misspelt_one_is_an_error():
    assert "Did you mean 'step'?" in refusal("moving_rms", noise(), window=0.1, stepp=0.01)
