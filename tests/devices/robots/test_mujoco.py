"""MuJoCo as a robot, and as independent physics for our controllers."""

import shutil
from pathlib import Path

import mujoco
import numpy as np
import pytest

from myotick.engine import Collector, GraphError, Run, RunError, check, load, run_graph

ARM = Path(__file__).with_name("arm.xml")
LIMITS = {"max_command": 50, "max_rate": 1e6, "max_age": 0.05, "ramp": 0}
PLANAR = {"type": "mujoco", "model": str(ARM), "joints": ["shoulder", "elbow"], "start": [0.5, 1.5]}
PLANAR |= {"tip": "hand", "directions": "xy"}
LIFT = """<mujoco><compiler meshdir="parts"/><asset><mesh name="block" file="block.obj"/></asset>
  <include file="parts/body.xml"/><actuator><{servo} joint="lift" gear="2"/></actuator></mujoco>"""


def lift(folder, servo="motor", command=0.0, **robot):
    """A block that slides up and down, in three files."""
    (folder / "parts").mkdir(exist_ok=True)
    (folder / "lift.xml").write_text(LIFT.format(servo=servo))
    (folder / "parts/block.obj").write_text(
        "v 0 0 0\nv .2 0 0\nv 0 .2 0\nv 0 0 .2\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    (folder / "parts/body.xml").write_text(
        '<mujoco><worldbody><body><joint name="lift" type="slide"/><geom type="mesh" mesh="block" mass="2"/>'
        "</body></worldbody></mujoco>"
    )
    node = {"type": "mujoco", "model": str(folder / "lift.xml"), "joints": ["lift"], "limits": LIMITS}
    return {"nodes": {"u": {"type": "constant", "value": command}, "robot": node | {"command": "u"} | robot}}


def test_the_bundled_controller_holds_a_mujoco_arm_against_pushes():
    ours = load("impedance_arm").to_dict()
    arm = ours["nodes"]["arm"]
    theirs = ours | {"nodes": ours["nodes"] | {"arm": PLANAR | {"in": arm["in"], "limits": arm["limits"]}}}
    edges = ["arm.tip", "arm.status", "stiffness"]
    expected, found = (run_graph(load(graph), outputs=edges) for graph in (ours, theirs))
    assert not found["arm.status"].values[:, 1].any()
    times, tip = found["arm.tip"]
    error = np.linalg.norm(tip - tip[0], axis=1)
    relaxed, stiff = error[times < 10].max(), error[times > 12].max()
    assert 0.02 < relaxed < 0.2 and stiff < relaxed / 3
    # Our plant and MuJoCo share no code.
    assert np.abs(tip - expected["arm.tip"].values).max() < 0.01 * relaxed


def test_it_gives_the_bits_of_mujoco_stepped_by_hand_even_through_a_change():
    nodes = {"u": {"type": "constant", "value": [0.3, -0.1]}, "other": {"type": "constant", "value": 1}}
    with Run(load({"nodes": nodes | {"robot": PLANAR | {"command": "u", "limits": LIMITS}}})) as run:
        position = run.add(Collector("robot"))
        run.step(200)
        run.set({"other.value": 2})
        run.step(301)
    model = mujoco.MjModel.from_xml_path(str(ARM))
    data = mujoco.MjData(model)
    data.qpos, data.qfrc_applied = [0.5, 1.5], [0.3, -0.1]
    mujoco.mj_step(model, data, 500)
    assert position.read().values[-1].tobytes() == data.qpos.tobytes()


@pytest.mark.parametrize(("compensated", "acceleration"), [(True, 3.5), (False, 3.5 - 9.81)])
def test_force_push_and_gravity(tmp_path, compensated, acceleration):
    graph = load(lift(tmp_path, command=4, push=[0, 0, 3], compensate_gravity=compensated))
    rows = run_graph(graph, outputs=["robot.velocity", "robot.force"], duration=0.5)
    assert rows["robot.velocity"].values[:, 0] == pytest.approx(acceleration * rows["robot.velocity"].times)
    assert rows["robot.force"].values == pytest.approx(3)


@pytest.mark.parametrize(
    ("mode", "servo", "edge"),
    [("position", 'position kp="200" kv="20"', "robot"), ("velocity", 'velocity kv="20"', "robot.velocity")],
)
def test_the_model_s_own_servos_take_position_and_velocity(tmp_path, mode, servo, edge):
    graph = load(lift(tmp_path, servo, 0.1, mode=mode, limits=LIMITS | {"workspace": [[-1, 1]]}))
    assert run_graph(graph, outputs=[edge], duration=2)[edge].values[-1] == pytest.approx(0.1, rel=1e-3)


def test_a_recording_carries_the_model(cli, tmp_path):
    (folder := tmp_path / "model").mkdir()
    (tmp_path / "g.yaml").write_text(str(lift(folder, command=1)))
    assert cli("run", "g.yaml", "--duration", 0.2, "--record", "run.xdf").status == 0
    shutil.rmtree(folder)
    replayed = cli("replay", "run.xdf", "--verify")
    assert replayed.status == 0 and "robot/plant" in replayed.out


def test_physics_that_runs_away_fails_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RunError, match="grew without bound"):
        run_graph(load(lift(tmp_path, command=1, stiffness=1e9)), duration=1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"robot.joints": ["lif"]}, "Did you mean 'lift'"),
        ({"robot.mode": "velocity"}, "has no <velocity> actuator"),
        ({"robot.tip": "hand"}, "no site or body 'hand'"),
        ({"robot.model": "absent.xml"}, "does not exist"),
        ({"robot.model": __file__}, "MuJoCo cannot load"),
        ({"u.unit": "Nm"}, "is in Nm, not N"),
    ],
)
def test_mistakes_are_refused(tmp_path, settings, words):
    with pytest.raises(GraphError, match=words):
        check(load(lift(tmp_path), settings))
