import os
from pathlib import Path
from typing import Annotated

import typer

from ...devices.formats.output import check_output
from ...engine import InputError, bundled_graphs
from ...engine.errors import suggest
from ...engine.language.loader import read_graph

STARTER = "envelope"


def command(
    name: Annotated[str, typer.Argument(metavar="[GRAPH]", help="A name from `myotick graphs`.")] = STARTER,
    target: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="By default GRAPH.yaml.")] = None,
) -> None:
    """Copy a bundled graph, and the parts that it includes, to edit."""
    graphs = bundled_graphs()
    if target is None and name.lower().endswith((".yaml", ".yml")):
        name, target = Path(name).stem if Path(name).stem in graphs else STARTER, Path(name)
    if name not in graphs:
        raise InputError(f"there is no bundled graph '{name}'. {suggest(name, graphs)}")
    target = (target or Path()) / f"{name}.yaml" if target is None or target.is_dir() else target
    if target.exists():
        raise InputError(f"{target} already exists. Give another name: myotick new {name} FILE.yaml")
    check_output(target, overwrite=False)
    source, *parts = read_graph(name).documents
    for part in parts:
        copy = target.parent / os.path.relpath(part, source.parent)
        if copy.exists():
            print(f"Kept your {copy}.")
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(part.read_bytes())
            print(f"Wrote {copy}.")
    target.write_bytes(source.read_bytes())
    print(f"Wrote {target}. Edit it, then: myotick check {target}")
