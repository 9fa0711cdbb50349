import contextlib
from types import SimpleNamespace

import pytest
import trustme

from myotick.devices.mqtt.broker import BrokerSettings
from myotick.devices.recording.recorder import Recorder
from myotick.engine import GraphError, InputError, MyotickError, load
from support.brokers import Cable, Peer, wait_for

LOGIN = "lab-user-7", "pass word-é-41"
ONE = {"type": "constant", "value": 1}


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    files = {
        "authority": authority.cert_pem,
        "stranger": trustme.CA().cert_pem,
        "server": authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem,
        "client": authority.issue_cert("client.invalid").private_key_and_cert_chain_pem,
    }
    for name, blob in files.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: folder / name for name in files})


@pytest.fixture
def secured(kind, tmp_path, stack, monkeypatch):
    monkeypatch.setenv("MYOTICK_MQTT_USERNAME", LOGIN[0])
    monkeypatch.setenv("MYOTICK_MQTT_PASSWORD", LOGIN[1])

    def secured(tls=None):
        broker = kind(tmp_path, LOGIN, tls)
        broker.start()
        stack.callback(broker.stop)
        return broker

    return secured


def publisher(**settings):
    return {"one": ONE, "out": {"type": "mqtt_out", "in": "one", "topic": "t", "required": True, **settings}}


def test_tls_and_a_login_that_stays_out_of_recordings_and_messages(
    secured, tls, start, stack, monkeypatch, tmp_path
):
    broker = secured(tls)
    monkeypatch.setenv("MYOTICK_MQTT_BROKER", broker.url)
    monkeypatch.setenv("MYOTICK_MQTT_CERTIFICATE", str(tls.client))
    heard = stack.enter_context(contextlib.closing(Peer(broker))).listen("#")
    run = start(publisher(ca_file=str(tls.authority)), devices=[Recorder(tmp_path / "run.xdf")])
    wait_for(lambda: len(heard) > 2, run)
    run.close()
    everything = b"".join([(tmp_path / "run.xdf").read_bytes(), *heard, repr(run.told).encode()])
    assert b"mqtt_out" in everything
    assert not any(secret in everything for secret in (b"lab-user", b"pass word", b"PRIVATE KEY"))


def test_a_certificate_must_be_trusted_and_name_the_host(secured, tls, start):
    broker = secured(tls)
    for settings in (
        {"broker": broker.url},
        {"broker": broker.url, "ca_file": str(tls.stranger)},
        {"broker": f"mqtts://localhost:{broker.port}", "ca_file": str(tls.authority)},
    ):
        with pytest.raises(InputError, match=r"certificate of .* is not trusted"):
            start(publisher(**settings, required=False))


def test_a_wrong_password_is_told_and_not_shown(secured, start, monkeypatch, kind):
    broker = secured()
    monkeypatch.setenv("MYOTICK_MQTT_PASSWORD", "mistaken-secret")
    with pytest.raises(MyotickError, match="login") as caught:
        start(publisher(broker=broker.url))
    assert "mistaken-secret" not in str(caught.value)


def test_a_graph_cannot_send_the_login_to_another_broker(secured, broker, start, stack, monkeypatch):
    monkeypatch.setenv("MYOTICK_MQTT_BROKER", secured().url)
    other = stack.enter_context(contextlib.closing(Cable(broker)))
    run = start(publisher(broker=other.url, topic="a/${MYOTICK_MQTT_PASSWORD}"))
    wait_for(lambda: b"values" in other.sent, run)
    assert b"lab-user" not in other.sent and b"pass word" not in other.sent


@pytest.mark.parametrize(
    ("trusted", "asked", "sent"),
    [
        ("", "127.0.0.1", True),
        ("", "broker.invalid", False),
        ("", "127.0.0.1.invalid", False),
        ("mqtts://broker.invalid", None, True),
        ("mqtts://broker.invalid", "mqtts://Broker.invalid:8883", True),
        ("mqtts://broker.invalid", "mqtt://broker.invalid:8883", False),
        ("mqtts://broker.invalid", "mqtts://broker.invalid:1", False),
    ],
)
def test_who_would_get_the_login(monkeypatch, trusted, asked, sent):
    """Nothing here connects."""
    for name, value in {"BROKER": trusted, "USERNAME": LOGIN[0], "PASSWORD": LOGIN[1]}.items():
        monkeypatch.setenv(f"MYOTICK_MQTT_{name}", value)
    access = BrokerSettings(broker=asked).access()
    assert (access.username is not None, access.password is not None) == (sent, sent)
    assert "pass word" not in repr(access)


@pytest.mark.parametrize(
    "settings", [{"broker": "mqtt://me:hunter2@127.0.0.1"}, {"password": "hunter2"}, {"password_env": "HOME"}]
)
def test_a_graph_holds_no_login(settings):
    with pytest.raises(GraphError) as caught:
        load({"nodes": publisher(**settings)})
    assert "hunter2" not in str(caught.value)


def test_bad_settings_are_named(start, tmp_path, monkeypatch):
    (tmp_path / "junk").write_text("junk")
    with pytest.raises(GraphError, match="Write mqtts"):
        start(publisher(broker="127.0.0.1:1", ca_file=str(tmp_path / "junk")))
    with pytest.raises(GraphError, match="PEM certificate"):
        start(publisher(broker="mqtts://127.0.0.1:1", ca_file=str(tmp_path / "junk")))
    monkeypatch.setenv("MYOTICK_MQTT_CERTIFICATE", str(tmp_path / "junk"))
    with pytest.raises(GraphError, match="must name PEM files"):
        start(publisher(broker="mqtts://127.0.0.1:1"))
    monkeypatch.setenv("MYOTICK_MQTT_PASSWORD", "x")
    with pytest.raises(GraphError, match="USERNAME is not"):
        start(publisher(broker="127.0.0.1:1"))
