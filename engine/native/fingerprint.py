"""A digest of all that a kernel's machine code depends on.

Numba's own cache misses edits to callees and constants in other files. This follows them.
"""

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These change only with a version number, which the cache key holds.
_LIBRARIES = {"numba", "llvmlite", "numpy", "math", "builtins", "operator", "typing"}


def fingerprint(*things: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(things, (), set()):
        digest.update(part if isinstance(part, bytes) else part.encode())
        digest.update(b"\0")
    return digest.hexdigest()[:40]


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    )
    return (*code.co_names, *inner)


def _parts(thing: Any, attributes: tuple[str, ...], seen: set[Any]) -> Iterator[str | bytes]:
    """`attributes` are the names that the code using `thing` may look up in it."""
    if hasattr(type(thing), "__call__") and hasattr(thing, "__wrapped__"):  # noqa: B004
        thing = inspect.unwrap(thing)
    if isinstance(thing, bool | int | float | complex | str | bytes | np.generic) or thing is None:
        yield repr(thing)
    elif isinstance(thing, tuple | list):
        yield f"({len(thing)}"
        for item in thing:
            yield from _parts(item, attributes, seen)
    elif isinstance(thing, np.ndarray):
        yield from (repr((thing.dtype, thing.shape)), thing.tobytes())
    elif isinstance(thing, CodeType):
        yield thing.co_code
        yield from _parts((thing.co_names, thing.co_consts), (), seen)
    elif isinstance(thing, FunctionType) and _is_followed(thing, thing.__module__, seen):
        names = _names(thing.__code__)
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        used = [thing.__globals__[name] for name in names if name in thing.__globals__]
        yield from _parts((thing.__code__, thing.__defaults__, cells, used), names, seen)
    elif isinstance(thing, ModuleType) and _is_followed((thing, attributes), thing.__name__, seen):
        yield from _parts([vars(thing)[name] for name in attributes if name in vars(thing)], attributes, seen)
    else:
        yield str(getattr(thing, "__name__", None) or getattr(thing, "name", type(thing).__name__))


def _is_followed(key: Any, module: str | None, seen: set[Any]) -> bool:
    if key in seen or (module or "").partition(".")[0] in _LIBRARIES:
        return False
    seen.add(key)
    return True
