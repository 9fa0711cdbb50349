"""Starts, hears and ends one driver process."""

import contextlib
import json
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ...engine import InputError
from .driver import Driver
from .minder import Brief


def locate(driver: Driver) -> tuple[str, str | None, str]:
    """How another process finds the driver's class: its module, its file if it is a plugin, and its name."""
    kind = type(driver)
    if kind.__module__ == "__main__" or "." in kind.__qualname__:
        raise InputError(
            f"the driver {kind.__name__} runs in a process of its own, which must import it. Move it to the "
            "top level of a file other than the running script."
        )
    is_plugin = kind.__module__.startswith("myotick_plugin_")
    return kind.__module__, sys.modules[kind.__module__].__file__ if is_plugin else None, kind.__name__


class DriverProcess:
    """It loads its driver at once, and touches no device until `begin`."""

    def __init__(self, driver: Driver, link: socket.socket) -> None:
        # In a group of its own, it outlives Ctrl-C, Ctrl-Z and the terminal, and so can stop the robot.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", str(__package__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.pid = self._process.pid
        given = {
            "path": [str(each) for each in sys.path],
            "port": link.getsockname()[1],
            "driver": locate(driver),
            "parameters": driver.model_dump(mode="json"),
        }
        self._write(json.dumps(given))
        self._reader: threading.Thread | None = None

    def begin(self, brief: Brief, hear: Callable[[dict[str, Any]], None]) -> None:
        """`hear` gets each message on another thread, and last of all {"ended": True}."""
        self._write(json.dumps(asdict(brief)))
        self._reader = threading.Thread(target=self._read, args=(hear,), name="driver", daemon=True)
        self._reader.start()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def ask_to_quit(self) -> None:
        self._write("quit")

    def end(self, patience: float) -> bool:
        """False where it failed, or had to be killed."""
        self.ask_to_quit()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        if self.running:
            self._process.kill()
            self._process.wait()
        assert self._process.stdin and self._process.stdout
        if self._reader:
            self._reader.join(1)
        else:
            self._process.stdout.close()
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        return self._process.returncode == 0

    def _write(self, line: str) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()

    def _read(self, hear: Callable[[dict[str, Any]], None]) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                with contextlib.suppress(ValueError):
                    hear(json.loads(line))
        hear({"ended": True})
