"""The Poisson-exponential distribution, in NumPy and in PyMC."""

import numpy as np
import pymc as pm
import pytest
from margins import follows
from oracles import NaivePoissonExponential
from pytensor.compile.mode import Mode
from scipy import stats
from scipy.integrate import quad

import lifezoo as lz

PLAIN = Mode(linker="py", optimizer="fast_compile")
TIMES = np.array([0.01, 0.4, 1.3, 5.0])


@pytest.mark.parametrize("theta", [1e-6, 0.5, 5, 39, 45, 400])
def test_law_against_the_textbook_and_integration(theta):
    law, naive = lz.PoissonExponentialLaw(theta, 2.0), NaivePoissonExponential(theta, 2.0)
    assert law.pdf(TIMES) == pytest.approx(naive.pdf(TIMES), rel=1e-10, abs=0)
    assert law.sf(TIMES) == pytest.approx(naive.sf(TIMES), rel=1e-10)
    assert law.hazard(TIMES) == pytest.approx(naive.pdf(TIMES) / naive.sf(TIMES), rel=1e-10, abs=0)
    p = np.array([1e-12, 1e-3, 0.5, 1 - 1e-9])
    assert law.cdf(law.ppf(p)) == pytest.approx(p, rel=1e-9, abs=0)

    def expectation(f):
        return quad(lambda t: f(t) * naive.pdf(t), 0, 30, points=[1, 3], epsabs=1e-13)[0]

    assert [law.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [expectation(lambda t, k=k: t**k) for k in (1, 2, 3)]
    )
    assert law.var() == pytest.approx(expectation(lambda t: (t - law.mean()) ** 2))
    if theta > 0.1:
        scores = (
            lambda t: 1 / theta - np.exp(-2 * t) - 1 / np.expm1(theta),
            lambda t: 0.5 - t + theta * t * np.exp(-2 * t),
        )
        expected = [[expectation(lambda t, a=a, b=b: a(t) * b(t)) for a in scores] for b in scores]
        assert law.fisher_information() == pytest.approx(np.array(expected), rel=1e-7)


def test_limits_are_the_exponential_and_the_gumbel():
    for log_theta, limit in ((-5000.0, stats.expon(scale=0.5)), (5000.0, stats.gumbel_r(2500, 0.5))):
        law, times = lz.PoissonExponentialLaw(log_theta=log_theta, lam=2), limit.ppf([0.01, 0.5, 0.999])
        assert law.logpdf(times) == pytest.approx(limit.logpdf(times), rel=1e-9)
        assert law.ppf([0.01, 0.5, 0.999]) == pytest.approx(times, rel=1e-12)
        assert (law.mean(), law.std()) == pytest.approx((limit.mean(), limit.std()))
    assert lz.PoissonExponentialLaw(1e-200).fisher_information()[0, 0] == pytest.approx(1 / 12)


def test_law_outside_its_support_and_with_bad_parameters():
    law = lz.PoissonExponentialLaw(3, 1)
    assert law.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert law.ppf([0, 1]).tolist() == [0, np.inf]
    for arguments in ({"theta": -1}, {"theta": 1, "lam": 0}, {}, {"theta": 1, "log_theta": 0}):
        with pytest.raises(ValueError, match="theta"):
            lz.PoissonExponentialLaw(**arguments)


@pytest.mark.parametrize("shape", [{"theta": 5.0}, {"log_theta": np.log(5)}])
def test_pymc_distribution(shape):
    variable, naive = lz.PoissonExponential.dist(lam=2.0, **shape), NaivePoissonExponential(5, 2)
    assert pm.logp(variable, TIMES).eval(mode=PLAIN) == pytest.approx(np.log(naive.pdf(TIMES)))
    assert pm.logcdf(variable, TIMES).eval(mode=PLAIN) == pytest.approx(np.log1p(-naive.sf(TIMES)))
    assert pm.icdf(variable, np.array([0.3])).eval(mode=PLAIN) == pytest.approx(naive.ppf(0.3))
    assert pm.logp(variable, -1.0).eval(mode=PLAIN) == -np.inf
    censored = pm.Censored.dist(variable, lower=None, upper=400.0)
    assert pm.logp(censored, 400.0).eval(mode=PLAIN) == pytest.approx(
        np.log(5 / -np.expm1(-5)) - 800, rel=1e-14
    )


def test_random_draws_follow_the_law():
    from_pymc = pm.draw(
        lz.PoissonExponential.dist(5.0, [2.0, 20.0], size=(5000, 2)), random_seed=1, mode=PLAIN
    )
    for draws in (
        from_pymc[:, 0],
        10 * from_pymc[:, 1],
        lz.PoissonExponentialLaw(5, 2).rvs(5000, random_state=1),
    ):
        assert follows(draws, lambda t: 1 - NaivePoissonExponential(5, 2).sf(t))
