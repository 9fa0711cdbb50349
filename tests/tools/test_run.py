import json
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from scipy.signal import butter, sosfilt

from myotick.engine import bundled_graphs
from support import real_data


def envelope(samples, rate):
    mains = butter(4, [58, 62], "bandstop", fs=rate, output="sos")
    clean = sosfilt(mains, sosfilt(butter(4, 20, "highpass", fs=rate, output="sos"), samples, axis=0), axis=0)
    return sosfilt(butter(2, 5, fs=rate, output="sos"), np.abs(clean), axis=0)


def test_a_real_xdf_agrees_with_scipy(cli):
    path = real_data("xdf/olin/three_motion_seven.xdf")
    assert cli("run", "envelope", "--input", f"emg={path}", "--save", "envelope=out.csv").status == 0
    (stream,) = [s for s in pyxdf.load_xdf(path)[0] if s["info"]["type"] == ["EEG"]]
    saved = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(
        saved[:, 1:], envelope(stream["time_series"].astype(float), 250), rtol=0, atol=1e-9
    )
    np.testing.assert_allclose(saved[:, 0], stream["time_stamps"], rtol=0, atol=1e-6)


def test_a_real_csv_agrees_with_scipy(cli):
    path = real_data("grip/07.csv")
    refused = cli("run", "envelope", "--input", f"emg={path}")
    assert refused.status == 2 and "--rate" in refused.err
    assert (
        cli("run", "envelope", "--input", f"emg={path}", "--rate", 243, "--save", "envelope=out.npy").status
        == 0
    )
    expected = envelope(np.loadtxt(path, delimiter=",", skiprows=1), 243)
    np.testing.assert_allclose(np.load("out.npy"), expected, rtol=1e-9, atol=1e-9)


@pytest.fixture
def small(cli):
    np.save("x.npy", np.arange(-10.0, 10).reshape(10, 2) / 3)
    Path("g.yaml").write_text(
        "nodes:\n  x: {type: file, path: x.npy, rate: 4, channels: [a, b]}\n  y: {type: abs, in: x}\n"
    )


def test_a_saved_csv_has_time_then_channels_in_full(cli, small):
    assert cli("run", "g.yaml", "--save", "y=y.csv").status == 0
    assert Path("y.csv").read_text().startswith("time,a,b\n")
    expected = np.column_stack([np.arange(10) / 4, np.abs(np.load("x.npy"))])
    assert np.array_equal(np.loadtxt("y.csv", delimiter=",", skiprows=1), expected)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--save", "y=x.npy", "--overwrite"], "also read"),
        (["--save", "y=kept.csv"], "--overwrite"),
        (["--record", "kept.xdf"], "--overwrite"),
        (["--record", "new.xdf", "--save", "z=new.csv"], "no node 'z'"),
        (["--save", "y=new.txt"], ".csv"),
        (["--save", "new.csv"], "NODE=FILE"),
        (["--save", "y=nowhere/new.csv"], "does not exist"),
        (["--input", "x=absent.csv"], "absent.csv"),
        (["--input", "xx=x.npy"], "Did you mean 'x'"),
        (["--duration", "-1"], "more than 0"),
        (["--plugin", "absent.py"], "no such plugin"),
    ],
)
def test_a_bad_option_is_explained_and_touches_no_file(cli, small, arguments, advice):
    for name in ("kept.csv", "kept.xdf"):
        Path(name).write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli("run", "g.yaml", *arguments)
    assert result.status == 2 and advice in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_check_lists_edges_and_draws(cli, small):
    result = cli("check", "g.yaml", "--plot", "g.svg")
    assert result.status == 0 and "4 Hz  2: a, b" in result.out
    assert "<svg" in Path("g.svg").read_text()


def test_graphs_lists_each_with_a_summary(cli):
    lines = cli("graphs").out.splitlines()
    assert [line.split()[0] for line in lines] == list(bundled_graphs())
    assert all(len(line.split()) > 4 for line in lines)


@pytest.mark.parametrize("name", bundled_graphs())
def test_a_copy_of_a_bundled_graph_is_well_formed_and_never_replaced(cli, name):
    from myotick.engine import load

    assert cli("new", name, "mine.yaml").status == 0
    assert load("mine.yaml").nodes.keys() == load(name).nodes.keys()
    assert cli("new", name, "mine.yaml").status == 2


def test_bench_measures_and_prints_json(cli):
    result = cli("bench", "--quick", "--json", "chain", "peers", "process", "lateness")
    figures = json.loads(result.out)["figures"]
    assert {figure["suite"] for figure in figures} == {"chain", "peers", "process", "lateness"}
    assert next(figure for figure in figures if "compiled" in figure["name"])["value"] == 0
