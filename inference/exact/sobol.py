"""Randomised quasi-Monte Carlo for a posterior with three or more free parameters.

Scrambled Sobol points are drawn from a proposal and weighted by the model's density. Independent
scramblings give each answer's error, and an answer takes more points until that is small. The scramblings
are fixed, and every answer starts from the same points, so it never depends on what was asked before.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from hashlib import sha1
from math import ceil, inf, log2

import numpy as np
from scipy import special

from ...models.core.closed_forms import Moments
from ...models.core.density import Density
from ...models.core.quantities import LOG, Quantity
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY, Values
from ...models.numerics.newton import Maxima, maximise, maximise_slices
from ...models.support.errors import ConvergenceError, PosteriorWarning
from ...models.support.threads import cached_property
from ..posterior import Average, T
from ..splines import REACH
from .modes import LIGHT, NO_LEADS, Cell, Leads, in_cell
from .moments import far_flung, moments_on_nodes, tilted_moments
from .nodes import FIRST_POWER, LAST_POWER, Integral, heavy_tailed, mean_error
from .part import FINENESSES, TAILS, Tilt, has_shelf, same_shape
from .shear import LogDensity, Shear
from .tally import Tally

_AIM, _PROMISE = 0.0025, 0.01 / 3  # standard errors, as shares of an interval's width
_MASS_AIM, _USABLE_MASS = 0.002, 0.03  # relative standard errors
# An `Average` asks for 1e-5 of a tail's probability. This many times as much moves a bound by the aim.
_AVERAGE_EASE = 1500
_CONDENSED = 0.01  # the worst error in a log likelihood, which moves a quantile by well under the aim
_MOST_LEADS = 6
_MOST_TALLIES = 256
_REMOTE_STEPS = np.array([0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24])


def _log_density(density: Density, tilt: Tilt | None) -> LogDensity:
    def f(points: np.ndarray) -> np.ndarray:
        coordinates = np.ascontiguousarray(points.reshape(-1, points.shape[-1]).T)
        total = density.log_posterior(*coordinates) + (tilt(density.values(*coordinates)) if tilt else 0.0)
        return np.where(total < inf, total, -inf).reshape(points.shape[:-1])

    return f


def highest_mode(
    target: Target, density: Density, leads: Leads = NO_LEADS, tilt: Tilt | None = None
) -> Maxima:
    """The heaviest peak that is reached from the leads, or from the model's guess if there are none."""
    if leads.log_shares.size:
        starts = np.column_stack([axis.inside(leads.values[:, i]) for i, axis in enumerate(target.axes)])
        spreads = leads.spreads
    else:
        starts, spreads = target.guessed({})[:, None]
    f = _log_density(density, tilt)
    found = maximise(lambda _, points: f(points), starts, spreads[:, None] * np.eye(len(target.axes)), 200)
    return found.take(np.argsort(-found.log_integrals)[:1])


