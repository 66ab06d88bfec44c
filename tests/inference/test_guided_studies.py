"""A defined law's study by guided walks and a lattice, against closed forms and the general engine."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.inference.exact import posterior
from lifezoo.inference.studies.designs import Design, working_values
from lifezoo.inference.studies.study import IMPROPER, Estimand, Study
from lifezoo.models.assembly import rehearsal
from lifezoo.models.priors.text import as_prior
from lifezoo.models.zoo import model_named

EXPONENTIATED = {"cdf": "(1 - exp(-lam*t))**alpha"}, {"alpha": 3, "lam": 0.03}
WEIBULL = {"survival": "exp(-(t/s)**k)"}, {"k": 2, "s": 30}
LOMAX = {"survival": "(1 + t/s)**-a"}, {"a": 2, "s": 30}
LINDLEY = {"survival": "(1 + b*t/(1 + b))*exp(-b*t)"}, {"b": 2}


def planned(law, n, prior="reference", design=None, estimator="mean", c=None, quantities=()):
    model, truth = model_named(lz.define(**law[0])), law[1]
    targets = tuple(map(Estimand, (*truth, *quantities)))
    values = working_values(model, truth)
    plan = Study(model, values, design or Design(), (as_prior(prior),), targets, estimator, 0.95, 0, c=c)
    return plan.rehearsed(n)


def test_a_defined_lognormal_has_students_intervals_without_the_general_engine(monkeypatch):
    law = {"cdf": "Phi((log(t) - mu)/sigma)", "real": "mu"}, {"mu": 2, "sigma": 0.7}
    plan = planned(law, 15)
    monkeypatch.delattr(posterior, "find_cells")
    monkeypatch.delattr(rehearsal, "numerical_verdict")
    for i, (mu, sigma) in enumerate(plan.run(15, range(5)).points[:, 0, :, :3]):
        logs = np.log(plan.sample(15, i, plan.truth).lower)
        centre, squares = logs.mean(), 15 * logs.var()
        ends = stats.t.interval(0.95, 14, centre, stats.sem(logs))
        np.testing.assert_allclose(mu, [centre, *ends], atol=1e-5)
        mean = stats.invgamma(7, scale=squares / 2).expect(np.sqrt)
        ends = np.log(squares / stats.chi2.ppf([0.975, 0.025], 14)) / 2
        np.testing.assert_allclose(sigma, [mean, *ends], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "n", "options"),
    [
        (EXPONENTIATED, 20, {"design": Design(progressive=(1,) * 10), "quantities": ["reliability(30)"]}),
        (EXPONENTIATED, 10, {"estimator": "linex", "c": 1}),
        (EXPONENTIATED, 20, {"estimator": "entropy", "c": 1}),  # E[1/lam] is infinite
        (WEIBULL, 8, {"design": Design(records="upper"), "quantities": ["life(0.1)"]}),
        (WEIBULL, 6, {"design": Design(time=15)}),  # some samples have too few failures
        (LOMAX, 30, {"prior": "jeffreys"}),
        (LINDLEY, 5, {"estimator": "quadratic"}),
    ],
)
def test_guides_change_no_verdict_and_no_answer(law, n, options):
    plan = planned(law, n, **options)
    assert plan.guides
    quick, full = (one.run(n, range(3)) for one in (plan, replace(plan, guides={})))
    np.testing.assert_array_equal(quick.status, full.status)
    np.testing.assert_allclose(quick.points, full.points, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("law", "prior"), [(LOMAX, "density(1/(a*s))"), (WEIBULL, "density(1/k)")])
def test_the_guide_of_a_proper_posterior_does_not_hide_an_improper_one(law, prior):
    plan = replace(planned(law, 30, "jeffreys"), priors=(as_prior(prior),))
    assert plan.guides and (plan.run(30, range(4)).status == IMPROPER).all()
