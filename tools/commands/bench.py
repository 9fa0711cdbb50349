import importlib
import json
import os
import pkgutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...devices.lsl.config import confine
from ...engine.errors import InputError, suggest
from ..bench import suites
from ..bench.measuring import Figure, Settings

SUITES = [module.name for module in pkgutil.iter_modules(suites.__path__)]


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[SUITE]...", help=f"By default all: {', '.join(SUITES)}.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Measure briefly, and install no peers.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Measure speed against scipy, scikit-learn, ezmsg and timeflux, as ratios in one run."""
    for name in names or ():
        if name not in SUITES:
            raise InputError(f"there is no suite '{name}'. {suggest(name, SUITES)}")
    # A session of its own hides the benchmarks' streams from a lab's tools. A loaded LSL is only checked.
    confine(None if "pylsl" in sys.modules else f"bench-{os.getpid()}")
    results = []
    with tempfile.TemporaryDirectory(prefix="myotick-bench-") as scratch:
        for name in names or SUITES:
            suite = importlib.import_module(f"{suites.__name__}.{name}")
            print(
                f"{name}: {(suite.__doc__ or '').splitlines()[0]}", file=sys.stderr if as_json else sys.stdout
            )
            (folder := Path(scratch) / name).mkdir()
            for figure in suite.measure(Settings(folder, quick)):
                results.append({"suite": name, **asdict(figure), "met": figure.met})
                print(_line(figure), file=sys.stderr if as_json else sys.stdout, flush=True)
    if as_json:
        print(json.dumps({"figures": results}, indent=1, default=float))


def _line(figure: Figure) -> str:
    value = "not measured"
    if figure.value is not None:
        value = f"{figure.value:{',.0f' if abs(figure.value) >= 100 else '.3g'}} {figure.unit}"
    bounds = [
        f"{sign} {bound:g}"
        for sign, bound in ((">=", figure.at_least), ("<=", figure.at_most))
        if bound is not None
    ]
    target = (
        "" if figure.met is None else f"[target {', '.join(bounds)}: {'met' if figure.met else 'MISSED'}] "
    )
    return f"  {figure.name:<52} {value:>14}  {target}{figure.detail}".rstrip()
