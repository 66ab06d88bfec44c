"""The likelihood layer: every kind of row, far tails, narrow intervals and large samples."""

from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from oracles import LAWS, MIXED, log_likelihood
from pytensor.compile.mode import Mode

import lifezoo as lz
from lifezoo.inference.exact.grid import tabulate
from lifezoo.inference.exact.modes import NO_STARTS
from lifezoo.models.core.likelihood import Likelihood
from lifezoo.models.data.life_data import unchecked_data
from lifezoo.models.numerics.backend import NUMPY, tensor_backend
from lifezoo.models.zoo import MODELS


def both_backends(name, data, values):
    """The log likelihood by NumPy and by PyTensor, and its gradient."""
    model = MODELS[name]
    working = {p.name: np.log(values[p.name]) if p.positive else values[p.name] for p in model.parameters}
    rows = SimpleNamespace(data=data, columns=())  # a Sample would close an interval as narrow as rounding
    likelihood, symbols = (
        Likelihood(model.predictors, (model.observation.terms(model.law, rows),)),
        {key: pt.dscalar(key) for key in working},
    )
    graph = likelihood(symbols, tensor_backend())
    inputs = list(symbols.values())
    function = pytensor.function(
        inputs, [graph, *pt.grad(graph, inputs)], mode=Mode(linker="py", optimizer=None)
    )
    with np.errstate(all="ignore"):
        value, *gradient = function(*working.values())
        return (
            likelihood(working, NUMPY),
            value,
            gradient,
        )


@pytest.mark.parametrize("name", LAWS)
def test_mixed_rows_against_scipy(name):
    values = MODELS[name].example
    by_numpy, by_pytensor, gradient = both_backends(name, MIXED, values)
    assert [by_numpy, by_pytensor] == pytest.approx(
        [float(log_likelihood(LAWS[name](**values), MIXED))] * 2, rel=1e-11
    )
    assert np.isfinite(gradient).all()


def test_a_survivor_at_800_contributes_exactly_minus_800():
    assert both_backends("exponential", lz.LifeData([800], [0]), {"rate": 1.0}) == (-800, -800, [-800])


SURVIVAL = {
    "exponential": lambda t: mp.exp(-t),
    "shifted_exponential": lambda t: mp.exp(-max(t - mp.mpf(0.5), 0)),
    "poisson_exponential": lambda t: mp.expm1(-5 * mp.exp(-2 * t)) / mp.expm1(-5),
    "weibull": lambda t: mp.exp(-(t**2)),
    "lognormal": lambda t: mp.ncdf((mp.mpf(0.2) - mp.log(t)) / mp.mpf(0.6)),
    "loglogistic": lambda t: 1 / (1 + t**3),
}


@pytest.mark.parametrize("name", SURVIVAL)
def test_far_tails_and_narrow_intervals_against_mpmath(name):
    bounds = [
        (800, np.inf),
        (1e12, np.inf),
        (800, 801),
        (1, 1 + 1e-13),
        (1, 1 + 3e-6),
        (1, 1.0001),
        (900, 900 + 1e-9),
    ]
    if name != "shifted_exponential":
        bounds += [(0, 1e-9), (1e-9, 2e-9), (1e-9, 1.0000001e-9)]
    for lower, upper in bounds:
        with mp.workdps(400):
            ends = [1 if t == 0 else 0 if t == np.inf else SURVIVAL[name](mp.mpf(t)) for t in (lower, upper)]
            expected = float(mp.log(ends[0] - ends[1]))
        # The narrowest of these would be read as a tie, so they are put in unchecked.
        data = unchecked_data(*np.array([[lower], [upper], [0.0]]), np.ones(1, dtype=int))
        by_numpy, by_pytensor, gradient = both_backends(name, data, MODELS[name].example)
        assert [by_numpy, by_pytensor] == pytest.approx([expected] * 2, rel=1e-10), (lower, upper)
        assert np.isfinite(gradient).all(), (lower, upper)


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_a_condensed_sample_has_the_posterior_of_the_full_one(name):
    # Two hazards bend too sharply in log time for the coarsest bins, and finer ones need more rows.
    rng, n = np.random.default_rng(5), 4500 if name in ("gompertz", "threshold_weibull") else 1500
    lives, ends = 0.1 + rng.weibull(1.5, n), rng.exponential(1.5, n)
    times = np.minimum(lives, ends)
    data = lz.LifeData(times, lives < ends, entry=times * rng.random(n) * (rng.random(n) < 0.4))
    fit = lz.fit(data, name, method="exact")
    problem, condensed = fit._problem, fit._exact.parts[0]
    assert sum(block.time.size for block in condensed.density.likelihood.terms[0]) < 0.46 * n
    if len(problem.axes) > 2:
        draws = fit._exact.draw(rng, (500,))
        gaps = condensed.density.likelihood(draws) - problem.density.likelihood(draws)
        assert np.ptp(gaps) < 0.01  # so no probability is off by 1% of itself
        return
    with np.errstate(all="ignore"):
        full = tabulate(problem, problem.density, NO_STARTS)[1]
    for parameter in MODELS[name].parameters:
        means = [(grid.values[parameter.name] * grid.weights).sum() for grid in (condensed.grid, full)]
        assert means[0] == pytest.approx(means[1], abs=1e-7)


def test_random_censoring_refuses_rows_that_have_no_meaning():
    with pytest.raises(lz.DataError, match="row 4.*no meaning in random_censoring"):
        lz.fit(MIXED, "random_censoring", method="exact")
