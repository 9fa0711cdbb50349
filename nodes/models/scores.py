"""How well estimates match the truth."""

import numpy as np

from .dataset import Floats

METRICS = {"r2": "R²", "rmse": "RMSE", "mae": "MAE", "nrmse": "NRMSE", "vaf": "VAF", "correlation": "r"}


def scores(true: Floats, estimated: Floats) -> dict[str, Floats]:
    """Each of `METRICS`, for each channel. NRMSE is over the true range, and VAF is a fraction.

    All but RMSE and MAE are NaN where the truth never changes.
    """
    error, extent = estimated - true, np.ptp(true, axis=0)
    squared = np.mean(error**2, axis=0)
    variance = np.where(extent > 0, true.var(axis=0), np.nan)
    covariance = np.mean((true - true.mean(axis=0)) * (estimated - estimated.mean(axis=0)), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "r2": 1 - squared / variance,
            "rmse": np.sqrt(squared),
            "mae": np.abs(error).mean(axis=0),
            "nrmse": np.sqrt(squared) / np.where(extent > 0, extent, np.nan),
            "vaf": 1 - error.var(axis=0) / variance,
            "correlation": covariance / np.sqrt(variance * estimated.var(axis=0)),
        }
