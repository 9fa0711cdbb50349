"""A driver process. A run starts it, and briefs it with two lines of JSON. It answers in lines of JSON."""

import contextlib
import gc
import importlib
import importlib.util
import json
import os
import signal
import sys
import threading
import time
from typing import Any

from . import driver, wire
from .minder import Brief, Minder

_LAST_SECONDS = 5.0


def _driver_class(module: str, file: str | None, name: str) -> type[driver.Driver]:
    """`file` is given for a plugin, which has no name that can be imported."""
    if file is None:
        return getattr(importlib.import_module(module), name)
    spec = importlib.util.spec_from_file_location(module, file)
    assert spec and spec.loader
    sys.modules[module] = loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return getattr(loaded, name)


def _next_line() -> dict[str, Any] | None:
    """None for a request to quit. Unbuffered, so that one that follows at once is left in the pipe."""
    line = os.fdopen(0, "rb", buffering=0, closefd=False).readline()
    return json.loads(line) if line.startswith(b"{") else None


def _quit_with_the_run(minder: Minder, timeout: float) -> None:
    """The pipe closes however the run's process ends. Leave then, even with a driver that hangs."""
    os.read(0, 1)
    minder.quitting.set()
    time.sleep(_LAST_SECONDS + 4 * timeout)
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # A driver's own prints must not get among the answers.

    def tell(**message: Any) -> None:
        with contextlib.suppress(OSError):
            answers.write(json.dumps(message) + "\n")

    if not (given := _next_line()):
        return
    sys.path[:] = given["path"]
    driver.in_driver_process = True
    link = wire.loopback_socket()
    link.connect(("127.0.0.1", given["port"]))
    try:
        chosen = _driver_class(*given["driver"]).model_validate(given["parameters"])
        if chosen.extra:
            importlib.import_module(chosen.extra[0])
    except Exception as error:
        return tell(error=f"its driver fails to load: {type(error).__name__}: {error}")
    # A spare waits here, ready to stop the robot should the first process die.
    if not (brief := _next_line()):
        return
    tell(port=link.getsockname()[1])
    minder = Minder(chosen, link, Brief(**brief), tell)
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: minder.quitting.set())
    threading.Thread(target=_quit_with_the_run, args=(minder, chosen.timeout), daemon=True).start()
    with contextlib.suppress(AttributeError, OSError):
        os.nice(-10)
    if sys.platform == "linux":
        # Just under the tick's. Without it, a busy computer starves the one process that can stop the robot.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(9))
    gc.freeze()
    minder.serve()


if __name__ == "__main__":
    main()
