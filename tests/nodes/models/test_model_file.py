import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myotick.engine import ArrayFeed, GraphError, InputError, Signal, check, load, run_graph
from myotick.nodes.models.dataset import Dataset
from myotick.nodes.models.model import Model, ModelError
from myotick.nodes.models.regress import Regress
from myotick.nodes.models.scaling import ZScore

X = np.random.default_rng(0).normal(size=(40, 3))
SIGNAL = Signal.of(["a", "b", "c"], 100, "uV")
DATA = Dataset.of(X, X.sum(axis=1), rate=100)
DATA.signals["in"] = SIGNAL
MODEL = Regress(estimator="krr", alpha=1, gamma=0.3).train(DATA)
CONTENT = MODEL.to_bytes()


def edited(description=None, **arrays):
    with zipfile.ZipFile(io.BytesIO(CONTENT)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        new.writestr("model.json", json.dumps(json.loads(old.read("model.json")) | (description or {})))
        for name, array in (dict(MODEL.arrays) | arrays).items():
            np.save(member := io.BytesIO(), array)
            new.writestr(f"{name}.npy", member.getvalue())
    return buffer.getvalue()


def graph_with(path):
    return load({"nodes": {"x": {"type": "file"}, "y": {"type": "regress", "in": "x", "model": str(path)}}})


def refusal(tmp_path, content, signal=SIGNAL):
    (tmp_path / "m.npz").write_bytes(content)
    with pytest.raises(GraphError) as caught:
        check(graph_with(tmp_path / "m.npz"), {"x": signal})
    return str(caught.value)


def test_it_round_trips_and_numpy_opens_it_without_pickle():
    assert Model.from_bytes(CONTENT).to_bytes() == CONTENT
    archive = np.load(io.BytesIO(CONTENT), allow_pickle=False)
    assert np.array_equal(archive["points"], MODEL.arrays["points"])
    assert json.loads(archive["model.json"])["signals"]["in"]["units"] == ["uV"] * 3


@settings(max_examples=200)
@given(st.integers(0, len(CONTENT) - 1), st.integers(0, 255))
def test_damage_is_refused_or_harmless(at, flip):
    with pytest.raises(ModelError):
        Model.from_bytes(CONTENT[:at])
    try:
        model = Model.from_bytes(CONTENT[:at] + bytes([CONTENT[at] ^ flip]) + CONTENT[at + 1 :])
    except ModelError:
        return
    assert model.to_bytes() == CONTENT


def plain_npz():
    np.savez(buffer := io.BytesIO(), weights=X)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n", "not a myotick model"),
        (plain_npz(), "not a myotick model"),
        (pickle.dumps([1]), "pickle"),
        (CONTENT[:-30], "damaged"),
        (edited({"version": 2}), "version 2"),
        (edited({"info": {"form": "forest"}}), "unknown form"),
        (edited({"signals": {}}), "does not describe 'in'"),
        (edited(weights=np.zeros((1, 39))), "'weights' has the wrong shape"),
        (edited(projection=np.zeros((0, 3)), points=np.zeros((40, 1))), "wrong shape"),
        (edited(offset=np.array([np.nan])), "not finite"),
        (edited(offset=np.array([None])), "other than numbers"),
        (edited({"info": {"note": "x" * 5_000_000}}), "limits"),
        (ZScore().train(DATA).to_bytes(), "for a 'zscore' node"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_by_name(tmp_path, content, words):
    message = refusal(tmp_path, content)
    assert words in message
    assert "m.npz" in message


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (Signal.of(["a", "b", "c"], 100, "V"), "'a' in uV, and now gets 'a' in V"),
        (Signal.of(["b", "a", "c"], 100, "uV"), "'select'"),
        (Signal.of(["a", "b"], 100, "uV"), "now gets 2 channels"),
        (Signal.of(["a", "b", "c"], 200, "uV"), "100 Hz, and now gets a rate of 200 Hz"),
    ],
)
def test_other_input_is_refused(tmp_path, signal, words):
    assert words in refusal(tmp_path, CONTENT, signal)


def test_another_spelling_and_a_measured_rate_are_accepted(tmp_path):
    (tmp_path / "m.npz").write_bytes(CONTENT)
    feed = ArrayFeed(X, 100.2, channels=SIGNAL.channels, units="microvolts")
    assert len(run_graph(graph_with(tmp_path / "m.npz"), {"x": feed}, ["y"])["y"].times) == len(X)


def test_a_model_that_is_not_finite_is_never_written():
    with pytest.raises(InputError, match="finite"):
        Model({"weights": np.array([np.inf])}).to_bytes()
