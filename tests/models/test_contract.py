"""What every registered model of failures must do under every one of its named priors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from contract import weighted_points
from oracles import MODELS_OF_FAILURES, NEVER_PROPER, interpreted, lead_answer, model_log_likelihood, suited

import lifezoo as lz
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.models.assembly.judging import example_priors
from lifezoo.models.zoo import MODELS

LEUKEMIA = lz.dataset("leukemia")


def data_for(model):
    """A repairable system has one end, so only its failures have counts."""
    counts = 1 + np.arange(42) % 2 * (LEUKEMIA.event | (model != "power_law_process"))
    return suited(lz.LifeData(LEUKEMIA.time + 3, LEUKEMIA.event, count=counts, group=LEUKEMIA.group), model)


PAIRS = [
    (name, prior)
    for name, model in MODELS_OF_FAILURES.items()
    for prior in example_priors(model, model.samples(data_for(name), None))
    if (name, prior.name) not in NEVER_PROPER
]
QUESTIONS = [
    ("life", 0.1),
    ("reliability", 9.0, 4.0),
    ("hazard", 12.0),
    ("mean_life",),
    ("predict",),
    ("forecast", 8.0),
]
PROCESS_QUESTIONS = [("hazard", 12.0), ("mtbf",), ("forecast", 8.0)]

pytestmark = pytest.mark.parametrize(("model", "prior"), PAIRS, ids=[f"{m}-{p.name}" for m, p in PAIRS])


@pytest.mark.slow
def test_both_methods_answer_alike(model, prior):
    exact, sampled = (
        lz.fit(data_for(model), model, prior, method=method, seed=2) for method in ("exact", "nuts")
    )
    assert (exact.check().ok, sampled.check().ok) == (None, True)
    assert list(exact.summary().index) == [parameter.name for parameter in MODELS[model].parameters]
    assert list(sampled.summary().columns[:6]) == ["median", "lower", "upper", "mean", "sd", "r_hat"]
    assert str(prior) in " ".join(repr(exact).split())
    questions = PROCESS_QUESTIONS if model == "power_law_process" else QUESTIONS
    for name, *arguments in [("forecast", 8.0)] if model.startswith("kijima") else questions:
        truth, estimate = (getattr(fit, name)(*arguments) for fit in (exact, sampled))
        assert (truth["lower"] <= truth["median"]).all() and (truth["median"] <= truth["upper"]).all()
        assert (np.isinf(truth) == np.isinf(estimate)).all().all()
        # A median's Monte Carlo error is about 0.6% of the interval's width, and a count can tip by one.
        allowed = 0.03 * (truth["upper"] - truth["lower"]) + (name == "forecast")
        close = (truth["median"] - estimate["median"]).abs() <= allowed
        assert (close | (truth["median"] == estimate["median"])).all(), name
    if prior.name == MODELS[model].priors[0].name and MODELS[model].observation.answers("life"):
        pd.testing.assert_frame_equal(exact.replacement(1, 5), sampled.replacement(1, 5), check_exact=True)


def test_pymc_model_has_the_likelihood_and_the_posterior(model, prior):
    built, problem = (
        lz.build(data_for(model), model, prior),
        lz.fit(data_for(model), model, prior, method="exact")._problem,
    )
    names = [parameter.name for parameter in MODELS[model].parameters]
    (observed,) = built.observed_RVs
    outputs = [built.logp(), built.logp(observed, sum=False)[0], *(built[name] for name in names)]
    evaluate = interpreted(built, outputs)
    censoring = interpreted(built, [built["censoring"]]) if "censoring" in built else lambda _: [0.0]

    def coordinates(flat):
        variables = built.value_vars
        point = (
            {"z": flat}
            if variables[0].name == "z"
            else {v.name: x for v, x in zip(variables, flat, strict=True)}
        )
        total, by_unit, *values = evaluate(point)
        values = dict(zip(names, map(float, values), strict=True))
        working = {name: np.log(value) if problem.positive(name) else value for name, value in values.items()}
        if problem.reparameterisation:
            working["ratio"] = (
                working[problem.reparameterisation.numerator]
                - working[problem.reparameterisation.denominator]
            )
        return (
            total,
            (by_unit, censoring(point)[0]),
            values,
            np.array([axis.coordinate(working[axis.name]) for axis in problem.axes]),
        )

    gaps, size = [], len(problem.axes)
    start = np.hstack(list(built.initial_point().values()))
    for flat in np.random.default_rng(0).normal(start, 0.2, (3, size)):
        total, (by_unit, rest), values, here = coordinates(flat)
        assert by_unit.shape == (data_for(model).n_units,)
        assert by_unit.sum() + rest == pytest.approx(
            model_log_likelihood(model, data_for(model), values), rel=1e-9
        )
        slopes = [(coordinates(flat + h)[3] - coordinates(flat - h)[3]) / 2e-6 for h in 1e-6 * np.eye(size)]
        gaps.append(total - np.log(abs(np.linalg.det(slopes))) - problem.density.log_posterior(*here))
    assert np.ptp(gaps) < 1e-6


def test_exact_quantiles_and_draws_match_importance_sampling(model, prior):
    fit, p = lz.fit(data_for(model), model, prior, method="exact", seed=3), np.array([0.01, 0.3, 0.9])
    problem = fit._problem
    values, weights = weighted_points(problem)
    allowed = 0.002 if len(problem.axes) < 3 else 0.01  # beyond two, the posterior is itself estimated
    for name in {parameter.name for parameter in MODELS[model].parameters} - problem.fixed.keys():
        quantity = problem.parameter(name)
        points = fit.marginal(name).quantile(p)
        working = np.log(points) if problem.positive(name) else points
        assert weights @ (values[name][:, None] < working) == pytest.approx(p, abs=allowed)
        if name in MODELS[model].shortcuts.closed_forms(problem):
            with np.errstate(all="ignore"):
                numeric = ExactPosterior(problem, closed_forms=False).quantiles(quantity, p)
            assert quantity.scale.natural(numeric) == pytest.approx(points, rel=1e-5)
        shares = (quantity(fit._values).reshape(-1, 1) < working).mean(axis=0)
        assert (np.abs(shares - p) < 4.5 * np.sqrt(p * (1 - p) / 4000)).all()


@pytest.mark.slow
def test_saved_and_pickled_fits_answer_identically(model, prior, tmp_path):
    fit = lz.fit(data_for(model), model, prior, method="exact", seed=4)
    fit.save(tmp_path / "fit.nc")
    for copy in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert (copy.data, copy.prior, copy.notes) == (fit.data, fit.prior, fit.notes)
        pd.testing.assert_frame_equal(
            *(lead_answer(one, [0.1, 0.5]) for one in (copy, fit)), check_exact=True
        )
