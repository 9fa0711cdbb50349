"""Each stiffness method through the command line: calibrate, fit, run and replay."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from myotick.engine import bundled_graphs

SIMULATED = re.compile(r"sim_|simulated_|muscle_|random_pushes")


def succeed(cli, *arguments):
    done = cli(*arguments)
    assert done.status == 0 and "warning" not in done.err, done.err
    return done


def flags(flag, *values):
    return [word for value in values for word in (flag, value)]


def calibrate(cli, session, graph, node, *settings):
    unfitted = cli("run", graph)
    assert unfitted.status == 2 and "myotick fit" in unfitted.err
    succeed(cli, "run", session, "--record", "calibration.xdf", *flags("--set", *settings))
    report = succeed(cli, "fit", graph, "--train", "calibration.xdf", "--json", "--no-plots")
    Path("calibration.xdf").unlink()
    for name in (session, graph):
        succeed(cli, "new", name, "rig.yaml")
        Path("rig.yaml").write_text(on_hardware(name))
        succeed(cli, "check", "rig.yaml")
        Path("rig.yaml").unlink()
    return json.loads(report.out)["nodes"][node]


def on_hardware(name):
    """Swaps in the nodes of the last comments, and deletes those after the comment on the simulated person."""
    text = bundled_graphs()[name].read_text(encoding="utf-8")
    graph = yaml.safe_load(re.split(r"^  # (?:The simulated person|Simulated:)", text, flags=re.M)[0])
    graph["nodes"] |= yaml.safe_load("\n".join(re.findall(r"^  # (\w+: \{type.*)$", text, re.M)))
    emg = graph["nodes"]["emg"]
    emg["channels"] = [f"emg{index}" for index in range(emg["channels"])]  # As the models know them.
    assert not any(SIMULATED.match(node["type"]) for node in graph["nodes"].values())
    return yaml.safe_dump(graph)


def run_and_replay(cli, graph, edges, *settings):
    saves = flags("--save", *(f"{edge}={index}.npy" for index, edge in enumerate(edges)))
    succeed(cli, "run", graph, "--record", "run.xdf", "--overwrite", *saves, *flags("--set", *settings))
    succeed(cli, "replay", "run.xdf", "--verify")
    return [np.load(f"{index}.npy") for index in range(len(edges))]


def test_liang(cli):
    fitted = calibrate(cli, "liang_calibrate", "liang_control", "hand", "repeats=1")
    assert fitted["held_out"]["r2"] > 0.7
    (relaxed, _), (tense, gains) = (
        run_and_replay(
            cli, "liang_control", ["error", "gains"], "sweep=0.3", "phase=5", f"efforts=[{effort}]"
        )
        for effort in (0, 0.35)
    )
    assert tense.std() < relaxed.std() / 2
    assert (gains >= [15, 8]).all() and (gains <= [120, 60]).all()


def test_castellini(cli):
    fields = "fields=[{field: 0.05}, {field: 0.15}, {field: 0.3}]"
    fitted = calibrate(cli, "castellini_calibrate", "castellini_teleoperate", "hand", "repeats=1", fields)
    assert fitted["details"]["steps"]["used"] == 9 and fitted["held_out"]["r2"] > 0.7
    assert fitted["held_out"]["channels"][0]["unit"] == "Nm/rad"
    edges = ["follower.contact", "leader.position"]
    contact, _ = run_and_replay(cli, "castellini_teleoperate", edges, "repeats=1")
    assert 0.05 < contact[7300, 0] < contact[16_300, 0] / 2

    # A hand with almost no damping, on a slow link.
    slack = ["repeats=1", "delay=0.05", "muscles.damping_range=[0.005, 0.01]"]
    assert "max_speed" in cli("run", "castellini_teleoperate", *flags("--set", *slack)).err
    _, angle = run_and_replay(cli, "castellini_teleoperate", edges, *slack, "reserve=0.002")
    assert 1.4 < np.abs(angle).max() < 2.2


def test_borzelli(cli):
    directions = "directions=[{x: 1}, {x: -1}, {y: 1}, {y: -1}, {z: 1}, {z: -1}, {x: 0.7, y: 0.7}]"
    fitted = calibrate(cli, "borzelli_calibrate", "borzelli_cursor", "virtual", directions, "repeats=2")
    assert fitted["held_out"]["r2"] > 0.9 and fitted["details"]["null space dimensions"] == 9
    task = ["directions=[{x: 1}]", "blocks=[{shake: 3}]"]
    (tense, stiff), (relaxed, slack) = (
        run_and_replay(cli, "borzelli_cursor", ["miss", "virtual"], *task, *more)
        for more in ([], ["reacts=0"])
    )
    assert tense[-100:].mean() < 0.03 < relaxed[-100:].mean()
    assert stiff[-100:].mean() > 2 * slack[-100:].mean()


@pytest.mark.parametrize("graph", ["liang_control", "castellini_teleoperate", "borzelli_cursor"])
def test_a_recording_of_something_else_is_no_calibration(cli, graph):
    succeed(cli, "run", "impedance_arm", "--duration", 2, "--record", "other.xdf")
    refused = cli("fit", graph, "--train", "other.xdf")
    assert refused.status == 2 and not list(Path().glob("*.npz"))