def _settle(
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


def _warn_if_far(label: str, error: float) -> None:
    if not error <= _PROMISE:
        size = f"it may be off by {_within(3 * error)}" if error < 1 / 3 else "it rests on too few points"
        message = f"Quasi-Monte Carlo did not reach 1% of an interval's width for {label}: {size}."
        warnings.warn(message, PosteriorWarning, stacklevel=3)


class Sobol:
    """One cell of a posterior in two or more dimensions, as a `Part`."""

    def __init__(self, target: Target, cell: Cell) -> None:
        self.cell = cell
        self.target = target if cell.axes == target.axes else replace(target, axes=cell.axes)
        self._tallies: dict[tuple[str, bytes, int], Tally] = {}
        for density in map(target.condensed, FINENESSES):
            self.density = in_cell(density, cell)
            if not (integral := self._integrate(None, _USABLE_MASS)):
                raise ConvergenceError(
                    f"Quasi-Monte Carlo could not find the mass of {target}. "
                    "The posterior is nearly improper, or far from any simple "
                    "shape. Use a more informative prior or fewer parameters, and give rounded times that "
                    "tie as intervals."
                )
            self.integral = integral
            probes = np.linspace(-4, 4, 33)[None]
            if density is target.density or same_shape(
                target.density, density, self.at_scores(probes), _CONDENSED
            ):
                break

    def _integrate(self, tilt: Tilt | None, usable: float) -> Integral | None:
        """The integral of the tilted density, if its relative error is usable."""
        axes, leads = self.cell.axes, self.cell.leads
        peak = highest_mode(
            self.target, self.density, leads if tilt else leads.take(leads.log_shares > -LIGHT), tilt
        )
        # After the shape-like axis, a bounded one is the likeliest to bend a ridge.
        others = sorted(range(1, len(axes)), key=lambda index: axes[index].range == (-inf, inf))
        least = FIRST_POWER - bool(self.target.marginal)  # a pooled point costs an integral for each lot
        try:
            f, ridged = _log_density(self.density, tilt), self.target.curved
            integral = Integral(f, peak, [0, *others][:_MOST_LEADS], _MASS_AIM, least, ridged)
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        return integral if integral.nodes(integral.first).mass_error < usable else None

    @property
    def log_evidence(self) -> float:
        constant = sum(axis.log_constant for axis in self.cell.axes)
        return self.integral.nodes(self.integral.first).log_integral + constant

    @cached_property
    def error(self) -> float:
        """Three standard errors of the worst parameter's quantiles, over the width of its 95% interval."""
        return 3 * max(self._settled(self.target.parameter(name)).error for name in self.target.free)

    @property
    def effective_points(self) -> float:
        return float(1 / (self.integral.nodes(self.integral.first).weights ** 2).sum())

    @staticmethod
    def describe(error: float) -> str:
        return (
            f"by quasi-Monte Carlo, {f'to within {_within(error)}' if error < 1 else 'with an unknown error'}"
        )

    def _values(self, power: int) -> Values:
        return self.density.values(*self.integral.nodes(power).coordinates)

    @cached_property
    def _first_values(self) -> Values:
        return self._values(self.integral.first)

    def _tallier(self, quantity: Quantity) -> Callable[[int], Tally]:
        """Gives the quantity's tally at any power. A formula is known by its values at the first nodes."""
        first = quantity(self._first_values)
        identity = quantity.label, sha1(np.ascontiguousarray(first), usedforsecurity=False).digest()

        def tally(power: int) -> Tally:
            if (found := self._tallies.get((*identity, power))) is None:
                if len(self._tallies) > _MOST_TALLIES:
                    self._tallies.clear()
                x = first if power == self.integral.first else quantity(self._values(power))
                nodes = self.integral.nodes(power)
                found = self._tallies[*identity, power] = Tally.of(
                    np.broadcast_to(x, nodes.logs.shape), nodes, quantity.limits
                )
            return found

        return tally

    def _settled(self, quantity: Quantity, rough: bool = False) -> Tally:
        """One tally serves all of a quantity's usual questions, so that their answers agree."""
        tally = self._tallier(quantity)
        if rough:
            return tally(self.integral.first)
        return _settle(lambda power: (tally(power), tally(power).error), self.integral.first)[0]

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        tally = self._settled(quantity, rough)
        points, errors = tally.quantiles(p), tally.error_at(p)
        power = self.integral.first
        while not rough and (far := errors > _PROMISE).any():  # a far tail needs more points than the rest
            if power >= LAST_POWER:
                _warn_if_far(quantity.label, errors.max())
                break
            finer = self._tallier(quantity)(power := power + 1)
            points, errors = (
                np.where(far, finer.quantiles(p), points),
                np.where(far, finer.error_at(p), errors),
            )
        return points

    def cdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        tally = self._settled(quantity, rough)
        if not rough:
            _warn_if_far(quantity.label, tally.error)
        return tally.cdf(x)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return self._tallier(quantity)(min(self.integral.first + (2 if rough else 4), LAST_POWER)).pdf(x)

    def moments(self, quantity: Quantity, count: int) -> Moments:
        def evaluate(power: int) -> tuple[Moments, float]:
            nodes = self.integral.nodes(power)
            found, powers, _ = moments_on_nodes(quantity, count, self._values(power), nodes.weights)
            terms = np.abs(powers) * nodes.weights
            sizes = terms.sum(axis=(1, 2)) * np.array([5, 8, 20])[:count]
            if np.ptp(powers[0]) == 0:
                return found, 0.0
            if nodes.doubtful or heavy_tailed(terms[-1]):
                return found, inf
            return found, float((mean_error(powers, nodes.weights) / (sizes + 1e-300)).max())

        def highest_power(values: Values) -> np.ndarray:
            working = quantity.formula(values)
            return count * (working if quantity.scale is LOG else np.log1p(np.abs(working)))

        heavy = quantity.tail_index < count + 0.9 or far_flung(self, quantity, count)
        if not (heavy or (quantity.remote and self._overlooks(self.integral, highest_power))):
            found, error = _settle(evaluate, self.integral.first, min(self.integral.first + 4, LAST_POWER))
            if error <= _PROMISE:
                return found
        return tilted_moments(self, quantity, count, narrow=1.0)

    def _overlooks(self, integral: Integral, tilt: Tilt) -> bool:
        """Whether the tilted density has mass along the lead beyond the reach of an integral's nodes."""
        shear, lead = integral.shear, int(integral.shear.lead.argmax())
        z = np.outer([0.0, -REACH, REACH], np.eye(shear.lead.size)[0])
        crest = shear.points(z, NUMPY)[0]
        _, log_spreads, basis = shear.slice_at(crest[:, lead], NUMPY)
        scales = (np.exp(log_spreads)[..., None] * np.delete(basis, lead, axis=1)).mT
        nearest = np.repeat([0, 1, 2], [1, _REMOTE_STEPS.size, _REMOTE_STEPS.size])
        held = crest[nearest, lead] + np.concatenate([[0.0], -_REMOTE_STEPS, _REMOTE_STEPS])
        starts = np.delete(crest, lead, axis=1)[nearest]
        masses = maximise_slices(
            _log_density(self.density, tilt), lead, held, starts, scales[nearest]
        ).log_integrals
        return bool((masses[1:] > masses[0] - 8).any())

    def log_expectation(self, label: str, tilt: Tilt, remote: bool = False) -> float:
        tilted = self._integrate(tilt, 3 * _MASS_AIM)
        if not tilted or (remote and self._overlooks(tilted, tilt)):
            warnings.warn(f"Quasi-Monte Carlo did not converge for {label}.", PosteriorWarning, stacklevel=2)
            return np.nan
        return tilted.nodes(tilted.first).log_integral - self.integral.nodes(self.integral.first).log_integral

    @staticmethod
    def average(label: str, parts: Sequence["Sobol"], shares: np.ndarray, evaluate: Average[T]) -> T:
        def on_nodes(power: int) -> tuple[T, float]:
            each, own = (
                [part.integral.nodes(power) for part in parts],
                [part._values(power) for part in parts],
            )
            weights = np.hstack([share * nodes.weights for share, nodes in zip(shares, each, strict=True)])
            values = {k: np.hstack([one[k] for one in own]) if np.ndim(v) else v for k, v in own[0].items()}
            result, by_node, allowed = evaluate(values, weights)
            excess = float((mean_error(by_node, weights) / allowed).max()) / _AVERAGE_EASE
            return result, inf if any(nodes.doubtful for nodes in each) else _AIM * excess

        first = max(part.integral.first for part in parts)
        # A question may hold an array for each node, so it gets fewer of them than a quantile may.
        result, error = _settle(on_nodes, first, max(first, LAST_POWER - 2))
        _warn_if_far(label, error)
        return result

    def at_scores(self, z: np.ndarray) -> Values:
        """Nodes, chosen by their weights at these normal scores of the lead. Few are chosen twice."""
        wanted = ceil(log2(max((1 if self.target.marginal else 4) * z.shape[1], 1)))
        nodes = self.integral.nodes(min(max(self.integral.first, wanted), LAST_POWER))
        points = nodes.coordinates.reshape(len(self.cell.axes), -1)
        order = np.argsort(points[self.warp.lead.argmax()])
        chosen = np.searchsorted(np.cumsum(nodes.weights.ravel()[order])[:-1], special.ndtr(z[0]))
        values = self.density.values(*points[:, order[chosen]])
        return {name: value + np.zeros(chosen.size) for name, value in values.items()}

    @property
    def warp(self) -> Shear:
        return self.integral.shear

    @property
    def middle(self) -> Values:
        return self.density.values(*self.warp.points(np.zeros((1, len(self.cell.axes))), NUMPY)[0][0])

    @property
    def hard(self) -> bool:
        (tails,), _ = self.warp.outer.at(special.ndtri(special.expit(TAILS)), NUMPY)
        centres, log_spreads, _ = self.warp.slice_at(tails, NUMPY)
        funnel = np.ptp(log_spreads, axis=0).max() > np.log(15)
        bent = (np.ptp(centres, axis=0) > 120 * np.exp(log_spreads.min(axis=0))).any()
        nodes = self.integral.nodes(self.integral.first)
        scatter = np.cov(nodes.coordinates.reshape(len(self.cell.axes), -1), aweights=nodes.weights.ravel())
        sds = np.sqrt(np.diag(scatter))
        return bool(
            has_shelf(tails) or funnel or bent or np.linalg.eigvalsh(scatter / sds / sds[:, None])[0] < 1e-3
        )
