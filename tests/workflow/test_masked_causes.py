"""Failures with several candidate modes, with none, or known only to an interval."""

import io
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifezoo as lz
from lifezoo.models.assembly.masked import joint_problem
from lifezoo.workflow.cli import main
from lifezoo.workflow.fitting.modes import _mode_problems

TIMES = np.array([0.3, 0.5, 0.9, 1.2, 1.4, 2.0, 2.2, 2.9, 3.5, 4.0])
MODES = ["a", "a", {"a", "b"}, "b", None, "a", {"a", "b"}, "b", "a", None]
DATA = lz.LifeData(TIMES, event=TIMES < 4, mode=MODES)
# Under 1/rate priors the total rate is Gamma(9, exposure), and a's share of it is an independent Beta(4, 2).
TOTAL, SHARE, LEVELS = stats.gamma(9, scale=1 / TIMES.sum()), stats.beta(4, 2), [0.5, 0.025, 0.975]
BOUNDS = ["median", "lower", "upper"]


def fitted(data=DATA, model="exponential", prior=None, **options):
    return lz.fit_modes(data, model, prior, **{"method": "exact", "seed": 1} | options)


@pytest.fixture(scope="module")
def system():
    return fitted()


def test_the_joint_posterior_is_the_closed_form(system):
    assert system.hazard(1)[BOUNDS].to_numpy()[0] == pytest.approx(TOTAL.ppf(LEVELS), rel=1e-3)
    assert system.shares().loc["a", BOUNDS].to_numpy() == pytest.approx(SHARE.ppf(LEVELS), abs=2e-3)
    means = TOTAL.mean() * np.array([2 / 3, 1 / 3])
    assert system.summary()["mean"].to_numpy() == pytest.approx(means, rel=1e-3)
    assert system.without("a").hazard(1)["mean"].item() == pytest.approx(means[1], rel=1e-3)
    assert system.modes["b"].hazard(1)["mean"].item() == pytest.approx(means[1], rel=1e-3)


def test_each_masked_failure_has_its_probabilities(system):
    causes = system.causes()
    assert list(causes.index) == [2, 4, 6] and list(causes) == ["a", "b"]
    assert causes.to_numpy() == pytest.approx(np.tile([2 / 3, 1 / 3], (3, 1)), abs=2e-3)
    assert any("3 failures is masked, 1 of them with no mode" in note for note in system.notes)


def test_the_maximum_is_of_the_joint_likelihood(system):
    rate = 9 / TIMES.sum()
    height = 9 * np.log(rate) - 9 + 4 * np.log(2 / 3) + 2 * np.log(1 / 3)
    assert system.mle().to_numpy() == pytest.approx([rate * 2 / 3, rate / 3, height], rel=1e-5)


def test_a_mode_forecasts_only_the_running_unit(system):
    assert system.modes["b"].forecast(1e6)["mean"].item() == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_intervals_match_a_grid():
    lower, upper, count = (
        np.array([0, 0, 1, 1, 2.0]),
        np.array([1, 1, 2, 2, np.inf]),
        np.array([5, 2, 3, 2, 6]),
    )
    system = fitted(lz.LifeData.from_intervals(lower, upper, count=count, mode=[*"aba", None, None]))
    rate = np.geomspace(0.01, 5, 20_001)[:, None]
    weights = special.softmax(np.log(np.exp(-rate * lower) - np.exp(-rate * upper)) @ count)
    means = weights @ rate * np.array([8, 2]) / 10
    assert system.summary()["mean"].to_numpy() == pytest.approx(means, rel=1e-3)


def test_a_mode_that_is_never_the_sole_candidate_needs_a_proper_prior():
    data = lz.LifeData([1, 2, 3], mode=["a", {"a", "b"}, "a"])
    with pytest.raises(lz.ImproperPosteriorError, match="'b' has 0 failures for which it is the sole"):
        fitted(data)
    # The two assignments weigh E[rate a] = 2/6 and E[rate b] = 2/(6 + 4).
    found = fitted(data, prior={"b": lz.prior(density="rate * exp(-4 * rate)")}).causes()
    assert found["b"].item() == pytest.approx(0.2 / (0.2 + 1 / 3), abs=2e-3)


@pytest.mark.slow
def test_a_mode_refuses_what_needs_a_likelihood_of_its_own(system):
    mode = system.modes["a"]
    for ask in (mode.log_evidence, mode.sample_posterior_predictive, lambda: mode.with_prior("weak")):
        with pytest.raises(ValueError, match="fitted"):
            ask()
    assert not hasattr(mode.idata, "log_likelihood")


