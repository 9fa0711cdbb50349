"""The monotonic clock and a precise sleep, callable from kernels without the GIL."""

import contextlib
import ctypes
import os
import sys
import time

from llvmlite import binding
from numba.core import types

from .kernel import helper
from .memory import function_address, ints_at, scratch

_int, _address = types.int32, types.int64

if sys.platform == "win32":
    for _name in ("QueryPerformanceCounter", "QueryPerformanceFrequency", "Sleep"):
        binding.add_symbol(_name, function_address(getattr(ctypes.windll.kernel32, _name)))
    _counter = types.ExternalFunction("QueryPerformanceCounter", _int(_address))
    _frequency = types.ExternalFunction("QueryPerformanceFrequency", _int(_address))
    _sleep = types.ExternalFunction("Sleep", types.void(_int))

    def seconds() -> float:
        return time.perf_counter()

    @helper
    def nanoseconds() -> int:
        cell = scratch()
        _counter(cell)
        _frequency(cell + 8)
        return int(ints_at(cell)[0] * (1e9 / ints_at(cell)[1]))

    @helper
    def _pause(length: int) -> None:
        # Windows sleeps in whole milliseconds and may take one more, so the last two only yield.
        _sleep(max(length // 1_000_000 - 2, 0))

else:
    _CLOCK = int(time.CLOCK_MONOTONIC)
    for _name in ("clock_gettime", "nanosleep"):
        binding.add_symbol(_name, function_address(getattr(ctypes.CDLL(None), _name)))
    _read_clock = types.ExternalFunction("clock_gettime", _int(_int, _address))
    _sleep = types.ExternalFunction("nanosleep", _int(_address, _address))

    def seconds() -> float:
        """The clock of `nanoseconds`, from Python."""
        return time.clock_gettime(_CLOCK)

    @helper
    def nanoseconds() -> int:
        cell = scratch()
        _read_clock(_CLOCK, cell)  # pyright: ignore[reportCallIssue]
        return ints_at(cell)[0] * 1_000_000_000 + ints_at(cell)[1]

    @helper
    def _pause(length: int) -> None:
        cell = scratch()
        ints_at(cell)[0] = 0
        ints_at(cell)[1] = length
        _sleep(cell, 0)  # pyright: ignore[reportCallIssue]


@helper
def sleep_until(deadline: int) -> int:
    """Returns the time of waking, in nanoseconds."""
    now = nanoseconds()
    while now < deadline:
        _pause(min(deadline - now, 500_000_000))
        now = nanoseconds()
    return now


def favour_this_thread() -> bool:
    """Asks for prompt waking. True where the system also granted real-time priority."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)
        kernel32, time_critical = ctypes.windll.kernel32, 15
        return bool(kernel32.SetThreadPriority(ctypes.c_void_p(-2), time_critical))
    if sys.platform == "linux":
        set_timer_slack = 29  # The default lets every sleep run 50 µs over.
        ctypes.CDLL(None).prctl(set_timer_slack, ctypes.c_ulong(1), 0, 0, 0)
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
            return True
    return False
