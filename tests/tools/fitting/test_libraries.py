import json
import sys
from pathlib import Path

import numpy as np
import pytest

from support.bands import band, write_graph, write_table


@pytest.fixture
def lab(cli):
    write_graph()
    for seed in (1, 2):
        write_table(f"old/{seed}.csv", band(seed))
    write_table("today.csv", band(9, turn=2))
    assert cli("fit", "band.yaml", "--train", "old/*.csv", "--save-library", "lab.npz").status == 0
    return lambda *more: cli("fit", "band.yaml", "--no-plots", "--train", "today.csv@:2", *more)


def report(result):
    assert result.status == 0, result.err
    return json.loads(result.out)["nodes"]["force"]


def test_a_saved_library_gives_what_its_recordings_give_and_a_run_needs_neither(cli, lab):
    assert not Path("force.npz").exists()
    saved = report(lab("--library", "lab.npz", "--test", "today.csv@2:", "--json"))
    direct = report(lab("--library", "old/1.csv", "old/2.csv", "--test", "today.csv@2:", "--json"))
    assert saved["held_out"] == direct["held_out"] and saved["held_out"]["r2"] > 0.9
    assert saved["details"]["estimator"] == "longterm"
    Path("lab.npz").unlink()
    run = ("run", "band.yaml", "--set", "force.library=lab.npz", "--input", "data=today.csv")
    assert cli(*run, "--record", "run.xdf", "--save", "force=force.npy").status == 0
    assert np.abs(np.load("force.npy") - band(9).y).mean() < 3
    assert cli("replay", "run.xdf", "--verify").status == 0


def test_pooling_adds_the_rows(lab):
    found = report(lab("--library", "old/*.csv", "--set", "force.pool=true", "--json"))["details"]
    assert (found["estimator"], found["rows with the library's"]) == ("ridge", 1300)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--library absent.npz", "absent.npz"),
        ("--library lab.npz old/1.csv", "give it alone"),
        ("--library lab.npz --set force.model=lab.npz", "would replace the library"),
        ("--library lab.npz --set force.estimator=cnn", "was prepared for longterm"),
        ("--library lab.npz --set force.pool=true", "needs the recordings"),
        ("--library lab.npz --set force.ring=3", "does not divide"),
        ("--library lab.npz --set fmg.channels=[0,1,2,3]", "the library has 8 channels"),
        ("--library lab.npz --test old/1.csv@3:6", "as a test"),
        ("--library old/1.csv --set force.pool=true --test old/1.csv", "as a test"),
        ("--library *.csv", "as a calibration"),
        ("--library lab.npz --unlabelled old/1.csv", "only dcgan"),
        ("--library lab.npz --save-library other.npz", "takes no --library"),
        ("--set force.pool=true", "needs a library"),
        ("--save-library today.csv", "not a myotick model"),
    ],
)
def test_mistakes_are_named_and_cost_no_file(lab, arguments, message):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    result = lab(*arguments.split())
    assert result.status == 2 and message in result.err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_model_that_is_no_library_or_is_cut_short_is_refused(lab):
    assert lab("--folds", 0, "--set", "force.model=ridge.npz").status == 0
    assert "is not a library" in lab("--library", "ridge.npz").err
    Path("cut.npz").write_bytes(Path("lab.npz").read_bytes()[:5000])
    assert "cut.npz is damaged" in lab("--library", "cut.npz").err


def test_without_pytorch_training_gives_the_install_line(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    result = lab("--set", "force.estimator=cnn")
    assert result.status == 2 and 'pip install ".[deep]"' in result.err


def test_unlabelled_files_need_no_labels_and_the_model_runs_without_pytorch(cli, lab, monkeypatch):
    pytest.importorskip("torch", reason="training a network needs the 'deep' extra")
    write_table("bare.csv", band(9, turn=2), labels=False)
    found = report(
        lab("--unlabelled", "bare.csv", "--set", "force.steps=3", "--test", "today.csv@2:", "--json")
    )
    assert found["details"]["pseudo-labelled rows"]["real"] == 600
    assert any("include the test's" in warning for warning in found["warnings"])
    monkeypatch.setitem(sys.modules, "torch", None)
    assert cli("run", "band.yaml", "--input", "data=bare.csv", "--save", "force=force.npy").status == 0
    assert np.isfinite(np.load("force.npy")).all()
