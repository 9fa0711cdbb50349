"""Runs that go on while a test acts on them."""

import threading
import time
from contextlib import contextmanager

from myotick.engine import Run
from myotick.tools.console import HISTORY_SECONDS


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return found


def live_run(graph, feeds=None, **options):
    """Its `events` are those of its journal."""
    run = Run(graph, feeds, realtime=True, history=HISTORY_SECONDS, **options)
    run.events = []
    run.journal.listeners.append(run.events.append)
    return run


@contextmanager
def running(run):
    """Runs it on a thread until the block ends, and then raises what it raised."""
    errors = []

    def work():
        try:
            run.run()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=work)
    thread.start()
    try:
        wait_for(lambda: run.tick or errors)
        yield thread
    finally:
        run.stop()
        thread.join()
    if errors:
        raise errors[0]
