"""Every model keeps the contract of tests/contract.py, and a fault planted in any of them breaks it."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from contract import formula_faults, verdict_faults
from oracles import MODELS_OF_FAILURES
from toy_models import CURED, EXPONENTIATED_WEIBULL, GOMPERTZ

from lifezoo.models.core.verdict import Improper, Verdict
from lifezoo.models.verdicts.numerical import UNKNOWN
from lifezoo.models.zoo import MODELS

every_model = pytest.mark.parametrize(
    "model", [*MODELS_OF_FAILURES.values(), GOMPERTZ], ids=lambda model: model.name
)


# The other two laws of degradation, a point mass and one with mass at zero, are in test_degradation.py.
SMOOTH = [model for name, model in MODELS.items() if name not in ("degradation_path", "destructive")]


@pytest.mark.parametrize("model", [*SMOOTH, GOMPERTZ, CURED, EXPONENTIATED_WEIBULL], ids=str)
def test_formulas_follow_from_the_survival_function(model):
    assert formula_faults(model) == {}


@pytest.mark.slow
@every_model
def test_verdicts_match_the_posterior_integrated_outward(model):
    assert verdict_faults(model) == []


def test_the_numerical_verdict_of_three_parameters():
    assert verdict_faults(CURED, ["three failures"]) == []


def patched(thing, method, change):
    """A copy in which `change` gets the right method, and then its arguments."""
    twin, right = copy.copy(thing), getattr(thing, method)
    setattr(twin, method, lambda *arguments: change(right, *arguments))
    return twin


def with_faulty_formula(model, method, change):
    law = patched(model.law, method, change)
    return replace(model, predictors=tuple(replace(one, law=law) for one in model.predictors))


def with_faulty_verdict(model, change):
    return replace(model, shortcuts=patched(model.shortcuts, "verdict", change))


FORMULAS = {
    "log_pdf": {"density"},
    "log_cdf": {"distribution function"},
    "log_hazard": {"hazard"},
    "log_cumulative_hazard": {"cumulative hazard"},
    "log_added_hazard": {"added hazard"},
    "log_interval": {"interval"},
    "life": {"quantile"},
    "moment": {"moment 1", "moment 2", "moment 3"},
}


@pytest.mark.parametrize("model", [MODELS["weibull"], MODELS["shifted_exponential"], GOMPERTZ], ids=str)
@pytest.mark.parametrize("method", FORMULAS)
def test_a_formula_that_is_off_by_a_ten_thousandth_is_caught(model, method):
    faulty = with_faulty_formula(model, method, lambda right, *arguments: right(*arguments) + 1e-4)
    assert formula_faults(faulty, points=1).keys() >= FORMULAS[method]


@pytest.mark.parametrize(
    ("name", "method", "change", "fault"),
    [
        ("weibull", "life", lambda right, hazard, args: right(np.minimum(hazard, 10), args), "quantile"),
        ("lognormal", "moment", lambda right, k, args: k * right(1, args), "moment 2"),
        ("loglogistic", "moment", lambda right, k, args: np.fmin(right(k, args), 50), "moment 3"),
        ("weibull", "moment", lambda right, k, args: right(k, args) + (np.inf if k > 2 else 0), "moment 3"),
    ],
    ids=["only in the tail", "only beyond the mean", "finite for infinite", "infinite for finite"],
)
def test_a_formula_that_is_wrong_in_places_is_caught(name, method, change, fault):
    assert fault in formula_faults(with_faulty_formula(MODELS[name], method, change))


def always_proper(right, samples, prior):
    try:
        return right(samples, prior)
    except Improper:
        return Verdict({}, {}, *[lambda *_: 0.0] * 3)


def never_proper(right, samples, prior):
    raise Improper("planted")


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("exponential", "no failures"),
        ("shifted_exponential", "ties"),
        ("poisson_exponential", "ties"),
        ("weibull", "no failures"),
        ("lognormal", "ties"),
        ("loglogistic", "one failure"),
    ],
)
def test_an_improper_posterior_called_proper_is_caught(name, case):
    faults = verdict_faults(with_faulty_verdict(MODELS[name], always_proper), [case])
    assert any(fault.startswith("called proper") for fault in faults)


@pytest.mark.parametrize("model", [MODELS["weibull"], GOMPERTZ], ids=str)
def test_a_model_that_always_says_unknown_is_caught(model):
    faults = verdict_faults(with_faulty_verdict(model, lambda *_: UNKNOWN))
    assert faults and all(fault.startswith("not judged") for fault in faults)


@pytest.mark.parametrize("model", [GOMPERTZ, CURED], ids=str)
def test_a_verdict_that_grants_every_moment_is_caught(model):
    orders = dict.fromkeys(model.example, np.inf)
    generous = with_faulty_verdict(model, lambda *_: Verdict(orders, {}, *[lambda *_: np.inf] * 3))
    assert any(f.startswith("order too high: scale ") for f in verdict_faults(generous, ["one failure"]))


@pytest.mark.parametrize("model", [MODELS["weibull"], MODELS["ordered_rates"], GOMPERTZ], ids=str)
def test_a_proper_posterior_called_improper_is_caught(model):
    faults = verdict_faults(with_faulty_verdict(model, never_proper), ["three failures"])
    assert any(fault.startswith("called improper") for fault in faults)


@pytest.mark.slow
@pytest.mark.parametrize(("shift", "words"), [(0.5, "order too high"), (-0.5, "order too low")])
@pytest.mark.parametrize(
    ("name", "part", "quantity"),
    [
        ("exponential", "low", "1/rate"),
        ("exponential", "moment", "moment(1)"),
        ("shifted_exponential", "high", "threshold"),
        ("shifted_exponential", "life", "life(0.1)"),
        ("random_censoring", "life", "life(0.9)"),
        ("poisson_exponential", "high", "theta"),
        ("lognormal", "high", "mu"),
        ("weibull", "hazard", "hazard(4.5)"),
    ],
)
def test_an_order_that_is_off_by_a_half_is_caught(name, part, quantity, shift, words):
    def shifted(right, samples, prior):
        verdict = right(samples, prior)
        orders = getattr(verdict, part)
        if callable(orders):
            return replace(verdict, **{part: lambda *arguments: orders(*arguments) + shift})
        return replace(verdict, **{part: {key: order + shift for key, order in orders.items()}})

    faults = verdict_faults(with_faulty_verdict(MODELS[name], shifted), ["one failure", "three failures"])
    assert any(fault.startswith(f"{words}: {quantity} ") for fault in faults)
