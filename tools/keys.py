"""The keys that stop and re-arm robots, while a run has a terminal."""

import contextlib
import os
import select
import sys
import threading
import time
from collections.abc import Iterator

from ..devices.robots.supervisor import arm_robots, robot_states, stop_robots
from ..engine import Device, InputError

STOP_KEY, ARM_KEY = " ", "A"
_GLANCE_SECONDS = 0.1


class Keys(Device):
    """Listens on a thread of its own, so that a slow disk cannot hold up a stop."""

    def __init__(self) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="keys", daemon=True)

    def prepare(self) -> None:
        states = robot_states(self.run)
        if not states or not self.run.realtime:
            return
        if sys.stdin and sys.stdin.isatty():
            self._thread.start()
            can_arm = self.run.arm or all(state.simulated for state in states)
            self.run.journal.say("Space stops every robot." + " Shift-A re-arms." * can_arm)
        elif self.run.arm:
            self.run.journal.say("There is no terminal, so no key stops the robot. SIGINT and SIGTERM do.")

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def _listen(self) -> None:
        for typed in _typed(self._closing):
            if STOP_KEY in typed:
                stop_robots(self.run, "the space bar")
            elif typed == ARM_KEY:
                try:
                    arm_robots(self.run)
                except InputError as error:
                    self.run.journal.warn("arm key", str(error))


if sys.platform == "win32":
    import msvcrt

    def _typed(closing: threading.Event) -> Iterator[str]:
        while msvcrt.kbhit():
            msvcrt.getwch()
        while not closing.wait(0.005):
            if msvcrt.kbhit():
                key = msvcrt.getwch()
                # A function key comes as two codes, of which the second may be a letter.
                yield key + msvcrt.getwch() if key in "\x00\xe0" else key

else:
    import termios
    import tty

    def _typed(closing: threading.Event) -> Iterator[str]:
        terminal, saved = sys.stdin.fileno(), None
        with contextlib.suppress(OSError, termios.error):
            try:
                while not closing.is_set():
                    if not _in_front(terminal):
                        time.sleep(_GLANCE_SECONDS)
                        continue
                    # A shell puts line editing back when the run is suspended.
                    if (settings := termios.tcgetattr(terminal))[3] & termios.ICANON:
                        saved = saved or settings
                        tty.setcbreak(terminal)
                    if select.select([terminal], [], [], _GLANCE_SECONDS)[0]:
                        if not (typed := os.read(terminal, 64)):
                            return
                        yield typed.decode(errors="replace")
            finally:
                if saved and _in_front(terminal):
                    termios.tcsetattr(terminal, termios.TCSAFLUSH, saved)

    def _in_front(terminal: int) -> bool:
        """Touching the terminal from the background would suspend the whole run."""
        try:
            return os.tcgetpgrp(terminal) == os.getpgrp()
        except OSError:  # It is not this process's own terminal, so there is no background.
            return True