def test_a_bar_separates_only_if_it_is_named():
    text = "hours,cause\n1,A\n2,A|C\n3,C\n4,c | A\n5,\n"
    assert "A|C" in list(lz.read(io.StringIO(text.replace("3,C", "3,A")), mode="cause").mode)
    data = lz.read(io.StringIO(text), mode="cause", mode_separator="|")
    assert list(data.mode) == ["A", {"A", "C"}, "C", {"A", "C"}, None] and data.n_failed == 4
    with pytest.raises(lz.DataError, match="needs mode="):
        lz.read(io.StringIO(text), mode_separator="|")


def test_sets_pass_through_tables():
    assert lz.read(DATA.to_frame(), mode="mode") == DATA
    assert lz.read(pd.DataFrame({"time": TIMES, "event": TIMES < 4, "mode": MODES}), mode="mode") == DATA
    assert lz.LifeData([1, 2, 3, 4], mode=[{"A", "C"}, "C", None, "censored"]).n_failed == 3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_every_part_is_saved_and_pickled(method, tmp_path):
    system = fitted(method=method)
    assert system.check().ok is not False
    for fit in (system, system.without("a"), system.modes["b"]):
        fit.save(tmp_path / "fit.nc")
        for again in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
            assert again.data == fit.data and again.life(0.1).equals(fit.life(0.1))


@pytest.mark.slow
def test_the_command_line_reports_the_causes(tmp_path, capsys):
    (path := tmp_path / "units.csv").write_text("hours,cause\n1,A\n2,A/B\n3,B\n4,A\n5,B\n")
    flags = ["--mode=cause", "--mode-separator=/", "--model=exponential", "--method=exact", "--report"]
    main(["fit", str(path), *flags, str(tmp_path / "page.html")])
    assert "masked" in capsys.readouterr().out
    assert "Probable cause" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.slow
def test_weibulls_match_a_sum_over_the_possible_causes():
    rng = np.random.default_rng(0)
    lives = np.array([rng.weibull(0.9, 24), rng.weibull(2.5, 24)])
    t, cells = lives.min(axis=0), [{"ab"[i]} for i in lives.argmin(axis=0)][:18] + [{"a", "b"}] * 6
    shape, density = np.linspace(0.01, 15, 6000), 0.0
    powers = np.log((t ** shape[:, None]).sum(axis=1))

    def marginal(own):  # with the scale integrated out under the prior 1 / (shape scale)
        n = own.sum()
        logs = (n - 2) * np.log(shape) + (shape - 1) * np.log(t[own]).sum() + special.gammaln(n) - n * powers
        return np.exp(logs)

    for causes in map(np.array, product(*cells)):
        density += marginal(causes == "a") * marginal(causes == "b").sum()
    wanted = np.interp(LEVELS, np.cumsum(density) / density.sum(), shape)
    found = fitted(lz.LifeData(t, mode=cells), "weibull").modes["a"].summary().loc["shape", BOUNDS]
    assert found.to_numpy(float) == pytest.approx(wanted, abs=0.01 * np.ptp(wanted))


@pytest.mark.slow
def test_posteriors_are_calibrated():
    """With truths from the prior, the posterior's cdf at the truth is uniform. False alarms: 1 in 1,000."""
    rng, prior, ranks = np.random.default_rng(0), stats.lognorm(np.log(3) / stats.norm.ppf(0.975)), []
    belief = {"rate": lz.between(1 / 3, 3)}
    for _ in range(25):
        rates = prior.rvs(2, rng)
        lives = rng.exponential(1 / rates, (20, 2))
        t = lives.min(axis=1)
        cells = [{"a", "b"} if i % 3 else "ab"[cause] for i, cause in enumerate(lives.argmin(axis=1))]
        system = fitted(lz.LifeData(np.minimum(t, 1), event=t < 1, mode=cells), prior=belief)
        ranks.append(float(system.modes["a"].marginal("rate").cdf(rates[0])))
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3


@pytest.mark.slow
def test_a_hazard_too_sharp_for_its_interval_is_warned_of():
    data = lz.LifeData.from_intervals([0, 0, 2.9, 3.0], [100, 100, 2.9, 3.0], mode=[*"abab"])
    values = {f"{i}:scale": np.log([2.0, 3.0, 4.0])[:: 1 - 2 * i] for i in range(2)}
    with np.errstate(all="ignore"):
        whole = joint_problem(_mode_problems(data, "weibull", {"shape": 1}, None), data)
        for shapes, count in (([1, 1], 0), ([60, 2], 1)):
            at = values | {f"{i}:shape": np.log([shape] * 3) for i, shape in enumerate(shapes)}
            assert len(whole.model.shortcuts.accuracy_warnings(whole, at.copy)) == count
