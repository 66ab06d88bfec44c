"""Mixtures, held against SciPy's distributions and importance sampling from the prior."""

import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifezoo as lz
from lifezoo.models.assembly.formula import under_formula
from lifezoo.models.assembly.posing import pose
from lifezoo.models.assembly.rehearsal import pose_unjudged
from lifezoo.models.priors.text import as_prior
from lifezoo.workflow.cli import main

TWO = lz.mixture("exponential", "exponential")
PRIOR = "rate_1=LogNormal(-1, 1), rate_2=LogNormal(-3, 1)"
# Left-censored, exact, interval-censored and running units, of which two entered late.
LOWER = np.array([0, 0.4, 1.1, 2, 9, 21, 33, 40])
UPPER = np.array([0.3, 0.4, 1.1, 4, 9, 30, 33, np.inf])
ENTRY, COUNT = np.array([0, 0, 0, 1, 0, 5, 0, 0]), np.array([3, 2, 2, 2, 1, 3, 2, 6])
DATA = lz.LifeData.from_intervals(LOWER, UPPER, ENTRY, COUNT)


def ordered_prior(rng, size):
    rates = np.exp(rng.normal([[-1], [-3]], 1, (2, size)))
    rates = rates[:, rates[0] > rates[1]]
    fraction = rng.random(rates.shape[1])
    return rates, np.array([fraction, 1 - fraction])


@pytest.fixture(scope="module")
def oracle():
    """Draws of the prior, their weights, each row's chance of being weak, and the log evidence."""
    rates, shares = ordered_prior(np.random.default_rng(0), 400_000)
    r, w = rates[..., None], shares[..., None]
    rows = w * np.where(LOWER == UPPER, r * np.exp(-r * LOWER), np.exp(-r * LOWER) - np.exp(-r * UPPER))
    logs = np.log(rows.sum(axis=0) / (w * np.exp(-r * ENTRY)).sum(axis=0)) @ COUNT
    weights = special.softmax(logs)
    assert 1 / (weights**2).sum() > 10_000  # so a probability's standard error is below 0.005
    return rates, shares, weights, rows[0] / rows.sum(axis=0), special.logsumexp(logs) - np.log(logs.size)


@pytest.fixture(scope="module")
def fit():
    return lz.fit(DATA, TWO, PRIOR, method="exact", seed=0)


def test_the_posterior_is_that_of_the_prior_cut_to_the_order(fit, oracle):
    rates, shares, weights, _, log_evidence = oracle
    bounds = fit.summary()[["lower", "median", "upper"]].to_numpy()
    for draws, points in zip([*rates, shares[0]], bounds, strict=True):
        assert weights @ (draws[:, None] < points) == pytest.approx([0.025, 0.5, 0.975], abs=0.02)
    assert fit.log_evidence() == pytest.approx(log_evidence, abs=0.04)


def test_membership_and_burn_in(fit, oracle):
    rates, shares, weights, weak, _ = oracle
    assert fit.membership()[1].to_numpy() == pytest.approx(weights @ weak, abs=0.02)
    left, new, after = ((shares * np.exp(-rates * t)).sum(axis=0) for t in (2, 10, 12))
    wanted = [1 - left, after / left, after / left - new, shares[0] * np.exp(-2 * rates[0]) / left]
    table = fit.burn_in(2, 10).loc[2]
    assert list(table.index) == ["lost", "reliability", "gain", "weak"]
    assert table["mean"].to_numpy() == pytest.approx(np.array(wanted) @ weights, abs=0.005)


@pytest.mark.parametrize("prior", [None, "scale_2=5", "scale_1=Uniform(1, 9)"])
def test_three_components_keep_the_order_of_their_medians(prior):
    problem = pose_unjudged(lz.mixture(*["weibull"] * 3), DATA, prior and as_prior(prior))
    values = problem.density.values(*np.random.default_rng(0).normal(0, 1, (len(problem.axes), 500)))
    medians = [
        stats.weibull_min.median(np.exp(values[f"shape_{i}"]), scale=np.exp(values[f"scale_{i}"]))
        for i in "123"
    ]
    assert (np.diff(np.log(medians), axis=0) > 0).all()


