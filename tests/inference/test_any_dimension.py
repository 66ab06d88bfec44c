"""Fits with no exact posterior: what their check rests on, and their questions and decisions."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifezoo as lz
from lifezoo.inference.checking import check as checking
from lifezoo.inference.exact import sobol
from lifezoo.models.core import likelihood
from lifezoo.workflow.results import state

ROWS, SLOPES = 160, 35
NAMES = [f"x{k}" for k in range(SLOPES)]
AT = dict.fromkeys(NAMES, 0.1)
SHOCKS = lz.dataset("shock_absorbers")


@pytest.fixture(scope="module")
def wide():
    """A lognormal regression's fit, and its conjugate posterior's draws of mu at `AT` and of sigma."""
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(ROWS), rng.standard_normal((ROWS, SLOPES))])
    y = 5 + 0.3 * x[:, 1] + 0.4 * rng.standard_normal(ROWS)
    data = lz.LifeData(np.exp(y), covariates=pd.DataFrame(x[:, 1:], columns=NAMES))
    with pytest.warns(lz.PosteriorWarning, match="Not checked beyond the chains' diagnostics"):
        fit = lz.fit(data, "lognormal", formula=" + ".join(NAMES), seed=1)
    (best, (squares,), *_), row = np.linalg.lstsq(x, y), np.append(1, list(AT.values()))
    sigma = np.sqrt(squares / rng.chisquare(ROWS - SLOPES - 1, 400_000))
    mu = row @ best + sigma * np.sqrt(row @ np.linalg.solve(x.T @ x, row)) * rng.standard_normal(sigma.size)
    return fit, mu, sigma


@pytest.mark.slow
def test_past_thirty_parameters_only_diagnostics_stand_behind_the_draws(wide):
    fit = wide[0]
    assert (fit.check().basis, fit.check().ok) == ("diagnostics", None)
    assert "Basis:  diagnostics" in repr(fit) and "Check passed" not in repr(fit)
    with pytest.raises(lz.ConvergenceError, match="no exact method.*37 dimensions.*method='nuts'"):
        lz.fit(fit.data, "lognormal", formula=fit.formula, method="exact")


def test_questions_are_answered_from_the_draws(wide):
    fit, mu, sigma = wide
    life = fit.life(0.1, at=AT)
    wanted = np.quantile(np.exp(mu + sigma * stats.norm.ppf(0.1)), [0.5, 0.025, 0.975])
    for column, point in zip(("median", "lower", "upper"), wanted, strict=True):
        assert life[column].item() == pytest.approx(point, abs=5 * life.attrs["mcse"][column][0])
    new = fit.predict(at=AT)
    assert new["median"].item() == pytest.approx(np.exp(mu.mean()), abs=5 * new.attrs["mcse"]["median"][0])
    # At the peak, a kernel estimate from 1,000 effective draws has an sd of 4% and a bias of 3%.
    middle = np.median(sigma)
    assert fit.marginal("sigma").pdf(middle) == pytest.approx(stats.gaussian_kde(sigma)(middle)[0], rel=0.23)
    assert not any("exact one" in note for note in [*fit.notes, *life.attrs["notes"]])


def test_decisions_are_made_from_the_draws(wide):
    fit, mu, sigma = wide

    def cost(age):
        z = (np.log(age) - mu) / sigma
        length = age * stats.norm.sf(z) + np.exp(mu + sigma**2 / 2) * stats.norm.cdf(z - sigma)
        return (1 + 4 * stats.norm.cdf(z)) / length

    best = optimize.minimize_scalar(lambda age: cost(age).mean(), bounds=(20, 300))
    found = fit.replacement(1, 5, at=AT)
    assert found["cost_rate"].item() == pytest.approx(best.fun, abs=5 * cost(best.x).std() / np.sqrt(1000))
    assert cost(found["age"].item()).mean() < 1.001 * best.fun
    assert "rests on the draws" in found.attrs["notes"][-1]
    life = float(np.exp(np.median(mu - 1.35 * sigma)))
    plan, lasts = fit.plan_test(life, 0.9, at=AT).iloc[0], stats.norm.sf((np.log(life) - mu) / sigma)
    passes = lasts ** plan["units"]
    size = 1000 * passes.mean() ** 2 / (passes**2).mean()
    assert plan["units"] > 0
    assert passes @ (lasts > 0.9) / passes.sum() == pytest.approx(0.9, abs=0.01 + 5 * np.sqrt(0.09 / size))
    assert plan["p_pass"] == pytest.approx(passes.mean(), abs=5 * passes.std() / np.sqrt(1000))


@pytest.mark.slow
def test_it_is_plotted_reported_and_saved(wide, tmp_path):
    fit = wide[0]
    assert len(fit.plot("posterior", quantities=["sigma", "life(0.1)"], at=AT)) == 2
    plt.close("all")
    with pytest.warns(lz.PosteriorWarning, match="Not checked"):  # nor are the fits under other priors
        fit.report(tmp_path / "fit.html", at=AT)
    assert "Not checked beyond" in (tmp_path / "fit.html").read_text("utf-8")
    fit.save(tmp_path / "fit.nc")
    assert lz.load(tmp_path / "fit.nc").life(0.1, at=AT).equals(fit.life(0.1, at=AT))


@pytest.fixture
def no_exact(monkeypatch):
    monkeypatch.setattr(state, "exact_for", lambda problem, method: None)


@pytest.mark.parametrize("model", ["lognormal", "threshold_weibull"])
def test_with_no_exact_posterior_an_importance_sample_judges_the_draws(no_exact, model):
    data = lz.LifeData(5 + 10 * np.random.default_rng(0).weibull(2, 60))
    fit = lz.fit(data, model, seed=1, draws=2000)
    assert (fit.check().basis, fit.check().ok) == ("independent", True)
    assert "Basis:  independent" in repr(fit)
    name, draws = fit._problem.free[0], fit._draws
    shifted = replace(
        draws, values=draws.values | {name: draws.values[name] + 0.3 * draws.values[name].std()}
    )
    failed = checking.check(shifted, fit._state.search)
    assert (failed.basis, failed.ok) == ("independent", False) and "its independent" in failed.message


def test_the_basis_is_exact_where_there_is_an_exact_posterior():
    fits = [lz.fit(SHOCKS, "weibull", method=method, seed=1) for method in ("nuts", "exact")]
    assert [(fit.check().basis, fit.check().ok) for fit in fits] == [("exact", True), ("exact", None)]


def test_the_search_holds_a_condensed_likelihood_against_the_full_data(monkeypatch):
    right = likelihood.condense
    monkeypatch.setattr(
        likelihood, "condense", lambda *given: replace(b := right(*given), time=1.01 * b.time)
    )
    monkeypatch.setattr("lifezoo.inference.exact.quadrature.same_shape", lambda *_: True)
    with pytest.warns(lz.PosteriorWarning, match="condensed likelihood is off the full data's"):
        fit = lz.fit(np.random.default_rng(0).weibull(2, 20_000), "weibull", seed=1)
    assert fit.check().ok is False


def test_quasi_monte_carlo_under_a_default_prior_is_held_against_the_search(monkeypatch):
    data = lz.LifeData(SHOCKS.time, SHOCKS.event, covariates={"x": np.arange(len(SHOCKS)) % 3})
    right = sobol._log_density

    def blind(density, tilt):
        """The engine misses the mass at large shapes."""
        return lambda x: right(density, tilt)(x) - 200 * np.maximum(x[..., 0] - 1.0, 0.0) ** 2

    monkeypatch.setattr(sobol, "_log_density", blind)
    with pytest.warns(lz.PosteriorWarning, match="independent search contradicts"):
        assert lz.fit(data, "weibull", formula="x", method="exact", seed=1).check().ok is False
