import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from myotick.tools.comparison.comparing import split
from support import real_data
from support.bands import band, write_graph, write_table


@pytest.fixture
def compare(cli):
    write_graph()
    for seed, name in enumerate(("a/1", "a/2", "b/1", "b/2")):
        write_table(f"{name}.csv", band(seed, 8, axes=1))
    return lambda *more: cli("compare", "band.yaml", "a/*.csv", "b/*.csv", "--calibration", 2, *more)


def tables(result):
    assert result.status == 0, result.err
    return json.loads(result.out)["tables"]


def test_its_scores_are_those_of_fit_with_only_the_other_people(cli, compare):
    found = tables(compare("--people", "folder", "--methods", "ridge,longterm", "--json"))
    fit = ("fit", "band.yaml", "--train", "a/1.csv@:2", "--test", "a/1.csv@2:", "--json", "--no-plots")
    for method, more in (("ridge", ()), ("longterm", ("--library", "b/*.csv"))):
        expected = json.loads(cli(*fit, *more).out)["nodes"]["force"]["held_out"]["r2"]
        assert found["files"][0][method] == pytest.approx(expected)
    assert found["median R²"][1]["2 s"] == round(np.median([row["longterm"] for row in found["files"]]), 3)
    assert Path("compare.png").read_bytes().startswith(b"\x89PNG")


def test_every_network_can_be_compared(compare):
    pytest.importorskip("torch", reason="training a network needs the 'deep' extra")
    names = "cnn,cnn-tuned,cnn34-tuned,self-trained,dcgan"
    small = ("--set", "force.steps=1", "--set", "force.synthetic=10", "--test-from", 6, "--people", 2)
    rows = tables(compare("--methods", names, *small, "--json"))["files"]
    assert len({rows[0][name] for name in names.split(",")}) == 5


def test_a_test_begins_with_a_whole_trial_and_shares_no_row():
    data = band(0)
    each = split(replace(data, trial=np.arange(600) // 200), 2, None)
    assert [(part.times[0], len(part)) for part in each[2:]] == [(0, 100), (2, 100), (4, 400)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--methods longtrem", "Did you mean 'longterm'"),
        ("--calibration 1,nan", "lengths in seconds"),
        ("--calibration 0.1", "a longer --calibration"),
        ("--calibration 9", "a shorter --calibration"),
        ("--test-from 1", "within a calibration"),
        ("--people 3", "does not divide"),
        ("--people 4", "two or more people"),
        ("--people all", "write file, folder"),
        ("--node fmg", "Name it with --node"),
        ("a/1.csv", "given twice"),
    ],
)
def test_mistakes_are_named(compare, arguments, message):
    result = compare(*arguments.split())
    assert result.status == 2 and message in result.err


def test_on_the_grip_set_five_seconds_and_a_library_beat_five_seconds_alone(cli):
    settings = (
        "features.window=0.4115 features.step=0.04115 force.estimator=krr force.alpha=1 force.gamma=0.0125"
    )
    options = [part for setting in settings.split() for part in ("--set", setting)]
    options += ["--people", 3, "--calibration", 5, "--methods", "krr,longterm", "--json"]
    alone, longterm = tables(cli("compare", "emg_force", real_data("grip") / "*.csv", *options))["median R²"]
    assert alone["5 s"] == pytest.approx(0.61, abs=0.02)
    assert longterm["5 s"] > 0.70
