from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import squareform

from myotick.engine import ArrayFeed, GraphError, Signal, apply, check, load, run_graph
from myotick.nodes.coherence.coherence import Coherence
from myotick.nodes.coherence.pairs import pair_names, sensors_of
from support import real_data


def mixed(rows, channels, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=(rows, channels)) @ random.normal(size=(channels, channels)) + 0.3


def by_scipy(x, rate, window, step, segment=64, shared=32, nfft=256, band=(20, 50), taper="hamming"):
    one, other = np.array(list(combinations(range(x.shape[1]), 2))).T
    windows = np.lib.stride_tricks.sliding_window_view(x, window, axis=0)[::step]
    taper = signal.get_window(taper, segment, fftbins=False)
    frequencies, values = signal.coherence(
        windows[:, one], windows[:, other], rate, taper, segment, shared, nfft, detrend=False
    )
    return values[..., (frequencies >= band[0]) & (frequencies <= band[1])].mean(axis=-1)


@pytest.mark.parametrize("step", [None, 0.1, 0.016, 0.0335, 1.2])
def test_defaults_are_matlabs_on_every_window(step):
    x = mixed(4500 if step in (None, 1.2) else 2900, 16 if step is None else 9)
    rows = apply(Coherence(step=step), x, rate=2000)
    stride = round((step or 1) * 2000)
    np.testing.assert_allclose(rows.values, by_scipy(x, 2000, 2000, stride), rtol=0, atol=1e-12)
    np.testing.assert_allclose(rows.times, np.arange(1999, len(x), stride) / 2000)


@given(
    channels=st.integers(2, 10),
    segment=st.integers(8, 40),
    overlap=st.sampled_from([0, 0.25, 0.5, 0.75, 0.9]),
    extra=st.integers(0, 60),
    step=st.integers(1, 150),
    padding=st.integers(0, 30),
    band=st.sampled_from([(0, 500), (100, 260), (250, 500)]),
    taper=st.sampled_from(["hamming", "hann", "blackman", "boxcar"]),
)
def test_equals_scipy_at_any_settings(channels, segment, overlap, extra, step, padding, band, taper):
    window, nfft = 2 * segment + extra, segment + padding
    x = mixed(window + 12 * step + 40, channels)
    node = Coherence(
        window=window / 1000,
        step=step / 1000,
        segment=segment,
        overlap=overlap,
        nfft=nfft,
        band=band,
        taper=taper,
    )
    expected = by_scipy(x, 1000, window, step, segment, int(overlap * segment), nfft, band, taper)
    np.testing.assert_allclose(apply(node, x).values, expected, rtol=0, atol=1e-10)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("file", "stream", "channels"),
    [
        ("delsys/taichi_trial5_6s.csv", "EMG_1259Hz", "*EMG 1"),
        ("delsys/taichi_trial5_6s.csv", "EMG_2222Hz", "Quattro*"),
        ("vicon_pyomeca/analogs.csv", None, "EMG*"),
    ],
)
def test_real_emg_agrees_with_scipy(file, stream, channels):
    nodes = {
        "file": {"type": "file", "path": str(real_data(f"vendor/{file}")), "stream": stream},
        "emg": {"type": "select", "in": "file", "channels": [channels]},
        "net": {"type": "coherence", "in": "emg", "step": 0.45},
    }
    graph = load({"nodes": nodes})
    rate, found = check(graph).signals["emg"].rate, run_graph(graph, {}, ["emg", "net"])
    expected = by_scipy(found["emg"].values, rate, round(rate), round(0.45 * rate))
    assert len(expected) > 10 and np.nanmax(expected) > 0.1
    np.testing.assert_allclose(found["net"].values, np.nan_to_num(expected), rtol=0, atol=1e-11)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_flat_channels_are_finite_and_faults_end_with_their_window():
    x = mixed(3000, 5)
    x[:, 0], x[:, 1], x[300, 2], x[400, 3] = 0, 7, np.nan, 1e12
    values = apply(Coherence(window=0.5, step=0.1), x).values
    assert not values[4:, :4].any()
    assert np.isnan(values[:4, 7]).all() and np.isfinite(values[:, 9]).all() and np.isfinite(values[4:]).all()
    np.testing.assert_allclose(values[5:, 4:], by_scipy(x[500:, 1:], 1000, 500, 100), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("settings", "channels", "words"),
    [
        ({}, 1, "2 to 256 channels"),
        ({"nfft": 32}, 2, "less than segment"),
        ({"window": 0.04}, 2, "at least 0.048 s"),
        ({"band": [24, 30]}, 2, "7.812 Hz apart"),
        ({"band": [50, 20]}, 2, "low, high"),
        ({"band": [20, 1500]}, 2, "Nyquist"),
        ({"overlap": 32}, 2, "overlap"),
        ({"window": 600, "step": 0.0005}, 16, "memory limit"),
    ],
)
def test_bad_settings_are_explained(settings, channels, words):
    nodes = {"emg": {"type": "file", "path": "x.npy"}, "net": {"type": "coherence", "in": "emg", **settings}}
    with pytest.raises(GraphError, match=words):
        check(load({"nodes": nodes}), {"emg": Signal.of(channels, 2000)})


@given(st.lists(st.text("ab-", min_size=1, max_size=4), min_size=3, max_size=5, unique=True))
def test_sensors_are_recovered_from_their_pairs(sensors):
    pairs = pair_names(sensors)
    assert pair_names(sensors_of(Signal.of(pairs, 1))) == pairs


def test_measures_agree_with_their_matrix_definitions():
    edges = np.random.default_rng(1).uniform(-0.3, 1, (20, 21)).clip(0)
    nodes = {"net": {"type": "file", "path": "x.npy"}, "m": {"type": "network_measures", "in": "net"}}
    ports = ["m.strength", "m.mean_weight", "m.clustering", "m.efficiency"]
    found = run_graph(load({"nodes": nodes}), {"net": ArrayFeed(edges, 10)}, ports)
    for row, weights in enumerate(map(squareform, edges)):
        degree = (weights > 0).sum(axis=0)
        triangles = np.diag(np.linalg.matrix_power(np.cbrt(weights), 3))
        lengths = shortest_path(np.divide(1, weights, out=np.zeros((7, 7)), where=weights > 0))
        expected = [
            weights.sum(axis=0),
            edges[row].mean(),
            triangles / np.maximum(degree * (degree - 1), 1),
            np.mean(1 / lengths[np.triu_indices(7, 1)]),
        ]
        for port, value in zip(ports, expected, strict=True):
            np.testing.assert_allclose(found[port].values[row], value, atol=1e-12)
