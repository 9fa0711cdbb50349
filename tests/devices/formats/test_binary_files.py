import io
import sys

import c3d
import edfio
import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from myotick.devices.formats.reading import open_file
from support.files import read, refusal, summary

MATRIX = np.arange(12.0).reshape(6, 2)
TIMES = (np.arange(6) / 500).tolist()


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def npy(array):
    return written(lambda file: np.save(file, array))


def mat(**variables):
    return written(lambda file: scipy.io.savemat(file, variables))


def edf(kind=edfio.Edf, signal=edfio.EdfSignal):
    signals = [
        signal(np.linspace(-1, 1, 200), 100, label="EMG", physical_dimension="mV"),
        signal(np.linspace(0, 9, 20), 10, label="Force", physical_dimension="N"),
    ]
    return written(kind(signals, annotations=[edfio.EdfAnnotation(0.5, None, "go")]).write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def motion():
    writer = c3d.Writer(point_rate=100, analog_rate=200)
    for frame in range(3):
        points = np.array([[frame, 2, 3, -1 if frame == 1 else 0, 0]], np.float32)
        writer.add_frames([(points, np.array([[2 * frame, 2 * frame + 1], [7, 7]], np.float32))])
    writer.set_point_labels(["Knee"])
    writer.set_analog_labels(["EMG1", "EMG2"])
    return written(writer.write)


@pytest.mark.parametrize("array", [MATRIX, np.asfortranarray(MATRIX), MATRIX.astype(">i2")])
def test_npy_is_samples_by_channels(tmp_path, array):
    (stream,) = read(tmp_path, npy(array), "x.npy", rate=500).streams
    assert summary(stream) == (500, ["ch0", "ch1"], ["", ""], TIMES, MATRIX.tolist())


def test_an_npy_vector_is_one_channel(tmp_path):
    (stream,) = read(tmp_path, npy(np.arange(3)), "x.npy").streams
    assert (stream.timed, summary(stream)[4]) == (False, [[0], [1], [2]])


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.array([{}]), "plain numbers"), (np.zeros((2, 2, 2)), "shape"), (np.zeros(2, complex), "complex")],
)
def test_other_arrays_are_refused(tmp_path, array, cause):
    assert cause in refusal(tmp_path, npy(array), "x.npy")


@pytest.mark.parametrize("kinds", [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_edf_and_bdf_by_content(tmp_path, kinds):
    emg, force, notes = read(tmp_path, edf(*kinds), "x.rec").streams
    assert (summary(emg)[:3], summary(force)[:3]) == ((100, ["EMG"], ["mV"]), (10, ["Force"], ["N"]))
    np.testing.assert_allclose(emg.read().values[:, 0], np.linspace(-1, 1, 200), atol=1e-4)
    assert summary(notes)[3:] == ([0.5], [["go"]])


def test_a_cut_edf_says_so(tmp_path):
    contents = read(tmp_path, edf()[:-10], "x.edf")
    assert (contents.streams[0].samples, "1 of its 2" in contents.warnings[0]) == (100, True)


def test_a_discontinuous_edf_keeps_its_pause(tmp_path):
    content = edf().replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"+7\x14\x14")
    assert read(tmp_path, content, "x.edf").streams[0].read().times[99:101].tolist() == [0.99, 7]


@pytest.mark.filterwarnings("ignore")
def test_c3d(tmp_path):
    analog, points = read(tmp_path, motion(), "x.c3d").streams
    assert summary(analog)[:2] == (200, ["EMG1", "EMG2"])
    assert summary(analog)[4] == [[index, 7] for index in range(6)]
    assert summary(points)[4] == [[0, 2, 3], [None] * 3, [2, 2, 3]]


def test_mat_finds_rates_times_and_labels(tmp_path):
    expected = (500, ["TA", "SOL"], ["mV", "mV"], TIMES, MATRIX.tolist())
    labels = np.array(["TA", "SOL"], object)
    for content in (
        mat(emg=MATRIX, Fs=500, labels=labels, unit="mV"),
        mat(emg=MATRIX, fs=1, fs_emg=500, labels=labels, unit="mV"),
        mat(trial={"emg": MATRIX.T, "time": TIMES, "labels": labels, "unit": "mV"}),
    ):
        assert [summary(stream) for stream in read(tmp_path, content, "x.mat").streams] == [expected]


def test_mat_variable(tmp_path):
    content = mat(emg=MATRIX, force=MATRIX[:, 0])
    assert [s.header.name for s in read(tmp_path, content, "x.mat", variable="force").streams] == ["force"]
    assert "Did you mean 'force'" in refusal(tmp_path, content, "x.mat", variable="forc")


def test_a_mat_file_with_an_unknown_number_type_does_not_crash(tmp_path):
    doubles = b"\x09\0\0\0\x60\0\0\0"
    assert "damaged" in refusal(tmp_path, mat(a=MATRIX).replace(doubles, b"\0" + doubles[1:]), "x.mat")


def test_mat_version_7_3(tmp_path, monkeypatch):
    path = tmp_path / "x.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["trial/emg"], file["trial/fs"] = MATRIX.T, [[500.0]]
        for name in ("TA", "SOL"):
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["trial/labels"] = np.array([[file["#refs#/TA"].ref, file["#refs#/SOL"].ref]], h5py.ref_dtype)
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert [summary(s) for s in open_file(path).streams] == [
        (500, ["TA", "SOL"], ["", ""], TIMES, MATRIX.tolist())
    ]
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "[hdf5]" in refusal(tmp_path, path.read_bytes(), "y.mat")


def test_xlsx(tmp_path):
    rows = [["Trial 1"], [], ["Time (ms)", "EMG (mV)", "Force"], [0, 0.1, 5], [2, 0.25], [4, "0.5", 7]]
    content = workbook(Notes=[["Subject", "S1"], ["Age", 30]], Data=rows, Empty=[])
    contents = read(tmp_path, content, "x.xlsx")
    expected = (500, ["EMG", "Force"], ["mV", ""], TIMES[:3], [[0.1, 5], [0.25, None], [0.5, 7]])
    assert [summary(stream) for stream in contents.streams] == [expected]
    assert "'Notes'" in contents.warnings[0]
    assert "Did you mean 'Data'" in refusal(tmp_path, content, "x.xlsx", sheet="data")
    assert "x.xlsx[Data]:7: 'oops'" in refusal(tmp_path, workbook(Data=[*rows, [6, "oops", 1]]), "x.xlsx")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "make", [lambda: npy(MATRIX), lambda: mat(a=MATRIX), edf, motion, lambda: workbook(A=[[1]])]
)
def test_a_file_cut_in_its_header_is_refused(tmp_path, make):
    assert "damaged" in refusal(tmp_path, make()[:200], "x.dat")
