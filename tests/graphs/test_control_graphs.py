import re

import numpy as np
import pytest
import yaml

from myotick.engine import bundled_graphs, load, run_graph


def test_admittance_2d_traces_its_square_and_replays(cli):
    done = cli("run", "admittance_2d", "--record", "run.xdf", "--save", "stage=stage.npy")
    assert done.status == 0, done.err
    lap = np.load("stage.npy")[5000:]
    np.testing.assert_allclose(np.abs(lap).max(axis=1), 0.08, atol=0.01)
    for corner in ([1, 1], [-1, 1], [-1, -1], [1, -1]):
        assert np.linalg.norm(lap - np.multiply(corner, 0.08), axis=1).min() < 0.01
    assert cli("replay", "run.xdf", "--verify").status == 0


@pytest.mark.parametrize("shape", ["x", "y", "diagonal", "diamond"])
def test_admittance_2d_follows_every_shape(shape):
    rows = run_graph(load("admittance_2d", {"shape": shape}), outputs=["stage", "target"])
    assert np.abs(rows["stage"].values - rows["target"].values).max() < 0.03


def test_impedance_arm_yields_less_under_co_contraction_and_replays(cli):
    done = cli("run", "impedance_arm", "--record", "run.xdf", "--save", "spring.tip=tip.npy")
    assert done.status == 0, done.err
    tip = np.load("tip.npy")
    error = np.linalg.norm(tip - tip[0], axis=1)
    assert 0.005 < error[11_000:].max() < error[:10_000].max() / 3 < 0.03
    assert cli("replay", "run.xdf", "--verify").status == 0


@pytest.mark.parametrize(("name", "robot"), [("admittance_2d", "stage"), ("impedance_arm", "arm")])
def test_the_robot_in_the_comments_is_the_only_change_for_hardware(cli, tmp_path, name, robot):
    text = bundled_graphs()[name].read_text(encoding="utf-8")
    (hardware,) = re.findall(rf"^  # ({robot}: .*)$", text, re.M)
    assert not yaml.safe_load(hardware)[robot]["type"].startswith("sim_")
    swapped, count = re.subn(rf"^  {robot}: .*$", f"  {hardware}", text, flags=re.M)
    (tmp_path / "rig.yaml").write_text(swapped, encoding="utf-8")
    checked = cli("check", "rig.yaml")
    assert count == 1 and checked.status == 0, checked.err
