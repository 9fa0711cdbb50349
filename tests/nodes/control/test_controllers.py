import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from myotick.engine import GraphError, check, load
from support.rig import values

HALF = np.pi / 2
SEVEN_JOINTS = [
    [0, -HALF, 0.36, 0],
    [0.02, HALF, 0, 0.3],
    [0, HALF, 0.42, 0],
    [0, -HALF, 0, 0],
    [0, -HALF, 0.4, 0],
    [0, HALF, 0, 0],
    [0.05, 0, 0.126, 0],
]


def admit(force, **settings):
    return values({"f": force, "a": {"type": "admittance", "force": "f", **settings}}, "a a.position")


def test_proportional_admittance_acts_between_3_and_90_newtons():
    sizes = np.array([0, 2.9, 3, 46.5, 90, 500])
    velocity, _ = admit(np.outer(sizes, [0.6, -0.8]))
    np.testing.assert_allclose(velocity, np.outer([0, 0, 0, 0.125, 0.25, 0.25], [0.6, -0.8]), atol=1e-15)


def test_step_admittance_takes_equal_steps_along_the_force():
    force = np.repeat([[30, 0, 40], [0, -2.1, 0], [1, 1, 1]], 25, axis=0)
    force[10:25] = 0  # A step that has begun is finished.
    _, position = admit(force, law="step", step=0.005)
    expected = [[0.003, 0, 0.004], [0.003, -0.005, 0.004], [0.003, -0.005, 0.004]]
    np.testing.assert_allclose(position[24::25], expected, atol=1e-15)


def test_mass_damper_admittance_is_the_closed_form():
    velocity, _ = admit(np.full(500, 10.0), law="mass_damper", mass=5, damping=50, threshold=0)
    np.testing.assert_allclose(velocity, 0.2 * (1 - np.exp(-10 * np.arange(1, 501) / 1000)))


@given(law=st.sampled_from(["proportional", "step", "mass_damper"]), seed=st.integers(0, 999))
def test_admittance_keeps_to_its_speed_and_box(law, seed):
    force = np.repeat(np.random.default_rng(seed).normal(0, 200, (10, 3)), 200, axis=0)
    velocity, position = admit(force, law=law, low=-0.01, high=[0.02, 0.03, 0], max_speed=0.08)
    assert 0.07 < np.linalg.norm(velocity, axis=1).max() <= 0.08 + 1e-12
    assert np.all(position >= -0.01 - 1e-12) and np.all(position <= np.add([0.02, 0.03, 0], 1e-12))


def test_admittance_starts_at_the_robot_and_does_not_run_away_from_it():
    node = {"type": "admittance", "force": "f", "position": "p"}
    position = values({"f": np.full(1000, 90.0), "p": np.full(1000, 0.5), "a": node}, "a.position")
    assert position[0] == pytest.approx(0.50025) and position[-1] == pytest.approx(0.52025)


def test_admittance_only_moves_back_into_its_box_and_passes_nan_on():
    velocity, _ = admit([90, -90, np.nan, np.inf, -90], start=1, high=0.5)
    np.testing.assert_allclose(velocity, [0, -0.25, np.nan, np.nan, -0.25])


def test_impedance_is_its_equation():
    q, v, goal, pace, k = np.random.default_rng(0).normal(size=(5, 50, 3))
    ports = {"position": "q", "velocity": "v", "target": "goal", "target_velocity": "pace", "stiffness": "k"}
    node = {"type": "impedance", **ports, "damping_factor": 0.7, "max_stiffness": 1, "limit": 2}
    torque = values({"q": q, "v": v, "goal": goal, "pace": pace, "k": k[:, 0], "c": node}, "c")
    k = np.clip(k[:, :1], 0, 1)
    np.testing.assert_allclose(torque, np.clip(k * (goal - q) + 0.7 * np.sqrt(k) * (pace - v), -2, 2))


def test_impedance_holds_the_first_position_and_never_limits_a_broken_input():
    node = {"type": "impedance", "position": "q", "velocity": "v", "stiffness": 10, "damping": 2, "limit": 5}
    torque = values({"q": [np.nan, 1, 1.1, np.inf, 1], "v": [0, 0, 0, 0, 1], "c": node}, "c")
    np.testing.assert_allclose(torque, [np.nan, 0, -1, np.nan, -2])


def test_cartesian_impedance_yields_by_force_over_stiffness():
    spring = {"type": "cartesian_impedance", "position": "arm", "velocity": "arm.velocity", "damping": 60}
    nodes = {
        "arm": {"type": "two_link_arm", "command": "c", "push": [6, -6]},
        "c": spring | {"lengths": [0.4, 0.4], "stiffness": [200, 600], "target": [0.2, 0.5]},
    }
    tip, seen = values(nodes, "arm.tip c.tip", 6)
    np.testing.assert_allclose(tip[-1], [0.23, 0.49], atol=1e-7)
    np.testing.assert_allclose(seen, tip, atol=1e-12)


def tip_of(angles):
    turned, tip = Rotation.identity(), np.zeros(3)
    for angle, (a, alpha, d, zero) in zip(angles, SEVEN_JOINTS, strict=True):
        turned *= Rotation.from_euler("z", angle + zero)
        tip += turned.apply([a, 0, d])
        turned *= Rotation.from_euler("x", alpha)
    return tip


