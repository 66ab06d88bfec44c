"""The law of `poisson_exponential.py`, as a public PyMC distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import floatX, normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from ..numerics.backend import Array, tensor_backend
from .poisson_exponential import PoissonExponentialFormulas, scaled_life

_LAW = PoissonExponentialFormulas()
_UNIFORM = type(pt.random.basic.uniform)()


def _checked(result: Array, log_theta: Array, lam: Array) -> Array:
    return check_parameters(result, pt.abs(log_theta) < np.inf, lam > 0, msg="theta > 0, lam > 0")


def _quantile(p: Array, log_theta: Array, lam: Array) -> Array:
    return scaled_life(-pt.log1p(-p), log_theta, tensor_backend()) / lam


class _PoissonExponentialRV(SymbolicRandomVariable):
    name = "poisson_exponential"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("PoissonExponential", "\\operatorname{PoissonExponential}")

    @classmethod
    def rv_op(cls, log_theta: Array, lam: Array, *, rng: Any = None, size: Any = None) -> Any:
        log_theta, lam = pt.as_tensor(log_theta), pt.as_tensor(lam)
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(log_theta, lam, ndims_params=cls.ndims_params)
        next_rng, uniform = _UNIFORM.make_node(rng, size, np.float64(0), np.float64(1)).outputs
        inputs = [rng, size, log_theta, lam]
        return cls(inputs=inputs, outputs=[next_rng, floatX(_quantile(uniform, log_theta, lam))])(*inputs)


class PoissonExponential(PositiveContinuous):
    """The Poisson-exponential distribution, for use in any PyMC model.

    The density is ``theta * lam * exp(-lam * t - theta * exp(-lam * t)) / (1 - exp(-theta))`` for
    ``t >= 0``. It has a log survival function of its own, so ``pm.Censored`` is accurate in far tails.

    Parameters
    ----------
    theta : tensor_like, optional
        The shape, positive.
    lam : tensor_like, default 1
        The rate to which the hazard rises, positive.
    log_theta : tensor_like, optional
        In place of ``theta``, for values beyond the range of doubles.

    Examples
    --------
    >>> with pm.Model():
    ...     log_theta = pm.Normal("log_theta", 1, 2)
    ...     lz.PoissonExponential("life", log_theta=log_theta, lam=0.03, observed=[41.5, 68.6, 93.1])
    """

    rv_type = _PoissonExponentialRV
    rv_op = _PoissonExponentialRV.rv_op

    @classmethod
    def dist(cls, theta: Array = None, lam: Array = 1.0, *, log_theta: Array = None, **kwargs: Any) -> Any:
        """Return the distribution as an unnamed variable."""
        if (theta is None) == (log_theta is None):
            raise ValueError("Give theta or log_theta, and not both.")

        def double(x: Array) -> Array:
            is_tensor = isinstance(x, pt.TensorVariable)
            return x.astype("float64") if is_tensor else pt.as_tensor(np.asarray(x, float))

        shape = double(log_theta) if theta is None else pt.log(double(theta))
        return super().dist([shape, double(lam)], **kwargs)

    # PyMC registers the functions below by name, and calls them without an instance.
    def support_point(rv: Any, size: Array, log_theta: Array, lam: Array) -> Array:
        median = _quantile(np.float64(0.5), log_theta, lam)
        return median if rv_size_is_none(size) else pt.full(size, median)

    def logp(value: Any, log_theta: Array, lam: Array) -> Array:
        inside = _LAW.log_pdf(value, {"log_theta": log_theta, "log_lam": pt.log(lam)}, tensor_backend())
        return _checked(pt.where(value >= 0, inside, -np.inf), log_theta, lam)

    def logcdf(value: Any, log_theta: Array, lam: Array) -> Array:
        return _log_tails(value, log_theta, lam)[0]

    def logccdf(value: Any, log_theta: Array, lam: Array) -> Array:
        return _log_tails(value, log_theta, lam)[1]

    def icdf(value: Any, log_theta: Array, lam: Array) -> Array:
        return _checked(
            pt.where((value >= 0) & (value <= 1), _quantile(value, log_theta, lam), np.nan), log_theta, lam
        )


def _log_tails(value: Array, log_theta: Array, lam: Array) -> tuple[Array, Array]:
    early, endless = value <= 0, pt.isinf(value)
    inside = pt.where(early | endless, 1 / lam, value)  # keeps the unused branch's gradient finite
    log_cdf, log_sf = _LAW.log_tails(
        inside, {"log_theta": log_theta, "log_lam": pt.log(lam)}, tensor_backend()
    )
    log_cdf = pt.where(early, -np.inf, pt.where(endless, 0.0, log_cdf))
    log_sf = pt.where(early, 0.0, pt.where(endless, -np.inf, log_sf))
    return _checked(log_cdf, log_theta, lam), _checked(log_sf, log_theta, lam)
