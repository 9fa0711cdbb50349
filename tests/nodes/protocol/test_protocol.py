import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myotick.engine import ArrayFeed, GraphError, Run, check, load, marker_text, run_graph
from myotick.tools.prompts import Prompt, Prompter


def graph(phases, tick=100, others=None, **settings):
    return load(
        {"tick": tick, "nodes": {"p": {"type": "protocol", "phases": phases, **settings}, **(others or {})}}
    )


def play(phases, watched=None, **settings):
    feeds = {} if watched is None else {"x": ArrayFeed(watched, 100)}
    if feeds:
        settings |= {"in": "x", "others": {"x": {"type": "file"}}}
    rows = run_graph(graph(phases, **settings), feeds, ["p", "p.markers"], duration=30)
    times, codes = rows["p.markers"]
    return rows["p"].values, [(marker_text(c), round(t, 6)) for t, c in zip(times, codes[:, 0], strict=True)]


def test_timed_phases_repeat_ramp_and_end_the_run():
    phases = [
        {"name": "rest", "duration": 0.02},
        {"name": "up", "duration": 0.04, "setpoint": 1, "ramp_to": 3},
    ]
    setpoints, markers = play(phases, repeat=2, idle=-1)
    assert setpoints[:, 0].tolist() == [-1, -1, 1, 1.5, 2, 2.5] * 2 + [-1]
    assert markers == [("rest", 0), ("up", 0.02), ("rest", 0.06), ("up", 0.08), ("end", 0.12)]


def test_it_can_leave_the_run_going():
    setpoints, markers = play([{"name": "a", "duration": 1, "setpoint": 2}], end_run=False)
    assert (len(setpoints), setpoints[-1, 0], len(markers)) == (3000, 0, 2)


def test_groups_pass_set_points_down_and_name_markers_by_them():
    inner = [
        {"name": "hold {field}", "duration": 0.01},
        {"name": "step", "duration": 0.01, "setpoint": {"push": 5}},
    ]
    group = {"each": [{"field": 0.1}, {"field": 0.3}], "phases": inner}
    setpoints, markers = play([group], channels=["field", "push"])
    assert setpoints.tolist() == [[0.1, 0], [0.1, 5], [0.3, 0], [0.3, 5], [0, 0]]
    assert [name for name, _ in markers] == ["hold 0.1", "step", "hold 0.3", "step", "end"]


def test_random_lengths_and_orders_follow_the_seed():
    phases = [
        {"name": "{setpoint}", "duration": [0.1, 0.5], "each": [1, 2, 3, 4], "shuffle": True, "repeat": 3}
    ]
    first, again, other = (play(phases, seed=seed)[1] for seed in (1, 1, 2))
    assert first == again != other
    names, times = zip(*first, strict=True)
    assert [sorted(names[at : at + 4]) for at in (0, 4, 8)] == [["1", "2", "3", "4"]] * 3
    assert names[:12] != ("1", "2", "3", "4") * 3
    assert 0.09 < np.diff(times).min() < np.diff(times).max() < 0.51


@given(st.lists(st.floats(0.02, 0.4), min_size=1, max_size=20), st.sampled_from([7, 100, 1000]))
def test_phases_begin_on_time_at_any_tick(lengths, tick):
    _, markers = play([{"name": "a", "duration": length} for length in lengths], rate=100, tick=tick)
    np.testing.assert_allclose([time for _, time in markers], np.cumsum([0, *lengths]), atol=0.0051)


@pytest.mark.parametrize(
    ("phase", "end"),
    [
        ({"until": {"above": 0.5, "channels": 0}}, 1.01),
        ({"until": {"above": 0.5, "channels": "ch0", "hold": 0.3}}, 1.51),
        ({"until": {"above": 0.5}, "duration": 2}, 2),
        ({"until": {"below": -0.5, "channels": 1}}, 1.71),
        ({"until": {"within": 0.1, "channels": 0}, "setpoint": 1}, 1.01),
        ({"until": {"within": 0.1, "of": ["setpoint", -1]}, "setpoint": 1}, 1.71),
    ],
)
def test_conditions_end_a_phase(phase, end):
    watched = np.zeros((300, 2))
    watched[100:, 0], watched[170:, 1], watched[119, 0] = 1, -1, np.nan
    assert play([{"name": "reach", **phase}], watched)[1] == [("reach", 0), ("end", end)]


def test_it_closes_a_loop():
    phases = [{"name": "go", "each": [1, -1], "until": {"within": 0.05, "hold": 0.1}}]
    lag = {"lag": {"type": "lowpass", "in": "p", "cutoff": 1, "order": 1}}
    rows = run_graph(graph(phases, others=lag, **{"in": "lag"}), outputs=["lag"])["lag"].values
    assert rows.max() > 0.95
    assert rows[-1, 0] < -0.9


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        ({"name": "a"}, "would never end"),
        ({"duration": 1}, "needs a name"),
        ({"name": "a", "duratoin": 1}, "Did you mean 'duration'"),
        ({"name": "a", "duration": [2, 1]}, "least, most"),
        ({"name": "a", "until": {"above": 1}}, "Add `in: NODE`"),
        ({"name": "a", "until": {"hold": 1}}, "above, below or within"),
        ({"name": "a", "duration": 1, "setpoint": [1, 2]}, "has 2 values"),
        ({"name": "a", "duration": 1, "setpoint": {"grip": 1}}, "unknown set-point 'grip'"),
        ({"repeat": 9999, "phases": [{"name": "a", "duration": 1, "repeat": 9999}]}, "limit is 10,000"),
    ],
)
def test_mistakes_are_explained(phase, words):
    with pytest.raises(GraphError, match=words):
        check(graph([phase]))


def test_the_current_prompt_can_be_had_from_a_run():
    phases = [
        {"name": "rest", "duration": 1},
        {"name": "grip", "duration": 2, "setpoint": 30, "prompt": "To {setpoint}%"},
    ]
    with Run(graph(phases)) as run:
        prompter = run.add(Prompter())
        run.step(151)
        assert prompter.current["p"] == Prompt("grip", "To 30%", 2, 2, 1.5, {"setpoint": 30})


def test_run_shows_prompts_and_the_recording_verifies(cli, tmp_path):
    (tmp_path / "g.yaml").write_text(
        "nodes:\n  p:\n    type: protocol\n    phases:\n"
        "      - {name: rest, duration: 0.05, prompt: Relax}\n"
        "      - {name: mvc, duration: 0.05, prompt: 'Squeeze [hard]'}\n"
    )
    done = cli("run", "g.yaml", "--realtime", "--record", "r.xdf")
    assert ">> [1/2] rest: Relax (0.05 s)\n>> [2/2] mvc: Squeeze [hard] (0.05 s)\n" in done.err
    assert cli("replay", "r.xdf", "--verify").status == 0
