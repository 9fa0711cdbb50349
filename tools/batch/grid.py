"""Every combination of the values given by `--set`."""

import itertools
import math
import re
from collections.abc import Sequence

from ...engine import InputError

MOST_JOBS = 100_000
_TOKENS = re.compile(r"""(?<!\w)"(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def split_values(text: str) -> list[str]:
    """At the commas that stand outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKENS.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def combinations(settings: Sequence[str], inputs: int) -> list[dict[str, str]]:
    """The last key varies fastest. A key that is given again gains more values."""
    grid: dict[str, dict[str, None]] = {}
    for setting in settings:
        key, _, text = setting.partition("=")
        if not key.strip() or not all(values := split_values(text)):
            raise InputError(
                f"--set {setting}: write NODE.PARAMETER=VALUE,VALUE,... with no value left empty."
            )
        grid.setdefault(key.strip(), {}).update(dict.fromkeys(values))
    if (count := inputs * math.prod(map(len, grid.values()))) > MOST_JOBS:
        raise InputError(f"that makes {count:,} jobs, and the limit is {MOST_JOBS:,}. Give fewer values.")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
