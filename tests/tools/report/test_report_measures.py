import tracemalloc
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from myotick.devices.formats.stream import Block, Stream, StreamHeader
from myotick.tools.report.quality import Quality
from myotick.tools.report.sketches import COLUMNS, Axis, Outline
from myotick.tools.report.spectra import Spectrum
from myotick.tools.report.survey import survey, time_axes

RATE = 1000
TIMES = np.arange(20 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=len(TIMES))


def stream_of(values, times=TIMES, rate=RATE):
    header = StreamHeader("s", "EMG", rate, ("x",), ("",))
    return Stream(header, len(times), times[0], times[-1], lambda: iter([Block(times, values[:, None])]))


def surveyed(stream):
    with np.errstate(all="ignore"):
        return survey(stream, time_axes([stream], None)[0], False, 8, lambda _: None)


@given(st.lists(st.integers(0, len(TIMES)), max_size=5).map(sorted))
def test_the_spectrum_is_scipys_for_any_split(cuts):
    spectrum = Spectrum(1, RATE, len(TIMES))
    for piece in np.split(NOISE[None] + 5, cuts, axis=1):
        spectrum.add(piece)
    frequencies, density = signal.welch(NOISE + 5, RATE, nperseg=1024)
    np.testing.assert_allclose([spectrum.frequencies, spectrum.density(0)], [frequencies, density], rtol=1e-9)


@given(st.lists(st.lists(st.sampled_from([0.0, 1.0, 1.0, 1.0]), min_size=1), min_size=1))
def test_the_longest_still_stretch_spans_pieces(pieces):
    quality = Quality(1, 100)
    for piece in pieces:
        quality.add(np.array([piece]))
    assert quality.longest_still[0] == max(len(list(run)) for _, run in groupby(np.concatenate(pieces)))


def sine(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


CASES = {
    "noise": (NOISE, []),
    "a sine": (sine(10), []),
    "a coarse converter": (np.rint(NOISE), []),
    "rectified": (np.maximum(NOISE, 0), []),
    "a switch": (1.0 + (sine(0.7) > 0), []),
    "huge": (NOISE * 1e307, []),
    "dead": (np.full(len(TIMES), 3.0), ["flat throughout, at 3"]),
    "unplugged a while": (np.where((TIMES >= 5) & (TIMES < 8), 0.5, NOISE), ["flat for 3.0 s"]),
    "clipped": (NOISE.clip(-2, 2), [f"clipped: {np.mean(abs(NOISE) >= 2):.1%} of values are at -2 or 2"]),
    "50 Hz": (NOISE + sine(50.1), ["mains: a 50 Hz"]),
    "60 Hz over drift": (NOISE + sine(60) + 500 * TIMES, ["mains: a 60 Hz"]),
    "hum and a hole": (np.where(TIMES == 2, np.nan, NOISE + sine(60)), ["missing: 1 of 20,000", "mains"]),
    "nothing": (np.full(len(TIMES), np.nan), ["missing: 20,000 of 20,000"]),
}


@pytest.mark.parametrize("case", CASES)
def test_faults_are_found_and_sound_signals_pass(case):
    values, expected = CASES[case]
    faults = surveyed(stream_of(values)).channels[0].faults
    assert len(faults) == len(expected) and all(map(str.startswith, faults, expected)), faults


def test_mains_is_looked_for_at_the_true_rate():
    result = surveyed(stream_of(NOISE + sine(50), rate=1200))
    assert "declares 1200 Hz but its stamps show 1000 Hz" in result.remarks[0]
    assert result.channels[0].faults[0].startswith("mains: a 50 Hz")


def test_the_outline_keeps_a_spike_and_breaks_at_a_gap():
    kept, outline = (TIMES < 5) | (TIMES > 6), Outline(1, Axis(0, 20))
    outline.add(TIMES[kept], np.where(TIMES == 10, 99, NOISE)[None, kept])
    assert (np.nanargmax(outline.high[0]), np.nanmax(outline.high)) == (COLUMNS // 2, 99)
    assert outline.path(0, 1 / RATE).count("M") == 2


def test_a_stream_on_another_clock_gets_its_own_axis():
    streams = [
        stream_of(NOISE, TIMES + 100),
        stream_of(NOISE[:2], TIMES[:2] + 95),
        stream_of(NOISE[:2], TIMES[:2] + 2e9),
    ]
    first, second, third = time_axes(streams, None)
    assert first == second == Axis(95, TIMES[-1] + 100, 95)
    assert third.start == 2e9


def test_an_hour_takes_bounded_memory():
    minute = np.random.default_rng(0).normal(size=(60 * 2000, 1))

    def blocks():
        return (Block(60 * index + np.arange(len(minute)) / 2000, minute) for index in range(60))

    tracemalloc.start()
    result = surveyed(Stream(StreamHeader("s", "", 2000, ("x",), ("",)), 60 * len(minute), 0, 3600, blocks))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.channels[0].deviation == pytest.approx(minute.std())
    assert peak < 50e6, "the samples and their stamps alone would take 115 MB"
