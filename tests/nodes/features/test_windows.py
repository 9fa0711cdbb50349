import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import periodogram

from myotick.engine import ArrayFeed, load, run_graph
from support import real_data
from support.nodes import column, noise, refusal, run_node

AVERAGES = {
    "moving_mean": lambda w: np.nanmean(w, axis=-1),
    "moving_rms": lambda w: np.sqrt(np.nanmean(w**2, axis=-1)),
    "mav": lambda w: np.nanmean(np.abs(w), axis=-1),
    "moving_median": lambda w: np.nanmedian(w, axis=-1),
}
WINDOWED = [
    *AVERAGES,
    "waveform_length",
    "zero_crossings",
    "slope_changes",
    "mean_frequency",
    "median_frequency",
]


def windows(x, rows, step=1):
    return sliding_window_view(x, rows, axis=0)[::step]


@pytest.mark.parametrize("kind", AVERAGES)
@given(st.integers(1, 40), st.integers(1, 50), st.sampled_from([0, 0.03, 0.7]), st.booleans())
def test_averages_agree_with_numpy(kind, rows, step, share_missing, ignore):
    x = noise(300, seed=rows).round(1)
    x[np.random.default_rng(step).random(x.shape) < share_missing] = np.nan
    with warnings.catch_warnings(action="ignore"):
        expected = AVERAGES[kind](windows(x, rows, step))
    if not ignore:
        expected[np.isnan(windows(x, rows, step)).any(axis=-1)] = np.nan
    result = run_node(kind, x, window=rows / 1000, step=step / 1000, ignore_missing=ignore)
    assert_allclose(result.values, expected, atol=1e-14)
    assert result.signal.rate == 1000 / step


@pytest.mark.parametrize("kind", WINDOWED)
def test_nothing_comes_until_the_window_is_full(kind):
    assert len(run_node(kind, noise(199), window=0.2).times) == 0
    assert_allclose(run_node(kind, noise(300), window=0.2, step=0.05).times, [0.199, 0.249, 0.299])


@pytest.mark.parametrize("kind", WINDOWED)
@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1e150])
def test_a_bad_value_leaves_no_trace_once_it_is_out_of_the_window(kind, bad):
    x = noise()
    clean = run_node(kind, x, window=0.025, step=0.001).values
    x[100, 1] = bad
    spoilt = run_node(kind, x, window=0.025, step=0.001).values
    assert np.isfinite(bad) or not np.isfinite(spoilt[76:101, 1]).any()
    spoilt[76:101, 1] = clean[76:101, 1]
    assert_array_equal(spoilt, clean)


def test_a_long_run_does_not_drift():
    x = np.concatenate((1e9 * noise(100_000, 1), np.zeros((100, 1))))
    assert column("moving_rms", x, window=0.1, step=0.1)[-1] == 0


@pytest.mark.parametrize("rows", [3, 4, 31])
@pytest.mark.parametrize("threshold", [0, 2])
def test_time_features_follow_their_definitions(rows, threshold):
    x = (3 * noise()).round()
    w, window = windows(x, rows), rows / 1000
    change = np.diff(w)
    large = np.abs(change) >= threshold
    crossings = (w[..., 1:] * w[..., :-1] < 0) & large
    turns = (change[..., 1:] * change[..., :-1] < 0) & (large[..., 1:] | large[..., :-1])
    assert_array_equal(run_node("waveform_length", x, window=window).values, np.abs(change).sum(-1))
    assert_array_equal(
        run_node("zero_crossings", x, window=window, threshold=threshold).values, crossings.sum(-1)
    )
    assert_array_equal(run_node("slope_changes", x, window=window, threshold=threshold).values, turns.sum(-1))


@pytest.mark.parametrize(("rows", "size", "band"), [(128, 128, None), (200, 256, [20, 250]), (9, 16, None)])
def test_frequency_features_agree_with_scipys_periodogram(rows, size, band):
    x = noise(channels=10) + 50
    hertz, power = periodogram(windows(x, rows, rows // 4), 1000, "hann", size)
    low, high = band or (0, 500)
    inside = (hertz >= low) & (hertz <= high)
    hertz, power = hertz[inside], power[..., inside]
    mean = run_node("mean_frequency", x, window=rows / 1000, band=band)
    assert_allclose(mean.values, power @ hertz / power.sum(-1), rtol=1e-9)
    assert mean.signal.units == ("Hz",) * 10
    borders = np.append(hertz, hertz[-1] + 1000 / size) - 500 / size
    median = np.apply_along_axis(
        lambda p: np.interp(p.sum() / 2, np.append(0, p.cumsum()), borders), -1, power
    )
    assert_allclose(run_node("median_frequency", x, window=rows / 1000, band=band).values, median, rtol=1e-9)


@pytest.mark.parametrize("kind", ["mean_frequency", "median_frequency"])
def test_a_tone_gives_its_frequency_and_a_flat_channel_zero(kind):
    x = np.column_stack((np.sin(2 * np.pi * 83 * np.arange(500) / 1000), np.full(500, 0.1)))
    assert_allclose(run_node(kind, x, window=0.5).values, [[83, 0]], rtol=0.002)


def test_windows_that_cannot_work_are_refused_at_load():
    assert "at least 0.003 s" in refusal("slope_changes", noise(), window=0.002)
    assert "at least 0.001 s" in refusal("moving_mean", noise(), window=1, step=1e-4)
    assert "Times are in seconds" in refusal("moving_median", noise(), window=1e6)
    assert "Times are in seconds" in refusal("moving_median", noise(channels=16), window=8000)
    assert "Times are in seconds" in refusal("mean_frequency", noise(), window=8000)
    assert "'hold'" in refusal("mav", ArrayFeed([1], times=[0]), window=1)
    assert "Nyquist" in refusal("mean_frequency", noise(), window=0.1, band=[20, 600])
    assert "too narrow" in refusal("median_frequency", noise(), window=0.1, band=[20, 25])


def test_the_grip_sets_garbled_force_can_be_cleaned():
    force = np.loadtxt(real_data("grip/07.csv"), delimiter=",", skiprows=1, usecols=0)
    nodes = {
        "force": {"type": "file"},
        "valid": {"type": "mask", "in": "force", "high": 9999},
        "median": {"type": "moving_median", "in": "valid", "window": 25 / 243, "ignore_missing": True},
    }
    found = run_graph(load({"nodes": nodes}), {"force": ArrayFeed(force, 243)}, ["median"])["median"]
    assert (force >= 10000).mean() > 0.1
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanmedian(windows(np.where(force < 10000, force, np.nan), 25), axis=-1)
    assert_array_equal(found.values[:, 0], expected)
