"""The check must fail on the mistakes that it is there to catch."""

from dataclasses import replace

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.inference.checking.check import check, search_for_mass
from lifezoo.inference.sampling import nuts as _nuts
from lifezoo.inference.sampling.draws import Draws
from lifezoo.models.priors.factors import Kernel
from lifezoo.models.priors.named import PriorDensity

BEARINGS = lz.dataset("bearings")


def fit_with_wrong_prior(monkeypatch, claimed, corrupt):
    """Run the whole of lz.fit, with NUTS given a density other than the one claimed."""
    honest = _nuts.run_chains
    monkeypatch.setattr(
        _nuts,
        "run_chains",
        lambda density, *a, **k: honest(replace(density, prior=corrupt(density.prior)), *a, **k),
    )
    with pytest.warns(lz.PosteriorWarning, match="Check FAILED"):
        fit = lz.fit(BEARINGS, "poisson_exponential", claimed, seed=1)
    assert fit.check().ok is False
    assert fit.summary()["r_hat"].max() < 1.01  # the usual diagnostics see nothing
    assert fit.check().table["z"].abs().max() > 8
    assert "Check FAILED" in fit.notes[0] and "Check FAILED" in repr(fit)


def test_a_dropped_jacobian_fails(monkeypatch):
    def without_jacobian(prior):
        return PriorDensity(prior.factors | {"lam": Kernel(slope=-1.0)})

    fit_with_wrong_prior(monkeypatch, "reference", without_jacobian)


def test_jeffreys_in_place_of_mdip_fails(monkeypatch):
    jeffreys = lz.fit(BEARINGS, "poisson_exponential", "jeffreys", method="exact")._problem.prior_density
    fit_with_wrong_prior(monkeypatch, "mdip", lambda _: jeffreys)


def test_chains_that_miss_the_shelf_fail():
    fit = lz.fit(BEARINGS, "poisson_exponential", "gamma", method="exact", seed=1, draws=2000)
    off_shelf = fit._values["theta"] > np.log(0.1)
    values = {name: value[off_shelf][:4000].reshape(4, 1000) for name, value in fit._values.items()}
    draws = Draws(fit._problem, values, {"diverging": np.zeros((4, 1000), bool)}, fit._exact)
    assert max(row[0] for row in draws.diagnostics.values()) < 1.01
    with np.errstate(all="ignore"):
        assert (
            "0.00% of the draws of theta lie below its exact 2.5% point"
            in check(draws, fit._state.search).message
        )


def test_bad_luck_is_overruled_only_by_a_longer_run(monkeypatch, tmp_path):
    honest, lengths = _nuts.run_chains, []

    def unlucky_at_first(*arguments, draws, **options):
        values, statistics = honest(*arguments, draws=draws, **options)
        lengths.append(draws)
        return {name: value + 0.2 * (draws == 1000) for name, value in values.items()}, statistics

    monkeypatch.setattr(_nuts, "run_chains", unlucky_at_first)
    lz.fit(BEARINGS, "poisson_exponential", seed=1).save(tmp_path / "fit.nc")
    fit = lz.load(tmp_path / "fit.nc")
    assert (lengths, fit.check().ok, fit.idata.posterior["lam"].shape) == ([1000, 4000], True, (4, 1000))
    assert "A first run failed its check by chance" in fit.notes[0]


@pytest.mark.slow
def test_gaps_of_correct_fits_are_standard_normal():
    checks = [lz.fit(BEARINGS, "poisson_exponential", seed=seed).check() for seed in range(80)]
    gaps = np.concatenate([one.table["z"] for one in checks])
    assert all(one.ok for one in checks)
    # One fit's gaps are correlated, and their mean has an sd near 0.55. So 0.3 is five errors of 80 fits.
    assert abs(gaps.mean()) < 0.3 and 0.8 < gaps.std() < 1.2


def test_too_few_draws_do_not_pass():
    with pytest.warns(lz.PosteriorWarning, match="effective draws"):
        assert not lz.fit(BEARINGS, "poisson_exponential", seed=1, draws=40).check().ok


def test_a_seed_repeats_the_draws_and_is_recorded():
    first = lz.fit(BEARINGS, "poisson_exponential", seed=np.random.default_rng(1))
    again, other = (lz.fit(BEARINGS, "poisson_exponential", seed=first.seed + k) for k in (0, 1))
    assert first.idata.posterior["theta"].shape == (4, 1000)
    assert first.summary().equals(again.summary()) and not first.summary().equals(other.summary())


def test_the_summary_carries_arviz_diagnostics():
    import arviz as az

    fit = lz.fit(BEARINGS, "poisson_exponential", seed=1)
    columns = ["r_hat", "ess_bulk", "ess_tail", "mcse_mean"]
    theirs = az.summary(fit.idata, round_to="none").loc[["theta", "lam"], columns].astype(float)
    assert fit.summary()[columns].to_numpy() == pytest.approx(theirs.to_numpy(), rel=1e-3)


def test_nutpie_s_own_wrappers_sample_the_same_target(monkeypatch):
    for module in ("compile", "nuts"):
        monkeypatch.setattr(f"lifezoo.inference.sampling.{module}.any_size", lambda: False)
    monkeypatch.setattr(_nuts, "_compiled", type(_nuts._compiled)())
    assert all(lz.fit(lives, "exponential", seed=1).check().ok for lives in (BEARINGS, [1e6, 3e6]))


def test_a_few_lucky_points_in_a_far_tail_do_not_condemn():
    """With this generator, seven of the search's points fall in a tail of 1e-6, where one is expected."""
    times, entries, counts = [3, 0, 1, 3, 0, 0, 0], [0, 0, 0, 1.5, 0, 0, 0], [1, 1, 40, 2, 1, 1, 2]
    data = lz.LifeData.from_intervals(times, [3, 0, 1, 3, 3, np.inf, 0], entries, counts, np.arange(7) % 2)
    exact = lz.fit(data, "ordered_rates", method="exact", seed=0)._exact
    with np.errstate(all="ignore"):
        assert search_for_mass(exact.target, exact, np.random.default_rng([0, 4])).fault is None
