"""The datagrams between a run and a driver process: rows of float64 over 127.0.0.1. Imports no numba."""

import socket
import sys
import time

# Both kinds start with a secret made for the run, the time of sending, and a count of armings.
SECRET, SENT, ARMING = range(3)
# An order goes on with whether to move, then the command.
MOVE, ORDER_SIZE = 3, 4
# A report goes on with the fault that ended that arming, whether the robot answers, then what it measured.
FAULT, LINKED, REPORT_SIZE = 3, 4, 5


def seconds() -> float:
    """The tick's clock, which all processes share."""
    return time.perf_counter() if sys.platform == "win32" else time.clock_gettime(time.CLOCK_MONOTONIC)


def loopback_socket() -> socket.socket:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.bind(("127.0.0.1", 0))
    link.setblocking(False)
    return link
