"""The verdict of the Weibull, lognormal and log-logistic models, as docs/verdicts.md derives it."""

from dataclasses import dataclass, replace
from math import inf, log, log1p, sqrt
from typing import Any

import numpy as np

from ..core.verdict import NO_EXPOSURE, NO_FAILURES, ONE_AGE, Improper, Verdict, exceeds, inclusive, require
from ..data.rounding import ROUNDING
from ..laws.loglogistic import LogLogisticLaw
from ..laws.weibull import WeibullLaw
from ..numerics.backend import NUMPY
from ..priors.factors import Factor, Fixed
from ..support.errors import DataError, plural
from ..support.threads import cached_property
from .spread import SpreadTails


@dataclass(frozen=True)
class Tails(SpreadTails):
    """The posterior's tails in sigma and in the location.

    Attributes
    ----------
    location : the factor on mu + sigma * anchor, which is mu itself or a log life quantile.
    """

    location: Factor
    anchor: float = 0.0

    def position(self, time: float) -> float:
        """Where an age lies on the axis of mu."""
        return log(time) if time > 0 else -inf

    def verdict(self, others: dict[str, tuple[float, float]] | None = None, **changes: Any) -> Verdict:
        """That of a "shape" and a "scale". `others` gives the indices of any further x and of 1/x."""
        indices = {"shape": (self.narrow, self.wide), "scale": (self.scale(), self.scale(-1))} | (
            others or {}
        )
        verdict = Verdict(
            {name: high for name, (high, _) in indices.items()},
            {name: low for name, (_, low) in indices.items()},
            lambda at, p: self.life(p),
            lambda at, t: self.hazard(t),
            lambda at, k: self.moment(k),
            remote=self.scale() > 0 and not isinstance(self.spread, Fixed),
        )
        return replace(verdict, **changes)

    def require_proper(self) -> None:
        sample = self.sample
        if not self.location.proper:
            if not sample.failed and self.location.power(1) <= 0:
                raise Improper(NO_FAILURES)
            if sample.exposure == 0:
                raise Improper(NO_EXPOSURE)
            if isinstance(self.law, LogLogisticLaw) and not self._from_new:
                raise Improper("no unit was watched working from new, so nothing rules out a scale of zero")
        widening = "an endlessly wide spread of lives"
        if not self._from_new and not self.location.proper:
            late = f"no unit was watched working from new, so nothing rules out {widening}"
            require(self.wide, late, "late entry")
        few = f"{plural(sample.two_sided, 'failure')} known exactly or between two inspections"
        require(self.wide, f"with {few}, this prior cannot rule out {widening}", "wide")
        require(self.narrow, ONE_AGE, "narrow")

    def require_resolvable(self) -> None:
        """Refuse so many exact ties that the spread of lives is below the precision of doubles."""
        earliest, latest = self.common_age
        if earliest > latest or not self.sample.exact or isinstance(self.spread, Fixed):
            return
        log_shape = np.concatenate([np.linspace(-20, 20, 401), np.geomspace(20.1, 700, 400)])
        w, (low, high) = -self.direction * log_shape, self.spread.support
        heights = self.spread.log_density(w, NUMPY) + (self.sample.exact - 1) * log_shape
        heights = np.where((w >= low) & (w <= high), heights, -inf)
        if heights[log_shape > 20].max() > heights.max() - 14:
            raise DataError(
                f"All {self.sample.exact:,} exact failures are at {self.sample.first_failure:g}, which "
                "drives the spread of lives below what doubles can hold. If the times were rounded, give "
                "each as an interval (LifeData.from_intervals)."
            )

    @cached_property
    def _from_new(self) -> bool:
        return self.sample.from_new > 0

    @cached_property
    def wide(self) -> float:
        """The tail index of sigma."""
        prior, two_sided = self.spread.power(self.direction), self.sample.two_sided
        if self.location.proper:
            pareto = self.location.index(-1) * (2 if self._normal else 1)
            return prior + min(two_sided, inf if self._from_new else pareto)
        if self._from_new:
            return prior + two_sided - 1
        return prior - (2 if self._normal else 1)  # the likelihood tends to a Pareto's

    @cached_property
    def common_age(self) -> tuple[float, float]:
        """The range of log ages at which every unit could have failed; empty if the first is larger."""
        oldest, first = self.position(self.sample.oldest), self.position(self.sample.first_failure)
        low, high = (
            next((age for age in (oldest, first) if abs(age - bound) < ROUNDING), bound)
            for bound in self.location.support
        )
        return max(oldest, low), min(first, high)

    @cached_property
    def narrow(self) -> float:
        """The tail index of 1/sigma."""
        earliest, latest = self.common_age
        if earliest > latest:
            return inf
        pinned = earliest == latest and not isinstance(self.location, Fixed)
        return self.spread.power(-self.direction) - self.sample.exact + pinned

    def mu(self) -> float:
        """The tail index of |mu|."""
        if not self.location.proper:
            return self.wide if self._from_new or not self._normal else self.wide / 2
        # Where sigma is free, it can grow to match a far location; the data cut the tail otherwise.
        early = self.wide if self._from_new else self.spread.power(self.direction) / 2
        gains = {1: self.wide, -1: early}
        sides = [self.location.index(side) + (gains[side] if self._limited(side) else 0.0) for side in gains]
        return min(*sides, self.wide if self.anchor else inf)

    def mu_sign(self) -> int:
        """The sign of an infinite mean of mu: negative where only the Pareto limit has a heavy tail."""
        late = self.spread.power(self.direction) + self.sample.two_sided - 1
        return -1 if not (self._from_new or self.location.proper) and exceeds(late, 1) else 1

    def _limited(self, side: int) -> bool:
        """Whether the data limit lives from above (side 1) or from below (side -1)."""
        return (self.sample.failed if side > 0 else self.sample.exposure) > 0

    def _anchored(self, side: int) -> float:
        """The tail index of exp(side * location)."""
        prior, failed = self.location.power(side), self.sample.failed
        if not self._limited(side):
            return prior
        if self._normal and self._bound(1) < inf:
            return inf
        if self._normal:
            count = failed if side > 0 else self.sample.data.n_units - self.sample.left
            data = sqrt(2 * count * self.spread.decay(2 * self.direction))
        elif self._bound(1) == inf:
            data = 0.0
        elif side > 0:
            # Given sigma the moment has a pole at this power, which a prior that vanishes there outweighs.
            data = inclusive(failed / self._bound(1), self._edge_power > 0)
        elif isinstance(self.law, WeibullLaw):
            return inf
        else:
            data = self.sample.from_new / self._bound(1)
        if data or not 0 < prior < inf:
            return prior + data
        return inclusive(prior, exceeds(self.wide, 1 + self.location.log_power(side)))

    @property
    def _edge_power(self) -> float:
        return self.spread.edge_power(self.direction)

    def _at_gaussian_tie(self, index: float, pull: float, power: float) -> float:
        """Raise a tail index if its moment is finite, once the terms in sigma**2 have cancelled.

        What is left of the integrand is then exp((drift + index pull) sigma) / sigma**power.
        """
        slope = self.spread.drift() + index * pull if 0 < index < inf else inf
        return inclusive(index, slope < -1e-12 or (slope < 1e-12 and power > 1))

    def exponential(self, z: float, side: int = 1) -> float:
        """The tail index of exp(side * (mu + sigma * z))."""
        reach = side * (z - self.anchor)
        if self._normal and side > 0 and not self.location.proper:
            return self._at_gaussian_tie(self._anchored(side), z, self.sample.failed - 1)
        if reach <= 1e-12 or not self.location.proper:
            return self._anchored(side)
        return min(self._anchored(side), self.spread.decay(self.direction) / reach)

    def scale(self, side: int = 1) -> float:
        """The tail index of exp(side * mu)."""
        return self.exponential(0.0, side)

    def life(self, p: float) -> float:
        """The tail index of a life quantile."""
        return self.exponential(float(self.law.standard_quantile(-log1p(-p))))

    def moment(self, k: int) -> float:
        """The tail index of the k-th moment of a life, given the parameters."""
        anchored = self._anchored(1) / k
        if isinstance(self.law, LogLogisticLaw):
            reach = k * self._bound(1)
            if abs(reach - 1) < 1e-12 and not isinstance(self.spread, Fixed):
                return min(anchored, 1.0 + self._edge_power)
            return anchored if reach < 1 - 1e-12 else 0.0
        if not self._normal:
            return anchored if self.spread.decay(self.direction) == inf else 0.0
        rate, failed = self.spread.decay(2 * self.direction), self.sample.failed
        prior = self.location.power(1)
        if rate == inf or 2 * rate <= k * prior:
            index = self._at_gaussian_tie(2 * rate / k**2, -k * self.anchor, self.sample.two_sided)
            return min(anchored, index)
        # The root in j of (j k - prior)^2 / (2 failures) + j k^2 / 2 = rate.
        return (prior + (sqrt((failed * k) ** 2 + 4 * failed * (2 * rate - k * prior)) - failed * k) / 2) / k

    def hazard(self, t: float) -> float:
        """The tail index of the hazard at a time."""
        if t == 0:
            return inf if self._normal or self._bound(1) <= 1 else 0.0
        earliest, latest = self.common_age
        beyond = self.position(t) - earliest
        if beyond < 0:
            return inf
        if beyond == 0 and earliest < latest:
            return self.narrow + 1  # the hazard there is large only while mu lies within sigma of it
        if not isinstance(self.law, WeibullLaw):
            return self.narrow / (2 if self._normal and beyond else 1)
        if earliest == -inf:
            # Nothing was seen working, so only the priors limit scale**-shape.
            return self.location.power(-1) / self._bound(-1) if self._bound(-1) < inf else 0.0
        if beyond == 0 or self.location.support[1] < earliest:
            return self.narrow
        # Past the oldest unit the hazard grows exponentially in the shape, against the early failures.
        data = self.sample.data
        early = float((np.maximum(earliest - np.log(data.upper), 0.0) * data.count).sum())
        return (early + self.spread.decay(-self.direction)) / beyond
