"""The rows of speed.py that sample by NUTS, beside hand-written PyMC."""

import os
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import arviz as az
import handwritten_composed as composed
import handwritten_pymc as baseline
import handwritten_regression
import numpy as np
import pandas as pd
import pymc as pm
from large_samples import USE, lots, voltage_test
from numpy.testing import assert_allclose
from timing import Result, python, race

import lifezoo as lz

PE, BEARINGS = "poisson_exponential", baseline.BEARINGS


def baseline_fit(run: int, prior: str = "reference") -> Any:
    with baseline.model(BEARINGS, prior):
        return pm.sample(draws=1000, chains=4, random_seed=run, progressbar=False)


def assert_sampled_means_agree(idata: Any, summary: Any) -> None:
    theirs = az.summary(idata, round_to="none").loc[summary.index]
    errors = np.hypot(theirs["mcse_mean"], summary.get("mcse_mean", 0))
    assert (abs(theirs["mean"] - summary["mean"]) < 4 * errors).all(), (theirs, summary)


def further_fit() -> Iterator[Result]:
    priors, sizes = ["reference", "jeffreys", "mdip", "gamma(2, 0.2)", "box_tiao", "jeffreys_rule"], []

    def ours(run: int) -> Any:
        times = BEARINGS * np.random.default_rng(run).lognormal(0, 0.02 * bool(run), BEARINGS.size)
        fit = lz.fit(times, PE, priors[run % len(priors)], seed=run, progress=False)
        summary, _ = fit.summary(), fit.check()
        sizes.append(summary["ess_bulk"].min())
        return summary

    theirs = baseline_fit(0)
    assert_sampled_means_agree(theirs, ours(0))
    times = race(ours, lambda run: baseline_fit(run, priors[run % 3]), 15, 6)
    remark = f"least bulk ESS {min(sizes):.0f}, against {az.summary(theirs)['ess_bulk'].min():.0f}"
    yield Result("A further NUTS fit", *times, 20, remark, min(sizes) >= 2000)


