"""Derived priors against ones that were derived by hand."""

import numpy as np
import pytest

from lifezoo.models.laws.poisson_exponential import PoissonExponentialFormulas
from lifezoo.models.numerics.backend import NUMPY, tensor_backend
from lifezoo.models.numerics.hypergeometric import log_priors
from lifezoo.models.parts.law import Law
from lifezoo.models.parts.parameter import Parameter
from lifezoo.models.priors.objective import derived_priors

SHAPES = np.array([-300, -30, -10, -3, -1, 0.3, 1, 2, 3, 5, 20, 100, 1000, 5000])


class Lomax(Law):
    parameters = Parameter("a", "the shape"), Parameter("s", "the scale", 1)

    def log_sf(self, t, args, xp):
        return -xp.exp(args["log_a"]) * xp.log1p(t * xp.exp(-args["log_s"]))


def factors(law):
    return {entry.name: entry.density().factors for entry in derived_priors(law)}


def test_the_poisson_exponential_priors_match_their_series_far_beyond_doubles():
    found = factors(PoissonExponentialFormulas())
    for name, right in zip(("jeffreys", "reference", "mdip"), log_priors(SHAPES), strict=True):
        assert np.ptp(found[name]["theta"].log_density(SHAPES, NUMPY) - right - SHAPES) < 3e-4
    assert [found[name]["lam"].slope for name in found] == [0, 0, 2]
    assert [found[name]["theta"].power(1) for name in found] == [0, 0, -1]
    assert [found[name]["theta"].index(1) for name in found] == [0, -1, -1]


def test_the_lomax_priors_match_their_closed_forms():
    found, w = factors(Lomax()), np.array([-2.0, -1, 0, 1.7, 6, 15, 40, 300])
    a = np.exp(w)
    right = {
        "reference": -np.log1p(a),
        "jeffreys": -np.log1p(a) - np.log1p(2 / a) / 2,
        "mdip": 2 * w - 1 / a,
    }
    for name, logs in right.items():
        assert np.ptp(found[name]["a"].log_density(w, NUMPY) - logs) < 1e-3
    assert found["mdip"]["a"].power(-1) == np.inf


def test_a_derived_prior_has_the_right_gradient_inside_and_beyond_its_table():
    import pytensor
    import pytensor.tensor as pt

    w, factor = pt.dscalar(), factors(Lomax())["reference"]["a"]
    slope = pytensor.function([w], pt.grad(factor.log_density(w, tensor_backend()), w), mode="FAST_COMPILE")
    for at in (-2.0, 0.0, 1.3, 50.0):
        assert slope(at) == pytest.approx(-1 / (1 + np.exp(-at)), abs=1e-3)
