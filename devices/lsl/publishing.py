"""Making outlets, and closing them without cutting off their consumers."""

import socket
import time
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

from ...engine.errors import RunError
from ..formats.stream import StreamHeader
from ..formats.xdf.header import build_header, parse_xml
from .config import describe_config, load_lsl

LINGER_SECONDS = 0.5
"""Closing an outlet drops what it has not sent, and liblsl cannot say whether anything is left."""


def open_outlet(header: StreamHeader) -> Any:
    """It always has a source id, without which its consumers could neither drain it nor reconnect."""
    lsl, name = load_lsl(), header.name or "unnamed"
    source_id = header.source_id or f"myotick:{socket.gethostname()}:{name}".replace("'", "")
    try:
        info = lsl.StreamInfo(name, header.type, len(header.channels), header.rate, header.format, source_id)
        _copy(parse_xml(build_header(header)).iterfind("desc/*"), info.desc())
        return lsl.StreamOutlet(info)
    except RuntimeError as error:
        raise RunError(f"cannot publish the LSL stream {name!r}: {error} {describe_config()}") from None


def _copy(elements: Iterable[Element], parent: Any) -> None:
    for element in elements:
        if len(element):
            _copy(element, parent.append_child(element.tag))
        else:
            parent.append_child_value(element.tag, element.text or "")


def linger(outlets: Iterable[Any], last_push: float, seconds: float = LINGER_SECONDS) -> None:
    """`last_push` is on the clock of `time.monotonic`."""
    outlets = list(outlets)
    while time.monotonic() < last_push + seconds and any(outlet.have_consumers() for outlet in outlets):
        time.sleep(0.02)
