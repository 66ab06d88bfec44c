"""Randomised quasi-Monte Carlo for a posterior with three or more free parameters.

This is importance sampling on SciPy's scrambled Sobol points (a linear matrix scramble and a digital shift).
Independent scramblings give each answer's error, and an answer takes more points until that is small. The
scramblings are fixed and every answer starts from the same points, so none depends on earlier questions.
"""

import warnings
from collections.abc import Callable, Sequence
from hashlib import sha1
from math import ceil, inf, log2

import numpy as np
from scipy import special

from ...models.core.closed_forms import Moments
from ...models.core.density import Density
from ...models.core.quantities import LOG, Quantity
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY, Array, Values
from ...models.numerics.newton import Maxima, maximise, maximise_slices
from ...models.support.errors import ConvergenceError, PosteriorWarning
from ...models.support.threads import cached_property
from ..posterior import Average, T
from ..splines import REACH
from .modes import NO_STARTS, Starts
from .moments import depends_on_minor_mode, moments_on_nodes, tilted_moments
from .nodes import FIRST_POWER, LAST_POWER, Integral, heavy_tailed, mean_error
from .part import TAILS, Part, Tilt, has_long_tail, same_shape
from .quantile_table import QuantileTable
from .triangular_warp import LogDensity, TriangularWarp

_AIM, _ERROR_LIMIT = 0.0025, 0.01 / 3  # standard errors, as shares of an interval's width
_EVIDENCE_AIM, _USABLE_EVIDENCE = 0.002, 0.03  # relative standard errors of the evidence
# An `Average` asks for 1e-5 of a tail's probability. This many times as much moves a bound by the aim.
_AVERAGE_EASE = 1500
_CONDENSED = 0.01  # the worst error in a log likelihood, which moves a quantile by well under the aim
_MOST_LEAD_AXES = 6
_MOST_TABLES = 256
_REMOTE_STEPS = np.array([0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24])


def _log_density(density: Density, tilt: Tilt | None) -> LogDensity:
    def f(points: np.ndarray) -> np.ndarray:
        coordinates = np.ascontiguousarray(points.reshape(-1, points.shape[-1]).T)
        total = density.log_posterior(*coordinates) + (tilt(density.values(*coordinates)) if tilt else 0.0)
        return np.where(total < inf, total, -inf).reshape(points.shape[:-1])

    return f


def highest_mode(
    target: Target, density: Density, starts: Starts = NO_STARTS, tilt: Tilt | None = None
) -> Maxima:
    """The mode of most mass that is reached from `starts`, or from the model's guess if there are none."""
    if starts.log_shares.size:
        points = np.column_stack([axis.inside(starts.values[:, i]) for i, axis in enumerate(target.axes)])
        spreads = starts.spreads
    else:
        points, spreads = target.guessed({})[:, None]
    f = _log_density(density, tilt)
    found = maximise(lambda _, x: f(x), points, spreads[:, None] * np.eye(len(target.axes)), 200)
    return found.take(np.argsort(-found.log_integrals)[:1])


def _refine(
    evaluate: Callable[[int], tuple[T, float]], power: int, last: int = LAST_POWER
) -> tuple[T, float]:
    """Add points until the error, which `evaluate` gives beside its result, reaches the aim."""
    while True:
        result, error = evaluate(power)
        if error <= _AIM or power >= last:
            return result, error
        power = min(power + (1 if error < 3 * _AIM else 2), last)


def _within(error: float) -> str:
    return f"{ceil(1000 * error) / 10:g}% of an interval's width"


def _warn_if_inaccurate(label: str, error: float) -> None:
    if not error <= _ERROR_LIMIT:
        size = f"it may be off by {_within(3 * error)}" if error < 1 / 3 else "it rests on too few points"
        message = f"Quasi-Monte Carlo did not reach 1% of an interval's width for {label}: {size}."
        warnings.warn(message, PosteriorWarning, stacklevel=3)


