"""Laws given by a density or a hazard, and the special functions, against SciPy and plain grids."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifezoo as lz
from lifezoo.models.assembly.posing import pose
from lifezoo.models.numerics.backend import NUMPY, tensor_backend

NAKAGAMI = "2/gamma(m) * (m/w)**m * t**(2*m - 1) * exp(-m*t**2/w)"
LINDLEY = "lam**(c + 1)/((lam + c)*gamma(c)) * t**(c - 1) * (1 + t) * exp(-lam*t)"
GENERALISED = "p/s * (t/s)**(p*k - 1) * exp(-(t/s)**p - loggamma(k))"
INVERSE = "sqrt(lam/(2*pi*t**3)) * exp(-lam*(t - mu)**2/(2*mu**2*t))"
LOGNORMAL = "exp(-log(t/m)**2/(2*v**2))/(t*v*sqrt(2*pi))"
BEARINGS = lz.dataset("bearings").time
CENSORED = lz.LifeData(np.minimum(BEARINGS, 100), event=BEARINGS < 100)


class Mixture:
    def __init__(self, weight, first, second):
        self.weight, self.parts = weight, (first, second)

    def __getattr__(self, name):
        first, second = (getattr(part, name) for part in self.parts)
        return lambda *t: self.weight * first(*t) + (1 - self.weight) * second(*t)


def lindley(lam, c):
    return Mixture(lam / (lam + c), stats.gamma(c, scale=1 / lam), stats.gamma(c + 1, scale=1 / lam))


def inverse(lam, mu):
    return stats.invgauss(mu / lam, scale=lam)


def arguments(law, values):
    return law.arguments(dict(zip(law.names, np.log(values), strict=True)))


@pytest.mark.parametrize(
    ("text", "values", "right", "numerical"),
    [
        ({"pdf": NAKAGAMI}, (1.3, 9), stats.nakagami(1.3, scale=3), False),
        ({"pdf": LINDLEY}, (0.4, 2.5), lindley(0.4, 2.5), False),
        ({"pdf": GENERALISED}, (1.7, 3, 0.4), stats.gengamma(0.4, 1.7, scale=3), False),
        ({"pdf": INVERSE}, (0.02, 3), inverse(0.02, 3), False),
        ({"pdf": "b**a*t**(-a - 1)*exp(-b/t)/gamma(a)"}, (2, 3), stats.invgamma(3, scale=2), False),
        ({"pdf": "a*r*exp(-r*t)*(1 - exp(-r*t))**(a - 1)"}, (3, 2), stats.exponweib(3, 1, scale=0.5), False),
        ({"pdf": LOGNORMAL}, (2, 0.4), stats.lognorm(0.4, scale=2), True),
        ({"pdf": "t**(a - 1)*(1 + t)**(-a - b)/beta(a, b)"}, (0.3, 4), stats.betaprime(0.3, 4), True),
        (
            {"pdf": f"p*exp(-t/s)/s + (1 - p)*{LOGNORMAL}", "fraction": "p"},
            (0.3, 0.1, 50, 0.1),
            Mixture(0.3, stats.expon(scale=0.1), stats.lognorm(0.1, scale=50)),
            True,
        ),
        ({"hazard": "beta*exp(gamma*t)"}, (0.1, 0.5), stats.gompertz(0.2, scale=2), False),
        ({"hazard": "k/s*(t/s)**(k - 1)/(1 + (t/s)**k)"}, (3, 2), stats.burr12(3, 1, scale=2), False),
        ({"hazard": "a/(s + t)"}, (3, 2), stats.lomax(3, scale=2), False),
        ({"hazard": "k/t/(1 + (s/t)**k)"}, (3, 2), stats.burr12(3, 1, scale=2), True),
        ({"cdf": "lowergamma(a, t/s)/gamma(a)"}, (2.5, 3), stats.gamma(2.5, scale=3), False),
        ({"survival": "gammaincc(a, t/s)**2"}, (1, 3), stats.expon(scale=1.5), False),
        ({"cdf": "betainc(a, b, t/(1 + t))"}, (0.3, 4), stats.betaprime(0.3, 4), False),
    ],
)
def test_both_tails_the_quantiles_and_the_mean_are_scipys(text, values, right, numerical):
    law = lz.define(**text).law
    args, t = arguments(law, values), np.geomspace(1e-8, 1e5, 79)
    assert law.by_quadrature == numerical
    with np.errstate(all="ignore"):
        t = t[np.minimum(right.sf(t), right.cdf(t)) > 1e-15]
        for name in ("sf", "cdf", "pdf"):
            found = getattr(law, f"log_{name}")(t, args, NUMPY)
            assert found == pytest.approx(np.log(getattr(right, name)(t)), abs=1e-6)
    lives = np.exp(law.life(np.array([1e-9, 0.5, 20]), args))
    assert [right.cdf(lives[0]), *right.sf(lives[1:])] == pytest.approx(
        np.exp([np.log(1e-9), -0.5, -20]), abs=0, rel=1e-6
    )
    assert np.exp(law.moment(1, args)) == pytest.approx(right.mean(), rel=1e-6)


def test_a_tail_by_quadrature_and_its_gradient_are_right_far_below_the_smallest_double():
    import pytensor
    import pytensor.tensor as pt

    law, z, log_m = lz.define(pdf=LOGNORMAL).law, np.array([-60.0, -3, 0.01, 3, 60]), pt.dvector()
    graph = law.log_sf(np.exp(z / 2), {"log_m": log_m, "log_v": np.log(0.5)}, tensor_backend())
    mode = pytensor.compile.Mode(linker="py", optimizer=None)
    with np.errstate(all="ignore"):
        value, slope = pytensor.function([log_m], [graph, pt.grad(graph.sum(), log_m)], mode=mode)(0 * z)
    assert value == pytest.approx(stats.norm.logsf(z), rel=1e-9)
    assert slope == pytest.approx(2 * np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z)), rel=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    "text",
    [{"pdf": INVERSE}, {"cdf": "Phi(sqrt(lam/t)*(t/mu - 1)) + exp(2*lam/mu)*Phi(-sqrt(lam/t)*(t/mu + 1))"}],
)
def test_the_inverse_gaussians_moments_are_scipys_at_many_values_at_once(text, order):
    lam, mu = np.geomspace(0.5, 300, 20)[:, None], np.geomspace(1, 30, 15)
    found = lz.define(**text).law.moment(order, {"log_lam": np.log(lam), "log_mu": np.log(mu)})
    assert np.exp(found) == pytest.approx(inverse(lam, mu).moment(order), rel=1e-6)


def test_the_mean_of_a_mixture_with_a_narrow_and_distant_part_is_right():
    law = lz.define(survival="p*Phi(log(a/t)) + (1 - p)*Phi(log(b/t)/v)", fraction="p").law
    right = 0.99 * np.exp(0.5) + 0.01 * 1e4 * np.exp(0.05**2 / 2)
    assert np.exp(law.moment(1, arguments(law, (0.99, 1, 1e4, 0.05)))) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ({"pdf": "exp(-t/s)"}, r"at s = 0\.5, its integral over t > 0 is 0\.5,|at s = 2, its .* is 2,"),
        ({"pdf": LOGNORMAL.replace("2*pi", "pi")}, r"is 1\.414214, not 1"),
        ({"pdf": "1/(s + t)"}, "is inf, not 1"),
        ({"pdf": "(2 - t/s)*exp(-t/s)/s"}, "the density is negative"),
        ({"hazard": "a - b*t"}, "the hazard is negative"),
        ({"hazard": "a*exp(-t)"}, "still survives"),
        ({"hazard": "a/t"}, "has failed already"),
        ({"pdf": "exp(-t)/gamma(t*a)"}, "a cannot depend on t"),
        ({"survival": "exp(-beta(t + 1))"}, r"Write beta\(a, b\).*beta\*"),
        ({"survival": "exp(-t, s)"}, r"Write exp\(x\)"),
        ({"pdf": "t", "hazard": "t"}, "exactly one"),
    ],
)
def test_what_is_no_density_or_hazard_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        lz.define(**text)


def test_a_quadrature_that_misses_a_second_peak_warns():
    # One term with two narrow peaks, at s/e and e s.
    total = integrate.quad(lambda x: np.exp(-60 * (x * x - 1) ** 2), -2, 2, points=[-1, 1])[0]
    model = lz.define(pdf=f"exp(-60*(log(t/s)**2 - 1)**2)/({total!r}*t)")
    data = lz.LifeData([0.36, 0.38, 2.6, 2.8, 0.5], event=[1, 1, 1, 1, 0])
    problem = pose(model.model, data, "s=between(0.9, 1.1)")
    (warning,) = model.accuracy_warnings(problem, lambda: {"s": np.array([-0.01, 0.01])})
    assert "need no quadrature" in warning


def test_a_narrow_law_with_an_early_survivor_draws_no_false_warning():
    model = lz.define(pdf=NAKAGAMI)
    problem = pose(
        model.model, lz.LifeData([0.001, 0.997, 1.003], event=[0, 1, 1]), "m=3e4, w=between(0.9, 1.1)"
    )
    assert not model.accuracy_warnings(problem, lambda: {"m": np.log([3e4]), "w": np.zeros(1)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "right", "ranges"),
    [
        (NAKAGAMI, lambda m, w: stats.nakagami(m, scale=w**0.5), {"m": (0.3, 4), "w": (2e3, 2e4)}),
        (LINDLEY, lindley, {"lam": (0.01, 0.2), "c": (1, 8)}),
        (
            GENERALISED.replace("k", "3"),
            lambda p, s: stats.gengamma(3, p, scale=s),
            {"p": (0.5, 3), "s": (5, 80)},
        ),
        (INVERSE, inverse, {"lam": (50, 800), "mu": (40, 150)}),
        (LOGNORMAL, lambda m, v: stats.lognorm(v, scale=m), {"m": (30, 120), "v": (0.2, 1.5)}),
    ],
    ids=["nakagami", "lindley", "generalised", "inverse", "quadrature"],
)
def test_censored_fits_agree_with_a_plain_grid_and_can_be_saved(text, right, ranges, tmp_path):
    z = np.linspace(-5, 5, 201)
    logs = [
        np.log(ends).mean() + z * np.ptp(np.log(ends)) / (2 * special.ndtri(0.975))
        for ends in ranges.values()
    ]
    law = right(np.exp(logs[0])[:, None], np.exp(logs[1]))
    weights = np.exp(-(z[:, None] ** 2 + z**2) / 2) * law.sf(100) ** (BEARINGS >= 100).sum()
    weights *= np.prod([law.pdf(t) for t in BEARINGS[BEARINGS < 100]], axis=0)
    wanted = np.average(law.sf(60), weights=weights)
    # The sampler's answer comes with its check against the exact posterior, whose failure is an error here.
    fit = lz.fit(CENSORED, lz.define(pdf=text), ranges, method="nuts", seed=1)
    row = fit.reliability(60).iloc[0]
    assert row["mean"] == pytest.approx(wanted, abs=5 * row["sd"] / 400**0.5)
    exact = lz.fit(CENSORED, lz.define(pdf=text), ranges, method="exact")
    exact.save(tmp_path / "fit.nc")
    assert lz.load(tmp_path / "fit.nc").reliability(60)["mean"].item() == pytest.approx(wanted, rel=1e-4)
