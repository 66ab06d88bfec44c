"""Posteriors of three or more parameters, and of two that are both coefficients."""

from functools import cache

import numpy as np
import pytest
from oracles import interpreted, planted_faults
from scipy import stats
from toy_models import CURED

import lifezoo as lz
from lifezoo.inference.checking.check import search_for_mass
from lifezoo.inference.exact import sobol
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.models.assembly import advice
from lifezoo.models.assembly.entry import ZooEntry
from lifezoo.models.assembly.posing import pose
from lifezoo.models.core.quantities import LINEAR, Quantity
from lifezoo.models.core.verdict import Verdict
from lifezoo.models.parts.law import Law
from lifezoo.models.parts.parameter import Parameter
from lifezoo.models.priors.factors import Kernel
from lifezoo.models.priors.named import NamedPrior, PriorDensity

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")]
P = np.array([0.025, 0.5, 0.975])
LIVES = planted_faults.even_sample(30, 2)
DATA = lz.LifeData([*LIVES, 2500], [1] * 30 + [0], count=[1] * 30 + [20])
TWO_MODES = planted_faults.even_sample(30, 4), CURED, "scale=Gamma(20, 1.2e-4), b1=LogNormal(0, 2)"


def assert_close(found, expected):
    """To the promised 1% of the interval's width."""
    assert np.asarray(found, float) == pytest.approx(expected, abs=0.01 * (expected[2] - expected[0]))


def regression(rows, columns, prior=None):
    """A lognormal regression on uncentred columns: its posterior, and the least-squares fit."""
    rng = np.random.default_rng(columns)
    x = np.column_stack([np.ones(rows), rng.normal(3, 1, (rows, columns - 1))])
    y = x @ rng.normal(0, 0.3, columns) + 0.5 * rng.normal(size=rows)
    x, y, names = x[np.argsort(y)], np.sort(y), [f"c{k}" for k in range(columns)]

    class Rows(Law):
        parameters = (Parameter("sigma", ""), *(Parameter(n, "", positive=False, example=0.0) for n in names))

        def log_sf(self, t, args, xp):
            raise NotImplementedError

        def log_pdf(self, t, args, xp):
            own = x[np.searchsorted(np.exp(y), t)]
            mu = sum(args[name] * own[:, k] for k, name in enumerate(names))
            return -(((np.log(t) - mu) / np.exp(args["log_sigma"])) ** 2) / 2 - args["log_sigma"]

    class Regression(ZooEntry):
        name = title = "toy_regression"
        law = Rows()
        priors = (NamedPrior("flat", "", lambda: PriorDensity(dict.fromkeys(["sigma", *names], Kernel()))),)

        def verdict(self, samples, prior):
            orders = dict.fromkeys(self.model.example, rows - columns)
            return Verdict(orders, orders, *[lambda *_: 0.0] * 3)

    best, (squares,), *_ = np.linalg.lstsq(x, y)
    exact = ExactPosterior(pose(Regression().model, lz.LifeData(np.exp(y)), prior))
    return exact, best, np.linalg.inv(x.T @ x), squares


@pytest.mark.parametrize(("rows", "columns"), [(5, 2), (76, 2), (12, 6), (60, 19)])
def test_a_funnel_matches_its_closed_form(rows, columns):
    exact, best, inverse, squares = regression(rows, columns)
    ask, freedom = exact.target.parameter, rows - columns
    assert_close(exact.quantiles(ask("sigma"), P), np.log(squares / stats.chi2(freedom).isf(P)) / 2)
    for k in (0, columns - 1):
        law = stats.t(freedom, best[k], np.sqrt(inverse[k, k] * squares / freedom))
        assert_close(exact.quantiles(ask(f"c{k}"), P), law.ppf(P))
    assert exact.moments(ask(f"c{k}")) == pytest.approx([law.mean(), law.std()], abs=0.02 * law.std())
    assert search_for_mass(exact.target, exact, np.random.default_rng(0)).fault is None


@pytest.mark.parametrize("x", [-2.0, 0.0, 1e-4, 3.0])
def test_two_coefficients_give_a_line_at_any_point(x):
    exact, best, inverse, _ = regression(20, 2, {"sigma": 0.5})
    line, row = Quantity("line", lambda v: v["c0"] + x * v["c1"], LINEAR, np.inf), np.array([1, x])
    law = stats.norm(row @ best, 0.5 * np.sqrt(row @ inverse @ row))
    assert exact.quantiles(line, P) == pytest.approx(law.ppf(P), abs=1e-3 * law.std())


def test_a_quantity_that_turns_back_along_the_second_axis():
    exact, best, inverse, _ = regression(20, 2, {"sigma": 0.5})
    square = Quantity("square", lambda v: (v["c1"] - best[1]) ** 2 / (0.25 * inverse[1, 1]), LINEAR, np.inf)
    assert_close(exact.quantiles(square, P), stats.chi2(1).ppf(P))
    assert exact.cdf(square, np.ones(1)) == pytest.approx(stats.chi2(1).cdf(1), abs=0.005)


@cache
def grid():
    """The cured Weibull's posterior by brute force, on midpoints that are even in the prior's own scales."""
    axes = np.geomspace(550, 2600, 150), np.geomspace(0.7, 4, 100), np.arange(0.2525, 0.95, 0.005)
    scale, shape, fraction = np.meshgrid(*axes, indexing="ij", sparse=True)
    law = stats.weibull_min(shape, scale=scale)
    logs = sum(map(law.logpdf, LIVES)) + 30 * np.log(fraction) + 20 * np.log1p(-fraction * law.cdf(2500))
    weights = np.exp(logs - logs.max() + stats.norm(0.5, 0.5).logpdf(np.log(shape)))
    return {"scale": scale, "b1": shape, "fraction": fraction}, law, weights / weights.sum()


