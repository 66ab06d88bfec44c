"""The verdict: whether a posterior exists, and which of its moments do.

An order is the bound below which moments exist. At the order itself a moment counts as infinite, so a
model raises the order a hair where slower factors make that moment finite.
docs/verdicts.md derives the conditions.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf, nan
from typing import Literal, Self

from ..data.sample import Sample
from ..numerics.backend import Array, Values
from ..parts.predictors import Condition
from ..priors.factors import Factor


class Improper(Exception):
    """Raised by a model with the reason, in the user's terms, why its posterior does not exist.

    `cause` names the kind of reason, for a model that would put it in other words.
    """

    def __init__(self, reason: str, cause: str = "") -> None:
        super().__init__(reason)
        self.cause = cause


def exceeds(order: float, k: float) -> bool:
    """Whether order > k. A tie to within rounding is the borderline case, which diverges."""
    return order > k + 1e-9


class OrderBetween(float):
    """An order that is known only between two bounds. As a number it is the lower one.

    Moments below the lower bound exist, those from the upper one on do not, and the rest are not known.
    """

    upper: float

    def __new__(cls, lower: float, upper: float = inf) -> Self:
        order = super().__new__(cls, lower)
        order.upper = upper
        return order


def upper_bound(order: float) -> float:
    """The order from which moments are shown not to exist."""
    return order.upper if isinstance(order, OrderBetween) else order


def least(orders: Iterable[float]) -> float:
    """The least of some orders, with its upper bound, which `min` would lose."""
    orders = list(orders)
    return OrderBetween(min(orders), min(map(upper_bound, orders)))


def is_unknown(order: float, k: float) -> bool:
    """Whether the k-th moment is shown neither to exist nor not to."""
    return not exceeds(order, k) and exceeds(upper_bound(order), k)


def missing_moment(order: float, k: float) -> float:
    """What stands for a k-th moment that is not shown to exist: inf if it is shown not to, else NaN."""
    return nan if is_unknown(order, k) else inf


def require(order: float, reason: str, cause: str = "") -> None:
    """Raise unless a tail of this order has finite mass."""
    if not exceeds(order, 0):
        raise Improper(reason, cause)


@dataclass(frozen=True)
class Verdict:
    """The orders of a proper posterior. The functions take a `Condition` first.

    Attributes
    ----------
    high, low : by parameter, the order of x and of 1/x.
    life : the order of the life quantile at probability p.
    hazard : the order of the hazard at time t.
    moment : the order of a new unit's k-th moment given the parameters.
    signs : -1 for a parameter whose infinite mean is negative.
    remote : whether the moments of lives may be ruled by parameter values of negligible probability.
    basis : whether the orders are "derived", "numerical" from following the tails, or "unknown".
    detail : for a verdict that is not derived, a sentence on how far it looked or what it could not tell.
    acceleration : the order of the ratio of lives, in use and under test.
    mtbf : the order of one over the hazard at the greatest age watched.
    of_log : the order of any positive quantity, given its log. It serves where one of the above is None.
    renewal : the order of 1 / E[min(life, a)] at any age a, which the cost of replacement shares. Without
        it, that has a mean if two units were watched working from new.
    """

    high: dict[str, float]
    low: dict[str, float]
    life: Callable[[Condition, float], float]
    hazard: Callable[[Condition, float], float]
    moment: Callable[[Condition, int], float]
    signs: dict[str, int] | None = None
    remote: bool = False
    basis: Literal["derived", "numerical", "unknown"] = "derived"
    detail: str = ""
    acceleration: Callable[[Condition, Condition], float] | None = None
    mtbf: Callable[[Condition], float] | None = None
    of_log: Callable[[Callable[[Values], Array]], float] = lambda log: OrderBetween(0.0)
    renewal: Callable[[Condition], float] | None = None

    @classmethod
    def of_rates(
        cls, high: dict[str, float], low: dict[str, float], rates: list[tuple[float, float]]
    ) -> "Verdict":
        """The verdict where each sample's lives scale with 1/rate, from the orders of 1/rate and rate."""
        return cls(
            high,
            low,
            lambda at, p: rates[at.sample][0],
            lambda at, t: rates[at.sample][1],
            lambda at, k: rates[at.sample][0] / k,
            renewal=lambda at: rates[at.sample][1],
        )


NO_FAILURES = "no unit has failed, so the data set no upper limit on life, and nor does this prior"
NO_EXPOSURE = (
    "no unit was seen working for any time, so the data set no lower limit on life, and nor does this prior"
)


def rate_orders(
    sample: Sample, factor: Factor, direction: int = 1, no_events: str = NO_FAILURES
) -> tuple[float, float]:
    """The orders of 1/rate and of rate, for a factor on rate**direction.

    The likelihood falls like rate**failures towards zero, and exponentially in the exposure towards
    infinity, where without exposure it grows like rate**(exact failures).
    """
    slow = sample.failed + factor.power(-direction)
    fast = inf if sample.exposure > 0 else factor.power(direction) - sample.exact
    require(slow, no_events)
    require(fast, NO_EXPOSURE)
    return slow, fast
