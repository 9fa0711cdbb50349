import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures, RobustScaler, StandardScaler
from sklearn.svm import SVR

from myotick.engine import InputError, Signal, apply
from myotick.nodes.models.dataset import Dataset
from myotick.nodes.models.model import Model
from myotick.nodes.models.regress import Regress
from myotick.nodes.models.scores import scores
from myotick.tools.fitting import save_sklearn
from support import myotick_process


def sample(rows=150, width=5, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(rows, width))
    y = np.column_stack([np.sin(z[:, 0]) + z[:, -1], 30 * z[:, 0] * z[:, -1]]) + 0.3 * rng.normal(
        size=(rows, 2)
    )
    return z * np.arange(1, width + 1) + 50, y


X, Y = sample()
UNSEEN = sample(seed=1)[0]


def scaled(regressor, scaler=StandardScaler):
    return TransformedTargetRegressor(make_pipeline(scaler(), regressor), transformer=StandardScaler())


def estimates(node, x, y, unseen):
    return node.predict(node.train(Dataset.of(x, y, rate=50)), Dataset.of(unseen, rate=50))


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"estimator": "linear"}, scaled(LinearRegression())),
        ({"estimator": "ridge", "alpha": 30}, scaled(Ridge(30))),
        ({"estimator": "ridge", "alpha": 30, "scale": "none"}, Ridge(30)),
        ({"estimator": "krr", "alpha": 0.1, "gamma": 0.2}, scaled(KernelRidge(0.1, kernel="rbf", gamma=0.2))),
        (
            {"estimator": "krr", "alpha": 1, "gamma": 0.9, "scale": "minmax"},
            scaled(KernelRidge(1, kernel="rbf", gamma=0.9), MinMaxScaler),
        ),
        (
            {"estimator": "svr", "C": 3, "gamma": 0.2, "epsilon": 0.2},
            scaled(MultiOutputRegressor(SVR(C=3, gamma=0.2, epsilon=0.2))),
        ),
    ],
)
def test_it_agrees_with_scikit_learn(settings, reference):
    found = estimates(Regress(**settings), X, Y, UNSEEN)
    np.testing.assert_allclose(found, reference.fit(X, Y).predict(UNSEEN), rtol=0, atol=1e-9)


@given(st.integers(10, 100), st.integers(1, 20), st.floats(1e-3, 1e3))
def test_any_size_and_width_of_kernel_agrees(rows, width, gamma):
    (x, y), unseen = sample(rows, width), sample(20, width, 1)[0]
    reference = scaled(KernelRidge(1, kernel="rbf", gamma=gamma)).fit(x, y).predict(unseen)
    found = estimates(Regress(estimator="krr", alpha=1, gamma=gamma), x, y, unseen)
    np.testing.assert_allclose(found, reference, rtol=0, atol=1e-9)


def test_the_vector_exponential_is_exact_to_a_few_bits():
    arrays = {"centre": [0.0], "projection": [[1.0]], "points": [[0.0]], "weights": [[1.0]], "offset": [0.0]}
    signals = dict.fromkeys(["in", "target"], Signal.of(1, 50))
    x = np.append(np.linspace(0, 24, 20_000), [30, 1e10, 1e200, np.nan, np.inf])
    found = Regress().predict(Model(arrays, {"form": "rbf"}, "regress", signals), Dataset.of(x, rate=50))[
        :, 0
    ]
    np.testing.assert_allclose(found[:-5], np.exp(-(x[:-5] ** 2)), rtol=1e-15)
    np.testing.assert_array_equal(found[-5:], [0, 0, 0, np.nan, np.nan])


def test_the_search_chooses_as_scikit_learn_does_over_whole_trials():
    trial, alphas, gammas = np.arange(len(X)) // 25, [10, 0.3, 0.001], [0.01, 0.1, 1]
    data = Dataset.of(X, Y[:, 0], rate=50, trial=trial)
    chosen = Regress(estimator="krr", alpha=alphas, gamma=gammas).train(data).info["settings"]
    grid = {"regressor__kernelridge__alpha": alphas, "regressor__kernelridge__gamma": gammas}
    search = GridSearchCV(
        scaled(KernelRidge(kernel="rbf")), grid, scoring="neg_mean_squared_error", cv=LeaveOneGroupOut()
    ).fit(X, Y[:, 0], groups=trial % 3)
    assert chosen == {key.split("__")[-1]: value for key, value in search.best_params_.items()}


