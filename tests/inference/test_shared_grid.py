"""The shared grid against the general exact engine, which integrates each posterior on its own."""

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.inference.studies import shared_grid as _shared_grid
from lifezoo.inference.studies.designs import Design, draw, working_values
from lifezoo.models.assembly.posing import pose
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.zoo import MODELS

pytestmark = pytest.mark.slow

PE = MODELS["poisson_exponential"]
SIX = [entry.name for entry in PE.priors]
LEVELS = np.array([0.025, 0.975, 0.5])


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def samples(model, truth, n, count, design=None):
    values = working_values(model, dict(zip(model.example, truth, strict=True)))
    return [draw(model, values, design or Design(), n, np.random.default_rng([n, i])) for i in range(count)]


def vouched(model, data, priors, levels=LEVELS, means=True):
    """Check every answer that the grid gives, and return which priors it answered for."""
    problems = [pose(model, data, prior) for prior in priors]
    summaries = _shared_grid.summarise(problems, levels, means=means)
    for problem, summary in zip(problems, summaries, strict=True):
        exact = ExactPosterior(problem)
        for name, (mean, logs) in (summary or {}).items():
            quantity = problem.parameter(name)
            # An absolute error in the log is a relative error, even where theta is below 1e-300.
            np.testing.assert_allclose(logs, exact.quantiles(quantity, levels), rtol=0, atol=1e-4)
            if means:
                assert mean == pytest.approx(exact.moments(quantity, 1)[0], rel=1e-4, abs=0)
    return [summary is not None for summary in summaries]


@pytest.mark.parametrize(("n", "count"), [(10, 30), (30, 10), (50, 5), (100, 4), (200, 3)])
def test_it_agrees_on_the_samples_of_the_papers_study(n, count):
    assert np.mean([vouched(PE, data, SIX) for data in samples(PE, (5, 2), n, count)]) > 0.95


def test_it_agrees_on_the_most_bunched_of_many_small_samples():
    drawn = sorted(samples(PE, (5, 2), 10, 1000), key=lambda data: data.time.sum() / data.time.min())
    assert np.any([vouched(PE, data, SIX) for data in drawn[:6]])


@pytest.mark.parametrize(
    ("truth", "n", "design"),
    [
        ((0.3, 2e-6), 20, Design()),
        ((60, 1e4), 10, Design()),
        ((5, 2), 20, Design(failures=12)),
        ((5, 2), 12, Design(random=3)),
    ],
)
def test_it_agrees_in_the_far_tails_of_other_designs(truth, n, design):
    tails = np.array([0.0005, 0.9995])
    assert np.any([vouched(PE, data, SIX, tails) for data in samples(PE, truth, n, 2, design)])


@pytest.mark.parametrize(
    "prior",
    [
        "box_tiao(1e-100)",
        "box_tiao(6)",
        "gamma(0.002, 0.002)",
        "theta=between(2, 8), lam=between(1, 3)",
        "theta=Uniform(1, 7), lam=Uniform(1.5, 3)",
        "theta=Triangular(1, 3, 7)",
    ],
)
def test_it_handles_cuts_shelves_and_own_priors(prior):
    assert all(vouched(PE, samples(PE, (5, 2), 15, 1)[0], ["reference", prior]))


def test_it_knows_no_model():
    weibull, rates = MODELS["weibull"], MODELS["ordered_rates"]
    (data,), (groups,) = samples(weibull, (3, 1), 8, 1), samples(rates, (3, 1), 4, 1)
    assert vouched(weibull, data, ["shape=between(1, 5), scale=between(0.5, 2)"], means=False) == [True]
    own = "rate_1=between(1, 5), rate_2=between(0.5, 2)"
    # The named priors work along the ratio of the rates, which is no parameter.
    assert vouched(rates, groups, [own, "soft", "independent"]) == [True, False, False]


def test_the_verdict_decides_whether_a_mean_exists():
    # The time beyond the first failure is 2.5 times its age: a mean needs 1 here, and 2 under mdip.
    data = lz.LifeData([1, 1.1, 1.2, 1.4, 1.7, 2.1])
    assert vouched(PE, data, ["reference", "mdip"]) == [True, False]


@pytest.mark.parametrize("prior", ["gamma(4000, 10)", "gamma(1e-6, 1e-6)", "theta=3"])
def test_it_declines_a_hopeless_conflict_an_endless_shelf_and_a_single_axis(prior):
    assert vouched(PE, samples(PE, (5, 2), 15, 1)[0], [prior]) == [False]


def test_it_declines_when_it_runs_out_of_nodes(monkeypatch):
    monkeypatch.setattr(_shared_grid, "_MOST_NODES", 1000)
    assert not any(vouched(PE, lz.dataset("bearings"), ["reference", "gamma"]))


def test_the_summed_log_density_is_the_sum_of_the_terms():
    t, weight = np.array([0.5, 0.7, 2.0]), np.array([1.0, 3.0, 2.0])
    log_theta, log_lam = np.array([-2000.0, -3, 0, 4, 30, 900])[:, None], np.log([1e-3, 2, 70, 1801])[None]
    args = {"log_theta": log_theta, "log_lam": log_lam}
    terms = PE.law.log_pdf(t, {name: value[..., None] for name, value in args.items()}, NUMPY) @ weight
    summed = PE.law.summed_log_pdf(t, weight, args)
    np.testing.assert_allclose(np.maximum(summed, -1e300), np.maximum(terms, -1e300), rtol=1e-10)
