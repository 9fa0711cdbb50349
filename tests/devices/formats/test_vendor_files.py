import csv

import numpy as np
import pytest

from myotick.devices.formats.options import ReadOptions
from myotick.devices.formats.reading import open_file
from support import real_data

DISCOVER = [(1259.259, 13, "mV"), (148.148, 78, "G"), (2222.222, 12, "V"), (518.519, 8, "%")]
EXPORTS = {
    "delsys/discover142.csv": [(1259.259, 7, ""), (148.148, 42, ""), (4444.444, 1, "")],
    "delsys/discover164_mvc.csv": [(2148.148, 8, "mV"), (2222.222, 1, "V"), (0, 10, "%")],
    "delsys/discover164_link.csv": [
        (1925.926, 8, "mV"), (74.074, 24, "G"), (2222.222, 1, "V"), (518.519, 4, "%"),
        (0, 1, "%"), (0, 1, "Cycle(s)"), (0, 8, "BrPM"), (0, 1, "BPM"),
    ],
    "delsys/discover170.csv": DISCOVER,
    "delsys/taichi_trial5_6s.csv": DISCOVER,
    "delsys/emgworks.csv": [
        (1925.926, 1, ""), (148.148, 51, ""), (1259.259, 8, ""), (518.519, 8, ""), (2222.222, 1, ""),
    ],
    "delsys_emgworks_header/truncated_trigno_sample.csv": [(1259.259, 2, "V"), (148.148, 12, "g")],
    "opensignals/1_1.txt": [(1000, 4, "")],
    "vicon_pyomeca/analogs.csv": [(2000, 38, "V")],
    "vicon_pyomeca/markers_analogs.c3d": [(2000, 38, "V"), (100, 153, "mm")],
    "edf/sub-01_task-isometric_emg.edf": [(2000, 128, "uV")],
    "edf/sub-01_task-pullstand_emg.edf": [(256, 10, "uV")],
    "bdf/test_generator.bdf": [(rate, 1, "uV") for rate in (1000, 800, 500, 975, 999)],
}  # fmt: skip


def streams_of(name):
    return open_file(real_data(f"vendor/{name}")).streams


@pytest.mark.parametrize(("name", "expected"), EXPORTS.items(), ids=EXPORTS)
def test_rates_channels_and_units(name, expected):
    headers = [stream.header for stream in streams_of(name)]
    assert [(h.rate, len(set(h.channels)), h.units[0]) for h in headers] == [
        (pytest.approx(rate, abs=1e-3), count, unit) for rate, count, unit in expected
    ]


def test_each_channel_keeps_its_own_column():
    with real_data("vendor/delsys/discover164_link.csv").open(newline="") as file:
        columns = [
            [float(c) for c in column if c.strip()]
            for column in zip(*list(csv.reader(file))[7:], strict=True)
        ]
    found = {}
    for stream in streams_of("delsys/discover164_link.csv"):
        times, values = stream.read()
        found |= {
            name: [times.tolist(), values[:, i].tolist()] for i, name in enumerate(stream.header.channels)
        }
    assert found["EMG 02 04284: ACC X"] == columns[10:12]
    assert found["HR Strap: Heart Rate"] == columns[-2:]
    assert sorted(found.values()) == sorted(columns[i : i + 2] for i in range(0, len(columns), 2))


def test_the_c3d_and_csv_of_one_trial_agree():
    binary = streams_of("vicon_pyomeca/markers_analogs.c3d")[0]
    text = streams_of("vicon_pyomeca/analogs.csv")[0]
    assert np.array_equal(binary.read().times, text.read().times)
    np.testing.assert_allclose(binary.read().values[:, :6], text.read().values[:, :6], rtol=1e-4, atol=1e-7)


def test_an_edf_with_a_short_header_has_the_values_of_its_last_bytes():
    path = real_data("vendor/edf/sub-01_task-pullstand_emg.edf")
    counts = np.frombuffer(path.read_bytes()[-5120:], "<i2").reshape(10, 256).T.astype(float)
    expected = (counts + 32768) * 1000 / 65535 - 500
    np.testing.assert_allclose(open_file(path).streams[0].read().values, expected, atol=1e-9)


def test_the_grip_files_need_a_rate():
    path = real_data("grip/07.csv")
    assert not open_file(path).streams[0].timed
    (stream,) = open_file(path, ReadOptions(rate=243)).streams
    assert (stream.header.rate, stream.header.channels[:2]) == (243, ("Fz", "emg0"))
    assert np.array_equal(stream.read().values, np.loadtxt(path, delimiter=",", skiprows=1))
