import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from myotick.engine import load, run_graph


def teleoperate(delay, guarded=True, stiffness=2.5, wall=0.2, margin=0.0):
    """A hand moves the leader to and fro, and the follower meets a wall."""

    def late(edge, samples=delay):
        return {"type": "delay", "in": edge, "samples": samples}

    nodes = {
        "aim": {"type": "sines", "frequencies": 0.25, "amplitudes": 0.4},
        "leader": {"type": "haptic_joint", "inertia": 0.005, "stiffness": 1, "damping": 0.02}
        | {"in": {"command": "felt" if guarded else "feedback", "rest": "aim"}},
        "forward": late("leader.velocity"),
        "desired": {"type": "passivity_follower"}
        | {"in": {"velocity": "forward", "torque": "last_torque", "received": "energy_forward"}},
        "slip": {
            "type": "subtract",
            "in": {"a": "desired" if guarded else "forward", "b": "follower.velocity"},
        },
        "last_sum": late("sum", 1),
        "sum": {"type": "add", "in": {"a": "slip", "b": "last_sum"}},
        "terms": {"type": "merge", "in": ["slip", "sum"]},
        "torque": {"type": "affine", "in": "terms", "weights": [[0.05, stiffness / 1000]]},
        "last_torque": late("torque", 1),
        "follower": {"type": "haptic_joint", "in": {"command": "torque"}, "inertia": 0.002, "wall": wall},
        "back": late("torque"),
        "feedback": {"type": "affine", "in": "back", "weights": [[-1]]},
        "felt": {"type": "passivity_leader", "margin": margin}
        | {"in": {"torque": "feedback", "velocity": "leader.velocity", "received": "energy_back"}},
        "energy_forward": late("felt.sent"),
        "energy_back": late("desired.sent"),
    }
    edges = [
        "leader.position",
        "leader.velocity",
        "follower.position",
        "follower.contact",
        "felt",
        "desired",
        "torque",
    ]
    rows = run_graph(load({"tick": 1000, "nodes": nodes}), {}, edges, duration=12)
    return {edge: found.values[:, 0] for edge, found in rows.items()}


def test_it_tames_a_link_that_diverges_and_still_follows():
    assert np.abs(teleoperate(100, guarded=False)["leader.position"]).max() > 10
    found = teleoperate(100)
    assert np.abs(found["leader.position"]).max() < 0.6
    assert found["follower.position"].min() < -0.3
    assert np.median(found["follower.contact"][8800:9400]) > 0.05
    assert np.median(found["felt"][8800:9400]) < -0.05


@given(delay=st.integers(2, 400), stiffness=st.floats(0.5, 20), wall=st.floats(0.05, 1))
def test_the_link_makes_no_energy(delay, stiffness, wall):
    found = teleoperate(delay, stiffness=stiffness, wall=wall)
    power = found["felt"][:-1] * found["leader.velocity"][1:] + (found["desired"] * found["torque"])[:-1]
    reserves, overdrafts_and_steps = 2 * 0.002, 0.001
    assert np.cumsum(power).max() / 1000 < reserves + overdrafts_and_steps