def test_a_formula_stretches_every_component_alike():
    data = lz.LifeData([1, 2, 30, 50], covariates={"x": [0.0, 1, 0, 1]})
    model = under_formula(lz.mixture("exponential", "lognormal"), "x", data)
    values = {"rate_1": -0.5, "mu_2": 3.0, "sigma_2": 0.0, "fraction": np.log(0.3), "x": 0.8}
    assert list(model.example) == [*list(values)[-1:], *list(values)[:-1]]
    stretch, t = np.exp(0.8 * np.array([-0.5, 0.5, -0.5, 0.5])), data.time
    weak, strong = stats.expon(scale=np.exp(0.5) * stretch), stats.lognorm(1, scale=np.exp(3) * stretch)
    found = pose_unjudged(model, data, None).likelihood(values)
    assert found == pytest.approx(np.log(0.3 * weak.pdf(t) + 0.7 * strong.pdf(t)).sum())


@pytest.mark.parametrize(
    ("laws", "cause"),
    [(["weibull"], "two or three"), (["weibull", "normal"], "component"), (["limited_failure"] * 2, "order")],
)
def test_refusals(laws, cause):
    with pytest.raises(ValueError, match=cause):
        lz.mixture(*laws)


def test_a_study_refuses_a_truth_that_is_out_of_order():
    with pytest.raises(ValueError, match="order"):
        lz.simulate(TWO, {"rate_1": 0.1, "rate_2": 1, "fraction": 0.5}, n=30, reps=1)


@pytest.mark.slow
def test_an_improper_prior_is_refused():
    with pytest.raises(lz.ImproperPosteriorError):
        pose(TWO, DATA, "density(1/(rate_1*rate_2))")


@pytest.mark.slow
def test_the_maximum(fit):
    def falls(x):
        r, w = np.exp(x[:2, None]), special.expit([[x[2]], [-x[2]]])
        rows = w * np.where(LOWER == UPPER, r * np.exp(-r * LOWER), np.exp(-r * LOWER) - np.exp(-r * UPPER))
        return -np.log(rows.sum(axis=0) / (w * np.exp(-r * ENTRY)).sum(axis=0)) @ COUNT

    assert fit.mle()["log_likelihood"] == pytest.approx(-optimize.minimize(falls, [0, -3, 0]).fun, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, "fraction=Beta(2, 3)"])
def test_the_default_prior_gives_the_same_answer_in_any_unit(prior):
    seconds = lz.LifeData.from_intervals(3600 * LOWER, 3600 * UPPER, 3600 * ENTRY, COUNT)
    first, second = (lz.fit(data, TWO, prior, method="exact").life(0.3) for data in (DATA, seconds))
    assert (second / 3600).iloc[0, :3].to_numpy() == pytest.approx(first.iloc[0, :3].to_numpy(), rel=0.02)


@pytest.mark.slow
def test_a_defined_component_on_the_command_line_and_saved(tmp_path):
    lives = np.repeat(np.minimum(UPPER, 45), COUNT)
    (tmp_path / "lives.csv").write_text("\n".join(["time", *map(str, lives)]))
    model = ["--model", "mixture(defined, exponential)", "--survival", "exp(-(t/s)**2)", "--method", "exact"]
    assert main(["fit", str(tmp_path / "lives.csv"), *model, "--save", str(tmp_path / "fit.nc")]) == 0
    loaded = lz.load(tmp_path / "fit.nc")
    assert list(loaded.summary().index) == ["s_1", "rate_2", "fraction"]
    assert (
        pickle.loads(pickle.dumps(loaded._problem.model)).mixed[0].definition["survival"] == "exp(-(t/s)**2)"
    )


@pytest.mark.slow
def test_calibration():
    """With truths from the prior, their posterior ranks are uniform. A false alarm has the chance 3e-4."""
    rng, ranks = np.random.default_rng(0), []
    rates, shares = ordered_prior(rng, 20)
    for rate, share in zip(rates.T, shares.T, strict=True):
        lives = rng.exponential(1 / rng.choice(rate, 25, p=share))
        fit = lz.fit(lz.LifeData(np.minimum(lives, 40), event=lives < 40), TWO, PRIOR, method="exact", seed=0)
        ranks.append([fit.marginal(k).cdf(x) for k, x in zip(TWO.example, [*rate, share[0]], strict=True)])
    assert stats.kstest(np.array(ranks), "uniform").pvalue.min() > 1e-4
