"""A family that gives only its log survival function, and a model that derives no verdict."""

from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats
from toy_models import CURED, EXPONENTIATED_WEIBULL, GOMPERTZ

import lifezoo as lz
from lifezoo.models.assembly.posing import pose
from lifezoo.models.core.model import Shortcuts
from lifezoo.models.numerics.backend import NUMPY, tensor_backend
from lifezoo.models.parts.law import Law
from lifezoo.models.parts.predictors import Condition
from lifezoo.models.zoo import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")
BEARINGS, SHOCKS = lz.dataset("bearings"), lz.dataset("shock_absorbers")


class Lomax(Law):
    def log_sf(self, t, args, xp):
        return xp.log((1 + t / xp.exp(args["log_scale"])) ** -xp.exp(args["log_shape"]))


class Fatigue(Law):
    def log_sf(self, t, args, xp):
        scale = xp.exp(args["log_scale"])
        return xp.log_ndtr(((scale / t) ** 0.5 - (t / scale) ** 0.5) / xp.exp(args["log_shape"]))


class LogLogistic(Law):
    def log_sf(self, t, args, xp):
        return -xp.softplus(xp.exp(args["log_shape"]) * (xp.log(t) - args["log_scale"]))


LAWS = [
    (GOMPERTZ.law, {"shape": 0.01, "scale": 3e4}, stats.gompertz(0.01, scale=3e4)),
    (Lomax(), {"shape": 3.5, "scale": 0.02}, stats.lomax(3.5, scale=0.02)),
    (Fatigue(), {"shape": 0.05, "scale": 7.0}, stats.fatiguelife(0.05, scale=7)),
    (LogLogistic(), {"shape": 4.0, "scale": 7.0}, stats.fisk(4, scale=7)),
    (EXPONENTIATED_WEIBULL.law, {"shape": 0.5, "power": 3, "scale": 2}, stats.exponweib(3, 0.5, scale=2)),
]


@pytest.mark.parametrize(("family", "values", "law"), LAWS)
def test_the_rest_follows_from_the_survival_function(family, values, law):
    args, p = {f"log_{name}": np.log(value) for name, value in values.items()}, np.array([1e-6, 0.3, 0.999])
    t = law.ppf(p)
    assert family.log_pdf(t, args, NUMPY) == pytest.approx(law.logpdf(t), rel=1e-9)
    assert family.log_cdf(t, args, NUMPY) == pytest.approx(np.log(p), rel=1e-6)
    assert np.exp(family.life(-np.log1p(-p), args)) == pytest.approx(t, rel=1e-8)
    assert np.exp([family.moment(k, args) for k in (1, 2)]) == pytest.approx([law.moment(1), law.moment(2)])
    symbols = {name: pt.dscalar(name) for name in args}
    graph = family.log_pdf(t, symbols, tensor_backend())
    by_tensor = pytensor.function(list(symbols.values()), graph, mode=Mode("py", None))(**args)
    assert by_tensor == pytest.approx(law.logpdf(t), rel=1e-9)


def test_a_moment_that_does_not_exist_is_infinite():
    assert LogLogistic().moment(2, {"log_shape": np.log([1.5, 2.5]), "log_scale": 0.0}) == pytest.approx(
        [np.inf, np.log(stats.fisk(2.5).moment(2))], rel=1e-4
    )
    assert CURED.law.life(2.0, {"log_b1": 0.0, "log_scale": 0.0, "log_fraction": -1.0}) == np.inf


def test_a_two_parameter_model_matches_a_dense_grid():
    shape, scale = np.meshgrid(np.geomspace(1e-3, 3e3, 900), np.geomspace(15, 3e5, 900), indexing="ij")
    law = stats.gompertz(shape, scale=scale)
    logs = sum(map(law.logpdf, BEARINGS.time)) + stats.norm(-2, 2).logpdf(np.log(shape))
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    fit = lz.fit(BEARINGS, GOMPERTZ, method="exact")
    assert fit.life(0.1)["mean"].iloc[0] == pytest.approx((weights * law.ppf(0.1)).sum(), rel=1e-4)
    assert fit.reliability(40)["mean"].iloc[0] == pytest.approx((weights * law.sf(40)).sum(), rel=1e-4)


def underived(name):
    return replace(MODELS[name], shortcuts=Shortcuts())


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("exponential", [1, 2, 3]),
        ("weibull", SHOCKS),
        ("lognormal", [1, 2, 3, 7]),
        ("poisson_exponential", [1, 1.5, 2, 2.3]),
        ("shifted_exponential", [1, 2, 3, 7]),
    ],
)
def test_the_numerical_verdict_finds_the_derived_orders(name, data):
    data = data if isinstance(data, lz.LifeData) else lz.LifeData(data)
    derived, numerical = (pose(model, data).verdict for model in (MODELS[name], underived(name)))
    assert (derived.basis, numerical.basis) == ("derived", "numerical")
    orders = [
        np.minimum(
            [
                *(verdict.high[key] for key in MODELS[name].example),
                verdict.life(Condition(), 0.1),
                verdict.moment(Condition(), 1),
            ],
            6,
        )
        for verdict in (derived, numerical)
    ]
    assert sorted(orders[1]) == pytest.approx(sorted(orders[0]), rel=0.05)


@pytest.mark.parametrize(
    ("model", "data", "prior", "words"),
    [
        (GOMPERTZ, BEARINGS, "flat", "an upper limit on shape"),  # along the ridge to the exponential
        (GOMPERTZ, lz.LifeData([5, 6], 0), None, "an upper limit on scale"),
        (underived("weibull"), lz.LifeData([5, 6], [1, 0]), None, "limit on shape"),
        (underived("poisson_exponential"), BEARINGS, "gamma(0, 1)", "a lower limit on theta"),
    ],
)
def test_the_numerical_verdict_refuses_what_is_improper(model, data, prior, words):
    with pytest.raises(lz.ImproperPosteriorError, match=words):
        pose(model, data, prior)


def test_a_tail_too_slow_to_judge_is_not_established():
    verdict = pose(underived("weibull"), lz.LifeData([5, 5, 5]), "shape=InverseGamma(2.02, 1)").verdict
    assert verdict.basis == "unknown" and "not established" in verdict.detail


def test_axes_follow_the_parameters_whatever_their_names_or_the_order_of_a_prior():
    one, other = (
        pose(CURED, SHOCKS, dict(beliefs))
        for beliefs in ([("b1", (1, 3)), ("scale", (1e4, 5e4))], [("scale", (1e4, 5e4)), ("b1", (1, 3))])
    )
    assert [axis.name for axis in one.axes] == ["b1", "fraction", "scale"] and one.axes == other.axes
    assert one.reparameterisation is None and one.axes[1].range == (-np.inf, 0)
