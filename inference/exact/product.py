"""The product of independent exact posteriors, such as those of a system's failure modes.

Scrambled Sobol points are transformed by each component's own quantiles, so their weights are equal. `Sobol`
does the rest: independent scramblings give each answer's error, and points are added until that is small.
"""

import warnings
from collections.abc import Sequence
from functools import reduce
from itertools import starmap

import numpy as np
from scipy import special

from ...models.core.closed_forms import Moments
from ...models.core.quantities import PROBABILITY, Quantity
from ...models.core.target import Target
from ...models.core.verdict import exceeds
from ...models.numerics.backend import Values
from ...models.parts.law import joined, own
from ...models.support.errors import PosteriorWarning
from ...models.support.threads import cached_property
from .moments import moments_on_nodes
from .nodes import FIRST_POWER, SCRAMBLINGS, Nodes, heavy_tailed, mean_error
from .posterior import ExactPosterior
from .sobol import Sobol

_REACH = 6.5  # in normal scores, within which a mode's quantiles are tabulated
_MOMENT_ERROR = 0.01 / 3  # a standard error, as a share of the sd or else of the mean
# Powers of two, and by how much the scores are stretched so that the nodes reach a heavy tail.
_MOMENT_TRIALS = ((FIRST_POWER, 1.0), (FIRST_POWER + 2, 1.5), (FIRST_POWER + 4, 2.0))
# A probability has no tail to reach unless it is near 0 or 1, as that of a system with spare units is.
_PROBABILITY_TRIALS = (*((power, 1.0) for power, _ in _MOMENT_TRIALS), *_MOMENT_TRIALS[1:])
_ROUGH_ERROR = 0.02  # what is accepted of a probability's moment when no trial does better


class _Points:
    """Stands in for an `Integral`. The weights are equal unless the normal scores are stretched."""

    first = FIRST_POWER

    def __init__(self, modes: Sequence[ExactPosterior]) -> None:
        self._modes = modes
        self._found: dict[tuple[int, float], tuple[Values, Nodes]] = {}

    def at(self, power: int, stretch: float = 1.0) -> tuple[Values, Nodes]:
        from scipy.stats import qmc

        if (power, stretch) not in self._found:
            engines = (qmc.Sobol(2 * len(self._modes), seed=k) for k in range(SCRAMBLINGS))
            z = special.ndtri(np.array([engine.random_base2(power) for engine in engines]) + 2.0**-31)
            logs = (1 - stretch**2) * (z**2).sum(axis=-1) / 2
            pairs = np.clip(stretch * z, -_REACH, _REACH).reshape(logs.size, -1, 2).transpose(1, 2, 0)
            values = joined([mode.at_scores(pair) for mode, pair in zip(self._modes, pairs, strict=True)])
            shaped = {name: value.reshape(logs.shape) for name, value in values.items()}
            self._found[power, stretch] = shaped, Nodes(np.moveaxis(z, -1, 0), logs)
        return self._found[power, stretch]

    def nodes(self, power: int = FIRST_POWER) -> Nodes:
        return self.at(power)[1]


class _Whole(Sobol):
    """The product as the one part of a posterior. It answers for quantiles, densities and averages."""

    log_evidence = 0.0

    def __init__(self, points: _Points) -> None:
        self.integral, self._points, self._tables = points, points, {}  # type: ignore[assignment]

    def _values(self, power: int) -> Values:
        return self._points.at(power)[0]

    def error_of(self, quantity: Quantity) -> float:
        return 3 * self._accurate_table(quantity).error


class _Unchecked(ExactPosterior):
    """For the search for a shortest interval, which tries far quantiles and should not warn of them."""

    def __init__(self, whole: _Whole) -> None:
        self.closed_forms, self.parts, self._whole = {}, [whole], whole

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return self._whole._table_by_power(quantity)(FIRST_POWER + 4).quantiles(p)  # the table of the density


def _central(moments: Moments, count: int) -> np.ndarray:
    mean, sd, skewness = moments
    return np.where(np.arange(3) < count, [mean, sd**2, skewness * sd**3 if sd else 0.0], 0.0)


