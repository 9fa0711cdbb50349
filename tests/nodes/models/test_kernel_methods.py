import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.kernel_approximation import Nystroem as SklearnNystroem
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsRegressor

from myotick.nodes.models.dataset import Dataset
from myotick.nodes.models.kernel_methods import MultiSvr, evenly, squared_distances
from myotick.nodes.models.regress import Regress
from support.bands import band, r2


def rows(count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(count, 3))
    return x, np.c_[np.sin(x[:, 0]), x[:, 1] * x[:, 2]] + 0.1 * rng.normal(size=(count, 2))


def native(x, y, unseen, **settings):
    node = Regress(scale="none", **settings)
    return node.predict(node.train(Dataset.of(x, y, rate=50)), Dataset.of(unseen, rate=50))


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 5))
def test_distances_are_scipys(some, others, width):
    a, b = np.split(np.random.default_rng(width).normal(size=(some + others, width)), [some])
    np.testing.assert_allclose(squared_distances(a, b), cdist(a, b, "sqeuclidean"), atol=1e-12)


def test_grnn_is_the_mean_weighted_by_nearness():
    (x, y), unseen = rows(70), rows(20, 1)[0]
    reference = KNeighborsRegressor(70, weights=lambda d: np.exp(-0.8 * d**2)).fit(x, y).predict(unseen)
    np.testing.assert_allclose(native(x, y, unseen, estimator="grnn", gamma=0.8), reference, atol=1e-9)


def test_grnn_gives_the_mean_far_from_every_row_and_nothing_for_a_missing_one():
    x, y = rows(70)
    far, missing = native(x, y, [[1e3, 0, 0], [np.nan, 0, 0]], estimator="grnn", gamma=1)
    np.testing.assert_allclose(far, y.mean(axis=0))
    assert np.isnan(missing).all()


def test_nystroem_is_scikit_learns_at_the_same_landmarks():
    (x, y), unseen = rows(4200), rows(20, 1)[0]
    features = SklearnNystroem(gamma=2, n_components=500, random_state=0).fit(x[evenly(4200, 500)])
    reference = Ridge(0.5).fit(features.transform(x), y).predict(features.transform(unseen))
    found = native(x, y, unseen, estimator="nystroem", gamma=2, alpha=0.5)
    np.testing.assert_allclose(found, reference, atol=1e-6)


@pytest.mark.parametrize(("cost", "epsilon"), [(3, 0.3), (20, 0.05), (1, 100)])
def test_msvr_reaches_the_minimum_that_scipy_finds(cost, epsilon):
    x, y = rows(25)
    root = np.linalg.cholesky(rbf_kernel(x, gamma=0.5))

    def objective(flat):
        weights, offset = flat[2:].reshape(-1, 2), flat[:2]
        excess = np.maximum(np.linalg.norm(y - root @ weights - offset, axis=1) - epsilon, 0)
        return 0.5 * np.sum(weights**2) + cost * np.sum(excess**2)

    best = minimize(objective, np.r_[y.mean(axis=0), np.zeros(50)]).x
    found = native(x, y, x, estimator="msvr", gamma=0.5, C=cost, epsilon=epsilon)
    np.testing.assert_allclose(found, root @ best[2:].reshape(-1, 2) + best[:2], atol=5e-3)
    np.testing.assert_allclose(found, MultiSvr(0.5, cost, epsilon).fit(x, y).predict(x), atol=1e-9)


@pytest.mark.parametrize("estimator", ["grnn", "msvr", "nystroem"])
def test_a_search_finds_three_axes_of_force(estimator):
    data, node = band(0, 24, channels=16, axes=3), Regress(estimator=estimator, scale="minmax")
    assert r2(node, node.train(data.take(slice(0, 800, 5))), data.take(slice(800, None))) > 0.9