def grid_quantiles(values):
    weights = grid()[2]
    points, which = np.unique(np.broadcast_to(values, weights.shape), return_inverse=True)
    mass = np.bincount(which.ravel(), weights.ravel())
    return np.interp(P, np.cumsum(mass) - mass / 2, points)


def test_three_parameters_match_a_grid():
    (points, law, weights), fit = grid(), lz.fit(DATA, CURED, method="exact")
    for name, values in points.items():
        assert_close(fit.summary().loc[name, ["lower", "median", "upper"]], grid_quantiles(values))
    life = grid_quantiles(law.ppf(0.1 / points["fraction"]))
    assert_close(fit.life(0.1).iloc[0][["lower", "median", "upper"]], life)
    assert fit.summary().loc["b1", "mean"] == pytest.approx((weights * points["b1"]).sum(), rel=2e-3)
    early, late = (points["fraction"] * law.cdf(t) for t in (2500, 4000))
    assert fit.marginal("predict()").cdf(2500) == pytest.approx((weights * early).sum(), rel=2e-3)
    expected = 20 * (weights * (late - early) / (1 - early)).sum()
    assert fit.forecast(1500)["mean"].iloc[0] == pytest.approx(expected, rel=0.03)
    share, mass = points["fraction"].ravel(), weights.sum(axis=(0, 1))
    assert fit.marginal("fraction").pdf(share[70]) == pytest.approx(mass[70] / 0.005, rel=0.03)
    held = share[np.argsort(-mass)[np.cumsum(np.sort(mass)[::-1]) < 0.95]]
    shortest = fit.marginal("fraction").interval(0.95, interval="hdi")
    assert shortest == pytest.approx([held.min(), held.max()], abs=0.01)
    assert fit.mle()["fraction"] == pytest.approx(0.6, abs=0.005)


def test_nuts_matches_the_grid():
    fit = lz.fit(DATA, CURED, seed=1)
    assert fit.check().ok
    for name, values in grid()[0].items():
        below = (fit.idata.posterior[name].values[..., None] < grid_quantiles(values)).mean(axis=(0, 1))
        assert (np.abs(below - P) < 4 * np.sqrt(P * (1 - P) / 2000)).all()


def test_an_answer_does_not_depend_on_earlier_questions():
    fresh, used = (regression(8, 2)[0] for _ in range(2))
    ask = used.target.parameter
    used.quantiles(ask("c1"), np.array([1e-3])), used.pdf(ask("sigma"), np.zeros(1))
    assert (fresh.quantiles(ask("c1"), P) == used.quantiles(ask("c1"), P)).all()


def test_too_few_points_are_owned_up_to(monkeypatch):
    exact = regression(76, 2)[0]
    monkeypatch.setattr(sobol, "LAST_POWER", 11)
    with pytest.warns(lz.PosteriorWarning, match="did not reach 1%"):
        exact.quantiles(exact.target.parameter("c1"), np.array([1e-9]))


@pytest.mark.parametrize(
    ("problem", "fault"),
    [
        (TWO_MODES, lambda: planted_faults.dropped_mode(0)),
        (TWO_MODES, lambda: planted_faults.dropped_mode(1)),
        ((DATA, CURED), lambda: planted_faults.cut_tail(0.01)),
        ((DATA, CURED), planted_faults.missing_jacobian),
    ],
)
def test_a_planted_fault_fails_the_check(problem, fault):
    with fault(), pytest.warns(lz.PosteriorWarning, match="Check FAILED"):
        assert lz.fit(*problem, seed=1).check().ok is False


def test_two_modes_are_weighed_as_a_grid_weighs_them():
    lives = TWO_MODES[0]
    shape, scale = np.meshgrid(np.geomspace(0.03, 12, 400), np.geomspace(600, 1e6, 1500), indexing="ij")
    logs = sum(map(stats.weibull_min(shape, scale=scale).logpdf, lives))  # the fraction factors out
    logs += stats.gamma(20, scale=1 / 1.2e-4).logpdf(scale) + np.log(scale) - np.log(shape) ** 2 / 8
    weights = np.exp(logs - logs.max())
    fit = lz.fit(*TWO_MODES, method="exact")
    assert len(fit._exact.parts) == 2
    assert fit.marginal("scale").cdf(1e4) == pytest.approx(
        weights[scale < 1e4].sum() / weights.sum(), rel=0.01
    )


def test_advice_sees_all_three_axes():
    values, weights = advice._rough_posterior(pose(CURED, DATA))
    for name, points in grid()[0].items():
        assert weights @ values[name] == pytest.approx((grid()[2] * np.log(points)).sum(), abs=0.02)


def test_a_model_built_on_the_map_has_the_posterior_density(monkeypatch):
    monkeypatch.setattr(sobol.Sobol, "hard", True)
    model = lz.build(DATA, CURED)
    at = interpreted(model, [model.logp(), model["scale"], model["b1"], model["fraction"]])

    def gap(z):
        logp, scale, shape, fraction = at({"z": z})
        slopes = [
            np.log(at({"z": z + step})[1:]) - np.log(at({"z": z - step})[1:]) for step in 1e-5 * np.eye(3)
        ]
        law = stats.weibull_min(shape, scale=scale)
        expected = law.logpdf(LIVES).sum() + 31 * np.log(fraction) + 20 * np.log1p(-fraction * law.cdf(2500))
        return logp - expected - stats.norm(0.5, 0.5).logpdf(np.log(shape)) - np.linalg.slogdet(slopes)[1]

    assert np.ptp([gap(z) for z in np.random.default_rng(0).normal(size=(4, 3))]) < 1e-5
