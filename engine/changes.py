"""Which changes a running graph can take."""

from .device import Sink
from .errors import InputError
from .graph import Graph
from .plan import Plan
from .wiring import Wiring


def is_rewiring(old: Graph, new: Graph) -> bool:
    """False where only parameters differ."""
    shapes = [{name: (spec.node_type, spec.inputs) for name, spec in g.nodes.items()} for g in (old, new)]
    return shapes[0] != shapes[1]


def require_same_devices(old: Wiring, new: Wiring) -> None:
    if old.graph.tick != new.graph.tick:
        raise InputError("the tick cannot change while running. Restart the run.")
    before, after = (
        {
            unit.owner: (unit.spec.node_type, unit.spec.parameters())
            for unit in wiring.units.values()
            if not unit.stands_in and (unit.is_source or isinstance(unit.node, Sink))
        }
        for wiring in (old, new)
    )
    for name in sorted(before.keys() | after.keys()):
        if before.get(name) != after.get(name):
            raise InputError(
                f"'{name}' is a source, sink or robot. Those cannot be added, removed or changed while "
                "running. Restart the run."
            )


def require_same_outputs(old: Plan, new: Plan) -> None:
    for unit in new.units:
        if isinstance(unit.node, Sink) and old.signals[unit.name] != new.signals[unit.name]:
            raise InputError(
                f"'{unit.owner}' is open and would get other channels, units or another rate. Restart the run."
            )