def first_fit() -> Iterator[Result]:
    ours = (
        "import lifezoo as lz\n"
        f"print(lz.fit(lz.dataset('bearings'), '{PE}', seed=1).summary().loc['theta', 'mean'])"
    )
    peer = (
        "import pymc as pm, handwritten_pymc as h\n"
        "with h.model(h.BEARINGS, 'reference'):\n"
        "    print(float(pm.sample(chains=4, random_seed=1, progressbar=False).posterior['theta'].mean()))"
    )
    assert_allclose(*(float(python("-c", code)) for code in (ours, peer)), atol=0.4)  # four errors
    yield Result(
        "The first NUTS fit", *race(lambda _: python("-c", ours), lambda _: python("-c", peer), 3), 1
    )

    def cold(code: str) -> None:
        with tempfile.TemporaryDirectory() as cache:
            python("-c", code, env=os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"})

    yield Result("The same, with no compile cache", *race(lambda _: cold(ours), lambda _: cold(peer), 3), 1.5)


def _beside_handwritten(table: Callable[[int], pd.DataFrame], formula: str, runs: int) -> tuple[Any, ...]:
    """Both times, and the least bulk ESS of each side's coefficient, shape and sd, as medians over runs."""
    sizes: tuple[list[float], list[float]] = [], []
    traces = []

    def ours(run: int) -> pd.DataFrame:
        rows = table(run)
        data = lz.LifeData(rows["time"], rows["failed"], covariates=rows.drop(columns=["time", "failed"]))
        fit = lz.fit(data, "weibull", formula=formula, seed=run, progress=False)
        summary, _, _ = fit.summary(), fit.check(), fit.life(0.1, at=USE)
        sizes[0].append(summary["ess_bulk"].min())
        return summary

    def peer(run: int) -> None:
        rows = table(run)
        arrays = rows["time"].to_numpy(), rows["failed"].to_numpy(), rows[["x"]].to_numpy()
        with handwritten_regression.model(*arrays, pd.factorize(rows["lot"])[0] if "lot" in rows else None):
            traces.append(pm.sample(draws=1000, chains=4, random_seed=run, progressbar=False))

    peer(0)
    mine, theirs = ours(0).loc["x"], az.summary(traces[0], ["slopes"], round_to="none").iloc[0]
    assert abs(mine["mean"] - theirs["mean"]) < 4 * np.hypot(mine["mcse_mean"], theirs["mcse_mean"])
    times = race(ours, peer, runs, 3)
    sizes[1].extend(
        az.summary(trace, ["~effects"] if "|" in formula else None)["ess_bulk"].min() for trace in traces
    )
    least = [float(np.median(side)) for side in sizes]
    return times, f"least bulk ESS {least[0]:.0f}, against {least[1]:.0f}", least[0] >= least[1]


def further_regression() -> Iterator[Result]:
    times, remark, _ = _beside_handwritten(voltage_test, "x", 7)
    yield Result("A further NUTS regression, 76 units", *times, 10, remark)


def further_pooled() -> Iterator[Result]:
    times, *sizes = _beside_handwritten(lambda run: lots(100, run), "x + (1|lot)", 5)
    yield Result("A further pooled NUTS fit, 100 lots", *times, 2, *sizes)


def _beside_composed(
    ours: Callable[[int], lz.Fit], peer: Callable[[int], pm.Model], name: str, theirs: Callable[[Any], Any]
) -> tuple[float, float]:
    """Both times, once the two medians of a parameter agree to within a tenth of its interval."""

    def checked(run: int) -> pd.DataFrame:
        fit = ours(run)
        assert fit.check().ok
        return fit.summary()

    def sample(run: int) -> Any:
        return pm.sample(model=peer(run), draws=1000, chains=4, random_seed=run, progressbar=False)

    median, lower, upper = checked(0).loc[name, ["median", "lower", "upper"]]
    assert abs(np.median(theirs(sample(0).posterior)) - median) < (upper - lower) / 10
    return race(checked, sample, 5)


def step_stress() -> Iterator[Result]:
    def rows(run: int) -> tuple[np.ndarray, np.ndarray]:
        dose = 400 * np.random.default_rng(run).weibull(2, 60)
        life = np.where(dose < 200, dose, 200 + (dose - 200) / 3)
        return np.minimum(life, 300), life < 300

    def ours(run: int) -> lz.Fit:
        data = lz.LifeData(*rows(run), covariates=lz.steps(until=[200, 300], x=[0, 1]))
        return lz.fit(data, "weibull", formula="x", seed=run, progress=False)

    def peer(run: int) -> pm.Model:
        return composed.step_stress(*rows(run), 200, 0, 1)

    yield Result(
        "A further NUTS fit of step stress", *_beside_composed(ours, peer, "x", lambda d: d["slope"]), 5
    )


def degradation_paths() -> Iterator[Result]:
    unit, time = np.repeat(np.arange(15), 16), np.tile(250.0 * np.arange(1, 17), 15)

    def values(run: int) -> np.ndarray:
        rng = np.random.default_rng(run)
        return rng.normal(10 * time / rng.lognormal(8.5, 0.2, 15)[unit], 0.2)

    def ours(run: int) -> lz.Fit:
        data = lz.Readings(values(run), time, unit, threshold=10, initial=0)
        prior = "intercept=Normal(9, 2), sigma=LogNormal(0, 2)"
        return lz.fit(data, "degradation_path", prior, seed=run, progress=False)

    def peer(run: int) -> pm.Model:
        return composed.paths(values(run), time, unit, 10)

    both = _beside_composed(ours, peer, "sd(unit)", lambda d: d["sd"])
    yield Result("A further NUTS fit of degradation paths", *both, 3)


def mixture() -> Iterator[Result]:
    def times(run: int) -> np.ndarray:
        rng = np.random.default_rng(run)
        return np.where(rng.random(100) < 0.3, 20 * rng.weibull(1.5, 100), 400 * rng.weibull(3, 100))

    def ours(run: int) -> lz.Fit:
        return lz.fit(times(run), lz.mixture("weibull", "weibull"), seed=run, progress=False)

    both = _beside_composed(
        ours, lambda run: composed.mixture(times(run)), "fraction", lambda d: d["fraction"]
    )
    yield Result("A further NUTS fit of a mixture", *both, 3)
