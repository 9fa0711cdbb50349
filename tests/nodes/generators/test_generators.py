import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from myotick.engine import load, run_graph
from myotick.nodes.generators.random import random_state, uniform
from support.nodes import column, refusal, run_node


def test_a_constant_comes_at_the_tick_rate():
    graph = load({"tick": 250, "nodes": {"c": {"type": "constant", "value": [1, 2]}}})
    rows = run_graph(graph, duration=0.02)["c"]
    assert rows.values.tolist() == [[1, 2]] * 5
    assert_allclose(rows.times, np.arange(5) / 250)


def test_sines_follow_their_formula():
    found = run_node(
        "sines",
        seconds=2,
        rate=1925.926,
        frequencies=[1, 7.5],
        amplitudes=[2, 3],
        phases=[[0], [1]],
        offset=4,
        fade_in=0.5,
    )
    t = found.times[:, None]
    waves = 2 * np.sin(2 * np.pi * t + [0, 1]) + 3 * np.sin(15 * np.pi * t + [0, 1])
    assert len(t) == 3852
    assert_allclose(found.values, 4 + np.minimum(t / 0.5, 1) * waves, atol=1e-12)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, [9, 2, 2, 4, 4, 4, 4, 4, 4, 4]),
        ({"interpolate": True}, [9, 2, 3, 4, 4, 4, 4, 4, 4, 4]),
        ({"period": 0.4}, [9, 2, 2, 4] * 2 + [9, 2]),
    ],
)
def test_steps_fall_on_their_samples(parameters, expected):
    found = column(
        "steps", seconds=1, rate=10, times=[0.1, 0.1 + 0.2], values=[2, 4], initial=9, **parameters
    )
    assert_allclose(found, expected)


def test_mistakes_are_refused_with_a_fix():
    assert "Nyquist" in refusal("sines", frequencies=[1, 500])
    assert "3 values for 2 frequencies" in refusal("sines", frequencies=[1, 2], phases=[1, 2, 3])
    assert "uneven" in refusal("sines", frequencies=[[1, 2], [3]])
    assert "empty" in refusal("sines", frequencies=[])
    assert "2 lists for 3 channels" in refusal("sines", frequencies=[[1], [2]], channels=3)
    assert "must rise" in refusal("steps", times=[1, 1], values=[1, 2])
    assert "1 values for 2 times" in refusal("steps", times=[1, 2], values=[1])
    assert "period must reach" in refusal("steps", times=[2], values=[1], period=1)
    assert "2 values for 3 channels" in refusal("constant", value=[1, 2], channels=3)
    assert "0 values" in refusal("constant", value=[])
    assert "negative" in refusal("noise", std=-1)
    assert "2 values for 3 channels" in refusal("simulated_emg", effort=[1, 1], channels=3)


@pytest.mark.parametrize(
    ("distribution", "reference"),
    [("normal", stats.norm(1, 2)), ("uniform", stats.uniform(1 - 12**0.5, 48**0.5))],
)
def test_noise_is_white_with_its_distribution(distribution, reference):
    x = run_node("noise", seconds=20, channels=2, mean=1, std=2, distribution=distribution, seed=3).values
    assert stats.kstest(x.ravel(), reference.cdf).pvalue > 0.01
    assert np.abs(np.corrcoef(np.hstack((x[1:], x[:-1])).T) - np.eye(4)).max() < 0.03


def test_the_stream_is_splitmix64_in_python_and_in_a_kernel():
    with np.errstate(over="ignore"):
        assert uniform(np.zeros(1, np.int64)) == (0xE220A8397B1DCDAF >> 11) / 2**53
        state = random_state(5)
        expected = [(uniform(state) - 0.5) * 12**0.5 for _ in range(100)]
    assert_array_equal(column("noise", seconds=0.1, seed=5, distribution="uniform"), expected)


def test_noise_nodes_differ_unless_they_share_a_seed():
    seeded = {"type": "noise", "seed": 1}
    rows = run_graph(
        load({"nodes": {"a": {"type": "noise"}, "b": {"type": "noise"}, "c": seeded, "d": seeded}}),
        duration=0.1,
    )
    assert not np.array_equal(rows["a"].values, rows["b"].values)
    assert_array_equal(rows["c"].values, rows["d"].values)


@pytest.mark.parametrize("rate", [200, 2000])
def test_simulated_emg_has_the_rms_asked_for(rate):
    x = run_node(
        "simulated_emg", seconds=40_000 / rate, rate=rate, effort=[0, 0.2, 1], amplitude=2, noise=0.01
    ).values
    assert_allclose(x.std(axis=0), [0.01, 0.4, 2], rtol=0.03)


def test_simulated_emg_has_its_spectrum_and_hum():
    x = run_node("simulated_emg", seconds=20, rate=4000, channels=8, noise=0).values
    f, power = signal.welch(x, 4000, nperseg=512, axis=0, detrend=False)
    inside = (f > 20) & (f < 300)
    shape = f**2 / ((f**2 + 60**2) * (f**2 + 120**2) ** 2)
    ratio = power.mean(axis=1)[inside] / shape[inside]
    assert_allclose(ratio, ratio.mean(), rtol=0.12)
    hum = run_node("simulated_emg", seconds=0.1, effort=0, noise=0, mains=50, hum=3)
    assert_allclose(hum.values[:, 0], 3 * np.sin(100 * np.pi * hum.times), atol=1e-12)


def test_simulated_emg_follows_an_effort_input():
    effort = np.repeat([[0, 1], [1, -1]], 500, axis=0)
    x = run_node("simulated_emg", effort, sample_rate=100, rate=2000, noise=0, amplitude=1).values
    assert_allclose([x[:10_000].std(axis=0), x[10_000:].std(axis=0)], [[0, 1], [1, 0]], rtol=0.06)
