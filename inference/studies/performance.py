"""How an estimator and its intervals did over a study's replicates, with Monte Carlo errors."""

import numpy as np

from ...models.core.quantities import LOG, Scale
from ..exact.proposal import pareto_k
from .study import DONE, FAILED, IMPROPER

_ROUNDING = 1e-12  # the width of the interval of a quantity that the prior fixes
_FEWEST_FOR_TAIL = 100  # distinct estimates


def performance(
    points: np.ndarray, status: np.ndarray, truth: np.ndarray, working_truth: np.ndarray, scale: Scale
) -> dict[str, float]:
    """The figures of one target under one prior, from its rows of `Outcomes` and each replicate's truth."""
    estimates, lower, upper, _ = points[status == DONE].T
    finite, working_truth = estimates[np.isfinite(estimates)], working_truth[status == DONE]
    error = finite - truth[status == DONE][np.isfinite(estimates)]
    slack = _ROUNDING * np.abs(np.nan_to_num(working_truth))
    figures = {
        "estimate": _average(finite),
        "bias": _average(error),
        "mae": _average(np.abs(error)),
        "mse": _average(error**2),
        "coverage": _average((lower - slack <= working_truth) & (working_truth <= upper + slack)),
        "length": _average(scale.natural(upper) - scale.natural(lower)),
        "median": _median(estimates[~np.isnan(estimates)]),
    }
    return {
        **{name: value for name, (value, _) in figures.items()},
        **{f"{name}_se": se for name, (_, se) in figures.items()},
        "reps": status.size,
        "improper": int((status == IMPROPER).sum()),
        "no_estimate": estimates.size - finite.size,
        "failed": int((status == FAILED).sum()),
    }


def bound_ratio(points: np.ndarray, status: np.ndarray, scale: Scale) -> dict[str, float]:
    """The median of upper / lower for a positive quantity. Unlike a mean length, it is robust."""
    _, lower, upper, _ = points[status == DONE].T
    ratio, error = _median(np.exp(upper - lower)) if scale is LOG else (np.nan, np.nan)
    return {"ratio": ratio, "ratio_se": error}


def has_heavy_tail(points: np.ndarray, status: np.ndarray) -> bool:
    """Whether the estimates' Pareto shape is above 1/2, where their variance is infinite."""
    estimates = points[(status == DONE) & np.isfinite(points[:, 0]), 0]
    if np.unique(estimates).size < _FEWEST_FOR_TAIL:
        return False
    return 0.5 < pareto_k(np.abs(estimates - np.median(estimates))) < np.inf


def calibration(points: np.ndarray, status: np.ndarray) -> dict[str, float]:
    """Test that the posterior probabilities below truths from the prior are uniform (Cook et al., 2006)."""
    from scipy.stats import kstest

    _, lower, upper, ranks = points[status == DONE].T
    ranks = ranks[~np.isclose(lower, upper, rtol=_ROUNDING, atol=0)]
    return {"calibration_p": float(kstest(ranks, "uniform").pvalue) if ranks.size else np.nan}


def _average(values: np.ndarray) -> tuple[float, float]:
    if values.size < 2:
        return float(values[0]) if values.size else np.nan, np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size))


def _median(values: np.ndarray) -> tuple[float, float]:
    """The error is a quarter of the gap between the order statistics two binomial sds either side."""
    if values.size < 2:
        return _average(values)
    ordered, step = np.sort(values), values.size**-0.5
    low, high = np.interp([0.5 - step, 0.5 + step], (np.arange(values.size) + 0.5) / values.size, ordered)
    return float(np.median(ordered)), float(high - low) / 4
