"""Pooled posteriors against closed forms, grids and simulation, and the check of the effects."""

import numpy as np
import pytest
import xarray as xr
from oracles import pooled_calibration
from oracles.calibration import LEVEL
from scipy import optimize, special, stats

import lifezoo as lz
from lifezoo.inference.sampling import compile as compiling
from lifezoo.inference.stack import inference_data
from lifezoo.workflow.results.answers import state_of

pytestmark = pytest.mark.slow

POINTS, LEVELS = ["median", "lower", "upper"], np.array([0.5, 0.025, 0.975])
LOT = np.repeat(np.arange(6), [1, 2, 3, 4, 4, 6])
X, NOISE = np.random.default_rng(0).standard_normal((2, LOT.size))
Y = 3 + 0.4 * X + np.array([0.9, -0.5, 0.1, 0.6, -0.8, 0.0])[LOT] + 0.4 * NOISE


def assert_near(row, right, scale=np.log):
    """Within the promised 1% of the interval's width."""
    assert scale(row[POINTS].to_numpy(float)) == pytest.approx(right, abs=0.01 * (right[2] - right[1]))


def quantiles_of(cdf):
    return np.array([optimize.brentq(lambda x, p=p: cdf(x) - p, -40, 40) for p in LEVELS])


def marginal_quantiles(grid, mass):
    return np.interp(LEVELS, np.cumsum(mass) - mass / 2, grid)


class Normal:
    """The mixed linear model on a grid of log sigma and log sd, with the rest in closed form."""

    log_sigma, log_sd = np.linspace(-2.6, 1, 121), np.linspace(-9, 2.6, 233)

    def __init__(self, rows=slice(None)):
        self.y, self.x, self.lot = Y[rows], np.column_stack([np.ones(X.size), X])[rows], LOT[rows]
        self.sigma, self.sd = np.exp(np.meshgrid(self.log_sigma, self.log_sd, indexing="ij"))
        sizes, self.turn = np.linalg.eigh((self.lot == self.lot[:, None]) * 1.0)
        self.precisions = 1 / (self.sigma[..., None] ** 2 + self.sd[..., None] ** 2 * sizes)
        x, y = self.turn.T @ self.x, self.turn.T @ self.y
        self.covariance = np.linalg.inv(np.einsum("...i,ij,ik->...jk", self.precisions, x, x))
        self.beta = np.einsum("...jk,...k->...j", self.covariance, (self.precisions * y) @ x)
        self.residuals = y - self.beta @ x.T
        logs = (np.log(self.precisions / (2 * np.pi)) - self.precisions * self.residuals**2).sum(axis=-1) / 2
        logs += (
            np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2 - self.y.sum() + np.log(self.sd) - self.sd
        )
        self.log_evidence, self.mass = special.logsumexp(logs) + np.log(0.03 * 0.05), special.softmax(logs)

    def log_b10(self, x, lot):
        shared = self.precisions * (self.turn.T @ (self.lot == lot)) * self.sd[..., None] ** 2
        row = np.array([1, x]) - shared @ (self.turn.T @ self.x)
        mean = self.beta @ [1, x] + (shared * self.residuals).sum(axis=-1) + self.sigma * stats.norm.ppf(0.1)
        variance = self.sd**2 - (shared**2 / self.precisions).sum(axis=-1)
        variance += np.einsum("...j,...jk,...k", row, self.covariance, row)
        return quantiles_of(lambda w: (self.mass * special.ndtr((w - mean) / np.sqrt(variance))).sum())


@pytest.fixture(scope="module")
def normal():
    return Normal()


@pytest.mark.parametrize("quadrature", [False, True], ids=["closed", "quadrature"])
def test_the_lognormal_has_its_closed_form_marginal_likelihood(normal, quadrature):
    # Survivors of no age add nothing, but leave the fit no closed form for any lot.
    more = 6 * quadrature
    covariates = {"x": np.append(X, np.zeros(more)), "lot": np.append(LOT, np.arange(more))}
    times = np.append(np.exp(Y), np.full(more, 1e-40))
    data = lz.LifeData(times, times > 1e-40, covariates=covariates)
    fit = lz.fit(data, "lognormal", formula="x + (1|lot)", method="exact")
    # The fit integrates over standardised coefficients, and over a score whose density is not normalised.
    constant = np.log(2 * np.pi) / 2 + np.log(covariates["x"].std())
    assert state_of(fit).exact.log_evidence - constant == pytest.approx(normal.log_evidence, abs=0.006)
    assert_near(fit.summary().loc["sigma"], marginal_quantiles(normal.log_sigma, normal.mass.sum(axis=1)))
    assert_near(fit.summary().loc["sd(lot)"], marginal_quantiles(normal.log_sd, normal.mass.sum(axis=0)))
    assert_near(fit.life(0.1, at={"x": 1}).iloc[0], normal.log_b10(1, None))
    for lot in (0, 5):
        assert_near(fit.life(0.1, at={"x": 1, "lot": lot}).iloc[0], normal.log_b10(1, lot))


