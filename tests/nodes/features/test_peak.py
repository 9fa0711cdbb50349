import numpy as np

from myotick.engine import apply
from myotick.nodes.features.peak import RunningMax


def test_it_keeps_the_largest_finite_value():
    found = apply(RunningMax(), [np.nan, -2, np.inf, 3, np.nan, 1, 4]).values[:, 0]
    np.testing.assert_array_equal(found, [np.nan, -2, -2, 3, 3, 3, 4])