def _of_product(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The mean and the central moments of a product of independent variables, with nothing cancelling."""
    (a, u, s), (b, v, t) = x, y
    third = a**3 * t + b**3 * s + s * t + 3 * (a * u * t + b * v * s) + 6 * a * b * u * v
    return np.array([a * b, a * a * v + b * b * u + u * v, third])


class Product(ExactPosterior):
    """The posterior of a target that factorises. `probes` are the quantities that its error is stated for."""

    def __init__(self, target: Target, modes: Sequence[ExactPosterior], probes: Sequence[Quantity]) -> None:
        self.probes = probes
        self.target, self.engine, self.closed_forms = target, Sobol, {}
        self.factors, self._points = modes, _Points(modes)
        self._whole = _Whole(self._points)
        self.parts = [self._whole]

    @cached_property
    def error(self) -> float:
        """The largest error among the probes, combined with each component's quasi-Monte Carlo error."""
        ours = max(map(self._whole.error_of, self.probes))
        return float(np.linalg.norm([ours, *(mode.error for mode in self.factors if mode.engine is Sobol)]))

    def _terms(self, quantity: Quantity) -> list[tuple[ExactPosterior, Quantity]]:
        return [(self.factors[i], term) for i, term in quantity.parts.terms.items()] if quantity.parts else []

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        if len(terms := self._terms(quantity)) == 1:
            return terms[0][0].quantiles(terms[0][1], p, rough=rough)
        return super().quantiles(quantity, p, rough=rough)

    def shortest_interval(self, quantity: Quantity, prob: float) -> np.ndarray:
        if len(terms := self._terms(quantity)) == 1:
            return terms[0][0].shortest_interval(terms[0][1], prob)
        self.cdf(quantity, np.zeros(1))  # which warns if the bulk is not known well enough
        return ExactPosterior.shortest_interval(_Unchecked(self._whole), quantity, prob)

    def depends_on_minor_mode(self, quantity: Quantity) -> bool:
        return any(mode.depends_on_minor_mode(term) for mode, term in self._terms(quantity))

    def finite_moments(self, quantity: Quantity, count: int) -> Moments:
        terms = self._terms(quantity)
        if len(terms) == 1:
            return terms[0][0].finite_moments(terms[0][1], count)
        if quantity.parts and quantity.parts.rule != "least":
            each = (_central(mode.finite_moments(term, count), count) for mode, term in terms)
            mean, variance, third = reduce(np.add if quantity.parts.rule == "sum" else _of_product, each)
            return mean, np.sqrt(variance), third / variance**1.5
        bounded, rough = quantity.scale is PROBABILITY, dict[int, tuple[float, float]]()
        for power, stretch in _PROBABILITY_TRIALS if bounded else _MOMENT_TRIALS:
            values, nodes = self._points.at(power, stretch)
            found, powers, _ = moments_on_nodes(quantity, count, values, nodes.weights)
            if np.ptp(powers[0]) == 0:
                return found
            sizes = np.abs(powers) * nodes.weights
            errors = mean_error(powers, nodes.weights) / sizes.sum(axis=(1, 2)) / [1, 2, 5][:count]
            if bounded and stretch > 1:  # what comes from the edge of the scores' reach may go on beyond it
                edge = (stretch * np.abs(nodes.coordinates) > _REACH).any(axis=0)
                errors += (sizes * edge).sum(axis=(1, 2)) / sizes.sum(axis=(1, 2))
            light = bounded or not heavy_tailed(sizes[-1])
            if light and errors.max() <= _MOMENT_ERROR and self._covers_tails(quantity, count, values, nodes):
                return found
            for order in range(count if bounded else 0):
                if errors[order] < rough.get(order, [_ROUGH_ERROR])[0]:
                    rough[order] = errors[order], found[order]
        mean, sd, skewness = (rough[order][1] if order in rough else np.nan for order in range(3))
        if np.isnan([mean, sd, skewness][:count]).any():
            message = (
                f"The mean and sd of {quantity.label} rest on values too rare to reach, and show as NaN."
            )
            if not np.isnan(mean):
                name = "sd" if np.isnan(sd) else "skewness"
                message = (
                    f"The {name} of {quantity.label} rests on values too rare to reach, and shows as NaN."
                )
            warnings.warn(message, PosteriorWarning, stacklevel=2)
        return (np.nan, np.nan, np.nan) if np.isnan(mean) else (mean, sd, skewness)

    def _covers_tails(self, quantity: Quantity, count: int, values: Values, nodes: Nodes) -> bool:
        """Whether the nodes reproduce the known moments of an upper bound, and so miss no remote mass."""
        if not quantity.parts or not (quantity.remote or self.depends_on_minor_mode(quantity)):
            return True

        def reached(place: int, bound: Quantity) -> bool:
            if not exceeds(bound.tail_index, count):
                return False
            ours = moments_on_nodes(bound, count, own(values, place), nodes.weights)[0]
            theirs = self.factors[place].finite_moments(bound, count)
            return np.allclose(ours[:count], theirs[:count], rtol=0.02, atol=0)

        _, terms, ceilings = quantity.parts
        if any(starmap(reached, terms.items())):
            return True
        return bool(ceilings) and all(starmap(reached, enumerate(ceilings)))

    def meshes(self, z: np.ndarray) -> list[tuple[float, Values]]:
        return []

    def points(self, count: int) -> Values:
        power = max(FIRST_POWER, (count // SCRAMBLINGS).bit_length())
        return {name: value.ravel()[:count] for name, value in self._points.at(power)[0].items()}

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Values:
        return joined([mode.draw(rng, shape) for mode in self.factors])
