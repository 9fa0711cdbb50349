import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from myotick.engine import ArrayFeed, load, run_graph
from myotick.nodes.filters.design import butterworth
from support.nodes import column, noise, refusal, run_node


@settings(max_examples=200)
@given(
    st.sampled_from(["lowpass", "highpass", "bandpass", "bandstop"]),
    st.integers(1, 24),
    st.sampled_from([50, 243, 1925.926, 2000, 48000]),
    st.floats(1e-4, 0.499),
    st.floats(0.01, 0.999),
)
def test_the_sections_are_scipys(kind, order, rate, upper, share):
    edges = [upper * share * rate, upper * rate] if kind.startswith("band") else upper * rate
    expected = signal.butter(order, edges, kind, fs=rate, output="sos")
    assert_allclose(butterworth(order, edges, kind, rate), expected, rtol=1e-15, atol=0)


@pytest.mark.parametrize("channels", [1, 8, 19])
def test_the_filters_agree_with_sosfilt(channels):
    x = noise(channels=channels)
    stops = np.vstack([butterworth(4, [f - 2, f + 2], "bandstop", 1000) for f in (50, 100)])
    for kind, parameters, sections in [
        ("lowpass", {"cutoff": 5, "order": 3}, butterworth(3, 5, "lowpass", 1000)),
        ("highpass", {"cutoff": 20}, butterworth(4, 20, "highpass", 1000)),
        ("bandpass", {"low": 20, "high": 450}, butterworth(4, [20, 450], "bandpass", 1000)),
        ("bandstop", {"low": 20, "high": 45}, butterworth(4, [20, 45], "bandstop", 1000)),
        ("notch", {"frequency": 50, "harmonics": 2}, stops),
    ]:
        assert_allclose(
            run_node(kind, x, **parameters).values, signal.sosfilt(sections, x, axis=0), atol=1e-12
        )


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("lowpass", {"cutoff": 1e-7}),
        ("lowpass", {"cutoff": 1e-300, "order": 24}),
        ("highpass", {"cutoff": 499.99999999999, "order": 24}),
        ("bandpass", {"low": 100, "high": 100.0000000000001}),
        ("notch", {"frequency": 50, "width": 1e-14}),
    ],
)
def test_a_design_that_rounding_ruins_is_refused(kind, parameters):
    assert "unstable or inexact" in refusal(kind, noise(), **parameters)


def test_a_recorded_design_is_used_only_for_the_same_filter():
    def filtered(cutoff, files):
        graph = load(
            {"nodes": {"x": {"type": "file"}, "y": {"type": "lowpass", "in": "x", "cutoff": cutoff}}}
        )
        graph.files.update(files)
        return run_graph(graph, {"x": ArrayFeed(noise(), 1000)}, ["y"])["y"].values, graph.files

    here, files = filtered(20, {})
    ((name, stored),) = files.items()
    elsewhere = np.frombuffer(stored).reshape(-1, 6).copy()
    elsewhere[:, 4] = np.nextafter(elsewhere[:, 4], 0)
    replayed, kept = filtered(20, {name: elsewhere.tobytes()})
    assert kept == {name: elsewhere.tobytes()}
    assert 0 < np.abs(replayed - here).max() < 1e-12
    assert_array_equal(filtered(20.001, files)[0], filtered(20.001, {})[0])


def test_building_filters_leaves_scipy_signal_unloaded():
    script = (
        "import sys; from myotick.engine import *\n"
        "check(load('reference'), {'emg': Signal.of(16, 2000)})\n"
        "sys.exit('scipy.signal' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("parameters", "edges", "passes_zero"),
    [
        ({"high": 100, "order": 31}, 100, True),
        ({"low": 100, "window": "blackman"}, 100, False),
        ({"low": 20, "high": 100, "order": 48, "window": "hann"}, [20, 100], False),
        ({"low": 20, "high": 100, "stop": True, "window": "boxcar"}, [20, 100], True),
        ({"low": 100, "stop": True}, 100, True),
    ],
)
def test_a_designed_fir_is_firwin(parameters, edges, passes_zero):
    count, window = parameters.get("order", 64) + 1, parameters.get("window", "hamming")
    taps = signal.firwin(count, edges, window=window, pass_zero=passes_zero, fs=1000)
    x = noise(channels=9)
    assert_allclose(run_node("fir", x, **parameters).values, signal.lfilter(taps, 1, x, axis=0), atol=1e-14)


def test_given_taps_weigh_the_newest_sample_first():
    assert column("fir", [1, 0, 0, 0, np.nan, 0, 0, 1], taps=[3, 2, 1])[[0, 1, 2, 3, 7]].tolist() == [
        3,
        2,
        1,
        0,
        3,
    ]


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [
        ({}, "give 'taps'"),
        ({"taps": [1], "order": 3}, "Remove either"),
        ({"low": 20, "order": 3}, "Try 4"),
        ({"low": 20, "high": 10}, "Swap"),
        ({"high": 500}, "Nyquist"),
        ({"high": 50, "order": 1, "window": "hann"}, "Raise the order"),
    ],
)
def test_a_bad_fir_is_refused(parameters, advice):
    assert advice in refusal("fir", noise(), **parameters)


def test_dc_remove_is_a_settled_highpass_that_steps_over_missing_values():
    x = noise()[:, 0] + 5000
    b, a = signal.butter(1, 2, "highpass", fs=1000)
    expected = signal.lfilter(b, a, x - x[0])
    found = column("dc_remove", np.insert(x, [0, 100], np.nan), cutoff=2)
    assert_allclose(found, np.insert(expected, [0, 100], np.nan), atol=1e-9)


@pytest.mark.parametrize(
    "node",
    [
        {"type": "lowpass", "cutoff": 50},
        {"type": "dc_remove", "cutoff": 50},
        {"type": "integral", "leak": 300},
    ],
)
def test_silence_ends_in_zeros_and_not_denormals(node):
    graph = load({"nodes": {"x": {"type": "file"}, "y": node | {"in": "x"}}})
    x = np.concatenate((noise(10, 1), np.zeros((9000, 1))))
    y = np.abs(run_graph(graph, {"x": ArrayFeed(x, 1000)}, ["y"])["y"].values)
    assert y[-1] == 0
    assert y[y > 0].min() > np.finfo(float).tiny