def test_leave_one_out_is_the_ratio_of_marginal_likelihoods(normal):
    data = lz.LifeData(np.exp(Y), covariates={"x": X, "lot": LOT})
    table = lz.compare_models(data, "lognormal", formula=["x", "x + (1|lot)"])
    right = sum(normal.log_evidence - Normal(np.arange(Y.size) != row).log_evidence for row in range(Y.size))
    assert table.index[0] == "lognormal ~ x + (1|lot)"
    assert table["elpd_loo"].iloc[0] == pytest.approx(right, abs=5 * 0.06)  # five Monte Carlo errors


@pytest.mark.parametrize("apart", [1.0, 0.02])
def test_maximum_likelihood_is_that_of_a_balanced_analysis_of_variance(apart):
    y = np.random.default_rng(1).standard_normal((5, 4))
    y += apart * np.arange(5)[:, None] - y.mean(axis=1, keepdims=True)
    data = lz.LifeData(np.exp(y.ravel()), covariates={"lot": np.repeat(np.arange(5), 4)})
    found = lz.fit(data, "lognormal", formula="(1|lot)", method="exact").mle()
    within = y.var(axis=1, ddof=1).mean()
    between = y.mean(axis=1).var() - within / 4
    right = [y.mean(), *np.sqrt([within, between] if between > 0 else [y.var(), 0])]
    assert (between > 0) == (apart == 1) and found.iloc[:3].tolist() == pytest.approx(right, abs=1e-5)


class Poisson:
    """Exponential lots on a grid of the intercept, log sd and each lot's log mean life."""

    failures, running, age = np.array([0, 1, 4, 9, 3]), np.array([12, 6, 9, 3, 0]), 2.0

    def __init__(self):
        self.level, sd = np.linspace(-8, 30, 761), np.exp(np.linspace(-3.5, 2.5, 61))
        exposure = self.failures * 1.0 + self.running * self.age
        self.own = np.exp(-np.outer(self.failures, self.level) - np.outer(exposure, np.exp(-self.level)))
        self.kernels = stats.norm.pdf(self.level, np.linspace(-5, 12, 171)[:, None, None], sd[:, None])
        self.each = self.kernels @ self.own.T + 1e-300
        self.mass = special.softmax(np.log(self.each).sum(axis=-1) + np.log(sd) - sd)

    def mass_of(self, lot):
        return np.einsum("ij,ijk->k", self.mass / self.each[..., lot], self.kernels) * self.own[lot]

    def forecast(self, horizon):
        """The probability of each count."""
        z = np.exp(-2j * np.pi * np.arange(32) / 32)
        generating = self.mass[..., None]
        for lot, running in enumerate(self.running):
            given = (1 + np.expm1(-horizon * np.exp(-self.level))[:, None] * (1 - z)) ** running
            generating = (
                generating * (self.kernels @ (self.own[lot, :, None] * given)) / self.each[..., lot, None]
            )
        return np.fft.ifft(generating.sum(axis=(0, 1))).real

    @property
    def data(self):
        counts, lots = np.append(self.failures, self.running), np.tile(list("abcde"), 2)
        kept, failed = counts > 0, np.arange(10) < 5
        times = np.where(failed, 1.0, self.age)
        return lz.LifeData(times[kept], failed[kept], count=counts[kept], covariates={"lot": lots[kept]})


@pytest.fixture(scope="module")
def poisson():
    grid = Poisson()
    return grid, lz.fit(grid.data, "exponential", formula="(1|lot)", method="exact")


def test_every_lots_answer_and_its_moments_are_those_of_a_grid(poisson):
    grid, fit = poisson
    table = fit.lots("mean_life()")
    assert table["failures"].tolist() == grid.failures.tolist() and table["units"].tolist() == [
        12,
        7,
        13,
        12,
        3,
    ]
    for lot, (_, row) in enumerate(table.iterrows()):
        assert_near(row, marginal_quantiles(grid.level, grid.mass_of(lot)))
    # A lot with d failures has moments up to the d-th, and a new lot has none.
    assert np.isinf(table[["mean", "sd"]]).sum(axis=1).tolist() == [2, 1, 0, 0, 0]
    assert np.isinf(fit.mean_life()["mean"]).all()
    means = [grid.mass_of(lot) @ np.exp(grid.level) for lot in range(1, 5)]
    assert table["mean"].iloc[1:].tolist() == pytest.approx(means, rel=0.01)


