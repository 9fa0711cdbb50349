import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from ...engine import InputError, RunError, bundled_graphs, load, run_graph
from ...nodes.stiffness.stability import Load, Loop
from ..fitting.printing import showing_progress
from .findings import JsonOption, PlotOption, Table, number, publish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DELAYS, DAMPINGS = (0.002, 0.005, 0.01, 0.02, 0.05), (0.02, 0.05)
MARGIN = 0.05
"""How far inside and outside the limit the link is simulated."""
_MOST_CASES, _SECONDS = 200, 20.0
_NO_LIMITS = {"max_command": 1e200, "max_rate": 1e200, "max_age": 10, "ramp": 0}


@dataclass(frozen=True)
class Rig:
    leader: Load
    follower: Load
    hand: Load
    wall: Load
    rate: float

    def loops(self, delay: float) -> dict[str, Loop]:
        leaders = {"let go": self.leader, "held": self.leader.plus(self.hand)}
        followers = {"free": self.follower, "on the wall": self.follower.plus(self.wall)}
        return {
            f"{one}, {other}": Loop(leader, follower, delay, self.rate)
            for one, leader in leaders.items()
            for other, follower in followers.items()
        }


def command(
    delay: Annotated[list[float] | None, number(0, 1, "Seconds each way. It may repeat.")] = None,
    damping: Annotated[
        list[float] | None, number(0, 1e6, "The link's b, in Nm s/rad. It may repeat.")
    ] = None,
    leader: Annotated[tuple[float, float], typer.Option(metavar="INERTIA FRICTION")] = (0.001, 0.01),
    follower: Annotated[tuple[float, float], typer.Option(metavar="INERTIA FRICTION")] = (0.002, 0.05),
    hand: Annotated[tuple[float, float, float], typer.Option(metavar="INERTIA DAMPING STIFFNESS")] = (
        0.003,
        0.07,
        0.6,
    ),
    wall: Annotated[tuple[float, float], typer.Option(metavar="DAMPING STIFFNESS")] = (0.05, 100),
    rate: Annotated[float, number(50, 10_000, "The tick, in Hz.")] = 1000,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the stable gains of position-force teleoperation, and confirm them by simulation. Units are SI."""
    delays, dampings = sorted(set(delay or DELAYS)), sorted(set(damping or DAMPINGS))
    for name, values in {"leader": leader, "follower": follower, "hand": hand, "wall": wall}.items():
        least = 1e-9 if name in ("leader", "follower") else 0
        if not all(least <= value <= 1e9 for value in values):
            raise InputError(f"--{name} takes numbers from {least:g} to 1e9, in SI units.")
    if len(delays) * len(dampings) > _MOST_CASES:
        raise InputError(f"that is over {_MOST_CASES} pairs of --delay and --damping. Give fewer.")
    rig, limits = Rig(Load(*leader), Load(*follower), Load(*hand), Load(0, *wall), rate), []
    with showing_progress() as progress:
        for seconds in delays:
            progress(f"delay {seconds:g} s")
            loops = rig.loops(seconds)
            limits += [_limit(loops, b) for b in dampings]
    notes = [
        "The limit is the least over a leader let go or held, and a follower free or on the wall.",
        f"Growth is that of a simulated disturbance, {MARGIN:.0%} inside and outside it. Below 0 it dies away.",
    ]
    publish(
        "castellini-stability",
        {"limits": limits},
        lambda figure: _draw(figure, rig, limits),
        plot,
        as_json,
        notes,
    )
    if failed := [row for row in limits if row["confirmed"] == "no"]:
        raise RunError(f"simulation did not confirm {len(failed)} of the limits. Do not rely on those.")


def _limit(loops: dict[str, Loop], damping: float) -> dict[str, Any]:
    case = min(loops, key=lambda name: loops[name].most_gain(damping))
    gain = loops[case].most_gain(damping)
    # With no stable gain there is no inside, and even a very soft link must fail.
    inside = max(growth(loop, damping, (1 - MARGIN) * gain) for loop in loops.values()) if gain else math.nan
    outside = growth(loops[case], damping, (1 + MARGIN) * gain or 1e-6)
    return {
        "delay (s)": loops[case].delay,
        "damping": damping,
        "most gain (Nm/rad)": gain,
        "set by": case,
        "growth inside (1/s)": inside,
        "growth outside (1/s)": outside,
        "confirmed": "yes" if outside > 0 and not inside >= 0 else "no",
    }


def growth(loop: Loop, damping: float, gain: float) -> float:
    """How fast the bundled link's torque grows after a tap, in 1/s, between two simulated robots."""
    seconds = max(_SECONDS, 200 * loop.delay)
    link = {"leader": "leader.velocity", "follower": "follower.velocity", "stiffness": "gain"}
    part = bundled_graphs()["castellini_teleoperate"].parent / "parts" / "position_force.yaml"
    nodes: dict[str, Any] = {
        "gain": {"type": "constant", "value": gain},
        "tap": {"type": "steps", "times": [0, 0.1, 0.1 + 2 / loop.rate], "values": [0, 1e-3, 0]},
        "link": {"type": "include", "path": str(part), "in": link}
        | {"delay": loop.delay, "damping": damping, "reserve": 1e300},
    }
    for name, joint in (("leader", loop.leader), ("follower", loop.follower)):
        nodes[name] = {
            "type": "sim_joint",
            "command": f"link.to_{name}",
            "limits": _NO_LIMITS,
            **joint._asdict(),
        }
    nodes["leader"]["push"] = "tap"
    graph, edge = load({"tick": loop.rate, "nodes": nodes}), "link.to_follower"
    torque = run_graph(graph, outputs=[edge], duration=seconds)[edge].values[:, 0]
    # Differences drop any steady torque. Only what lies between rounding and overflow is of use.
    size = np.trim_zeros(np.abs(np.diff(torque)), "f")
    later = np.maximum.accumulate(size[::-1])[::-1]
    usable = (np.maximum.accumulate(size) < 1e30) & (later > 1e-10 * size[:10].max())
    third = max(int(usable.sum()) // 3, 1)
    return math.log(size[2 * third : 3 * third].max() / size[third : 2 * third].max()) * loop.rate / third


def _draw(figure: "Figure", rig: Rig, limits: Table) -> None:
    axes = figure.subplots()
    dampings = np.linspace(0, 3 * max(row["damping"] for row in limits) or 0.1, 120)
    for delay in dict.fromkeys(row["delay (s)"] for row in limits):
        loops = rig.loops(delay).values()
        gains = [min(loop.most_gain(b) for loop in loops) for b in dampings]
        (line,) = axes.plot(dampings, gains, label=f"{1000 * delay:g} ms")
        axes.fill_between(dampings, gains, color=line.get_color(), alpha=0.08)
        confirmed = [row for row in limits if row["delay (s)"] == delay and row["confirmed"] == "yes"]
        points = ([row[key] for row in confirmed] for key in ("damping", "most gain (Nm/rad)"))
        axes.plot(*points, "o", color=line.get_color())
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.2)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="damping b (Nm s/rad)", ylabel="gain (Nm/rad)", xlim=dampings[[0, -1]], ylim=(0, None))
    axes.set_title("Stable under each line. Dots are confirmed by simulation")
    figure.legend(title="delay each way", loc="outside right upper", frameon=False)
