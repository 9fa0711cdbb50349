import os
import subprocess
import sys

import pytest

from myotick.devices.lsl import config
from myotick.engine import InputError
from support.lsl import outlet, unique


def test_liblsl_really_uses_the_file_of_the_tests():
    settings = config.read_config(config.config_in_force())
    assert outlet(unique()).get_info().session_id() == settings["lab.SessionID"] != "default"
    assert settings["multicast.ResolveScope"] == "machine"


@pytest.fixture
def before_loading(monkeypatch, tmp_path):
    """Gives a settings file that is in force, in a process that seems not to have loaded liblsl."""
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lab.cfg"))
    return tmp_path / "lab.cfg"


def test_confining_keeps_the_labs_session_and_drops_its_peers(before_loading):
    before_loading.write_text("; ours\n[lab]\nSessionID = gait\nKnownPeers = {amplifier-pc}\n")
    path = config.confine()
    settings = config.read_config(path)
    assert os.environ["LSLAPICFG"] == str(path)
    assert (settings["lab.SessionID"], settings["lab.KnownPeers"]) == ("gait", "{127.0.0.1}")
    with pytest.raises(InputError, match="session id"):
        config.confine("a\n[multicast]")


def test_confining_too_late_is_refused():
    config.load_lsl()
    assert config.confine() == config.config_in_force()
    with pytest.raises(InputError, match="loaded already"):
        config.confine("another")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "No such file"),
        ("[lab]\n# ours\n", r"lab.cfg:2: .*';'"),
        ("[a]\nb = 1\nb = 2\n", "b is set twice"),
    ],
)
def test_a_file_that_liblsl_would_ignore_is_refused(before_loading, text, words):
    if text:
        before_loading.write_text(text)
    with pytest.raises(InputError, match=words):
        config.load_lsl.__wrapped__()
    assert "pylsl" not in sys.modules


def test_finding_node_types_does_not_load_liblsl():
    code = "import sys; from myotick.engine import node_types; node_types(); sys.exit('pylsl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
