"""What a lifetime distribution must supply, and what follows from that."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend
from ..numerics.derivative import differentiate

# A family's parameters by name. A positive one comes as its log, under a name such as "log_scale".
Arguments = dict[str, Array]

# Below this gap between two log probabilities, the midpoint rule beats their difference.
_NARROW = 1e-5
_LOG_AGES = 700.0
_STEPS = np.linspace(-11, 11, 265)


class Law(ABC):
    """A lifetime distribution. Only `log_sf` is needed.

    A formula for any other is quicker and keeps more digits. The methods that take a backend also build the
    PyMC model.
    """

    signed = False  # whether lives can be negative; if not, `life` and `moment` return logs
    endless = False  # whether some units never fail, so that their lives are infinite

    @abstractmethod
    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """Log survival function."""

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """Log density."""
        log_sf, slope = differentiate(self.log_sf, t, args, xp)
        return log_sf + xp.log(-slope)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """Log distribution function."""
        return xp.log1mexp(self.log_sf(t, args, xp))

    def log_pdf_of_log(self, log_t: Array, args: Arguments) -> Array:
        """Log density of the log of a life."""
        return self.log_pdf(np.exp(log_t), args, NUMPY) + log_t

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        """The age at which the cumulative hazard is reached: its log, unless `signed`."""
        zeros = np.zeros(np.broadcast(cumulative_hazard, *args.values()).shape)
        log_age, step = zeros, _LOG_AGES
        for _ in range(52):
            step /= 2
            reached = ~(self.log_sf(np.exp(log_age), args, NUMPY) > -cumulative_hazard)
            log_age = np.where(reached, log_age - step, log_age + step)
        return np.where(np.abs(log_age) < _LOG_AGES - 1, log_age, np.sign(log_age) * np.inf)

    def moment(self, order: int, args: Arguments) -> Array:
        """The raw moment of order 1, 2 or 3: its log, unless `signed`. A heavy tail makes it infinite."""
        # The integral of order * t**order * S(t) over log t, on nodes that thin out away from the bulk.
        middle, late = (np.asarray(self.life(hazard, args))[..., None] for hazard in (1.0, 3.0))
        width, columns = (
            np.minimum(late - middle, 1.0),
            {k: np.asarray(v)[..., None] for k, v in args.items()},
        )
        log_age = middle + width * np.sinh(_STEPS)
        logs = self.log_sf(np.exp(np.clip(log_age, -_LOG_AGES, _LOG_AGES)), columns, NUMPY) + order * log_age
        logs = np.where(
            log_age < _LOG_AGES, np.fmax(logs, -np.inf) + np.log(width * np.cosh(_STEPS)), -np.inf
        )
        total = special.logsumexp(logs, axis=-1) + np.log(order * (_STEPS[1] - _STEPS[0]))
        beyond = self.log_sf(np.exp(_LOG_AGES), args, NUMPY) + order * _LOG_AGES
        return np.where((beyond > total - 15) | (late[..., 0] == np.inf), np.inf, total)

    def summed_log_pdf(self, t: np.ndarray, weight: np.ndarray, args: Arguments) -> Array | None:
        """The weighted sum of `log_pdf` over times, where sufficient statistics make it cheap on a grid."""
        return None

    def summed_terms(self, t: np.ndarray, weight: np.ndarray, args: Arguments, failed: bool) -> Array:
        """The weighted sum of `log_pdf` or of `log_sf`. The arguments' last axis runs over the times."""
        return (self.log_pdf if failed else self.log_sf)(t, args, NUMPY) @ weight

    def log_tails(self, t: Array, args: Arguments, xp: Backend) -> tuple[Array, Array]:
        """Log cdf and log survival, the one near zero taken from the other so that it keeps its digits."""
        log_cdf, log_sf = self.log_cdf(t, args, xp), self.log_sf(t, args, xp)
        early = log_cdf < -0.7
        other = xp.log1mexp(xp.where(early, log_cdf, log_sf))
        return xp.where(early, log_cdf, other), xp.where(early, other, log_sf)

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        """Log hazard rate."""
        return self.log_pdf(t, args, NUMPY) - self.log_sf(t, args, NUMPY)

    def log_cumulative_hazard(self, t: Array, args: Arguments) -> Array:
        """log(-log S), from whichever tail is accurate."""
        log_cdf, log_sf = self.log_tails(t, args, NUMPY)
        return np.where(log_cdf < -37, log_cdf, np.log(-log_sf))

    def log_added_hazard(self, age: Array, span: Array, args: Arguments) -> Array:
        """Log of the hazard that a unit of this age accumulates over the span. Age 0 is a new unit."""
        end = self.log_cumulative_hazard(age + span, args)
        if not np.any(age):
            return end
        start = np.where(age > 0, self.log_cumulative_hazard(age, args), -np.inf)
        return np.where(start < end, end + NUMPY.log1mexp(start - end), -np.inf)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        """Log probability of failing between two positive times."""
        cdf_upper, sf_lower = self.log_cdf(upper, args, xp), self.log_sf(lower, args, xp)
        early = cdf_upper < -0.7
        gap = xp.where(
            early, self.log_cdf(lower, args, xp) - cdf_upper, self.log_sf(upper, args, xp) - sf_lower
        )
        difference = xp.where(early, cdf_upper, sf_lower) + xp.log1mexp(xp.minimum(gap, -_NARROW / 2))
        log_width = xp.log1p((upper - lower) / lower)
        middle = lower * xp.exp(log_width / 2)
        midpoint = self.log_pdf(middle, args, xp) + xp.log(middle * log_width)
        return xp.where(gap < -_NARROW, difference, midpoint)

    def draw(self, entry: Array, args: Arguments, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Draw lives of units known to have reached the age `entry`."""
        with np.errstate(all="ignore"):
            spent = np.where(entry > 0, -self.log_sf(entry, args, NUMPY), 0.0) if np.any(entry) else 0.0
            life = self.life(spent + rng.standard_exponential(size), args)
            return life if self.signed else np.exp(life)
