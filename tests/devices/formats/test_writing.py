import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myotick.devices.formats.stream import StreamHeader
from myotick.devices.formats.writing import TABLE_SUFFIXES, open_table_writer
from myotick.engine.errors import InputError

EMG = StreamHeader("EMG", "EMG", 1000, ("a", "b"), ("", ""))
CUES = StreamHeader("Cues", "Markers", 0, ("cue",), ("",), "string")


def cells(path, separator=","):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=separator))


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=20), st.sampled_from(",\t"))
def test_text_keeps_every_digit(tmp_path_factory, rows, separator):
    path = tmp_path_factory.mktemp("digits") / ("a.csv" if separator == "," else "a.TSV")
    table = np.array(rows).reshape(-1, 3)
    with open_table_writer(path, EMG) as writer:
        for part in np.array_split(table, 3):
            writer.write(part[:, 0], part[:, 1:])
    names, *lines = cells(path, separator)
    assert names == ["time", "a", "b"]
    np.testing.assert_array_equal(np.array(lines, float).reshape(-1, 3), table)


def test_random_finite_bits_come_back(tmp_path):
    table = np.frombuffer(np.random.default_rng(0).bytes(8 * 90_000)).reshape(-1, 3)
    table = np.where(np.isfinite(table), table, -0.0)
    with open_table_writer(tmp_path / "a.csv", EMG) as writer:
        writer.write(table[:, 0], table[:, 1:])
    assert np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).tobytes() == table.tobytes()


def test_large_integers_stay_exact(tmp_path):
    with open_table_writer(tmp_path / "a.csv", replace(EMG, format="int64")) as writer:
        writer.write([0], np.array([[2**63 - 1, -5]]))
    assert cells(tmp_path / "a.csv")[1] == ["0.0", str(2**63 - 1), "-5"]


def test_formulas_stay_text_and_other_text_is_unchanged(tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    plain = ["-1.5", 'say "go", then\nstop', "", "µ", "a;=1"]
    with open_table_writer(tmp_path / "a.csv", replace(CUES, channels=("=cmd()",))) as writer:
        writer.write(range(11), [[text] for text in formulas + plain])
    expected = ["'" + text for text in ["=cmd()", *formulas]] + plain
    assert [line[1] for line in cells(tmp_path / "a.csv")] == expected


def test_npy_loads_at_any_moment(tmp_path):
    values = np.arange(12.0).reshape(6, 2)
    with open_table_writer(tmp_path / "a.npy", EMG) as writer:
        assert np.load(tmp_path / "a.npy").shape == (0, 2)
        writer.write(range(4), np.asfortranarray(values[:4]))
        np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), values[:4])
        writer.write(range(2), values[4:])
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), values)


@pytest.mark.parametrize("suffix", TABLE_SUFFIXES)
def test_nothing_is_overwritten_unasked(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"precious")
    with pytest.raises(InputError, match="already exists"):
        open_table_writer(path, EMG)
    assert path.read_bytes() == b"precious"
    open_table_writer(path, EMG, overwrite=True).close()
    assert b"precious" not in path.read_bytes()


@pytest.mark.parametrize(("name", "message"), [("a.npy", "holds numbers"), ("a.doc", ".csv, .tsv")])
def test_a_refusal_creates_no_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        open_table_writer(tmp_path / name, CUES)
    assert not list(tmp_path.iterdir())
