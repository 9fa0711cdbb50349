import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from myotick.engine import ArrayFeed, GraphError, RunError, check, load, run_graph


def simulate(node, seconds, command=None, more=()):
    """Time, then position, velocity, force and the outputs in `more`."""
    nodes, feeds = {"robot": dict(node)}, {}
    if command is not None:
        nodes["robot"]["command"] = "command"
        nodes["command"] = {"type": "haptic_joint"}
        feeds["command"] = ArrayFeed(np.reshape(command, (len(command), -1)), 1000)
    edges = [f"robot.{port}" for port in ("position", "velocity", "force", *more)]
    rows = run_graph(load({"nodes": nodes}), feeds, edges, duration=seconds)
    return rows[edges[0]].times, *(rows[edge].values.squeeze() for edge in edges)


def test_joint_step_response_is_the_closed_form():
    limb = {"type": "haptic_joint", "limb_inertia": 0.004, "stiffness": 2, "damping": 0.1}
    t, angle, _, torque = simulate(limb, 2, np.full(2000, 0.5))
    decay, ring = 10, np.sqrt(400 - 100)
    expected = 0.25 * (1 - np.exp(-decay * t) * (np.cos(ring * t) + decay / ring * np.sin(ring * t)))
    np.testing.assert_allclose(angle, expected, atol=2e-5)
    assert torque[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("mode", ["torque", "position"])
@given(stiffness=st.floats(0.5, 50), damping=st.floats(0.05, 1), hertz=st.integers(1, 5))
def test_passivity_index_of_a_linear_limb_is_its_damping(mode, stiffness, damping, hertz):
    limb = {"type": "haptic_joint", "mode": mode, "limb_inertia": 0.004, "friction": 0.02}
    command = 0.2 * np.sin(2 * np.pi * hertz * np.arange(11000) / 1000)
    _, _, speed, torque = simulate(limb | {"stiffness": stiffness, "damping": damping}, 11, command)
    speed, torque = speed[-1000:], torque[-1000:]
    assert torque @ speed / (speed @ speed) == pytest.approx(damping, rel=1e-3)


def test_joint_imposes_a_motion_on_a_stiff_limb():
    command = 0.3 * np.sin(2 * np.pi * np.arange(1000) / 1000)
    _, angle, _, _ = simulate({"type": "haptic_joint", "mode": "position", "stiffness": 500}, 1, command)
    np.testing.assert_allclose(angle, command, atol=0.008)


def test_a_very_stiff_limb_stays_bounded():
    _, angle, _, _ = simulate({"type": "haptic_joint", "stiffness": 1e7, "rest": 0, "start": 0.1}, 2)
    assert 0.09 < np.abs(angle[-500:]).max() <= 0.1 + 1e-9


@pytest.mark.parametrize("side", [1, -1])
def test_wall_bears_the_torque(side):
    _, angle, _, torque, contact = simulate(
        {"type": "haptic_joint", "wall": 0.2 * side}, 3, np.full(3000, 0.5 * side), ["contact"]
    )
    assert angle[-1] == pytest.approx(side * (0.2 + 0.5 / 100))
    assert torque[-1] == contact[-1] == pytest.approx(0.5 * side)
    assert np.all(side * contact >= 0)


@given(stiffness=st.floats(10, 1e6))
def test_an_undamped_wall_returns_the_energy_it_took(stiffness):
    joint = {"type": "haptic_joint", "wall": 0.2, "wall_stiffness": stiffness, "wall_damping": 0}
    _, _, speed, _ = simulate(joint, 1, np.r_[np.full(10, 0.1), np.zeros(990)])
    assert speed[20] == pytest.approx(1) and speed[-1] == pytest.approx(-1, rel=1e-6)


def test_nan_commands_are_no_torque_and_divergence_is_loud():
    _, angle, _, _ = simulate({"type": "haptic_joint"}, 0.1, np.full(100, np.nan))
    assert not angle.any()
    nodes = {
        "robot": {"type": "haptic_joint", "command": "field", "push": 1},
        "field": {"type": "affine", "in": "robot.velocity", "weights": [[5]]},
    }
    with pytest.raises(RunError, match="grew without bound"):
        run_graph(load({"nodes": nodes}), duration=5)


def test_stage_follows_a_velocity_with_a_first_order_lag():
    stage = {"type": "xy_stage", "axes": 3, "bandwidth": 5, "stiffness": 100, "damping": 10, "exerted": 2}
    t, place, speed, force = simulate(stage, 1, np.tile([0.1, -0.2, 0], (1000, 1)))
    lag = 1 / (10 * np.pi)
    np.testing.assert_allclose(speed, np.outer(1 - np.exp(-t / lag), [0.1, -0.2, 0]), atol=1e-12)
    np.testing.assert_allclose(place[:, 0], 0.1 * (t - lag * (1 - np.exp(-t / lag))), atol=1e-6)
    np.testing.assert_allclose(force, 2 - 100 * place - 10 * speed, atol=1e-12)


def test_stage_reaches_a_position_within_its_limits():
    stage = {"type": "xy_stage", "mode": "position", "top_speed": 0.5, "acceleration": 2, "travel": 0.4}
    _, place, speed, _ = simulate(stage, 2, np.tile([0.3, -0.9], (2000, 1)))
    np.testing.assert_allclose(place[-1], [0.3, -0.4], atol=1e-9)
    assert place[:, 0].max() < 0.3001 and np.abs(speed).max() == 0.5
    assert np.abs(np.diff(speed[:, 0])).max() <= 2e-3 + 1e-12


def test_arm_agrees_with_lagranges_equations_in_absolute_angles():
    (l1, l2), (m1, m2), g, push, torque = (0.4, 0.3), (3, 2), 9.81, np.array([3, -2]), (1.0, -0.5)

    def slope(_, state):
        a, b, da, db = state
        c = m2 * l1 * l2 / 2
        mass = [[(m1 / 3 + m2) * l1**2, c * np.cos(a - b)], [c * np.cos(a - b), m2 * l2**2 / 3]]
        first = torque[0] - torque[1] + l1 * push @ [-np.sin(a), np.cos(a)] - c * np.sin(a - b) * db**2
        second = torque[1] + l2 * push @ [-np.sin(b), np.cos(b)] + c * np.sin(a - b) * da**2
        weight = g * np.array([(m1 / 2 + m2) * l1 * np.cos(a), m2 * l2 / 2 * np.cos(b)])
        return [da, db, *np.linalg.solve(mass, [first, second] - weight)]

    arm = {"type": "two_link_arm", "lengths": [l1, l2], "gravity": g, "friction": 0, "push": push.tolist()}
    t, angles, _, force, tip = simulate(arm, 1, np.tile(torque, (1000, 1)), ["tip"])
    a, b, _, _ = solve_ivp(slope, (0, 1), [0.5, 2, 0, 0], t_eval=t, rtol=1e-11, atol=1e-11).y
    np.testing.assert_allclose(angles, np.c_[a, b - a], atol=1e-5)
    np.testing.assert_allclose(tip[:, 1], l1 * np.sin(a) + l2 * np.sin(b), atol=1e-5)
    np.testing.assert_allclose(force, np.tile(push, (1000, 1)))


def test_a_hand_leads_the_arm_to_its_rest():
    arm = {"type": "two_link_arm", "stiffness": 500, "damping": 50, "rest": [0.3, 0.4], "rate": 100}
    *_, tip = simulate(arm, 3, more=["tip"])
    np.testing.assert_allclose(tip[-1], [0.3, 0.4], atol=1e-6)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"type": "haptic_joint", "inertia": 0}, "both 0"),
        ({"type": "haptic_joint", "command": "robot.position"}, "units clash"),
        ({"type": "xy_stage", "start": 2}, "end stop"),
        ({"type": "xy_stage", "stiffness": [1, 2, 3]}, "3 values for 2"),
    ],
)
def test_mistakes_are_named(node, message):
    with pytest.raises(GraphError, match=message):
        check(load({"nodes": {"robot": node}}))
