from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from myotick.nodes.coherence.subsets import Regression, best_subsets, search_method


def network(sensors, rows=200, seed=0, informative=(1, 3, 4)):
    random = np.random.default_rng(seed)
    pairs = list(combinations(range(sensors), 2))
    edges = random.uniform(size=(rows, len(pairs)))
    used = [pairs.index(pair) for pair in combinations(informative, 2)]
    return edges, edges[:, used].sum(axis=1) + 0.3 * random.normal(size=rows)


def by_sklearn(edges, target, sensors, subset):
    columns = [i for i, pair in enumerate(combinations(range(sensors), 2)) if set(pair) <= set(subset)]
    return LinearRegression().fit(edges[:, columns], target).score(edges[:, columns], target)


@pytest.mark.parametrize("fault", [None, "dead", "bridged"])
def test_every_score_equals_scikit_learns(fault):
    edges, target = network(6)
    if fault == "dead":
        edges[:, :5] = 0
    if fault == "bridged":
        edges[:, 0], edges[:, 1:5] = 1, edges[:, 5:9]
    regression = Regression(edges, target)
    best = best_subsets([regression])
    for size in range(2, 7):
        expected = {subset: by_sklearn(edges, target, 6, subset) for subset in combinations(range(6), size)}
        for subset, score in expected.items():
            assert regression.scores[sum(1 << s for s in subset)] == pytest.approx(score, abs=1e-10)
            assert 1 - np.var(regression.line(subset)(edges) - target) / target.var() == pytest.approx(score)
        assert expected[best[size]] == pytest.approx(max(expected.values()), abs=1e-10)


SIXTEEN = network(16, 380)


@pytest.fixture(scope="module")
def sixteen():
    return Regression(*SIXTEEN).scores


@given(subset=st.sets(st.integers(0, 15), min_size=2) | st.just(set(range(16))))
def test_sixteen_sensors(sixteen, subset):
    assert sixteen[sum(1 << s for s in subset)] == pytest.approx(by_sklearn(*SIXTEEN, 16, subset), abs=1e-10)


def test_a_group_takes_the_best_mean():
    people = [
        network(6, seed=seed, informative=own) for seed, own in enumerate([(0, 1, 2), (1, 3, 4), (1, 3, 5)])
    ]
    best = best_subsets([Regression(*person) for person in people])
    assert best[4] == max(combinations(range(6), 4), key=lambda s: sum(by_sklearn(*p, 6, s) for p in people))


def test_many_sensors_are_searched_greedily_up_to_what_the_rows_support():
    best = best_subsets([Regression(*network(24, rows=100, informative=(2, 11, 23)))])
    assert best[3] == (2, 11, 23) and max(best) == 14
    assert "greedy" in search_method(21) and "65,519" in search_method(16)