class Sobol(Part):
    """One cell of a posterior in two or more dimensions."""

    _last_quantity: tuple[Quantity | None, Array] = None, 0.0

    def _integrate(self) -> float:
        if not (integral := self._integral(None, _USABLE_EVIDENCE)):
            raise ConvergenceError(
                f"Quasi-Monte Carlo could not find the mass of {self.target}. The posterior is nearly "
                "improper, or far from any simple shape. Use a more informative prior or fewer parameters, "
                "and give rounded times that tie as intervals."
            )
        self.integral = integral
        self._tables: dict[tuple[str, bytes, int], QuantileTable] = {}
        return integral.nodes().log_integral

    def _agrees_with(self, full: Density) -> bool:
        return same_shape(full, self.density, self.at_scores(np.linspace(-4, 4, 33)[None]), _CONDENSED)

    def _integral(self, tilt: Tilt | None, usable: float) -> Integral | None:
        """The integral of the tilted density, if its relative error is usable."""
        axes, starts = self.cell.axes, self.cell.starts
        peak = highest_mode(self.target, self.density, starts if tilt else starts.major, tilt)
        # After the first axis, which is usually a shape, a bounded one is the likeliest to curve a ridge.
        others = sorted(range(1, len(axes)), key=lambda index: axes[index].range == (-inf, inf))
        least = FIRST_POWER - bool(self.target.marginal)  # a pooled point costs an integral for each lot
        beside = None if not self.target.overlapping_modes else -inf if tilt else self.beside
        try:
            f, curved = _log_density(self.density, tilt), self.target.curved
            integral = Integral(f, peak, [0, *others][:_MOST_LEAD_AXES], _EVIDENCE_AIM, least, curved, beside)
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        return integral if integral.nodes().relative_error < usable else None

    @cached_property
    def error(self) -> float:
        """Three standard errors of the worst parameter's quantiles, over the width of its 95% interval."""
        return 3 * max(self._accurate_table(self.target.parameter(name)).error for name in self.target.free)

    @property
    def effective_points(self) -> float:
        return float(1 / (self.integral.nodes().weights ** 2).sum())

    @staticmethod
    def describe(error: float) -> str:
        accuracy = f"to within {_within(error)}" if error < 1 else "with an unknown error"
        return f"by quasi-Monte Carlo, {accuracy}"

    def _values(self, power: int) -> Values:
        return self.density.values(*self.integral.nodes(power).coordinates)

    @cached_property
    def _first_values(self) -> Values:
        return self._values(self.integral.first)

    def _table_by_power(self, quantity: Quantity) -> Callable[[int], QuantileTable]:
        """The quantity's table by power of two. Tables are cached under its values at the first nodes."""
        last, first = self._last_quantity  # a search for a mixture's quantile asks again and again
        if last is not quantity:
            self._last_quantity = _, first = quantity, quantity(self._first_values)
        identity = quantity.label, sha1(np.ascontiguousarray(first), usedforsecurity=False).digest()

        def table(power: int) -> QuantileTable:
            if (found := self._tables.get((*identity, power))) is None:
                if len(self._tables) > _MOST_TABLES:
                    self._tables.clear()
                x = first if power == self.integral.first else quantity(self._values(power))
                found = QuantileTable.of(x, self.integral.nodes(power), quantity.limits)
                self._tables[*identity, power] = found
            return found

        return table

    def _accurate_table(self, quantity: Quantity, rough: bool = False) -> QuantileTable:
        """The first table that is accurate enough. Quantiles and probabilities share it, and so agree."""
        table = self._table_by_power(quantity)
        if rough:
            return table(self.integral.first)
        return _refine(lambda power: (table(power), table(power).error), self.integral.first)[0]

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        table = self._accurate_table(quantity, rough)
        points, errors = table.quantiles(p), table.error_at(p)
        power = self.integral.first
        while (
            not rough and (far := errors > _ERROR_LIMIT).any()
        ):  # a far tail needs more points than the rest
            if power >= LAST_POWER:
                _warn_if_inaccurate(quantity.label, errors.max())
                break
            finer = self._table_by_power(quantity)(power := power + 1)
            points = np.where(far, finer.quantiles(p), points)
            errors = np.where(far, finer.error_at(p), errors)
        return points

    def cdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        table = self._accurate_table(quantity, rough)
        if not rough:
            _warn_if_inaccurate(quantity.label, table.error)
        return table.cdf(x)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return self._table_by_power(quantity)(min(self.integral.first + (2 if rough else 4), LAST_POWER)).pdf(
            x
        )

    def moments(self, quantity: Quantity, count: int) -> Moments:
        def evaluate(power: int) -> tuple[Moments, float]:
            nodes = self.integral.nodes(power)
            found, powers, _ = moments_on_nodes(quantity, count, self._values(power), nodes.weights)
            terms = np.abs(powers) * nodes.weights
            sizes = terms.sum(axis=(1, 2)) * np.array([5, 8, 20])[:count]
            if np.ptp(powers[0]) == 0:
                return found, 0.0
            if nodes.unreliable or heavy_tailed(terms[-1]):
                return found, inf
            return found, float((mean_error(powers, nodes.weights) / (sizes + 1e-300)).max())

        def highest_power(values: Values) -> np.ndarray:
            working = quantity.formula(values)
            return count * (working if quantity.scale is LOG else np.log1p(np.abs(working)))

        heavy = quantity.tail_index < count + 0.9 or depends_on_minor_mode(self, quantity, count)
        if not (heavy or (quantity.remote and self._misses_mass(self.integral, highest_power))):
            found, error = _refine(evaluate, self.integral.first, min(self.integral.first + 4, LAST_POWER))
            if error <= _ERROR_LIMIT:
                return found
        return tilted_moments(self, quantity, count, narrow=1.0)

    def _misses_mass(self, integral: Integral, tilt: Tilt) -> bool:
        """Whether the tilted density has mass beyond the nodes, along the leading coordinate."""
        warp, lead = integral.warp, int(integral.warp.lead.argmax())
        z = np.outer([0.0, -REACH, REACH], np.eye(warp.lead.size)[0])
        ridge = warp.points(z, NUMPY)[0]
        _, log_spreads, basis = warp.slice_at(ridge[:, lead], NUMPY)
        scales = (np.exp(log_spreads)[..., None] * np.delete(basis, lead, axis=1)).mT
        nearest = np.repeat([0, 1, 2], [1, _REMOTE_STEPS.size, _REMOTE_STEPS.size])
        held = ridge[nearest, lead] + np.concatenate([[0.0], -_REMOTE_STEPS, _REMOTE_STEPS])
        origins = np.delete(ridge, lead, axis=1)[nearest]
        found = maximise_slices(_log_density(self.density, tilt), lead, held, origins, scales[nearest])
        return bool((found.log_integrals[1:] > found.log_integrals[0] - 8).any())

    def log_expectation(self, label: str, tilt: Tilt, remote: bool = False) -> float:
        tilted = self._integral(tilt, 3 * _EVIDENCE_AIM)
        if not tilted or (remote and self._misses_mass(tilted, tilt)):
            warnings.warn(f"Quasi-Monte Carlo did not converge for {label}.", PosteriorWarning, stacklevel=2)
            return np.nan
        return tilted.nodes().log_integral - self.integral.nodes().log_integral

    @staticmethod
    def average(label: str, parts: Sequence["Sobol"], shares: np.ndarray, evaluate: Average[T]) -> T:
        def on_nodes(power: int) -> tuple[T, float]:
            each = [part.integral.nodes(power) for part in parts]
            own = [part._values(power) for part in parts]
            weights = np.hstack([share * nodes.weights for share, nodes in zip(shares, each, strict=True)])
            values = {k: np.hstack([one[k] for one in own]) if np.ndim(v) else v for k, v in own[0].items()}
            result, by_node, allowed = evaluate(values, weights)
            excess = float((mean_error(by_node, weights) / allowed).max()) / _AVERAGE_EASE
            return result, inf if any(nodes.unreliable for nodes in each) else _AIM * excess

        first = max(part.integral.first for part in parts)
        # An average may hold an array for each node, so it is allowed fewer nodes than a quantile is.
        result, error = _refine(on_nodes, first, max(first, LAST_POWER - 2))
        _warn_if_inaccurate(label, error)
        return result

    def at_scores(self, z: np.ndarray) -> Values:
        """Resample the nodes by weight, at these normal scores of the leading coordinate."""
        wanted = ceil(log2(max((1 if self.target.marginal else 4) * z.shape[1], 1)))
        nodes = self.integral.nodes(min(max(self.integral.first, wanted), LAST_POWER))
        points = nodes.coordinates.reshape(len(self.cell.axes), -1)
        order = np.argsort(points[self.warp.lead.argmax()])
        chosen = np.searchsorted(np.cumsum(nodes.weights.ravel()[order])[:-1], special.ndtr(z[0]))
        values = self.density.values(*points[:, order[chosen]])
        return {name: value + np.zeros(chosen.size) for name, value in values.items()}

    @property
    def warp(self) -> TriangularWarp:
        return self.integral.warp

    @property
    def middle(self) -> Values:
        return self.density.values(*self.warp.points(np.zeros((1, len(self.cell.axes))), NUMPY)[0][0])

    @property
    def hard(self) -> bool:
        (tails,), _ = self.warp.outer.at(special.ndtri(special.expit(TAILS)), NUMPY)
        centres, log_spreads, _ = self.warp.slice_at(tails, NUMPY)
        funnel = np.ptp(log_spreads, axis=0).max() > np.log(15)
        curved = (np.ptp(centres, axis=0) > 120 * np.exp(log_spreads.min(axis=0))).any()
        nodes = self.integral.nodes()
        scatter = np.cov(nodes.coordinates.reshape(len(self.cell.axes), -1), aweights=nodes.weights.ravel())
        sds = np.sqrt(np.diag(scatter))
        collinear = np.linalg.eigvalsh(scatter / sds / sds[:, None])[0] < 1e-3
        return bool(has_long_tail(tails) or funnel or curved or collinear)
