"""The verdict: whether a posterior exists, and which of its moments do.

A tail index is the bound below which moments exist. At the index itself a moment counts as infinite, unless
slower factors make it finite, which `inclusive` marks.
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


def exceeds(index: float, k: float) -> bool:
    """Whether tail index > k. A tie to within rounding is the borderline case, which diverges."""
    return index > k + 1e-9


def inclusive(index: float, finite: bool = True) -> float:
    """The index, raised a little if the moment of exactly that order is `finite`."""
    return index + 1e-6 if finite else index


class TailIndexBetween(float):
    """A tail index that is known only between two bounds. As a number it is the lower one.

    Moments below the lower bound exist, those from the upper one on do not, and the rest are not known.
    """

    upper: float

    def __new__(cls, lower: float, upper: float = inf) -> Self:
        index = super().__new__(cls, lower)
        index.upper = upper
        return index


def upper_bound(index: float) -> float:
    """The tail index from which moments are shown not to exist."""
    return index.upper if isinstance(index, TailIndexBetween) else index


def least(indices: Iterable[float]) -> float:
    """The least of some tail indices, with its upper bound, which `min` would lose."""
    indices = list(indices)
    return TailIndexBetween(min(indices), min(map(upper_bound, indices)))


def is_unknown(index: float, k: float) -> bool:
    """Whether the k-th moment is shown neither to exist nor not to."""
    return not exceeds(index, k) and exceeds(upper_bound(index), k)


def missing_moment(index: float, k: float) -> float:
    """What stands for a k-th moment that is not shown to exist: inf if it is shown not to, else NaN."""
    return nan if is_unknown(index, k) else inf


def require(index: float, reason: str, cause: str = "") -> None:
    """Raise unless a tail with this index has finite mass."""
    if not exceeds(index, 0):
        raise Improper(reason, cause)


@dataclass(frozen=True)
class Verdict:
    """The tail indices of a proper posterior. The functions take a `Condition` first.

    Attributes
    ----------
    high, low : by parameter, the tail index of x and of 1/x.
    life : the tail index of the life quantile at probability p.
    hazard : the tail index of the hazard at time t.
    moment : the tail index of a new unit's k-th moment given the parameters.
    signs : -1 for a parameter whose infinite mean is negative.
    remote : whether the moments of lives may be ruled by parameter values of negligible probability.
    basis : whether the tail indices are "derived", "numerical" from following the tails, or "unknown".
    detail : for a verdict that is not derived, a sentence on how far it looked or what it could not tell.
    acceleration : the tail index of the ratio of lives, in use and under test.
    mtbf : the tail index of one over the hazard at the greatest age watched.
    of_log : the tail index of any positive quantity, given its log. It serves where a field above is None.
    followed : as `of_log`, but it may take a numerical search, which is made when first asked for.
    renewal : the tail index of 1 / E[min(life, a)] at any age a, which the cost of replacement shares.
        If None, the cost is taken to have a mean if two units were watched working from new.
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
    of_log: Callable[[Callable[[Values], Array]], float] = lambda log: TailIndexBetween(0.0)
    renewal: Callable[[Condition], float] | None = None
    followed: Callable[[Callable[[Values], Array]], float] = lambda log: TailIndexBetween(0.0)

    @classmethod
    def of_rates(
        cls, high: dict[str, float], low: dict[str, float], rates: list[tuple[float, float]]
    ) -> "Verdict":
        """The verdict where each sample's lives scale with 1/rate, given the indices of 1/rate and rate."""
        return cls(
            high,
            low,
            lambda at, p: rates[at.sample][0],
            lambda at, t: rates[at.sample][1],
            lambda at, k: rates[at.sample][0] / k,
            renewal=lambda at: rates[at.sample][1],
        )


ONE_AGE = "the data fit every unit failing at one and the same age, and this prior cannot rule that out"
NO_FAILURES = "no unit has failed, so the data set no upper limit on life, and nor does this prior"
NO_EXPOSURE = (
    "no unit was seen working for any time, so the data set no lower limit on life, and nor does this prior"
)


def rate_tail_indices(
    sample: Sample, factor: Factor, direction: int = 1, no_events: str = NO_FAILURES
) -> tuple[float, float]:
    """The tail indices of 1/rate and of rate, for a factor on rate**direction.

    The likelihood falls like rate**failures towards zero, and exponentially in the exposure towards
    infinity, where without exposure it grows like rate**(exact failures).
    """
    slow = sample.failed + factor.power(-direction)
    fast = inf if sample.exposure > 0 else factor.power(direction) - sample.exact
    require(slow, no_events)
    require(fast, NO_EXPOSURE)
    return slow, fast
