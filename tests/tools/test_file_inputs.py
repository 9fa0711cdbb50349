"""Files as people give them to `myotick run`."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

SAMPLES = np.random.default_rng(0).normal(size=400)
TIMES = np.arange(400) / 1000


def table(path, times):
    np.savetxt(path, np.column_stack([times, SAMPLES]), delimiter=",", header="time,a", comments="")


@pytest.fixture(autouse=True)
def graph(cli):
    table("a.csv", TIMES)
    Path("g.yaml").write_text("nodes:\n  x: {type: file, path: a.csv}\n  y: {type: abs, in: x}\n")


@pytest.mark.parametrize("times", [TIMES + 1.7e9, TIMES - 0.2, np.cumsum(np.full(400, 0.001))])
@pytest.mark.parametrize("ports", ["{a: x, b: y}", "{a: y, b: x}"])
def test_two_files_sampled_together_pair_row_by_row_however_their_times_round(cli, times, ports):
    table("b.csv", times)
    Path("g.yaml").write_text(
        "nodes:\n  x: {type: file, path: a.csv}\n  y: {type: file, path: b.csv}\n"
        f"  d: {{type: subtract, in: {ports}}}\n"
    )
    assert cli("run", "g.yaml", "--save", "d=d.npy", "--record", "r.xdf").status == 0
    np.testing.assert_array_equal(np.load("d.npy"), np.zeros((400, 1)))
    assert cli("replay", "r.xdf", "--verify").status == 0


def test_rate_and_read_reach_a_file_node_and_are_refused_where_there_is_no_file(cli):
    np.save("a.npy", SAMPLES)
    assert "250 Hz" in cli("check", "g.yaml", "--set", "x.path=a.npy", "--rate", 250).out
    assert "2: time, a" in cli("check", "g.yaml", "--read", "time_column=none", "--rate", 250).out
    Path("n.yaml").write_text("nodes:\n  x: {type: noise}\n")
    refused = cli("check", "n.yaml", "--rate", 250)
    assert refused.status == 2 and "--input" in refused.err


def test_a_gap_is_reported_in_a_table_and_in_xdf(cli):
    table("a.csv", TIMES + 200 * (TIMES >= 0.2))
    warnings = cli("convert", "a.csv", "a.xdf").err
    assert "Such gaps: 1" in warnings and "no unit" not in warnings
    assert "lacks 200 s from 0.199 s in" in cli("run", "g.yaml", "--input", "x=a.xdf").err


def test_an_empty_stream_reads_back_but_is_nothing_to_run(cli):
    np.save("e.npy", np.empty((0, 2)))
    assert cli("convert", "e.npy", "e.csv", "--rate", 100).status == 0
    (stream,) = json.loads(cli("info", "e.csv", "--json").out)["streams"]
    assert (stream["channels"], stream["samples"]) == (["ch0", "ch1"], 0)
    refused = cli("run", "g.yaml", "--input", "x=e.csv", "--save", "y=y.csv")
    assert refused.status == 2 and "is empty" in refused.err and not Path("y.csv").exists()


@pytest.mark.parametrize("saved", ["y.csv", "y.tsv"])
def test_a_saved_name_that_ends_in_brackets_reads_back_whole(cli, saved):
    assert cli("run", "g.yaml", "--set", "x.channels=[x (mV)]", "--save", f"y={saved}").status == 0
    assert json.loads(cli("info", saved, "--json").out)["streams"][0]["channels"] == ["x (mV)"]


def test_an_unwritable_output_is_refused_before_another_is_replaced(cli, monkeypatch):
    Path("kept.csv").write_text("earlier")
    Path("locked").mkdir()
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "locked")
    refused = cli("run", "g.yaml", "--save", "y=kept.csv", "--save", "x=locked/x.csv", "--overwrite")
    assert refused.status == 2 and Path("kept.csv").read_text() == "earlier"
