import numpy as np
import pytest

from myotick.engine import load, run_graph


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
