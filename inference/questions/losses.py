"""Bayes estimates: the value of a quantity that has the least posterior expected loss.

LINEX loss is Varian's (1975) and Zellner's (1986), and general entropy loss is Calabria and Pulcini's (1996).
"""

from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...models.core.arithmetic import Expression
from ...models.core.expressions import as_expression, as_quantity
from ...models.core.problem import Problem
from ...models.core.quantities import LINEAR, PROBABILITY, Quantity
from ...models.core.verdict import exceeds, is_unknown
from ...models.support.errors import unknown_name
from ..exact.posterior import ExactPosterior
from ..exact.product import Product
from ..posterior import Posterior
from ..sampling.draws import Draws
from .sampling_error import LARGEST_SHARE_OF_AVERAGE, average_error

LOSSES = ("squared", "absolute", "quadratic", "linex", "entropy", "mode")
_WITH_CONSTANT = ("linex", "entropy")


class Estimate(NamedTuple):
    """An estimate, the reason if it is not a finite number, and its Monte Carlo error."""

    value: float
    reason: str = ""
    error: float = 0.0


def check_loss(loss: Any, c: Any = None) -> None:
    """Raise unless this names a loss, with its constant `c` if it has one and with none otherwise."""
    if not isinstance(loss, str) or loss not in LOSSES:
        raise unknown_name("loss", loss, LOSSES)
    if loss not in _WITH_CONSTANT:
        if c is not None:
            raise ValueError(
                f"Only the losses 'linex' and 'entropy' have a constant. Leave c out for {loss!r}."
            )
    elif isinstance(c, bool) or not isinstance(c, Real) or not 0 < abs(float(c)) < np.inf:
        raise ValueError(
            f"The loss {loss!r} needs c, a finite number other than 0, not {c!r}. With c=1 an estimate that "
            "is too high costs more than one that is too low, and with c=-1 it costs less."
        )


def bayes_estimate(posterior: Posterior, quantity: Quantity, loss: str, c: float | None = None) -> float:
    """The estimate under a loss that has passed `check_loss`.

    It is NaN if an expectation that it needs is not known to exist, except that an infinite mean is inf.
    """
    return explained_estimate(posterior, quantity, loss, c).value


@np.errstate(all="ignore")
def explained_estimate(posterior: Posterior, quantity: Quantity, loss: str, c: float | None) -> Estimate:
    """The same with its reason. Beyond the mean and the median, it prefers an exact posterior."""
    problem = posterior.target
    assert isinstance(problem, Problem)
    if quantity.parameter in problem.fixed:
        return Estimate(float(quantity.scale.natural(problem.fixed[quantity.parameter])))
    if quantity.expression and quantity.constant:
        return Estimate(float(quantity.expression.low))
    if loss == "squared":
        mean = posterior.moments(quantity, 1)[0]
        return Estimate(mean, "" if np.isfinite(mean) else _missing("a moment that it needs", quantity))
    if loss == "absolute":
        return Estimate(float(quantity.scale.natural(posterior.quantiles(quantity, np.array([0.5]))[0])))
    posterior = posterior.exact if isinstance(posterior, Draws) and posterior.exact else posterior
    if loss == "mode":
        return _mode(posterior, quantity)
    x, name = as_expression(problem, quantity), quantity.label
    if loss != "linex" and x.low < 0:
        return Estimate(np.nan, "that loss is for positive quantities, and this one can be negative")
    middle = float(quantity.scale.natural(posterior.quantiles(quantity, np.array([0.5]), rough=True)[0]))
    if not abs(middle) < np.inf or not (middle or loss == "linex"):
        return Estimate(np.nan, f"its median is {middle:g}")
    # Taking x relative to its median keeps the expectations near 1.
    if loss == "quadratic":
        first, second = (
            _log_mean(posterior, (x / Expression.constant(middle)).power(-k), "") for k in (1, 2)
        )
        value = middle * np.exp(first.value - second.value)
        return Estimate(value, second.reason or first.reason, value * abs(second.error - first.error))
    assert c is not None
    if loss == "linex":
        tilt = ((x - Expression.constant(middle)) * Expression.constant(-c)).exp()
        found = _log_mean(posterior, tilt, f"E[exp({-c:g}*{_bracketed(name)})]")
        return Estimate(middle - found.value / c, found.reason, found.error / abs(c))
    found = _log_mean(
        posterior, (x / Expression.constant(middle)).power(-c), f"E[{_bracketed(name)}**{-c:g}]"
    )
    value = middle * np.exp(-found.value / c)
    return Estimate(value, found.reason, value * found.error / abs(c))


def _bracketed(name: str) -> str:
    return name if name.isidentifier() else f"({name})"


def _missing(what: str, quantity: Quantity) -> str:
    if exceeds(quantity.tail_index, 1):
        return f"{what} rests on values too rare to reach"
    return f"{what} {'is not known to' if is_unknown(quantity.tail_index, 1) else 'does not'} exist"


def _log_mean(posterior: Posterior, x: Expression, written: str) -> Estimate:
    """The log of the expectation of a positive expression."""
    problem, sampled, error = posterior.target, isinstance(posterior, Draws), 0.0
    assert isinstance(problem, Problem)
    written = written or "a moment that it needs"
    quantity = as_quantity(problem, replace(x, folded=False), written, order=2 if sampled else 1)
    if not exceeds(quantity.tail_index, 1):
        return Estimate(np.nan, _missing(written, quantity))
    if isinstance(posterior, Draws):
        logs = posterior.of(quantity)
        found = special.logsumexp(logs) - np.log(logs.size)
        error = float(average_error(np.exp(logs - found)))
        found = found if posterior.settles(quantity, 1) and error < LARGEST_SHARE_OF_AVERAGE else np.nan
    else:
        found = np.log(posterior.moments(quantity, 1)[0])
        if found == np.inf and isinstance(posterior, ExactPosterior) and not isinstance(posterior, Product):
            found = posterior.log_expectation(written, quantity.formula)
    if not np.isfinite(found):
        return Estimate(np.nan, _missing(written, quantity))
    return Estimate(float(found), error=error)


def _mode(posterior: Posterior, quantity: Quantity) -> Estimate:
    """The peak of the density of the quantity itself, not of its log, within the central 99.99%."""
    from scipy.optimize import minimize_scalar

    scale = quantity.scale

    def density(working: np.ndarray) -> np.ndarray:
        return np.nan_to_num(posterior.pdf(quantity, working) / scale.slope(working))

    points = posterior.quantiles(quantity, special.expit(np.linspace(-10, 10, 41)), rough=True)
    # One value that holds much of the probability, as a constant does, outranks any density.
    if (tied := np.isclose(points[9:-10], points[10:-9], rtol=1e-12, atol=0)).any():
        return Estimate(float(scale.natural(points[9:-10][tied][0])))
    best = int(density(points).argmax())
    if best in (0, points.size - 1):  # the density rises towards an end of its support
        end = posterior.quantiles(quantity, np.array([1e-9 if best == 0 else 1 - 1e-9]), rough=True)[0]
        value, inner = scale.natural(np.array([end, points[20]]))
        bounds = [] if scale is LINEAR else [0.0, 1.0] if scale is PROBABILITY else [0.0]
        return Estimate(next((b for b in bounds if abs(value - b) < 1e-3 * abs(inner - b)), float(value)))
    low, high = points[best - 1], points[best + 1]
    share = minimize_scalar(
        lambda share: -density(np.array([low + share * (high - low)]))[0], bounds=(0, 1), method="bounded"
    ).x
    return Estimate(float(scale.natural(low + share * (high - low))))
