import numpy as np
import pytest

from myotick.devices.formats.rates import infer_rate


@pytest.mark.parametrize("rate", [2000, 52000 / 27, 34000 / 27, 2048, 1500, 1111.11, 243, 59.94, 1000 / 3])
@pytest.mark.parametrize("spelling", [".3f", ".4f", ".6f", ".7g", ".17g"])
def test_rounded_times_give_the_rate(rate, spelling):
    pace = infer_rate(np.array([float(format(i / rate, spelling)) for i in range(10_000)]))
    assert pace == (pytest.approx(rate, rel=1e-5), (), False)
    assert rate % 1 or pace.rate == rate


def test_a_short_rounded_column_gives_a_trigno_rate_exactly():
    assert infer_rate((np.arange(200) * 27 / 52000).round(4)).rate == 52000 / 27


def test_gaps_do_not_bend_the_rate():
    times = np.delete(np.arange(3000) / 1000, [1500, *range(2000, 2300)])
    assert infer_rate(times) == (1000, (1500, 1999), False)


def test_jitter_and_packets_have_an_average_rate():
    jitter = np.random.default_rng(0).uniform(0, 0.004, 5000)
    rows = np.arange(5000)
    for times in (rows / 200 + jitter, rows // 20 / 10 + np.pi, rows // 100 / 2 + rows % 100 * 1e-5):
        pace = infer_rate(times)
        assert (pace.rate, pace.jittery) == (pytest.approx(200, rel=1e-3), True)


@pytest.mark.parametrize("count", [8, 100, 5000])
def test_random_events_have_no_rate(count):
    assert infer_rate(np.random.default_rng(1).exponential(1, count).cumsum()).rate == 0
