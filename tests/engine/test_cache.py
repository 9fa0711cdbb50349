import importlib
import sys

import numpy as np
import pytest

from myotick.engine.native import cache
from myotick.engine.native.kernel import Call

KERNEL = """
from myotick.engine import Vector, kernel
import callee
from callee import scaled
@kernel
def step(y: Vector):
    y[0] = scaled(2.0) + callee.OFFSET
"""
CALLEE = """
from myotick.engine import helper
FACTOR, OFFSET = {}, {}
@helper
def scaled(x):
    return x {} FACTOR
"""


@pytest.fixture
def run_fresh(tmp_path, monkeypatch):
    """Imports the kernel anew, as another process would. Gives its result and whether it was compiled."""
    monkeypatch.setenv("MYOTICK_CACHE", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "caller.py").write_text(KERNEL)

    def run(factor=3, offset=0, operation="*"):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor, offset, operation))
        importlib.invalidate_caches()
        before, result = len(cache.compiled_here), np.zeros(1)
        Call(importlib.import_module("caller").step, {"y": result})()
        del sys.modules["caller"], sys.modules["callee"]
        return result[0], len(cache.compiled_here) > before

    return run


def test_a_kernel_is_compiled_once_until_something_it_uses_is_edited(run_fresh):
    assert run_fresh() == (6, True)
    assert run_fresh() == (6, False)
    assert run_fresh(factor=4) == (8, True)
    assert run_fresh(offset=1) == (7, True)
    assert run_fresh(operation="+") == (5, True)


def test_a_damaged_cache_file_is_replaced(run_fresh, tmp_path):
    run_fresh()
    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(path.read_bytes()[:-50])
    assert run_fresh() == (6, True)
    assert run_fresh() == (6, False)


def test_a_cache_that_cannot_be_written_only_costs_time(run_fresh, tmp_path):
    (tmp_path / "cache").touch()
    assert [run_fresh(), run_fresh()] == [(6, True)] * 2
