"""The exact posterior: closed forms where a model has them, and otherwise a mixture of integrated cells."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ...models.core.closed_forms import Moments
from ...models.core.density import Density
from ...models.core.quantities import LINEAR, Quantity
from ...models.core.target import Target
from ...models.numerics.backend import Values
from ...models.support.errors import ConvergenceError, PosteriorWarning
from ...models.support.threads import cached_property
from ..posterior import Average, Posterior, T
from .modes import find_cells
from .moments import depends_on_minor_mode, mixed_moments, moments_on_nodes, pooled_moments
from .part import Part, Tilt
from .quadrature import Quadrature
from .sobol import Sobol

MOST_PARAMETERS = 30
_USUAL_TAIL = 0.025
_LATTICE = 46368


class ExactPosterior(Posterior):
    """Nothing is integrated until a question needs it. Callers silence floating-point warnings."""

    def __init__(self, target: Target, *, closed_forms: bool = True) -> None:
        if len(target.axes) > MOST_PARAMETERS:
            raise ConvergenceError(
                f"There is no exact method for {target}: it has {len(target.axes)} dimensions, and the "
                f"limit is {MOST_PARAMETERS}. Use method='nuts', or fewer terms."
            )
        self.target = target
        self.engine: type[Part] = Quadrature if len(target.axes) <= 2 and not target.marginal else Sobol
        self.closed_forms = target.closed_forms() if closed_forms else {}

    @property
    def closed(self) -> bool:
        """Whether every free parameter's marginal is a closed form."""
        return len(self.closed_forms) == len(self.target.axes)

    @cached_property
    def parts(self) -> list[Part]:
        """A part for each mode, heaviest first."""
        cells, parts = find_cells(self.target), list[Part]()
        for cell in sorted(cells, key=lambda cell: -cell.starts.log_shares.max(initial=-np.inf)):
            beside = np.logaddexp.reduce([-np.inf, *(part.log_evidence for part in parts)])
            parts.append(self.engine(self.target, cell, float(beside)))
        return sorted(parts, key=lambda part: -part.log_evidence)

    def integrate(self) -> None:
        """Integrate now, raising ConvergenceError if it fails."""
        _ = self.parts

    @cached_property
    def log_evidence(self) -> float:
        """The log of the integral of prior times likelihood, over working values."""
        return float(np.logaddexp.reduce([part.log_evidence for part in self.parts]))

    @cached_property
    def shares(self) -> np.ndarray:
        """Each part's probability."""
        shares = np.exp([part.log_evidence - self.parts[0].log_evidence for part in self.parts])
        return shares / shares.sum()

    @cached_property
    def density(self) -> Density:
        """The problem's density, with large samples condensed as far as every part allows."""
        densities = (part.density for part in self.parts)
        finest = max(densities, key=lambda one: one.likelihood.size)
        return replace(finest, axes=self.target.axes)

    @property
    def error(self) -> float:
        """The estimated error, in the terms of `description`; zero for closed forms."""
        return 0.0 if self.closed else float(self.shares @ [part.error for part in self.parts])

    @property
    def description(self) -> str:
        """How the posterior was found and how well, as a phrase."""
        return "in closed form" if self.closed else self.engine.describe(self.error)

    @property
    def effective_points(self) -> float:
        """How many independent draws a rough answer is worth, at the least."""
        return min(part.effective_points for part in self.parts)

    def most_beyond(self, tail: float) -> float:
        """The most mass that may lie beyond a rough quantile with this tail, allowing for its error."""
        points = self.effective_points
        return 1.05 * tail + 1e-7 + 3 * np.sqrt(tail / points) + 3 / points

    def quantiles_for(self, draws: int, quantity: Quantity, p: np.ndarray) -> np.ndarray:
        """Cached quantiles, accurate enough to check so many draws. Rough ones often are."""
        enough = self.engine is Sobol and self.effective_points > 1.5 * draws
        kept, key = self._quantiles if quantity.parameter else {}, (quantity.label, enough, p.tobytes())
        if key not in kept:
            kept[key] = self.quantiles(quantity, p, rough=enough)
        return kept[key]

    @cached_property
    def _quantiles(self) -> dict[tuple[str, bool, bytes], np.ndarray]:
        return {}

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        if quantity.parameter in self.closed_forms:
            return self.closed_forms[quantity.parameter].quantiles(p)
        if quantity.discrete:
            return np.quantile(quantity(self._lattice), p, method="inverted_cdf")
        if len(self.parts) == 1:
            return self.parts[0].quantiles(quantity, p, rough=rough)
        tail = float(np.minimum(p, 1 - p).min(initial=_USUAL_TAIL))
        each = [part.quantiles(quantity, p, rough=rough or minor) for part, minor in self._with_minor(tail)]
        from scipy.optimize.elementwise import find_root

        def miss(x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
            below = self._mixed_cdf(quantity, np.ravel(x), tail).reshape(np.shape(x))
            return special.ndtri(np.clip(below, 1e-15, 1 - 1e-15)) - wanted

        # The mixture's quantile lies between its parts', or at one of them to within their error.
        tolerances = {"fatol": 1e-3 if rough else 1e-6, "xrtol": 1e-13}
        ends = np.min(each, axis=0), np.max(each, axis=0)
        root = find_root(miss, ends, args=(special.ndtri(p),), tolerances=tolerances, maxiter=200)
        return np.where(np.isnan(root.x), np.where(root.f_bracket[0] >= 0, *ends), root.x)

    def cdf(self, quantity: Quantity, x: np.ndarray) -> np.ndarray:
        if quantity.parameter in self.closed_forms:
            return self.closed_forms[quantity.parameter].cdf(x)
        if quantity.discrete:
            return (quantity(self._lattice) <= x[:, None]).mean(axis=1)
        return self._mixed_cdf(quantity, x, _USUAL_TAIL)

    def _with_minor(self, tail: float) -> Iterator[tuple[Part, bool]]:
        """Each part, and whether it is too small to hold a quantile with this tail, or to move one much."""
        return zip(self.parts, (self.shares < tail / 2).tolist(), strict=True)

    def _mixed_cdf(self, quantity: Quantity, x: np.ndarray, tail: float) -> np.ndarray:
        each = [part.cdf(quantity, x, rough=minor) for part, minor in self._with_minor(tail)]
        return np.minimum(self.shares @ each, 1.0)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """The density on the working scale."""
        if quantity.parameter in self.closed_forms:
            return self.closed_forms[quantity.parameter].pdf(x)
        return self.shares @ [part.pdf(quantity, x, rough=rough) for part in self.parts]

    def shortest_interval(self, quantity: Quantity, prob: float) -> np.ndarray:
        from scipy.optimize import brentq, minimize_scalar

        def ends(odds: np.ndarray, rough: bool = False) -> np.ndarray:
            """Intervals that share the mass outside between the two tails at these log odds."""
            below = (1 - prob) * special.expit(odds)
            return self.quantiles(quantity, np.concatenate([below, below + prob]), rough=rough).reshape(2, -1)

        def width(odds: float) -> float:
            return float(np.fmin(np.diff(quantity.scale.natural(ends(np.array([odds]))[:, 0]))[0], 1e300))

        def imbalance(odds: float) -> float:
            both = ends(np.array([odds]))[:, 0]
            low, high = self.pdf(quantity, both) / quantity.scale.slope(both)
            return float(np.nan_to_num((low - high) / (low + high), nan=float(low > high)))

        odds = np.array([-14.0, -9, -6, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 6, 9, 14])
        widths = np.diff(quantity.scale.natural(ends(odds, rough=True)), axis=0)[0]
        best = int(np.argmin(np.nan_to_num(widths, nan=np.inf, posinf=np.inf)))
        low, high = odds[max(best - 1, 0)], odds[min(best + 1, odds.size - 1)]
        # Equal densities locate the ends more sharply than the least width, except at an atom or a bound.
        if imbalance(low) < 0 < imbalance(high):
            found = brentq(imbalance, low, high, xtol=1e-7)
        else:
            found = minimize_scalar(width, bounds=(low, high), method="bounded", options={"xatol": 1e-3}).x
        return ends(np.array([found if width(found) < width(odds[best]) else odds[best]]))[:, 0]

    def average(self, label: str, evaluate: Average[T]) -> T:
        return self.engine.average(label, self.parts, self.shares, evaluate)

    def log_expectation(self, label: str, tilt: Tilt) -> float:
        """log E exp(tilt), or NaN with a warning if that does not converge."""
        logs = [part.log_expectation(label, tilt) for part in self.parts]
        return float(np.logaddexp.reduce(np.log(self.shares) + logs))

    def depends_on_minor_mode(self, quantity: Quantity) -> bool:
        """Whether a mean or sd may rest on a mode that draws visit too seldom."""
        return not self.closed and (len(self.parts) > 1 or depends_on_minor_mode(self.parts[0], quantity, 2))

    def finite_moments(self, quantity: Quantity, count: int) -> Moments:
        if quantity.parameter in self.closed_forms:
            return self.closed_forms[quantity.parameter].moments()
        if quantity.discrete:
            return moments_on_nodes(quantity, count, self._lattice, np.full((1, _LATTICE), 1 / _LATTICE))[0]
        if (
            self.target.overlapping_modes
        ):  # a minor cell's own moments would be slow to find, and matter little
            return self.average(quantity.label, partial(pooled_moments, quantity, count))
        found = mixed_moments([part.moments(quantity, count) for part in self.parts], self.shares)
        if self._possible(quantity, found[0], found[1] if count > 1 else np.inf):
            return found
        message = f"The mean and sd found for {quantity.label} contradict its median, so they show as NaN."
        warnings.warn(message, PosteriorWarning, stacklevel=2)
        return np.nan, np.nan, np.nan

    def _possible(self, quantity: Quantity, mean: float, sd: float) -> bool:
        """A mean lies within one sd of the median, and above half of it if the quantity is positive."""
        low, high = quantity.scale.natural(self.quantiles(quantity, np.array([0.49, 0.51]), rough=True))
        reach = sd + 1e-8 * abs(mean) + 1e-300
        too_small = quantity.scale is not LINEAR and mean + 1e-300 < low / 2
        return not (too_small or mean + reach < low or mean - reach > high)

    def meshes(self, z: np.ndarray) -> list[tuple[float, Values]]:
        pairs = zip(self.shares, self.parts, strict=True)
        return [(share, part.at_scores(z)) for share, part in pairs if len(self.target.axes) == 2]

    def at_scores(self, z: np.ndarray) -> Values:
        """The parameters for standard normal points. The first score also chooses the part."""
        if len(self.parts) == 1:
            return self.parts[0].at_scores(z)
        chance, ends = special.ndtr(z[0]), np.cumsum(self.shares)
        which = np.minimum(np.searchsorted(ends, chance), ends.size - 1)
        within = special.ndtri(np.clip((chance - ends[which]) / self.shares[which] + 1, 1e-12, 1 - 1e-12))
        values: Values = {}
        for index in np.unique(which):
            own = which == index
            for name, value in self.parts[index].at_scores(np.vstack([within[own], z[1:, own]])).items():
                values.setdefault(name, np.empty(chance.size))[own] = value
        return values

    def points(self, count: int) -> Values:
        """A golden-ratio (Fibonacci) lattice, which is far more even than as many random draws."""
        steps = np.arange(count)
        z = special.ndtri([(steps + 0.5) / count, (steps * (5**0.5 - 1) / 2 + 0.5 / count) % 1])
        try:
            return self.at_scores(z)
        except ConvergenceError:
            if not self.closed or len(self.closed_forms) > len(z):
                raise
            # Closed forms hold where quadrature cannot reach.
            laws = zip(self.closed_forms.items(), special.ndtr(z), strict=False)
            return self.target.fixed | {name: law.quantiles(p) for (name, law), p in laws}

    @cached_property
    def _lattice(self) -> Values:
        """Points for a quantity with steps, on which the engines' refinements would not settle."""
        return self.points(_LATTICE)

    def modes(self) -> list[tuple[float, Values]]:
        """The probability and the middle of each mode that a distinct valley separates from the rest."""
        return [
            (float(share), part.middle)
            for share, part in zip(self.shares, self.parts, strict=True)
            if share > 1e-7 and part.cell.depth > 0.5
        ]

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Values:
        """Independent draws."""
        size = int(np.prod(shape))
        z = np.vstack([special.ndtri(rng.random(size)), rng.standard_normal(size)])
        return {name: value.reshape(shape) for name, value in self.at_scores(z).items()}
