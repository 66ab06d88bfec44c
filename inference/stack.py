"""Everything that differs between ArviZ 1 (Python 3.12 and later) and ArviZ 0.23 (Python 3.11)."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from ..models.support.threads import exclusively

_TAIL_PROB = 0.89  # ArviZ 1's default, so that our tail ESS is the one in its summary
_USUAL = {"data.sample_dims": ("chain", "draw"), "stats.module": "base"}  # whatever the user's rcParams say


@cache
def _arviz() -> Any:
    with exclusively(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces version 1 on import
        import arviz

    return arviz


def is_current() -> bool:
    """Whether this is ArviZ 1."""
    return not _arviz().__version__.startswith("0.")


@exclusively()
def effective_sizes(series: np.ndarray, method: str) -> Any:
    """ArviZ's effective sample size of series whose last axes are chain and draw."""
    if is_current():
        from arviz_stats.base import array_stats

        return array_stats.ess(series, method=method, prob=_TAIL_PROB if method == "tail" else None)
    sizes = [_arviz().ess(one, method=method) for one in series.reshape(-1, *series.shape[-2:])]
    return np.reshape(sizes, series.shape[:-2])


@exclusively()
def r_hat(series: np.ndarray) -> float:
    """ArviZ's rank-normalised split R-hat."""
    if is_current():
        from arviz_stats.base import array_stats

        return float(array_stats.rhat(series))
    return float(_arviz().rhat(series))


@exclusively()
def inference_data(groups: dict[str, Any]) -> Any:
    """What the installed ArviZ takes, from xarray Datasets by group."""
    if is_current():
        import xarray

        return xarray.DataTree.from_dict(groups)
    return _arviz().InferenceData(**groups)


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's PSIS leave-one-out log density and Pareto k, from independent draws."""
    import xarray

    values = xarray.Dataset({"time": (("chain", "draw", "entry"), log_likelihood)})
    groups = {"posterior": values.isel(entry=0), "log_likelihood": values}
    with exclusively(), warnings.catch_warnings():
        # The caller refits whatever ArviZ would warn about. Other threads' warnings must still be heard.
        warnings.filterwarnings("ignore", module="arviz|xarray|numpy")
        warnings.filterwarnings("ignore", message=".*Pareto")
        with _arviz().rc_context({"stats.ic_scale": "log"} | (_USUAL if is_current() else {})):
            result = _arviz().loo(inference_data(groups), pointwise=True, reff=1.0)
    return np.asarray(result.elpd_i if is_current() else result.loo_i), np.asarray(result.pareto_k)
