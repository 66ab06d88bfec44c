"""The rows of speed.py that time exact posteriors, beside SurPyval and lifelines."""

from collections.abc import Iterator
from typing import Any

import lifelines  # pyright: ignore[reportMissingImports]
import numpy as np
import pandas as pd
import surpyval
from large_samples import USE, censored_rows, exact_answers, regression_answers, regression_rows, voltage_test
from numpy.testing import assert_allclose
from timing import Result, python, race

import lifezoo as lz

PE, POINTS = "poisson_exponential", ["median", "lower", "upper"]
ONE_SAMPLE = [
    "exponential",
    "shifted_exponential",
    "random_censoring",
    PE,
    "weibull",
    "lognormal",
    "loglogistic",
]


def surpyval_answers(time: np.ndarray, event: np.ndarray) -> list[Any]:
    model = surpyval.Weibull.fit_bayes(time, 1 - event.astype(int))
    return [model.param_cri("beta"), model.param_cri("alpha"), model.quantile_cri(0.1)]


def small_weibull() -> Iterator[Result]:
    shocks = lz.dataset("shock_absorbers")
    rows = np.array(shocks.time), np.array(shocks.event)
    _, summary, life = exact_answers(*rows, "weibull")
    bounds = np.vstack([summary[POINTS[1:]], life[POINTS[1:]]])
    assert_allclose(bounds, np.vstack(surpyval_answers(*rows)), rtol=2e-3)
    times = race(lambda _: exact_answers(*rows, "weibull"), lambda _: surpyval_answers(*rows), 31, 5)
    yield Result("Exact Weibull, shock absorbers", *times, 10, "against SurPyval")


def _assert_near_the_peak(summary: pd.DataFrame, estimates: Any, errors: Any) -> None:
    """On many rows, the posterior is the normal distribution that maximum likelihood gives."""
    assert (abs(summary["median"].to_numpy() - estimates) < 0.05 * np.array(errors)).all()
    assert_allclose((summary["upper"] - summary["lower"]) / 3.92, errors, rtol=2e-2)


def large_weibull() -> Iterator[Result]:
    rows = [censored_rows(100_000, run) for run in range(10)]
    theirs = lifelines.WeibullFitter().fit(*rows[0]).summary.loc[["rho_", "lambda_"]]
    _assert_near_the_peak(exact_answers(*rows[0], "weibull")[1], theirs["coef"], theirs["se(coef)"])
    times = race(
        lambda run: exact_answers(*rows[run], "weibull"),
        lambda run: lifelines.WeibullFitter().fit(*rows[run]),
        9,
    )
    yield Result("Exact Weibull, 100,000 rows", *times, 1, "against lifelines' ML fit")


def intervals() -> Iterator[Result]:
    def bounds(rng: np.random.Generator, size: int = 100_000) -> np.ndarray:
        return 1000 * rng.weibull(2, size) * rng.uniform([[0.5], [1]], [[1], [1.5]], (2, size))

    def ours(run: int) -> pd.DataFrame:
        fit = lz.fit(lz.LifeData.from_intervals(*rows[run]), "weibull", method="exact")
        return (fit.summary(), fit.check(), fit.life(0.1))[0]

    def peer(run: int) -> Any:
        return lifelines.WeibullFitter().fit_interval_censoring(*rows[run])

    rows = [bounds(np.random.default_rng(run)) for run in range(8)]
    theirs = peer(0).summary.loc[["rho_", "lambda_"]]
    _assert_near_the_peak(ours(0), theirs["coef"], theirs["se(coef)"])
    yield Result("Exact Weibull, 100,000 intervals", *race(ours, peer, 7), 1, "against lifelines' ML fit")


def small_regression() -> Iterator[Result]:
    def peer(run: int) -> np.ndarray:
        rows, vague = tests[run], {"coef_0": surpyval.Normal.from_params([0, 1000])}
        fitted = surpyval.WeibullAFT.fit_bayes(rows["time"], rows[["x"]].to_numpy(), priors=vague)
        return np.ravel(fitted.quantile_cri(0.1, [USE["x"]], bound="lower"))

    tests = [voltage_test(run) for run in range(48)]
    life = regression_answers(tests[0], USE)[0].life(0.1, at=USE, interval="lower")
    assert_allclose(
        life["lower"], peer(0), rtol=0.25
    )  # the peer's is a normal approximation, far from the data
    times = race(lambda run: regression_answers(tests[run], USE), peer, 15, 3)
    yield Result("Exact regression, 76 units", *times, 10, "against SurPyval")


def large_regression() -> Iterator[Result]:
    def peer(run: int) -> Any:
        return lifelines.WeibullAFTFitter().fit(rows[run], "time", "failed")

    rows = [regression_rows(100_000, run) for run in range(6)]
    theirs = peer(0).summary.loc["lambda_"].drop("Intercept")
    _assert_near_the_peak(
        regression_answers(rows[0])[1].loc[theirs.index], theirs["coef"], theirs["se(coef)"]
    )
    times = race(lambda run: regression_answers(rows[run]), peer, 5)
    yield Result("Exact regression, 100,000 rows", *times, 1, "against lifelines' ML fit")


def million_rows() -> Iterator[Result]:
    large, small = censored_rows(1_000_000, 0), censored_rows(100_000, 0)
    for model in ONE_SAMPLE:
        fit, summary, _ = exact_answers(*large, model)
        gaps = abs(summary["median"] - fit.mle()[summary.index]) / (summary["upper"] - summary["lower"])
        assert (gaps < 0.25).all(), (model, gaps)
        times = race(*(lambda _, r=rows, m=model: exact_answers(*r, m) for rows in (large, small)), 7)
        memory = int(python("large_samples.py", model, "1000000"))
        remark = f"{times[0] / times[1]:.1f} times the time of 100,000 rows, in {memory / 1e6:.0f} MB"
        yield Result(f"1,000,000 rows, {model}", *times, 1 / 12, remark, memory < 1e9)
    tables = regression_rows(1_000_000, 0), regression_rows(100_000, 0)
    times = race(*(lambda _, r=rows: regression_answers(r) for rows in tables), 3)
    memory = int(python("large_samples.py", "regression", "1000000"))
    remark = f"{times[0] / times[1]:.1f} times the time of 100,000 rows, in {memory / 1e6:.0f} MB"
    yield Result("1,000,000 rows, four covariates", *times, 1 / 12, remark, memory < 2e9)
