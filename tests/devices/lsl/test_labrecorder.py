"""Against a fake of LabRecorder's remote control, which answers each line with a bare OK."""

import socket
import threading
from pathlib import Path

import pytest


@pytest.fixture
def run(cli):
    Path("g.yaml").write_text("nodes:\n  x: {type: constant, value: 1}\n")
    return lambda address: cli("run", "g.yaml", "--duration", 0.2, "--realtime", "--labrecorder", address)


@pytest.fixture
def fake():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def start(answer=b"OK", hang_up_after=None):
            heard = []

            def serve():
                for _ in range(1 + bool(hang_up_after)):
                    with server.accept()[0] as connection, connection.makefile() as lines:
                        for line in lines:
                            heard.append(line.strip())
                            connection.sendall(answer)
                            if heard[-1] == hang_up_after:
                                break

            threading.Thread(target=serve, daemon=True).start()
            return f"127.0.0.1:{server.getsockname()[1]}", heard

        yield start


@pytest.mark.parametrize("hang_up_after", [None, "start"])
def test_it_is_started_and_stopped_with_the_run(run, fake, hang_up_after):
    address, heard = fake(hang_up_after=hang_up_after)
    result = run(address)
    assert result.status == 0 and heard == ["update", "select all", "start", "stop"]
    assert ("hung up" in result.err) == bool(hang_up_after)


def test_some_other_program_on_the_port_stops_the_run(run, fake):
    address, heard = fake(b"HTTP/1.1 400")
    result = run(address)
    assert result.status == 1 and "some other program" in result.err and heard == ["update"]


def test_no_labrecorder_means_no_run(run):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = run(f"127.0.0.1:{unused.getsockname()[1]}")
    assert result.status == 1 and "Enable RCS" in result.err and "Ran" not in result.out


@pytest.mark.parametrize("address", ["", ":1", "127.0.0.1:x", "127.0.0.1:70000"])
def test_a_bad_address(run, address):
    result = run(address)
    assert result.status == 2 and "HOST:PORT" in result.err
