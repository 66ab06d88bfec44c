"""The array operations that let one formula serve both NumPy and PyTensor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

# What code that never sees a tensor takes and returns.
Floats = float | np.ndarray
# `Floats` or a PyTensor variable. PyTensor's annotations are too partial to check against.
Array = Any

# Parameters by name, on their working scale: the log of a positive one, any other as it is.
Values = dict[str, Array]

LARGEST_EXPONENT = 700.0


def shape_of(values: Values) -> tuple[int, ...]:
    """The shape that values broadcast to. There can be more of them than np.broadcast takes."""
    return np.broadcast_shapes(*{np.shape(value) for value in values.values()})


@dataclass(frozen=True)
class Backend:
    """Elementwise functions of one array library."""

    exp: Callable[..., Array]
    expm1: Callable[..., Array]
    log: Callable[..., Array]
    log1p: Callable[..., Array]
    where: Callable[..., Array]
    minimum: Callable[..., Array]
    maximum: Callable[..., Array]
    softplus: Callable[..., Array]
    log1mexp: Callable[..., Array]
    log_ndtr: Callable[..., Array]
    gammaln: Callable[..., Array]
    constant: Callable[..., Array]  # its argument, through which no gradient passes
    asarray: Callable[..., Array]
    stack: Callable[[list[Array]], Array]  # along a new first axis
    trims: bool = False  # whether an array's length may depend on a value, which JAX forbids

    def capped_exp(self, x: Array) -> Array:
        """exp(x), capped short of overflow so that a zero weight or gradient times it stays zero."""
        return self.exp(self.minimum(x, LARGEST_EXPONENT))

    def product(self, matrix: Array, values: list[Array]) -> Array:
        """A matrix times a list of values, along a first axis."""
        stacked = self.stack(values)
        return np.tensordot(matrix, stacked, 1) if self is NUMPY else (matrix * stacked).sum(axis=1)

    def logaddexp(self, a: Array, b: Array) -> Array:
        """log(exp(a) + exp(b)). PyTensor's own is not supported by the native compiler."""
        high, low = self.where(a > b, a, b), self.where(a > b, b, a)
        return high + self.softplus(self.where(low > -np.inf, low - high, low))

    def log_softplus(self, x: Array) -> Array:
        """log(log(1 + exp(x))), which is x itself far to the left."""
        return self.where(x < -37, x, self.log(self.softplus(self.maximum(x, -38.0))))

    def log_gumbel_cdf(self, x: Array) -> Array:
        """log(1 - exp(-exp(x))), which is x itself far to the left."""
        floored = self.maximum(x, -37.0)
        return self.log1mexp(-self.exp(self.minimum(floored, 7.0))) + (x - floored)


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def _log1mexp(x: Array) -> Array:
    """log(1 - exp(x)), by the two formulas of Mächler (2012)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = np.log(-np.expm1(x))
        far = np.less(x, -6.0)  # where the log of a number near 1 would lose digits
        return np.where(far, np.log1p(-np.exp(x)), result) if far.any() else result


NUMPY = Backend(
    np.exp,
    np.expm1,
    np.log,
    np.log1p,
    np.where,
    np.minimum,
    np.maximum,
    _softplus,
    _log1mexp,
    special.log_ndtr,
    special.gammaln,
    np.asarray,
    np.asarray,
    lambda values: np.array(np.broadcast_arrays(*values)),
)


@cache
def tensor_backend() -> Backend:
    """Return the PyTensor backend, importing PyTensor on first use."""
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad

    def log_ndtr(z: Array) -> Array:
        # Each branch sees only arguments at which it and its gradient are finite.
        left, right = -pt.minimum(z, -0.5) / np.sqrt(2), pt.maximum(z, -1.5) / np.sqrt(2)
        return pt.where(z < -1, pt.log(pt.erfcx(left) / 2) - left**2, pt.log1p(-pt.erfc(right) / 2))

    def asarray(x: Array) -> Array:
        return pt.as_tensor_variable(x, dtype="float64")

    def in_doubles(function: Callable[..., Array]) -> Callable[..., Array]:
        """PyTensor 2 tries each Python float in single precision, and warns of a bound such as 1e300."""
        return lambda *given: function(
            *(np.float64(x) if type(x) is float and abs(x) > 1e38 else x for x in given)
        )

    return Backend(
        pt.exp,
        pt.expm1,
        pt.log,
        pt.log1p,
        in_doubles(pt.where),
        in_doubles(pt.minimum),
        in_doubles(pt.maximum),
        pt.softplus,
        pt.log1mexp,
        log_ndtr,
        pt.gammaln,
        disconnected_grad,
        asarray,
        lambda values: pt.stack(list(map(asarray, values))),
    )
