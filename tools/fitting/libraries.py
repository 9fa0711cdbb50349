"""The flags of `myotick fit` that name a library or unlabelled recordings, as keys of its `regress` node."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...engine import Graph, GraphError, InputError
from ...engine.errors import suggest
from ...nodes.models.regress import Regress
from ...nodes.models.transfer import PREPARING


def regressor(graph: Graph, names: Collection[str] | None, purpose: str) -> tuple[str, Regress]:
    """The one `regress` node among `names`, or in the graph."""
    if graph.problems:
        raise GraphError(graph.problems)
    found = {name: spec.node for name, spec in graph.nodes.items() if isinstance(spec.node, Regress)}
    chosen = [name for name in found if not names or name in names]
    if not found:
        raise InputError(f"{purpose} is for a 'regress' node, and {graph.source} has none.")
    if len(chosen) != 1:
        raise InputError(f"{purpose} is for one 'regress' node. Name it with --node. {suggest('', found)}")
    return chosen[0], found[chosen[0]]


def with_libraries(
    graph: Graph,
    names: Collection[str] | None,
    library: Sequence[str],
    unlabelled: Sequence[str],
    save_library: Path | None,
) -> Graph:
    given = {"library": library, "unlabelled": unlabelled}
    keys: dict[str, Any] = {key: [Path(text) for text in texts] for key, texts in given.items() if texts}
    if not keys and not save_library:
        return graph
    name, node = regressor(graph, names, f"--{next(iter(keys), 'save-library')}")
    if save_library:
        if keys or node.estimator == "dcgan":
            raise InputError(
                "--save-library prepares the --train files, for longterm, cnn or cnn34. "
                "It takes no --library or --unlabelled."
            )
        keys = {"model": save_library, "library": [], "unlabelled": [], "pool": False}
        keys["estimator"] = node.estimator if node.estimator in PREPARING else "longterm"
    spec = replace(graph.nodes[name], node=node.model_copy(update=keys))
    return replace(graph, nodes={**graph.nodes, name: spec})
