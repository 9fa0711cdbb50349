"""Runs jobs in processes of their own, so that a crash takes nothing else with it.

A Dask worker does just the same, which gives the same bits and keeps one bad job from killing worker after worker.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading

# Sums that threads share come out differently for each number of threads.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ATTEMPTS = 2


class Processes:
    """As many as there are threads that ask at once. They are kept for the next job."""

    def __init__(self) -> None:
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), False

    def ask(self, request: str) -> str:
        status = None
        for _ in range(_ATTEMPTS):
            if not (process := self._take()):
                break
            assert process.stdin and process.stdout
            with contextlib.suppress(OSError, ValueError):
                process.stdin.write(request.encode() + b"\n")
                process.stdin.flush()
                if (answer := process.stdout.readline()).endswith(b"\n"):
                    self._idle.append(process)
                    return answer.decode()
            status = _end(process)
        return json.dumps({"error": f"its process died twice (status {status}). Did it run out of memory?"})

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._all:
            _end(process)

    def _take(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self._closed:
                return None
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
            )
            self._all = [*(other for other in self._all if other.poll() is None), process]
            return process


def _end(process: "subprocess.Popen[bytes]") -> int:
    process.kill()
    status = process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return status


_on_this_worker: dict[str, Processes] = {}


def ask_on_worker(request: str, batch: str) -> str:
    """Each batch has its own processes, since a plugin stays loaded."""
    return _on_this_worker.setdefault(batch, Processes()).ask(request)


def release_worker(batch: str) -> None:
    _on_this_worker.get(batch, Processes()).close()
