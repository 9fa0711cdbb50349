"""Which broker a node talks to, and with which credentials."""

import ipaddress
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator

from ...engine import Field, FilePath, InputError, ParameterError, Parameters

if TYPE_CHECKING:
    import ssl

# Fixed names: were a graph to choose them, it could send any variable to any broker.
BROKER, USERNAME, PASSWORD = "MYOTICK_MQTT_BROKER", "MYOTICK_MQTT_USERNAME", "MYOTICK_MQTT_PASSWORD"
CERTIFICATE, KEY = "MYOTICK_MQTT_CERTIFICATE", "MYOTICK_MQTT_KEY"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TOPIC_BYTES = 1000


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Its errors never repeat the text, which may hold a password."""
        if "@" in text:
            raise ValueError(
                f"a login cannot stand in the address, since recordings keep it. Set {USERNAME} and {PASSWORD}."
            )
        wrong = ValueError("write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS. The port is optional.")
        try:
            url = urlsplit(text if "://" in text else f"mqtt://{text}")
            host, port = url.hostname or "", url.port
            host.encode("idna")
        except ValueError:
            raise wrong from None
        extras = url.path.strip("/") or url.query or url.fragment
        if url.scheme not in _PORTS or host.split() != [host] or port == 0 or extras:
            raise wrong
        return cls(url.scheme, host, port or _PORTS[url.scheme])

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def _address(text: str) -> str:
    return str(Address.parse(text))


def _filter(topic: str) -> str:
    if not topic or not topic.isprintable() or len(topic.encode()) > _TOPIC_BYTES:
        raise ValueError(f"a topic is 1 to {_TOPIC_BYTES} bytes of printable text, as in lab/force.")
    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and ("+" in level or "#" in level) for level in levels):
        raise ValueError("+ stands for one whole level and # for all last ones, as in lab/+/force or lab/#.")
    return topic


def _topic(topic: str) -> str:
    if "+" in topic or "#" in topic or topic.startswith("$"):
        raise ValueError("this topic cannot hold + or #, or start with $. Name one, as in lab/force.")
    return _filter(topic)


TopicFilter = Annotated[str, AfterValidator(_filter)]
Topic = Annotated[str, AfterValidator(_topic)]


@dataclass(frozen=True)
class Access:
    """All that a connection needs."""

    address: Address
    tls: "ssl.SSLContext | None"
    login_advice: str
    username: str | None = field(default=None, repr=False)
    password: bytes | None = field(default=None, repr=False)


class BrokerSettings(Parameters):
    broker: Annotated[str, AfterValidator(_address)] | None = Field(
        default=None,
        description=f"mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS. By default {BROKER}, else this machine.",
    )
    ca_file: FilePath | None = Field(
        default=None, description="For TLS: the authority's certificate (PEM); by default the system's."
    )
    qos: Literal[0, 1] = Field(default=1, description="1 has each message acknowledged; 0 does not.")
    keepalive: int = Field(
        default=5,
        ge=3,
        le=3600,
        description="In seconds. A silent broker is noticed within about twice this.",
    )
    required: bool = Field(default=False, description="Refuse to start while the broker cannot be reached.")
    status: Topic | bool = Field(
        default=True,
        description="The topic that retains online or offline: true is TOPIC/status, false none.",
    )

    def status_topic(self, topic: str) -> str | None:
        status = f"{topic}/status" if self.status is True else self.status or None
        if status and (status == topic or "+" in status or "#" in status):
            raise ParameterError("status", "status needs a topic of its own, with no + or #. Name one.")
        return status

    def access(self) -> Access:
        """Credentials go only to the broker that the environment names, or else stay on this machine."""
        try:
            trusted = Address.parse(os.environ[BROKER]) if os.environ.get(BROKER) else None
        except ValueError as error:
            raise InputError(f"{BROKER}: {error}") from None
        address = Address.parse(self.broker) if self.broker else trusted or Address.parse("127.0.0.1")
        given = {name: os.environ[name] for name in (USERNAME, PASSWORD, CERTIFICATE, KEY) if os.getenv(name)}
        for name, needed in ((PASSWORD, USERNAME), (KEY, CERTIFICATE)):
            if name in given and needed not in given:
                raise InputError(f"{name} is set and {needed} is not. Set both.")
        advice = f"{'Check' if given else 'Set'} {USERNAME} and {PASSWORD}."
        if given and not (address == trusted if trusted else address.is_local):
            given, advice = {}, f"No credentials were sent: to trust it with them, set {BROKER}={address}."
        password = os.fsencode(given[PASSWORD]) if PASSWORD in given else None
        return Access(address, self._tls(address, given), advice, given.get(USERNAME), password)

    def _tls(self, address: Address, given: dict[str, str]) -> "ssl.SSLContext | None":
        if address.scheme == "mqtt":
            if self.ca_file:
                raise ParameterError(
                    "ca_file", f"ca_file is for TLS, and {address} has none. Write mqtts://."
                )
            return None
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ParameterError(
                "ca_file", f"{self.ca_file} cannot be read as a PEM certificate: {error.strerror}"
            ) from error
        if CERTIFICATE in given:
            try:
                # With no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(given[CERTIFICATE], given.get(KEY), password="")
            except OSError:
                raise InputError(
                    f"{CERTIFICATE} and {KEY} must name PEM files: a certificate and its unencrypted key."
                ) from None
        return context
