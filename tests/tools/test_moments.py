import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from myotick.tools.moments import Moments, Pieces


def measured(parts):
    moments, pieces = Moments(3), Pieces(64)
    for piece in [*(piece for part in parts for piece in pieces.add(part)), *pieces.rest()]:
        moments.add(piece)
    return np.array([moments.count, moments.mean, moments.deviation, moments.low, moments.high])


@given(st.lists(st.integers(0, 500), max_size=6).map(sorted))
def test_they_match_numpy_and_keep_their_bits_for_any_split(cuts):
    rows = np.random.default_rng(0).normal(size=(500, 3)) + np.array([0, 1e9, 0])
    rows[:100, 0], rows[7, 1], rows[:, 2] = np.nan, np.inf, np.nan
    found = measured(np.split(rows, cuts))
    assert found.tobytes() == measured([rows]).tobytes()
    for channel in (0, 1):
        known = rows[np.isfinite(rows[:, channel]), channel]
        expected = [len(known), known.mean(), known.std(), known.min(), known.max()]
        np.testing.assert_allclose(found[:, channel], expected, rtol=1e-7)
    assert found[0, 2] == 0 and np.isnan(found[1:, 2]).all()
