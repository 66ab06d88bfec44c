"""Shortcuts against the general path, and new parts that need nothing but their own file."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from oracles import errors_off
from scipy import stats
from toy_combination import Parallel
from toy_observation import CUTOFF, Reported

import lifezoo as lz
from lifezoo.inference.checking.check import search_for_mass
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.inference.sampling.nuts import sample
from lifezoo.models.assembly.entry import ZooEntry
from lifezoo.models.assembly.posing import pose
from lifezoo.models.core.density import Axis
from lifezoo.models.core.likelihood import Likelihood
from lifezoo.models.core.model import Shortcuts
from lifezoo.models.core.quantities import LINEAR, Quantity
from lifezoo.models.core.target import Target
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.observations.lives import LIVES
from lifezoo.models.priors.factors import Kernel, normal_kernel
from lifezoo.models.priors.named import NamedPrior, PriorDensity
from lifezoo.models.zoo import MODELS
from lifezoo.workflow.results.state import Settings, run

LEVELS = np.array([0.025, 0.5, 0.975])
LEUKEMIA = lz.dataset("leukemia")


def quantiles_of(grid, mass):
    return np.interp(LEVELS, np.cumsum(mass / mass.sum()) - mass / mass.sum() / 2, grid)


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("exponential", "jeffreys"),
        ("shifted_exponential", "reference"),
        ("random_censoring", "jeffreys"),
        ("random_censoring", "inverse_gamma(2, 10, 2, 10)"),
        ("ordered_rates", "soft"),
        ("weibull", "reference"),
        ("weibull", "weibayes(2)"),
    ],
)
@np.errstate(all="ignore")
def test_closed_forms_conditionals_and_sufficient_statistics(name, prior):
    quick = pose(MODELS[name], LEUKEMIA, prior)
    general = replace(quick, model=replace(quick.model, shortcuts=Shortcuts()))
    assert quick.closed_forms() or quick.conditional(quick.density)
    for parameter in map(quick.parameter, quick.free):
        ours, theirs = (ExactPosterior(one).quantiles(parameter, LEVELS) for one in (quick, general))
        assert ours == pytest.approx(theirs, abs=1e-4 * np.ptp(theirs))


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_independent_modes_against_their_joint_likelihood(method):
    lives = np.random.default_rng(0).weibull([2.5, 1.0], (40, 2)) * [10, 14]
    failed, entry = lives.min(axis=1) < 11, np.where(np.arange(40) % 4, 0, lives.min(axis=1) / 9)
    modes = np.array(["wear", "surge"])[lives.argmin(axis=1)]
    data = lz.LifeData(np.minimum(lives.min(axis=1), 11), failed, entry=entry, mode=modes)
    priors = {"wear": {"life(0.1)": lz.between(2, 9)}}
    system = lz.fit_modes(data, {"wear": "weibull", "surge": "exponential"}, priors, method="exact")
    joint = lz.Fit(run(replace(system._problem, components={}), Settings(method, 1), progress=False))
    assert joint.check().ok is not False and len(joint._problem.axes) == 3
    for ask in (lambda fit: fit.life(0.1), lambda fit: fit.reliability(5.0), lambda fit: fit.hazard(5.0)):
        ours, theirs = ask(joint), ask(system)
        # Each side's quasi-Monte Carlo is good to 1% of the width, and draws add their own error.
        width, errors = (theirs["upper"] - theirs["lower"]).item(), ours.attrs.get("mcse", {})
        for column in ("median", "lower", "upper"):
            margin = 0.02 * width + 5 * errors.get(column, [0])[0]
            assert ours[column].item() == pytest.approx(theirs[column].item(), abs=margin)


def entry_of(law, observation, **factors):
    prior = NamedPrior("weak", "", lambda: PriorDensity(factors))
    parts = {"name": "toy", "title": "Toy", "law": law, "observation": observation, "priors": (prior,)}
    return type("Toy", (ZooEntry,), parts)()


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_a_new_observation_gets_both_methods_and_the_questions(method):
    times, log_rate = np.array([0.3, 0.5, 0.9, 1.1, 1.6, 2.9]), np.linspace(-7, 4, 4001)
    law = stats.expon(scale=np.exp(-log_rate))
    mass = np.prod([law.pdf(t) / law.cdf(CUTOFF) for t in times], axis=0) * stats.norm.pdf(log_rate)
    wanted = np.log(2) / np.exp(quantiles_of(log_rate, mass))[::-1]
    model = entry_of(MODELS["exponential"].law, Reported(), rate=normal_kernel(0, 1))
    fit = lz.fit(times, model, method=method, seed=1)
    if method == "exact":
        assert fit.life(0.5)[["lower", "median", "upper"]].iloc[0].to_numpy() == pytest.approx(
            wanted, rel=1e-3
        )
    else:
        lives = np.log(2) / fit.idata.posterior["rate"]
        assert max(errors_off(lives, *pair) for pair in zip(wanted, LEVELS, strict=True)) < 5


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_a_new_law_of_laws_gets_both_methods_and_the_questions(method):
    times, x = np.array([0.8, 1.3, 1.9, 2.4, 3.6]), np.linspace(-6, 6, 601)
    a, b = (stats.expon(scale=np.exp(-log_rate)) for log_rate in np.meshgrid(x, x, indexing="ij"))
    mass = np.prod([a.pdf(t) * b.cdf(t) + b.pdf(t) * a.cdf(t) for t in times], axis=0)
    mass *= np.outer(stats.norm(-1, 0.5).pdf(x), stats.norm(0.5, 0.5).pdf(x))
    wanted = ((1 - a.cdf(2) * b.cdf(2)) * mass).sum() / mass.sum()
    factors = {"0:rate": normal_kernel(-1, 0.5), "1:rate": normal_kernel(0.5, 0.5)}
    model = entry_of(Parallel([MODELS["exponential"].law] * 2), LIVES, **factors)
    found = lz.fit(times, model, method=method, seed=1).reliability(2)
    margin = 1e-4 + 5 * found.attrs.get("mcse", {"mean": [0]})["mean"][0]
    assert found["mean"].item() == pytest.approx(wanted, abs=margin)


@dataclass(frozen=True, eq=False)
class _Gaussian(Likelihood):
    def __call__(self, values, xp=NUMPY, effects=None):
        return sum(-((values[name] - int(name)) ** 2) / 2 for name in "012")


class Ball(Target):
    """A target with no law and no data: three independent normals, centred on 0, 1 and 2."""

    likelihood, free = _Gaussian((), ()), list("012")

    def parameter(self, name):
        return Quantity(name, lambda values: values[name], LINEAR, np.inf, parameter=name)

    def guess(self, name, known):
        return 0.0, 1.0


@np.errstate(all="ignore")
def test_the_engines_need_nothing_but_a_target():
    ball = Ball(PriorDensity(dict.fromkeys("012", Kernel())), tuple(map(Axis, "012")), None)
    exact, rng = ExactPosterior(ball), np.random.default_rng(0)
    assert exact.quantiles(ball.parameter("2"), LEVELS) == pytest.approx(stats.norm(2).ppf(LEVELS), abs=0.04)
    draws = sample(
        ball, exact, seed=1, draws=2000, chains=4, tune=None, progress=False, meanwhile=lambda: None
    )
    assert max(errors_off(draws.values["1"], stats.norm(1).ppf(p), p) for p in LEVELS) < 5
    assert search_for_mass(ball, exact, rng).fault is None