def test_a_forecast_runs_each_survivor_in_its_own_lot(poisson):
    grid, fit = poisson
    chances, counts, row = grid.forecast(3.0), np.arange(32), fit.forecast(3.0).iloc[0]
    mean = chances @ counts
    assert row[POINTS].tolist() == np.searchsorted(chances.cumsum(), LEVELS).tolist()
    assert row[["mean", "sd"]].tolist() == pytest.approx(
        [mean, np.sqrt(chances @ counts**2 - mean**2)], rel=0.01
    )
    own = 12 * grid.mass_of(0) @ -np.expm1(-3 * np.exp(-grid.level))
    assert fit.forecast(3.0, at={"lot": "a"})["mean"].iloc[0] == pytest.approx(own, rel=0.02)


def test_the_cost_of_replacement_has_a_mean_in_a_known_lot_and_none_in_a_new_one(poisson):
    grid, fit = poisson
    known, new = fit.replacement(1, 5, at={"lot": "c"}), fit.replacement(1, 5)
    assert known["cost_rate"].iloc[0] == pytest.approx(5 * grid.mass_of(2) @ np.exp(-grid.level), rel=0.01)
    assert ["median" in " ".join(table.attrs["notes"]) for table in (known, new)] == [False, True]


def test_ranks_are_uniform():
    assert min(pooled_calibration.p_values("weibull", "exact", 40)[0].values()) > LEVEL


def test_calibration_fails_when_the_lots_are_pooled_too_hard():
    found = pooled_calibration.p_values("weibull", "exact", 10, sd="Uniform(0.01, 0.02)")[0]
    assert max(found["sd(lot)"], found["B10 of a new lot"]) < LEVEL


def sampled(sd):
    """Ten lots whose effects and lives are evenly spaced quantiles, so that they do scatter by `sd`."""
    lot = np.arange(120) % 10
    effects = sd * stats.norm.ppf((lot + 0.5) / 10)
    lives = np.exp(effects) * stats.weibull_min(3).ppf((np.arange(120) + 0.5) / 120)
    data = lz.LifeData(np.minimum(lives, end := np.median(lives)), lives < end, covariates={"lot": lot + 100})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiling, "_by_numba", lambda _: pytest.fail("The slow compiler was reached."))
        return lz.fit(data, "weibull", formula="(1|lot)", seed=1)


@pytest.fixture(scope="module")
def scattered():
    return sampled(3.0)


def test_nuts_does_not_diverge_whether_the_lots_are_alike_or_far_apart(scattered):
    for fit, (low, high) in ((sampled(0.0), (0, 0.15)), (scattered, (1.5, 5))):
        assert low < fit.summary().loc["sd(lot)", "median"] < high and fit.summary()["ess_bulk"].min() > 2000
        assert fit.check().ok and not fit.idata.sample_stats["diverging"].any()
        assert {"sd(lot)", "effect(lot), as scores"} <= set(fit.check().table.index.get_level_values(0))
        assert fit.idata.posterior["effect(lot)"].coords["lot"].values.tolist() == list(range(100, 110))


def test_sampled_effects_survive_saving(scattered, tmp_path):
    scattered.save(tmp_path / "fit.nc")
    loaded = lz.load(tmp_path / "fit.nc")
    assert loaded.idata.posterior["effect(lot)"].equals(scattered.idata.posterior["effect(lot)"])
    assert loaded.check().message == scattered.check().message


def checked(fit, change):
    draws = xr.Dataset(dict(fit.idata.posterior.data_vars))
    return fit.check(inference_data({"posterior": change(draws)}))


@pytest.mark.parametrize(
    "fault",
    [
        lambda u: u + 0.09 * (u["lot"] == 101),  # a z of 9 ± 1, against the limit of 4
        lambda u: 0.97 * u,
        lambda u: u.roll(draw=500),  # each marginal is still right
        lambda u: u.roll(lot=1),
    ],
    ids=["one lot moved", "shrunk", "apart from the parameters", "mislabelled"],
)
def test_wrong_effects_fail_the_check(scattered, fault):
    found = checked(scattered, lambda draws: draws.assign({"effect(lot)": fault(draws["effect(lot)"])}))
    assert found.ok is False and "effect" in found.message


def test_effects_are_matched_by_label_and_their_absence_is_told(scattered):
    assert checked(scattered, lambda draws: draws.isel(lot=slice(None, None, -1))).ok
    assert "no effects to check" in checked(scattered, lambda draws: draws.drop_vars("effect(lot)")).message
    with pytest.raises(ValueError, match="whose labels are 100, 101"):
        checked(scattered, lambda draws: draws.isel(lot=slice(3)))
