"""Recordings of several streams standing in for a graph's sources."""

import json

import numpy as np
import pytest
from sklearn.metrics import r2_score

from myotick.devices.formats.stream import StreamHeader
from myotick.devices.formats.xdf.writer import XdfWriter
from myotick.engine import InputError, Rows
from myotick.tools.fitting import aligning, fit, load_model
from support import real_data

LIVE = """
nodes:
  emg:    {type: lsl_in, name: Trigno}
  force:  {type: lsl_in, name: Cell, rate: 70, channels: 1, timeout: 600}
  events: {type: lsl_in, name: Events}
  guess:  {type: regress, in: emg, target: force, markers: events, estimator: linear, model: m.npz}
"""

SESSION = """
nodes:
  guide:
    type: protocol
    in: muscles.level
    phases:
      - {name: rest, duration: 2}
      - {name: mvc, setpoint: 1, until: {above: 0.7, hold: 1}, duration: 5}
      - {name: grip, duration: 1.5, each: [0.1, 0.3, 0.5], repeat: 2}
  muscles:  {type: simulated_muscles, effort: guide, seed: 1}
  emg:      {type: muscle_emg, in: muscles, channels: 4, rate: 1925.926}
  envelope: {type: moving_rms, in: emg, window: 0.2, step: 0.02}
"""
MODELS = """
  level: {type: mvc, in: envelope, markers: guide.markers, rest: rest, mvc: mvc, skip: 0.4, model: mvc.npz}
  guess: {type: regress, in: level, target: guide, markers: guide.markers, during: grip, skip: 0.5, model: m.npz}
"""


def muscles(times):
    return np.column_stack([np.sin(times), np.cos(1.7 * times)])


def lab_recording(path, names=("Trigno", "Cell", "Events")):
    """The force sensor starts later and has another rate. Its readings are nonsense during pauses."""
    fast, slow = np.arange(2400) / 200, 0.503 + np.arange(770) / 70
    force = np.where(slow % 3 < 2.05, muscles(slow) @ [2, -1], 99)[:, None]
    marks = np.sort(np.append(np.arange(0.1, 12, 3), np.arange(2, 12, 3)))
    streams = [
        (StreamHeader(names[1], "Force", 70, ("Fz",), ("N",)), slow, force),
        (StreamHeader(names[0], "EMG", 200, ("a", "b"), ("mV", "mV")), fast, muscles(fast)),
        (StreamHeader(names[2], "Markers", 0, ("m",), ("",), "string"), marks, [["go"], ["pause"]] * 4),
    ]
    with XdfWriter(path) as writer:
        for header, times, values in streams:
            writer.write_samples(writer.add_stream(header), times + 5000, values)