@given(seed=st.integers(0, 999))
def test_jacobian_maps_agree_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    q, speeds, vector, matrix = (rng.normal(size=size) for size in (7, 7, 3, (3, 3)))
    J = np.column_stack([(tip_of(q + step) - tip_of(q - step)) / 2e-6 for step in 1e-6 * np.eye(7)])
    cases = [
        ("tip_velocity", speeds, J @ speeds),
        ("joint_torque", vector, J.T @ vector),
        ("joint_velocity", vector, J.T @ np.linalg.solve(J @ J.T + 1e-4 * np.eye(3), vector)),
        ("joint_stiffness", vector, np.diag(J.T @ np.diag(vector) @ J)),
        ("joint_stiffness", [2], 2 * np.diag(J.T @ J)),
        ("joint_stiffness", matrix.ravel(), np.diag(J.T @ matrix @ J)),
    ]
    nodes = {"q": [q], "tip": {"type": "forward_kinematics", "in": "q", "dh": SEVEN_JOINTS}}
    for index, (to, row, _) in enumerate(cases):
        nodes[f"x{index}"] = [row]
        nodes[f"y{index}"] = {"type": "jacobian", "in": [f"x{index}", "q"], "to": to, "dh": SEVEN_JOINTS}
    tip, *found = values(nodes, "tip y0 y1 y2 y3 y4 y5")
    np.testing.assert_allclose(tip, tip_of(q), atol=1e-12)
    for row, (*_, expected) in zip(found, cases, strict=True):
        np.testing.assert_allclose(row, expected, atol=1e-6, rtol=1e-6)


def test_one_link_has_length_squared_times_the_stiffness():
    node = {"type": "jacobian", "in": ["k", "q"], "to": "joint_stiffness", "lengths": [0.3]}
    np.testing.assert_allclose(values({"k": [100, 200], "q": [0.4, 2], "j": node}, "j"), [9, 18])


def test_pid_is_its_transfer_function():
    measured, target = np.random.default_rng(1).normal(size=(2, 300))
    measured[0] = 0
    node = {"type": "pid", "in": ["m", "t"], "kp": 2, "ki": 30, "kd": 0.1}
    pole, error = np.exp(-0.2), target - measured
    slope = signal.lfilter(np.array([1, -1]) * (1 - pole) * 1000, [1, -pole], measured)
    expected = 2 * error + 0.03 * np.cumsum(error) - 0.1 * slope
    np.testing.assert_allclose(values({"m": measured, "t": target, "c": node}, "c"), expected, atol=1e-11)


@pytest.mark.parametrize("sign", [1, -1])
def test_pid_does_not_wind_up_or_keep_a_nan(sign):
    node = {"type": "pid", "in": "m", "kp": 0.5, "ki": 10, "low": -1, "high": 1}
    output = values({"m": sign * np.r_[np.full(5000, -1.0), np.nan, 0.2], "c": node}, "c")
    np.testing.assert_allclose(sign * output[-3:], [1, np.nan, 0.5 - 0.1 - 0.002])


@pytest.mark.parametrize("rows", [0, 1, 40])
def test_delay_line_shifts_by_whole_rows(rows):
    node = {"type": "delay_line", "in": "x", "delay": rows / 1000, "initial": -1}
    np.testing.assert_array_equal(
        values({"x": np.arange(99), "d": node}, "d"), np.maximum(np.arange(99) - rows, -1)
    )


def test_delay_line_jitters_and_loses_but_never_goes_back():
    x, line = np.arange(5000), {"type": "delay_line", "in": "x"}
    nodes = {"x": x, "j": line | {"delay": 0.01, "jitter": 0.02}, "l": line | {"loss": 0.3}}
    jittered, lossy = values(nodes, "j l")
    age = (x - jittered)[50:]
    assert np.all(np.diff(jittered) >= 0) and age.min() == 10 and 15 < age.max() <= 30
    assert np.mean(lossy != x) == pytest.approx(0.3, abs=0.03)


def test_delay_line_follows_its_port_up_to_max_delay():
    node = {"type": "delay_line", "in": "x", "delay": "d", "max_delay": 0.02}
    late = values({"x": np.arange(300), "d": np.repeat([0.005, 9, 0], 100), "y": node}, "y")
    assert list(late[[99, 199, 200]]) == [94, 179, 200]


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ({"type": "admittance", "in": "s.force", "mass": 3}, "law: mass_damper"),
        ({"type": "admittance", "in": "s.velocity"}, "units clash"),
        ({"type": "admittance", "in": "s.force", "low": 1, "high": 0}, "box is empty"),
        ({"type": "admittance", "in": "s.force", "threshold": 90}, "below max_force"),
        ({"type": "impedance", "in": ["s", "s.velocity"]}, "'stiffness' is missing"),
        ({"type": "impedance", "in": ["s.velocity", "s"], "stiffness": 1}, "units clash"),
        ({"type": "impedance", "in": ["s", "s.velocity"], "stiffness": 1, "limit": []}, "0 values"),
        ({"type": "forward_kinematics", "in": "s"}, "either 'lengths' or 'dh'"),
        ({"type": "forward_kinematics", "in": "s", "lengths": [1]}, "1 links and gets 2"),
        ({"type": "pid", "in": "s", "kp": 1, "low": 1, "high": 0}, "above high"),
    ],
)
def test_mistakes_are_named(node, message):
    with pytest.raises(GraphError, match=message):
        check(load({"nodes": {"s": {"type": "xy_stage"}, "c": node}}))
