"""Starts and stops LabRecorder with a run, through its remote control."""

import contextlib
import select
import socket

from ...engine import Device, InputError, RunError

DEFAULT_PORT = 22345
_ANSWER_SECONDS = 10.0


class LabRecorder(Device):
    """It answers OK to any line, so an answer shows that it heard, not that it records."""

    def __init__(self, address: str) -> None:
        host, colon, port = address.rpartition(":")
        host, port = (host, port) if colon else (address, str(DEFAULT_PORT))
        if not host or not port.isdecimal() or not 0 < int(port[:6]) < 65536:
            raise InputError(f"--labrecorder {address}: write HOST:PORT, such as localhost:{DEFAULT_PORT}.")
        self._address, self._label = (host.strip("[]"), int(port)), f"LabRecorder at {host}:{port}"
        self._socket: socket.socket | None = None
        self._started = False

    def prepare(self) -> None:
        """The run's outlets exist by now, so `update` finds them."""
        try:
            self._connect()
            self._command("update")
            self._command("select all")
            self._started = True
            self._command("start")
        except (OSError, UnicodeError) as error:
            raise RunError(
                f"{self._label} cannot be started: {_cause(error)}. Open it and tick 'Enable RCS'."
            ) from None
        self.run.journal.say(f"{self._label} was told to start. Its window shows whether it records.")

    def service(self) -> None:
        if self._socket and select.select([self._socket], [], [], 0)[0]:
            with contextlib.suppress(OSError):
                if self._socket.recv(4096):
                    return
            self._hang_up()
            self.run.journal.warn("labrecorder", f"{self._label} hung up. It may no longer be recording.")

    def close(self) -> None:
        try:
            if self._started:
                self._connect()
                self._command("stop")
        except OSError as error:
            self.run.journal.warn(
                "labrecorder", f"{self._label} did not stop: {_cause(error)}. Stop it by hand."
            )
        finally:
            self._hang_up()

    def _connect(self) -> None:
        self._socket = self._socket or socket.create_connection(self._address, _ANSWER_SECONDS)

    def _command(self, line: str) -> None:
        assert self._socket
        self._socket.sendall(f"{line}\n".encode())
        answer = b""
        while len(answer) < 2:
            if not (more := self._socket.recv(4096)):
                raise ConnectionError("it hung up")
            answer = (answer + more).lstrip()
        if not answer.startswith(b"OK"):
            raise ConnectionError(f"it answered {answer[:40]!r}, so some other program has that port")

    def _hang_up(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
