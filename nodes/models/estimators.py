"""The estimators of `regress`. To add one, add a row to ESTIMATORS, and any new kernel to FORMS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .from_sklearn import from_sklearn
from .kernel_methods import Grnn, MultiSvr, Nystroem
from .model import Model


@dataclass(frozen=True)
class Estimator:
    """It sees scaled inputs and targets, and is given targets as rows by channels."""

    make: Callable[..., Any]
    """From its settings, an object with scikit-learn's `fit` and `predict`."""
    grid: Callable[[int], dict[str, list[float]]]
    """For so many inputs, the values to try for each setting, the smoothest first."""
    export: Callable[[Any], Model] = from_sklearn
    """From the fitted object, a model in one of the FORMS."""
    keeps_rows: bool = False
    """Its cost grows faster than its rows, so it gets at most `max_rows` of them."""
    search_rows: int | None = None
    """The most rows that a search gives it, where the usual number would take too long."""


def _least_squares() -> Any:
    from sklearn.linear_model import LinearRegression

    return LinearRegression()


def _ridge(alpha: float) -> Any:
    from sklearn.linear_model import Ridge

    return Ridge(alpha)


def _svr(**settings: Any) -> Any:
    from sklearn.multioutput import MultiOutputRegressor
    from sklearn.svm import SVR

    return MultiOutputRegressor(SVR(**settings))


def _krr(**settings: Any) -> Any:
    from sklearn.kernel_ridge import KernelRidge

    return KernelRidge(kernel="rbf", **settings)


def _gammas(inputs: int) -> list[float]:
    """Squared distances between standardised rows grow with their width."""
    return [factor / inputs for factor in (0.03, 0.1, 0.3, 1.0)]


ESTIMATORS = {
    "linear": Estimator(_least_squares, lambda inputs: {}),
    "ridge": Estimator(_ridge, lambda inputs: {"alpha": [1e4, 1e3, 100, 10, 1, 0.1, 0.01, 0.001]}),
    "svr": Estimator(
        _svr,
        lambda inputs: {"gamma": _gammas(inputs), "C": [0.3, 1, 3, 20], "epsilon": [0.1]},
        keeps_rows=True,
    ),
    "krr": Estimator(
        _krr, lambda inputs: {"gamma": _gammas(inputs), "alpha": [10, 1, 0.1, 0.01]}, keeps_rows=True
    ),
    "nystroem": Estimator(
        Nystroem,
        lambda inputs: {"gamma": _gammas(inputs), "alpha": [10, 1, 0.1, 0.01]},
        Nystroem.export,
        search_rows=2000,
    ),
    "msvr": Estimator(
        MultiSvr,
        lambda inputs: {"gamma": _gammas(inputs), "C": [0.3, 3, 20], "epsilon": [0.1]},
        MultiSvr.export,
        keeps_rows=True,
        search_rows=600,
    ),
    "grnn": Estimator(
        Grnn,
        lambda inputs: {"gamma": [factor / inputs for factor in (1, 2, 4, 8, 16, 32)]},
        Grnn.export,
        keeps_rows=True,
    ),
}
