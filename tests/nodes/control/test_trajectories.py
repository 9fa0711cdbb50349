import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myotick.engine import GraphError
from support.rig import values


def path(seconds, **settings):
    return values({"p": {"type": "trajectory", **settings}}, "p p.velocity", seconds)


@pytest.mark.parametrize("shape", ["sine", "multi_sine", "x", "y", "diagonal", "square", "diamond"])
def test_paths_start_at_rest_and_velocity_is_their_slope(shape):
    position, velocity = path(10, shape=shape, centre=[0.3, -0.1, 0.5], begin=0.5)
    assert np.all(position[:501] == [0.3, -0.1, 0.5]) and not velocity[:501].any()
    slope = np.gradient(position, 1e-3, axis=0)
    np.testing.assert_allclose(velocity[1:-1], slope[1:-1], atol=2e-4 * np.abs(velocity).max())
    assert np.abs(position - position[0]).max() == pytest.approx(0.1, rel=1e-3)


def test_sine_is_a_sine():
    position, _ = path(2, shape="sine", period=0.5, amplitude=2, fade_in=0)
    np.testing.assert_allclose(position, 2 * np.sin(4 * np.pi * np.arange(2000) / 1000), atol=1e-12)


def test_multi_sine_has_equal_power_at_its_frequencies_only():
    spectrum = np.abs(np.fft.rfft(path(2, shape="multi_sine", frequencies=[1, 3, 4])[0][1000:]))
    assert list(np.flatnonzero(spectrum > 1e-9)) == [1, 3, 4] and np.ptp(spectrum[[1, 3, 4]]) < 1e-9


@given(st.lists(st.integers(1, 60).map(lambda n: n / 10) | st.floats(0.1, 6), min_size=1, max_size=6))
def test_multi_sine_never_passes_its_amplitude(frequencies):
    assert np.abs(path(11, shape="multi_sine", frequencies=frequencies, amplitude=1)[0]).max() <= 1 + 1e-12


def test_minimum_jerk_is_the_quintic_and_stops_at_the_last_point():
    position, velocity = path(4, shape="minimum_jerk", points=[2, -1], move_time=1, dwell=0.5)
    s = np.arange(1000) / 1000
    np.testing.assert_allclose(position[:1000], 2 * (10 * s**3 - 15 * s**4 + 6 * s**5), atol=1e-12)
    assert np.all(position[1000:1501] == 2) and np.all(position[2500:] == -1)
    assert velocity.min() == pytest.approx(-3 * 1.875)


@pytest.mark.parametrize(("shape", "order"), [("square", np.inf), ("diamond", 1)])
def test_laps_keep_to_their_outline(shape, order):
    position, _ = path(9, shape=shape, period=4, dwell=0.2, amplitude=0.2)
    np.testing.assert_allclose(np.linalg.norm(position[1000:], order, axis=1), 0.2)
    np.testing.assert_allclose(position[1000:5000], position[5000:], atol=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shape": "sine", "frequencies": [1]}, "is for multi_sine"),
        ({"shape": "minimum_jerk"}, "'points' is missing"),
        ({"shape": "square", "dwell": 2}, "no time to move"),
        ({"shape": "square", "channels": 1}, "in a plane"),
        ({"shape": "multi_sine", "frequencies": [600]}, "Nyquist"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(GraphError, match=message):
        path(1, **settings)


def test_pushes_keep_to_their_ranges_and_their_seed():
    node = {"type": "random_pushes", "size": [5, 10], "pause": [0.1, 0.2], "shape": "step", "channels": 2}
    nodes = {name: node | {"seed": seed} for name, seed in zip("abc", (1, 1, 2), strict=True)}
    one, same, other = values(nodes, "a b c", 60)
    size = np.linalg.norm(one, axis=1)
    spans = np.diff(np.flatnonzero(np.diff(size > 0)))
    assert np.all(abs(spans[::2] - 300) <= 1) and 100 <= spans[1::2].min() < spans[1::2].max() <= 201
    assert 5 <= size[size > 0].min() < 5.5 and 9.5 < size.max() <= 10
    assert np.all(np.abs(one.mean(axis=0)) < 1)
    assert np.array_equal(one, same) and not np.array_equal(one, other)


def test_a_smooth_push_is_a_raised_cosine():
    push = values({"p": {"type": "random_pushes", "size": 3, "pause": 0.1, "begin": 0.1}}, "p", 0.5)
    np.testing.assert_allclose(np.abs(push), np.r_[np.zeros(200), 3 * np.hanning(301)[:-1]], atol=1e-12)
