import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from myotick.engine import ArrayFeed, Collector, Run, load, marker_code, marker_text, run_graph
from support.nodes import column, noise, refusal, run_node

NAN = np.nan
NAMES = ["EMG 1", "EMG 2", "Fz", "F[x]"]


def named(names=NAMES):
    return ArrayFeed(noise(5, 4), 1000, channels=names, units=["mV", "mV", "N", "N"])


def markers(texts, times=None):
    times = np.arange(len(texts)) / 100 if times is None else times
    return ArrayFeed([marker_code(text) for text in texts], times=times, text=True)


@pytest.mark.parametrize(
    ("channels", "positions"),
    [("Fz", [2]), (1, [1]), ([3, "EMG*"], [3, 0, 1]), (["Fz", "*"], [2, 0, 1, 3]), ("F[x]", [3])],
)
def test_select_takes_names_globs_and_indices(channels, positions):
    result = run_node("select", named(), channels=channels)
    assert_array_equal(result.values, noise(5, 4)[:, positions])
    assert result.signal.channels == tuple(NAMES[at] for at in positions)
    assert result.signal.units == tuple(named().signal.units[at] for at in positions)


def test_select_renames_and_relabels():
    signal = run_node("select", named(), channels=[0, 2], names=["a", "b"], unit=["V", "kN"]).signal
    assert (signal.channels, signal.units) == (("a", "b"), ("V", "kN"))
    assert run_node("select", named(), channels=[2, 2]).signal.channels == ("Fz", "Fz_2")


def test_select_never_guesses():
    assert "Did you mean 'Fz'?" in refusal("select", named(), channels="fz")
    assert "numbered 0 to 3" in refusal("select", named(), channels=[4])
    assert "numbered 0 to 3" in refusal("select", named(), channels=-1)
    assert "empty" in refusal("select", named(), channels=[])
    assert "2 entries for 1" in refusal("select", named(), channels=0, names=["a", "b"])
    assert "repeat" in refusal("select", named(), channels=[0, 1], names=["a", "a"])
    assert "by index: 0, 2" in refusal("select", named(["a", "b", "a", "c"]), channels="a")


def test_merge_pairs_a_slower_edge_by_time():
    result = run_node("merge", np.arange(5), ArrayFeed([10, 20], 500, times=[0.001, 0.003], units="N"))
    assert result.values.tolist() == [[1, 10], [2, 10], [3, 20], [4, 20]]
    assert (result.signal.channels, result.signal.units) == (("ch0", "ch0_2"), ("", "N"))


def test_delay_shifts_rows():
    assert column("delay", [1, 2, 3, 4], samples=2, initial=9).tolist() == [9, 9, 1, 2]


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, [5, 5, 5, 5, 7, 7, 7]),
        ({"initial": 1}, [1, 1, 1, 5, 5, 5, 5, 7, 7, 7]),
        ({"max_age": 0.2}, [5, 5, 5, NAN, 7, 7, 7]),
        ({"max_age": 0.1, "fallback": 0, "initial": 1}, [1, 1, 0, 5, 5, 0, 0, 7, 7, 0]),
    ],
)
def test_hold_makes_events_regular(parameters, expected):
    result = run_node("hold", ArrayFeed([5, 7, 9], times=[0.3, 0.7, 2]), rate=10, seconds=1, **parameters)
    assert_array_equal(result.values[:, 0], expected)
    assert_allclose(result.times, np.arange(10 - len(expected), 10) / 10)


def test_fill_holds_each_channels_last_good_value():
    x = [[NAN, 1], [2, NAN], [NAN, np.inf], [3, NAN]]
    assert_array_equal(run_node("fill", x).values, [[NAN, 1], [2, 1], [2, 1], [3, 1]])
    assert run_node("fill", x, max_age=0.002, fallback=0).values.tolist() == [[0, 1], [2, 1], [2, 1], [3, 0]]


RATES = [(1925.926, 100), (2000, 1000), (243, 1000), (100, 1925.926), (1000, 999), (1000, 3000)]


@pytest.mark.parametrize(("source", "target"), RATES)
def test_resample_gives_the_same_sines_later(source, target):
    slower, rows = min(source, target), round(2 * source)

    def wave(times):
        return 100 + np.sin(2 * np.pi * slower * np.outer(times, [0, 0.02, 0.29]))

    result = run_node("resample", wave(np.arange(rows) / source), sample_rate=source, rate=target)
    assert result.signal.rate == target
    assert_allclose(result.times, np.arange(int((rows - 1) * target / source + 1e-6) + 1) / target, atol=1e-9)
    settled = result.times > 21 / slower
    assert_allclose(result.values[settled], wave(result.times[settled] - 10 / slower), atol=2e-3, rtol=0)
    assert_allclose(result.values[:, 0], 100, rtol=1e-13)