@pytest.fixture
def live(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.yaml").write_text(LIVE)
    lab_recording(tmp_path / "lab.xdf")


def test_streams_are_matched_by_name_and_labels_by_time(live):
    result = fit("g.yaml", "lab.xdf", overrides={"guess.during": "go"}, plots=False).nodes["guess"]
    assert result.held_out.method == "4 folds of whole trials"
    np.testing.assert_allclose(result.model.arrays["weights"], [[2, -1]], atol=1e-3)
    assert (result.model.signals["target"].units, result.held_out.scores["r2"] > 0.99999) == (("N",), True)


def test_a_marker_can_start_trials_of_several_phases(live):
    data = (
        fit("g.yaml", "lab.xdf", overrides={"guess.trial_marker": "go"}, save=False)
        .nodes["guess"]
        .held_out.data
    )
    assert [set(trial.phase) for trial in data.split(data.trial)] == [{"go", "pause"}] * 4


def test_a_label_that_lags_is_moved_back(live):
    settings = {"guess.during": "go", "guess.skip": 0.2, "guess.target_delay": -0.1}
    held_out = fit("g.yaml", "lab.xdf", overrides=settings, save=False).nodes["guess"].held_out
    np.testing.assert_allclose(held_out.true[:, 0], muscles(held_out.data.times - 0.1) @ [2, -1], atol=1e-3)


def test_streams_of_other_names_must_be_chosen(live, cli, tmp_path):
    lab_recording(tmp_path / "other.xdf", ("One", "Two", "Three"))
    assert "--stream emg=STREAM" in cli("fit", "g.yaml", "--train", "other.xdf").err
    chosen = ["--stream", "emg=One", "--stream", "force=Two", "--no-plots"]
    assert cli("fit", "g.yaml", "--train", "other.xdf", *chosen).status == 0


def test_a_fitted_graph_runs_without_the_sources_of_its_labels(live, cli, tmp_path):
    fit("g.yaml", "lab.xdf", folds=0)
    assert cli("run", "g.yaml", "--input", "emg=lab.xdf", "--record", "r.xdf").status == 0
    assert cli("replay", "r.xdf", "--verify").status == 0
    assert "--input" in cli("run", "g.yaml", "--input", "emg=lab.xdf", "--save", "force=f.csv").err
    from_file = LIVE.replace("lsl_in, name: Trigno", "file, path: lab.xdf, stream: Trigno")
    (tmp_path / "g.yaml").write_text(from_file.replace("lsl_in, name: Events", "file, path: gone.csv"))
    assert cli("run", "g.yaml", "--save", "guess=y.csv").status == 0
    checked = cli("check", "g.yaml")
    assert (checked.status, "Only `myotick fit` needs it" in checked.err) == (0, True)


def test_one_table_feeds_each_source_its_own_columns(live, tmp_path):
    x = muscles(np.arange(300) / 70)
    np.savetxt("t.csv", np.column_stack([x @ [2, -1], x]), delimiter=",", header="Fz,a,b", comments="")
    settings = {"guess.markers": None, "emg.rate": 70}
    with pytest.raises(InputError, match="for both 'emg' and 'force'"):
        fit("g.yaml", "t.csv", overrides=settings)
    settings |= {"emg.channels": ["b", "a"], "emg.units": "mV", "force.channels": ["Fz"]}
    model = fit("g.yaml", "t.csv", overrides=settings, save=False).nodes["guess"].model
    np.testing.assert_allclose(model.arrays["weights"], [[-1, 2]])
    assert model.signals["in"].units == ("mV", "mV")


def test_labels_are_not_invented_in_gaps_or_past_the_ends():
    labels = Rows(np.array([1.0, 1.1, 2.0]), np.array([[0.0], [1.0], [5.0]]))
    found = aligning.interpolated(labels, 10, np.array([0.9, 1.0, 1.05, 1.5, 2.0, 2.01]))
    np.testing.assert_allclose(found[:, 0], [np.nan, 0, 0.5, np.nan, 5, np.nan])


def test_a_guided_session_on_a_simulated_person_is_fitted_as_it_was_recorded(cli, tmp_path):
    (tmp_path / "calibrate.yaml").write_text(SESSION)
    assert cli("run", "calibrate.yaml", "--record", "s.xdf", "--save", "envelope=live.npy").status == 0
    # Another seed shows that the person comes from the recording, and is not simulated again.
    (tmp_path / "g.yaml").write_text(SESSION.replace("seed: 1", "seed: 2") + MODELS)
    result = fit("g.yaml", "s.xdf", plots=False)
    envelope, levels = np.load("live.npy"), load_model("mvc.npz").arrays
    times, seen = result.nodes["guess"].held_out.data.whole[0]["in"]
    assert seen.tobytes() == ((envelope - levels["zero"]) * levels["gain"]).tobytes()
    np.testing.assert_allclose(levels["zero"], envelope[(times >= 0.4) & (times < 2)].mean(axis=0))
    held_out = result.nodes["guess"].held_out
    assert set(held_out.true[:, 0]) == {0.1, 0.3, 0.5}
    assert held_out.scores["r2"] > 0.7
    assert (np.diff(held_out.data.times) > 0).all()
    assert not result.nodes["guess"].job.warnings


@pytest.mark.parametrize("first", [7, 16])
def test_emg_force_on_real_grips(cli, first):
    *train, test = (real_data(f"grip/{number:02}.csv") for number in range(first, first + 3))
    done = cli("fit", "emg_force", "--train", *train, "--test", test, "--json", "--no-plots")
    reported = json.loads(done.out)["nodes"]["force"]["held_out"]["r2"]
    assert cli("run", "emg_force", "--input", f"data={test}", "--save", "force=force.csv").status == 0
    times, estimates = np.loadtxt("force.csv", delimiter=",", skiprows=1).T
    raw = np.loadtxt(test, delimiter=",", skiprows=1, usecols=0)
    padded = np.pad(np.where(raw >= 10_000, np.nan, raw), 12, constant_values=np.nan)
    labels = np.nanmedian(np.lib.stride_tricks.sliding_window_view(padded, 25), axis=1)
    r2 = r2_score(labels[np.rint(times * 243).astype(int)], estimates)
    assert r2 >= 0.78
    assert reported == pytest.approx(r2, abs=0.005)
