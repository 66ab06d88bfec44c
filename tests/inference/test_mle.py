"""Maximum likelihood where it is a peak, a limit, a ridge, or missing."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import lifezoo as lz

INF, SHOCKS = np.inf, lz.dataset("shock_absorbers")
PROPER = {
    "weibull": "shape=LogNormal(0, 0.5), scale=LogNormal(4, 2)",
    "loglogistic": "shape=LogNormal(0, 0.5), scale=LogNormal(4, 2)",
    "lognormal": "sigma=LogNormal(0, 0.5), mu=Normal(4, 2)",
    "shifted_exponential": "threshold=Normal(0, 50), scale=LogNormal(4, 1)",
    "poisson_exponential": "gamma(2, 1, 2, 100)",
    "exponential": "gamma(1, 1)",
}
ONE_FAILURE = lz.LifeData([100, 50], [1, 0], count=[1, 5])


def mle(data, model, prior=None):
    return lz.fit(data, model, prior or PROPER[model], method="exact").mle()


@pytest.mark.parametrize(
    ("data", "model"),
    [
        *((ONE_FAILURE, model) for model in list(PROPER)[:5]),
        (lz.LifeData([100, 100], [1, 0], count=[1, 500]), "weibull"),
        ([1000.4 - 1000.1, 2000.5 - 2000.2, 0.3], "lognormal"),
        ([0, 0], "exponential"),
    ],
)
def test_an_unbounded_likelihood_is_refused(data, model):
    with pytest.raises(ValueError, match="no maximum"):
        mle(data, model)


@pytest.mark.parametrize("model", list(PROPER)[:5])
def test_one_inspection_leaves_a_ridge(model):
    estimates = mle(lz.LifeData.from_intervals([0, 100], [100, INF], count=[3, 7]), model)
    assert estimates.iloc[:2].isna().all() and "ridge" in estimates.attrs["notes"][0]
    assert estimates["log_likelihood"] == pytest.approx(3 * np.log(0.3) + 7 * np.log(0.7))


@pytest.mark.parametrize(
    ("bounds", "counts", "expected"),
    [
        (([100, 50], [INF, INF]), 1, [np.nan, INF, 0]),
        (([80, 50], [120, INF]), 1, [INF, np.nan, 0]),
        (([0, 50, 0, 100], [50, INF, 100, INF]), [5, 5, 3, 7], [0, INF, 8 * np.log(0.4) + 12 * np.log(0.6)]),
    ],
    ids=["no failures", "a common age", "fewer failed later"],
)
def test_limits_are_zero_or_infinite(bounds, counts, expected):
    estimates = mle(lz.LifeData.from_intervals(*bounds, count=counts), "weibull")
    assert estimates.tolist() == pytest.approx(expected, nan_ok=True, rel=1e-7, abs=1e-20)
    assert bool(estimates.attrs["notes"]) == np.isnan(expected).any()


def test_two_adjacent_intervals_drive_the_spread_to_zero():
    data = lz.LifeData.from_intervals([60, 90, 90], [90, 120, INF], count=[1, 8, 1])
    assert mle(data, "lognormal")["sigma"] == 0


def test_bunched_times_have_a_maximum():
    times = 1e9 + np.array([0, 1, 2, 5])
    estimates = mle(times, "lognormal")
    assert estimates["sigma"] == pytest.approx(times.std() / 1e9, rel=1e-4)
    assert estimates.attrs["notes"] == []


@pytest.mark.parametrize(("model", "family"), [("weibull", stats.weibull_min), ("loglogistic", stats.fisk)])
def test_a_fixed_b10_is_honoured(model, family):
    def law(shape):
        return family(shape, scale=5000 / family.ppf(0.1, shape))

    def depth(shape):
        terms = np.where(SHOCKS.event, law(shape).logpdf(SHOCKS.time), law(shape).logsf(SHOCKS.time))
        return -terms @ SHOCKS.count

    best = minimize_scalar(depth, bounds=(0.3, 5), options={"xatol": 1e-9})
    expected = [best.x, law(best.x).kwds["scale"], -best.fun]
    assert mle(SHOCKS, model, {"B10": 5000}).tolist() == pytest.approx(expected, rel=1e-5)
