"""The graph language, its checking and planning, the tick, and the node contract.

Names are imported on first use, so that a command that needs no kernel does not wait for numba.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if (name.startswith("_") and name != "__all__") or importlib.util.find_spec(f"{__name__}.{name}"):
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__name__}._public"), name)
