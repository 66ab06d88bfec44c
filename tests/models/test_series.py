"""The hypergeometric series and the priors built on them, against mpmath."""

import subprocess
import sys
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.integrate import quad

from lifezoo.models.numerics.backend import tensor_backend
from lifezoo.models.numerics.hypergeometric import log_priors, log_series

THETAS = [
    1e-300,
    1e-100,
    1e-20,
    1e-8,
    1e-3,
    0.1,
    0.7,
    2,
    7,
    15,
    30,
    39.99,
    40.01,
    46,
    100,
    1e3,
    1e6,
    1e40,
    1e300,
]


def true_series(theta):
    if theta < 2000:
        return [mp.hyper([a] * p, [a + 1] * p, -theta) for a, p in ((1, 2), (2, 2), (2, 3))]
    # The series are integrals of exp(-theta u) against powers of log u, which here run to infinity.
    logs = [lambda s, k=k: mp.diff(lambda x: mp.gamma(x) * theta**-x, s, k) for k in (1, 2)]
    return [-logs[0](1), -4 * logs[0](2), 4 * logs[1](2)]


def true_log_priors(log_theta):
    theta = mp.exp(log_theta)
    (a, b, c), norm = true_series(theta), -mp.expm1(-theta)
    i11, i12, i22 = (
        1 / theta**2 - mp.exp(-theta) / norm**2,
        -theta * b / (4 * norm),
        1 + theta**2 * c / (4 * norm),
    )
    jeffreys = mp.log(i11 * i22 - i12**2) / 2
    return jeffreys, jeffreys - mp.log(i22) / 2, mp.log(theta / norm) - theta / norm * (a - mp.exp(-theta))


@pytest.fixture(scope="module", params=[False, True], ids=["all terms", "trimmed"])
def tensor_priors(request):
    log_theta = pt.dscalar()
    priors = log_priors(log_theta, replace(tensor_backend(), trims=request.param))
    return pytensor.function([log_theta], [*priors, *(pt.grad(prior, log_theta) for prior in priors)])


@pytest.mark.parametrize("theta", [*THETAS, *np.linspace(1, 45, 23)])
def test_series_are_good_to_twelve_digits(theta):
    with mp.workdps(50):
        expected = [float(mp.log(value)) for value in true_series(mp.mpf(theta))]
    assert np.array(log_series(np.log(theta))) == pytest.approx(expected, abs=1e-12, rel=0)


@pytest.mark.parametrize("theta", THETAS)
def test_log_priors_and_their_gradients(theta, tensor_priors):
    with mp.workdps(60 + 4 * max(0, int(-np.log10(theta)))):
        log_theta, step = mp.mpf(np.log(theta)), mp.mpf(10) ** -15
        expected = [float(value) for value in true_log_priors(log_theta)]
        pairs = zip(true_log_priors(log_theta + step), true_log_priors(log_theta - step), strict=True)
        slopes = [float((above - below) / (2 * step)) for above, below in pairs]
    found = np.array(tensor_priors(np.log(theta)))
    assert np.array(log_priors(np.log(theta))) == pytest.approx(expected, abs=1e-11, rel=0)
    assert found[:3] == pytest.approx(expected, abs=1e-11, rel=0)
    assert found[3:] == pytest.approx(slopes, rel=1e-8, abs=1e-10 * min(theta, 1))


def test_priors_stay_finite_beyond_doubles(tensor_priors):
    assert np.isfinite([tensor_priors(log_theta) for log_theta in (-1e5, -800.0, 800.0, 1e5)]).all()


def test_the_two_integrals_of_moala_and_moraes():
    def weighted(theta, which):
        density = np.exp(log_priors(np.log(theta))[which] - theta)
        return density * theta / -np.expm1(-theta) if which == 0 else density

    assert [quad(weighted, 0, 60, args=(k,))[0] for k in (0, 2)] == pytest.approx(
        [0.311677, 0.835182], abs=1e-6
    )


def test_an_exact_fit_imports_nothing_heavy():
    code = (
        "import sys, lifezoo as lz\n"
        "print(lz.fit(lz.dataset('bearings'), 'poisson_exponential', 'mdip', method='exact'))\n"
        "assert not {'pymc', 'pytensor', 'arviz', 'mpmath', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    assert (
        "9.068"
        in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    )
