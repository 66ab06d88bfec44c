"""One seed gives different problems independent draws, and one problem the same draws."""

import os
import pickle
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifezoo as lz

TIMES = np.array([3.0, 5, 8, 13, 21, 34])
TABLE = {"x": [0, 0, 1, 1, 2, 2], "y": [0, 1, 1, 2, 2, 2]}


def draws(fit, name=None):
    posterior = fit.idata.posterior
    return posterior[name or next(iter(posterior.data_vars))].to_numpy().ravel()


def assert_uncorrelated(first, second, effective=None):
    # Independent samples have a rank correlation of sd 1/sqrt(n). Six sd are passed once in 5e8.
    assert abs(stats.spearmanr(first, second)[0]) < 6 / np.sqrt(effective or len(first))


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_the_share_of_two_rates_has_its_beta_law(method):
    a, b = (
        draws(lz.fit(times, "exponential", "jeffreys", method=method, seed=1)) * times.sum()
        for times in (TIMES, TIMES * 3)
    )
    # Each is Gamma(6, 1). With an ESS of 400, which the check demands, DKW bounds the chance by 2e-8.
    assert stats.kstest(a / (a + b), stats.beta(6, 6).cdf).statistic < 3 / np.sqrt(400)


def lives(**columns):
    return lz.LifeData(TIMES, **columns)


def with_prior(belief):
    return TIMES, "exponential", {"rate": belief}, {}


DIFFERENT = {
    "data": lambda: [
        (data, "weibull", None, {})
        for data in (
            TIMES,
            TIMES * 2,
            lives(event=[1, 1, 1, 1, 1, 0]),
            lives(entry=[0, 0, 0, 0, 0, 1]),
            lives(count=2),
            lives(group="a"),
            lives(group="b"),
        )
    ],
    "model": lambda: [(TIMES, model, None, {}) for model in ("weibull", "lognormal", "loglogistic")],
    "definition": lambda: [
        (TIMES, lz.define("law", survival=text), {"s": lz.between(1, 100)}, {})
        for text in ("exp(-t/s)", "exp(-(t/s)**2)")
    ],
    "formula": lambda: [
        (lives(covariates=table), "exponential", None, {"formula": formula})
        for table, formula in ((TABLE, "x"), (TABLE, "y"), ({"x": TABLE["y"], "y": TABLE["x"]}, "x"))
    ],
    "prior": lambda: [
        (TIMES, "exponential", "jeffreys", {}),
        *((TIMES, "exponential", lz.prior("gamma", a=a, b=1), {}) for a in (1, 1 + 1e-9)),
        *(with_prior(lz.between(0.01, upper)) for upper in (1, 1 + 1e-9)),
        *(with_prior(family.dist(2, 3)) for family in (pm.Gamma, pm.Weibull)),
        *(with_prior(pm.Truncated.dist(pm.Gamma.dist(2, 3), upper=upper)) for upper in (5, 6)),
    ],
    "order": lambda: [
        (lives(group=list("ababab")), "ordered_rates", None, {"order": order}) for order in ("ab", "ba")
    ],
}


@pytest.mark.parametrize("difference", DIFFERENT)
def test_any_difference_in_the_problem_gives_another_stream(difference):
    fits = [
        lz.fit(
            *problem, method="exact", seed=1, **{k: [*v] if k == "order" else v for k, v in options.items()}
        )
        for *problem, options in DIFFERENT[difference]()
    ]
    for first, second in combinations(map(draws, fits), 2):
        assert_uncorrelated(first, second)


@pytest.mark.parametrize("seed", [None, 7])
def test_predictive_draws_of_different_problems_are_independent(seed):
    prior = lz.prior("gamma", a=20, b=200)
    fits = [lz.fit(times, "exponential", prior, method="exact", seed=1) for times in (TIMES, TIMES * 2)]
    after = [fit.sample_posterior_predictive(seed).posterior_predictive["time"][..., 0] for fit in fits]
    before = [fit.sample_prior_predictive(seed=seed).prior_predictive["time"][..., 0] for fit in fits]
    for pair in after, before:
        assert_uncorrelated(*map(np.ravel, pair))


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_the_modes_of_two_systems_are_all_independent(method):
    systems = [
        lz.fit_modes(lz.LifeData(times, mode=list("ababab")), "exponential", method=method, seed=1)
        for times in (TIMES, TIMES * 2)
    ]
    for first, second in combinations([fit for system in systems for fit in system.modes.values()], 2):
        assert_uncorrelated(draws(first), draws(second), effective=400)


def test_compared_models_have_independent_draws():
    fits = lz.compare_models(TIMES, ["weibull", "loglogistic"]).fits
    assert_uncorrelated(*map(draws, fits.values()))


def test_studies_of_different_truths_draw_different_samples():
    def relative_estimate(rate):
        return lz.simulate("exponential", {"rate": rate}, 5, "jeffreys", reps=3)["estimate"].item() / rate

    # On shared random numbers the two are equal, since the rate only rescales the lives.
    assert relative_estimate(1) != pytest.approx(relative_estimate(2), rel=1e-9)


REPEATED = """
import lifezoo as lz
data = lz.LifeData([3, 5, 8, 13, 21, 34], group=list("aabbcc"), covariates={"steel": list("uvuvuv")})
prior = {"shape": lz.between(1, 3), "steel[v]": lz.between(-2, 2)}
fit = lz.fit(data, "weibull", prior, formula="steel", method="exact", seed=1, draws=5)
drawn = str(fit.sample_posterior_predictive().posterior_predictive["time"].values.tolist())
"""


@pytest.mark.slow
def test_a_problem_repeats_in_another_process_and_after_saving(tmp_path):
    exec(REPEATED, here := {})
    other = subprocess.run(
        [sys.executable, "-c", REPEATED + "print(drawn)"],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert other.stdout.strip() == here["drawn"]
    here["fit"].save(tmp_path / "fit.nc")
    for copy in lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(here["fit"])):
        again = copy.with_prior(dict(reversed(here["prior"].items())))
        for fit in copy, again:
            drawn = fit.sample_posterior_predictive().posterior_predictive["time"]
            assert str(drawn.values.tolist()) == here["drawn"]


def test_draws_that_were_saved_under_older_streams_outlast_a_pickle():
    import xarray as xr

    path = Path(__file__).parents[1] / "data" / "fit_v2_regression.nc"
    saved = xr.load_dataset(path, group="posterior", engine="h5netcdf")["steel[é]"].to_numpy().ravel()
    fit = lz.load(path)
    assert fit.method == "exact"
    for copy in fit, pickle.loads(pickle.dumps(fit)):
        assert np.array_equal(draws(copy, "steel[é]"), saved)


def test_a_saved_system_keeps_its_modes_draws(tmp_path):
    system = lz.fit_modes(lives(mode=list("ababab")), "exponential", method="exact", seed=1)
    system.save(tmp_path / "system.nc")
    copy = lz.load(tmp_path / "system.nc").without("a")
    (kept,) = copy._values.values()
    assert np.array_equal(np.exp(kept.ravel()), draws(system.modes["b"]))
