"""The public factories give the model that a person would write."""

import subprocess
import sys
import warnings
from contextlib import nullcontext

import numpy as np
import pymc as pm
import pytest
from oracles import MODELS_OF_FAILURES, errors_off, interpreted, model_log_likelihood, suited
from oracles.planted_faults import TWO_MODES
from scipy import stats

import lifezoo as lz
from lifezoo import models
from lifezoo.models import ordered_rates, poisson_exponential, weibull
from lifezoo.models.zoo import ENTRIES, MODELS

BEARINGS, LEUKEMIA = lz.dataset("bearings"), lz.dataset("leukemia")


def log_density(model, **values):
    """The model's log density in the parameters themselves."""
    free = pm.model.transform.conditioning.remove_value_transforms(model)
    return float(interpreted(free, [free.logp()])(values)[0])


def test_the_zoo_is_listed_with_the_five_papers_first():
    assert list(models.__all__) == list(MODELS) == list(models.__annotations__)
    assert [bool(entry.paper) for entry in ENTRIES.values()][:6] == [True] * 5 + [False]
    assert "mdip" in poisson_exponential.__doc__
    with pytest.raises(AttributeError, match="no 'weibul'"):
        _ = models.weibul


@pytest.mark.parametrize("name", MODELS_OF_FAILURES)
def test_the_free_variables_are_the_parameters(name):
    funnel = pytest.warns(lz.PosteriorWarning, match="funnel in (threshold|scale)")
    with funnel if name in ("threshold_weibull", "kijima1") else nullcontext():
        model = getattr(models, name)(suited(LEUKEMIA, name))
    assert sorted(rv.name for rv in model.free_RVs) == sorted(MODELS[name].example)
    assert [rv.name for rv in model.observed_RVs] == ["time"]
    assert f"{MODELS[name].priors[0].name}_prior" in [potential.name for potential in model.potentials]
    assert np.isfinite(interpreted(model, [model.logp()])(model.initial_point())[0])
    assert all(parameter in pm.model_to_graphviz(model).source for parameter in MODELS[name].example)


def test_a_prior_on_a_life_is_a_density_in_the_parameters():
    model, gaps = weibull(BEARINGS, "B10=Uniform(20, 40)"), []
    for shape, scale in ((2.0, 80.0), (2.5, 70.0), (1.6, 90.0)):
        life = stats.weibull_min(shape, scale=scale).ppf(0.1)
        likelihood = model_log_likelihood("weibull", BEARINGS, {"shape": shape, "scale": scale})
        gaps.append(log_density(model, shape=shape, scale=scale) - likelihood - np.log(life / scale / shape))
    assert [rv.name for rv in model.free_RVs] == ["shape", "scale"] and np.ptp(gaps) < 1e-9


@pytest.mark.slow
def test_a_bound_that_depends_on_another_parameter_is_kept():
    model = ordered_rates(LEUKEMIA, "hard", order=["treated", "placebo"])  # against the data
    with model:
        draws = pm.sample(
            chains=4, cores=1, random_seed=1, progressbar=False, nuts_sampler="nutpie"
        ).posterior
    exact = lz.fit(LEUKEMIA, ordered_rates, "hard", order=["treated", "placebo"], method="exact")
    assert (draws["rate_1"] > draws["rate_2"]).all()
    for name in ("rate_1", "rate_2"):
        assert all(
            errors_off(draws[name], exact.marginal(name).quantile(p), p) < 4 for p in (0.05, 0.5, 0.95)
        )


def test_do_sets_a_parameter():
    held = pm.do(poisson_exponential(BEARINGS, "jeffreys"), {"theta": 3.0})
    gaps = [
        log_density(held, lam=lam)
        - model_log_likelihood("poisson_exponential", BEARINGS, {"theta": 3.0, "lam": lam})
        + np.log(lam)
        for lam in (0.02, 0.04)
    ]
    assert [rv.name for rv in held.free_RVs] == ["lam"] and np.ptp(gaps) < 1e-9


@pytest.mark.parametrize(
    ("data", "name", "prior", "trouble"),
    [
        (BEARINGS, "poisson_exponential", "gamma", "shelf.* in theta"),
        (BEARINGS, "poisson_exponential", "box_tiao(1e-100)", "shelf.* in theta"),
        ([100, 101, 103, 104], "poisson_exponential", "jeffreys", "ridge"),
        (lz.LifeData([3, 5, 6], [1, 1, 0], count=[1, 1, 50]), "weibull", None, "funnel"),
        (*TWO_MODES, "more than one mode"),
    ],
)
def test_it_warns_where_plain_nuts_goes_wrong(data, name, prior, trouble):
    with pytest.warns(lz.PosteriorWarning, match=f"{trouble}.*lz.fit"):
        model = getattr(models, name)(data, prior)
    assert sorted(rv.name for rv in model.free_RVs) == sorted(MODELS[name].example)


@pytest.mark.parametrize("prior", ["reference", "jeffreys", "mdip", "box_tiao", "theta=between(2, 12)"])
def test_it_is_silent_elsewhere(prior):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        poisson_exponential(list(BEARINGS.time), prior)
    assert not [warning for warning in caught if warning.category is lz.PosteriorWarning]


def test_bad_input_is_explained():
    with pytest.raises(lz.DataError, match="lz.read"):
        weibull(BEARINGS.to_frame())
    with pytest.raises(lz.ImproperPosteriorError, match="weak"):
        weibull([3.0])


def test_the_models_load_no_engine():
    code = (
        "import sys; from lifezoo.models import weibull; weibull([1, 2, 3, 4, 6, 7, 9, 11]);"
        "print([name for name in sys.modules if name.startswith(('lifezoo.inference', 'lifezoo.workflow'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