def test_a_short_rest_and_one_task_do_not_mislead_the_search():
    level = np.append(np.zeros(100), np.linspace(0, 1, 100))
    x = level[:, None] + 0.01 * np.random.default_rng(0).normal(size=(200, 3))
    data = Dataset.of(x, level, rate=50, trial=np.arange(200) // 100)
    assert scores(data.y, Regress().predict(Regress().train(data), data))["r2"] > 0.99


@pytest.mark.parametrize("estimator", ["linear", "ridge", "svr"])
def test_a_dead_channel_has_no_effect_when_it_comes_back(estimator):
    x, node = X.copy(), Regress(estimator=estimator)
    x[:, 2] = 0.1
    model = node.train(Dataset.of(x, Y, rate=50))
    assert np.array_equal(*(node.predict(model, Dataset.of(rows, rate=50)) for rows in (x, X)))


def test_kernels_keep_at_most_max_rows():
    node = Regress(estimator="krr", alpha=1, gamma=0.1, max_rows=40)
    assert len(node.train(Dataset.of(X, Y, rate=50)).arrays["points"]) == 40


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (Ridge(), Y[:, 0]),
        (SVR(), Y[:, 0]),
        (SVR(epsilon=100), Y[:, 0]),
        (KernelRidge(kernel="rbf"), Y),
        (make_pipeline(RobustScaler(), SVR(kernel="linear")), Y[:, 0]),
        (make_pipeline(StandardScaler(), KernelRidge()), Y),
        (make_pipeline(MinMaxScaler(), PCA(3, whiten=True), "passthrough", SVR()), Y[:, 0]),
        (make_pipeline(StandardScaler(with_mean=False), PCA(2), MultiOutputRegressor(Ridge())), Y),
        (GridSearchCV(make_pipeline(StandardScaler(), MultiOutputRegressor(SVR())), {}), Y),
        (TransformedTargetRegressor(Ridge(), transformer=MinMaxScaler((-1, 1))), Y),
    ],
)
def test_a_lab_can_bring_its_own(estimator, y, tmp_path):
    save_sklearn(estimator.fit(X, y), tmp_path / "m.npz", Signal.of(5, 50))
    found = apply(Regress(model=tmp_path / "m.npz"), UNSEEN, rate=50).values
    np.testing.assert_allclose(found, estimator.predict(UNSEEN).reshape(found.shape), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "estimator",
    [
        RandomForestRegressor(2),
        SVR(kernel="sigmoid"),
        make_pipeline(PolynomialFeatures(), Ridge()),
        make_pipeline(MinMaxScaler(clip=True), Ridge()),
        TransformedTargetRegressor(Ridge(), func=np.arcsinh, inverse_func=np.sinh),
    ],
)
def test_what_cannot_be_converted_is_refused(estimator, tmp_path):
    with pytest.raises(InputError, match="not a fitted"):
        save_sklearn(estimator, tmp_path / "m.npz", Signal.of(5, 50))
    with pytest.raises(InputError, match="cannot be converted"):
        save_sklearn(estimator.fit(X, Y[:, 0]), tmp_path / "m.npz", Signal.of(5, 50))
    assert not list(tmp_path.iterdir())


def test_scores_match_scikit_learn():
    guess = Y + 0.5 + np.random.default_rng(2).normal(size=Y.shape)
    references = {
        "r2": metrics.r2_score,
        "rmse": metrics.root_mean_squared_error,
        "mae": metrics.mean_absolute_error,
        "vaf": metrics.explained_variance_score,
    }
    found = scores(Y, guess)
    for name, reference in references.items():
        np.testing.assert_allclose(found[name], reference(Y, guess, multioutput="raw_values"))
    np.testing.assert_allclose(found["nrmse"], found["rmse"] / np.ptp(Y, axis=0))
    np.testing.assert_allclose(found["correlation"][0], np.corrcoef(Y[:, 0], guess[:, 0])[0, 1])


@given(st.lists(st.integers(5, 40), min_size=1, max_size=12), st.integers(2, 6))
def test_folds_hold_out_each_row_once_and_never_split_a_trial(lengths, most):
    trial = np.repeat(np.arange(len(lengths)), lengths)
    unit, folds = Dataset.of(trial, rate=10, trial=trial).folds(most)
    assert (sum(fold.test.astype(int) for fold in folds) == 1).all()
    for train, test in folds:
        assert not (train & test).any()
        assert set(trial[train]).isdisjoint(trial[test]) if len(lengths) > 1 else unit == "blocks of time"


def test_a_processor_without_vectors_gives_the_same_bits(tmp_path):
    save_sklearn(KernelRidge(kernel="rbf").fit(X, Y), tmp_path / "m.npz", Signal.of(5, 50))
    np.save(tmp_path / "x.npy", UNSEEN)
    (tmp_path / "g.yaml").write_text(
        "nodes:\n  x: {type: file, path: x.npy, rate: 50}\n  y: {type: regress, in: x, model: m.npz}\n"
    )
    generic = {"NUMBA_CPU_NAME": "generic"}
    done = myotick_process("run", tmp_path / "g.yaml", "--save", f"y={tmp_path / 'y.npy'}", env=generic)
    assert done.returncode == 0, done.stderr
    here = apply(Regress(model=tmp_path / "m.npz"), UNSEEN, rate=50).values
    assert np.load(tmp_path / "y.npy").tobytes() == here.tobytes()
