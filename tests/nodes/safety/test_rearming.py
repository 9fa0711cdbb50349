"""Controllers learn by themselves that their robot is stopped, so that re-arming brings no surge."""

import numpy as np
import pytest

from myotick.devices.robots.supervisor import arm_robots, stop_robots
from myotick.engine import Collector, Run, check, load

LIMITS = {"max_command": 1, "max_rate": 50, "max_age": 0.05, "workspace": [[-0.14, 0.14]], "ramp": 0.05}


def stopped_for_a_while(nodes, edge):
    """The edge's rows from re-arming on, after a stop of 5 s."""
    with Run(load({"nodes": nodes})) as run:
        run.step(100)
        stop_robots(run)
        run.step(5000)
        rows = run.add(Collector(edge))
        arm_robots(run)
        run.step(3000)
    return rows.read().values[:, 0]


def test_a_pid_does_not_wind_up():
    pid = {"type": "pid", "measured": "stage", "target": 0.05, "kp": 4, "ki": 2}
    stage = {"type": "sim_stage", "axes": 1, "command": "pid", "limits": LIMITS}
    position = stopped_for_a_while({"pid": pid, "stage": stage}, "stage")
    assert 0.05 < position.max() < 0.056


@pytest.mark.parametrize("wired", [{}, {"position": "stage"}])
def test_an_admittance_does_not_run_ahead(wired):
    nodes = {
        "force": {"type": "steps", "times": [0, 1, 4], "values": [0, 20, 0]},
        "comply": {"type": "admittance", "in": {"force": "force", **wired}},
        "stage": {"type": "sim_stage", "axes": 1, "mode": "position", "command": "comply.position"},
    }
    nodes["stage"]["limits"] = LIMITS
    assert not stopped_for_a_while(nodes, "stage").any()


def test_an_impedance_with_no_target_holds_where_it_is_re_armed():
    nodes = {
        "angle": {"type": "steps", "times": [0, 1, 7], "values": [0, 0.5, 0.6]},
        "still": {"type": "constant", "value": 0},
        "spring": {"type": "impedance", "in": {"position": "angle", "velocity": "still"}, "stiffness": 2},
        "scaled": {"type": "gain", "in": "spring", "gain": 1},
        "joint": {"type": "sim_joint", "command": "scaled", "limits": LIMITS | {"workspace": None}},
    }
    torque = stopped_for_a_while(nodes, "joint.applied")
    assert not torque[:1800].any()
    np.testing.assert_allclose(torque[2000:], -0.2)


def test_a_controller_that_only_pushes_on_a_robot_is_not_told():
    nodes = {
        "none": {"type": "constant", "value": [0, 0]},
        "hand": {"type": "pid", "measured": "none", "kp": 1, "ki": 1},
        "arm": {"type": "sim_arm", "command": "none", "push": "hand", "limits": LIMITS | {"workspace": None}},
    }
    assert "status" not in check(load({"nodes": nodes})).wiring.units["hand"].inputs