@pytest.mark.parametrize("lag", [5, 10, 40])
def test_resample_cuts_what_would_alias_by_60_db(lag):
    tones = np.cos(2 * np.pi * np.outer(np.arange(4000) / 1925.926, [*np.arange(50, 80, 0.5), 101, 333, 900]))
    result = run_node("resample", tones, sample_rate=1925.926, rate=100, lag=lag)
    assert np.abs(result.values[2 * lag + 1 :]).max() < 1e-3


def test_resample_keeps_stamps_out_of_a_gap():
    times = np.concatenate((np.arange(50), 200 + np.arange(50))) / 100
    stamps = run_node("resample", ArrayFeed(np.ones(100), 100, times=times), rate=400).times
    assert (np.diff(stamps) > 0).all()
    assert not ((stamps > 0.491) & (stamps < 1.99)).any()


def test_resample_passes_or_refuses_what_it_cannot_improve():
    assert_array_equal(run_node("resample", noise()).values, noise())
    assert "'hold'" in refusal("resample", ArrayFeed([1], times=[0]), rate=10)
    assert "two steps" in refusal("resample", noise(), rate=1e-3)


def test_marker_match_picks_by_text_or_number():
    texts = ["go", "rest", "7", "-1", "2.5", "go on"]

    def picked(**parameters):
        return [marker_text(code) for code in column("marker_match", markers(texts), **parameters)]

    assert picked(markers="go") == ["go"]
    assert picked(markers=[7, -1, 2.5]) == ["7", "-1", "2.5"]
    assert picked(markers=["go", "7"], invert=True) == ["rest", "-1", "2.5", "go on"]
    assert column("marker_match", [1, -2, 3], markers="-2").tolist() == [-2]
    assert "can never come" in refusal("marker_match", [1], markers="go")


def test_marker_state_opens_closes_and_toggles():
    texts = ["stop", "go", "go", "other", "abort", "go"]
    assert column("marker_state", markers(texts), open="go", close=["stop", "abort"]).tolist() == [
        0,
        1,
        1,
        1,
        0,
        1,
    ]
    assert column("marker_state", markers(texts), open="go", close="go").tolist() == [0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("closed", "expected"),
    [
        ("zero", [0, 2, 3, 0, 0]),
        ("hold", [0, 2, 3, 3, 3]),
        ("missing", [NAN, 2, 3, NAN, NAN]),
        ("drop", [2, 3]),
    ],
)
def test_markers_gate_a_signal(closed, expected):
    nodes = {
        "x": {"type": "file"},
        "cues": {"type": "file"},
        "trial": {"type": "marker_state", "in": "cues", "open": "go", "close": "stop"},
        "y": {"type": "gate", "in": "x", "control": "trial", "closed": closed},
    }
    feeds = {"x": ArrayFeed([1, 2, 3, 4, 5], 10), "cues": markers(["go", "stop"], [0.1, 0.25])}
    assert_array_equal(run_graph(load({"nodes": nodes}), feeds, ["y"])["y"].values[:, 0], expected)


def test_a_gate_has_a_control_for_each_channel_and_passes_nan_on():
    np.testing.assert_equal(run_node("gate", np.ones((2, 2)), [[1, 0], [NAN, 1]]).values, [[1, 0], [NAN, 1]])
    assert "marker_state" in refusal("gate", noise(), markers(["go"]))
    assert "needs 3" in refusal("gate", noise(), noise(channels=2))


def after_change(node, change, **inputs):
    """The rows of the half second after a change that is made half a second in."""
    graph = load({"nodes": {"node": node} | {name: {"type": "file"} for name in inputs}})
    with Run(graph, {name: ArrayFeed(values, 100) for name, values in inputs.items()}) as run:
        run.step(500)
        run.set(change)
        run.step(1)
        rows = run.add(Collector("node"))
        run.step(499)
    return rows.read().values


def test_a_gate_changed_from_hold_to_zero_lets_go():
    node = {"type": "gate", "in": ["x", "control"], "closed": "hold"}
    rows = after_change(node, {"node.closed": "zero"}, x=np.ones(100), control=np.arange(100) < 10)
    assert rows.tolist() == [[0]] * 49


def test_resample_takes_a_new_rate_mid_run():
    rows = after_change({"type": "resample", "in": "x", "rate": 200}, {"node.rate": 800}, x=np.ones(100))
    assert_allclose(rows, np.ones((49 * 8, 1)))
