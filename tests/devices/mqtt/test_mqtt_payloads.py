import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from myotick.devices.mqtt import outbox, payloads
from myotick.engine import Rows, Signal, marker_code

ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["values", "channels", "version", "x", "y"]), inner)
    ),
    max_leaves=10,
)


@given(arrays(np.float64, array_shapes(min_dims=2, max_dims=2)))
def test_rows_come_back_to_the_bit_through_strict_json(values):
    signal = Signal.of(values.shape[1], 100)
    [(payload, count)] = payloads.row_messages(signal, Rows(np.arange(len(values)) / 100, values), 7)
    message = json.loads(payload, parse_constant=pytest.fail)
    assert (count, message["row"], message["version"]) == (len(values), 7, 1)
    expected = np.where(np.isfinite(values), values, np.nan)
    assert payloads.read_rows(payload, signal.channels, True).tobytes() == expected.tobytes()


def test_many_rows_are_split_into_messages_that_mqtt_in_takes():
    values, signal = np.random.default_rng(0).normal(size=(3000, 64)) * 1e-100, Signal.of(64, 2000)
    messages = payloads.row_messages(signal, Rows(np.arange(3000.0), values), 0)
    assert np.array_equal(
        np.vstack([payloads.read_rows(p, signal.channels, True) for p, _ in messages]), values
    )


@pytest.mark.parametrize(
    ("payload", "rows"),
    [
        ("[1, 2.5]", [[1, 2.5]]),
        ("\ufeff[[1, true], [null, 4]]", [[1, 1], [np.nan, 4]]),
        ('{"y": 2, "battery": "low", "x": 1}', [[1, 2]]),
        ('{"time": 3, "values": {"y": 2, "x": 1}}', [[1, 2]]),
        ('{"values": [1, 2]}', [[1, 2]]),
        ('{"channels": ["z", "y", "x"], "values": [[3, 2, 1]]}', [[1, 2]]),
    ],
)
def test_the_documented_forms(payload, rows):
    np.testing.assert_array_equal(payloads.read_rows(payload.encode(), ["x", "y"], True), rows)


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ("", "not JSON"),
        ("[NaN, 1]", "null"),
        ("[1e999, 1]", "not JSON"),
        pytest.param("[" * 5000, "not JSON", id="deep"),
        pytest.param("[1, 2]" + " " * 2**20, "over 1024 KiB", id="large"),
        ("3", "2 values"),
        ("[]", "2 values"),
        ("[[1, 2], [3]]", "2 values"),
        ('["1", 2]', "not a number"),
        ("[[[1], [2]]]", "not a number"),
        ('{"x": 1}', "no channel 'y'"),
        ('{"version": 2, "values": [1, 2]}', "version"),
    ],
)
def test_what_is_refused(payload, reason):
    with pytest.raises(payloads.BadPayload, match=reason):
        payloads.read_rows(payload.encode(), ["x", "y"], True)


@given(
    st.lists(ANY_JSON.map(lambda value: json.dumps(value).encode()) | st.binary(), min_size=10, max_size=10)
)
def test_any_payload_is_read_or_refused(samples):
    for payload in samples:
        with contextlib.suppress(payloads.BadPayload):
            assert payloads.read_rows(payload, ["x", "y"], True).shape[1] == 2
        with contextlib.suppress(payloads.BadPayload):
            assert isinstance(payloads.read_marker(payload), str)


@given(st.text(max_size=50))
def test_a_marker_comes_back_in_both_forms(text):
    signal, rows = Signal.of(["marker"], 0, text=True), Rows(np.zeros(1), np.array([[marker_code(text)]]))
    [(payload, _)] = payloads.row_messages(signal, rows, 0)
    assert (
        payloads.read_marker(payload)
        == payloads.read_marker(payloads.latest_message(signal, rows, 0))
        == text
    )


def test_the_outbox_drops_its_oldest_past_each_limit():
    many, large, stale = outbox.Outbox(), outbox.Outbox(), outbox.Outbox(max_age=-1)
    for index in range(outbox.MOST_MESSAGES + 5):
        many.put(outbox.Letter("t", b"%d" % index, 2))
    for _ in range(11):
        large.put(outbox.Letter("t", bytes(2**20), 1))
    stale.put(outbox.Letter("t", b"", 3))
    assert (many.lost_rows, many.take(1)[0].payload) == (10, b"5")
    assert (large.lost_rows, len(large)) == (3, 8)
    assert (stale.take(1), stale.lost_rows) == ([], 3)
