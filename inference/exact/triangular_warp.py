"""A triangular transport map under which a posterior of many parameters is nearly a standard normal.

One coordinate, called the lead, is transformed through its marginal distribution. The others are centred
and scaled conditionally on it, by Laplace approximations that importance sampling corrects. That straightens
the funnel of a regression and a curved ridge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ...models.numerics.backend import NUMPY, Array, Backend
from ...models.numerics.newton import Maxima, maximise_slices
from ..splines import REACH, Spline, VectorSpline, increasing
from .part import IDLE_SPREAD
from .proposal import sobol

LogDensity = Callable[[np.ndarray], np.ndarray]  # of points whose last axis runs over the coordinates

_FIRST_KNOTS = np.array([-7.0, -5, -3.5, -2.2, -1, 0, 1, 2.2, 3.5, 5, 7])  # in spreads of the lead
_FALL = 19.0  # knots are added until a slice's log mass is this far below the largest
_MOST_KNOTS = 64
_FREEDOM = 8.0


@dataclass(frozen=True, eq=False)
class TriangularWarp:
    """A `Warp`. The choice of lead is data and not structure, so one compiled sampler serves any choice.

    Attributes
    ----------
    outer : the lead, from the first entry of z.
    conditionals : given the lead, the centres and then the log spreads along the rows of `basis`.
    lead : 1 at the lead's place among the coordinates, and 0 elsewhere.
    basis : a flattened matrix, whose rows span the other coordinates.
    log_volume : the log of that matrix's determinant.
    """

    outer: Spline
    conditionals: VectorSpline
    lead: Array
    basis: Array
    log_volume: float

    @classmethod
    def of(cls, outer: Spline, conditionals: VectorSpline, lead: int, basis: np.ndarray) -> "TriangularWarp":
        rows, log_volume = np.insert(basis, lead, 0.0, axis=1), float(np.linalg.slogdet(basis)[1])
        return cls(outer, conditionals, np.eye(len(basis) + 1)[lead], rows.ravel(), log_volume)

    @classmethod
    def linear(cls, peak: Maxima) -> "TriangularWarp":
        """The affine map of a Laplace approximation."""
        z, cholesky = np.array([-1.0, 1.0]), peak.triangular(0)
        line, basis = peak.points[0] + z[:, None] * cholesky[:, 0], cholesky[1:, 1:].T
        centres = line[:, 1:] @ np.linalg.inv(basis)
        conditionals = VectorSpline.through(line[:, 0], np.hstack([centres, 0 * centres]))
        return cls.of(Spline.through(z, line[:, 0], np.full(2, cholesky[0, 0])), conditionals, 0, basis)

    def slice_at(self, u: Array, xp: Backend) -> tuple[Array, Array, Array]:
        """The centres and log spreads where the lead is u, and the basis that they refer to."""
        size, conditionals = self.conditionals.width // 2, self.conditionals.at(u, xp)
        return conditionals[..., :size], conditionals[..., size:], self.basis.reshape((size, size + 1))

    def points(self, z: Array, xp: Backend) -> tuple[Array, Array]:
        """As `coordinates`, with the last axis of z and of the result running over them."""
        (u,), slope = self.outer.at(z[..., 0], xp)
        centres, log_spreads, basis = self.slice_at(u, xp)
        along = centres + xp.exp(log_spreads) * z[..., 1:]
        rest = along @ basis if xp is NUMPY else (along[:, None] * basis).sum(axis=0)  # which needs no BLAS
        return u[..., None] * self.lead + rest, xp.log(slope) + log_spreads.sum(axis=-1) + self.log_volume

    def coordinates(self, z: Array, xp: Backend) -> tuple[tuple[Array, ...], Array]:
        points, log_jacobian = self.points(np.moveaxis(z, 0, -1) if xp is NUMPY else z, xp)
        return tuple(points[..., i] for i in range(self.conditionals.width // 2 + 1)), log_jacobian

    def inverse(self, coordinates: list[Array]) -> np.ndarray:
        points, lead = np.stack(np.broadcast_arrays(*coordinates), axis=-1), self.lead.argmax()
        centres, log_spreads, basis = self.slice_at(points[..., lead], NUMPY)
        along = np.delete(points, lead, axis=-1) @ np.linalg.inv(np.delete(basis, lead, axis=1))
        first = self.outer.inverse(points[..., lead])
        return np.concatenate([first[..., None], (along - centres) * np.exp(-log_spreads)], axis=-1)

    def idle_densities(self, z: Array, xp: Backend) -> list[Array]:
        (u,), slope = self.outer.at(z[0], xp)
        _, log_spreads, basis = self.slice_at(u, xp)
        steps = xp.exp(log_spreads)[:, None] * basis
        gaps, variances = (z[1:, None] * steps).sum(axis=0), (steps**2).sum(axis=0) + self.lead
        leading = self.lead * ((z[0] / IDLE_SPREAD) ** 2 / 2 + xp.log(slope))
        logs = -(gaps**2 / variances + xp.log(variances)) / 2 - leading
        return [logs[i] for i in range(self.conditionals.width // 2 + 1)]


def _profile(f: LogDensity, peak: Maxima, lead: int) -> tuple[np.ndarray, Maxima]:
    """Values of the lead that span its mass, and the conditional mode of the other coordinates at each."""
    from scipy.interpolate import CubicSpline

    centre, cholesky = peak.points[0], peak.triangular(lead)
    u = centre[lead] + _FIRST_KNOTS * cholesky[0, 0]
    guesses = np.delete(centre, lead) + _FIRST_KNOTS[:, None] * cholesky[1:, 0]
    found = maximise_slices(f, lead, u, guesses, np.tile(cholesky[1:, 1:], (u.size, 1, 1)))
    for _ in range(40):
        masses = found.log_integrals
        path = VectorSpline.through(u, found.points)
        middles = (u[1:] + u[:-1]) / 2
        heavy = np.pad(masses > masses.max() - _FALL, 1)
        # Knots are added beyond an end that still has mass, and wherever interpolation is inaccurate.
        ends = np.array([0, u.size - 1])[heavy[[1, -2]]]
        misses = path.at(middles, NUMPY) - CubicSpline(u, found.points)(middles)
        error = np.linalg.norm(np.linalg.solve(found.scales[1:], misses[..., None]), axis=(1, 2))
        change = np.abs(np.diff(masses - found.heights)) / centre.size + np.abs(np.diff(masses)) / 14 + error
        gaps = np.flatnonzero((heavy[1:-2] | heavy[2:-1]) & ~(change < 1) & (u.size < _MOST_KNOTS))
        if not ends.size + gaps.size:
            break
        added = np.append(u[ends] + 1.3 * (u[ends] - u[np.where(ends == 0, 1, ends - 1)]), middles[gaps])
        scales = found.scales[np.append(ends, gaps + (masses[gaps + 1] > masses[gaps]))]
        both = zip(found, maximise_slices(f, lead, added, path.at(added, NUMPY), scales), strict=True)
        u, order = np.unique(np.append(u, added), return_index=True)
        found = Maxima(*map(np.concatenate, both)).take(order)
    kept = found.log_integrals > found.log_integrals.max() - 200
    return u[kept], found.take(kept)


def _common_basis(found: Maxima) -> np.ndarray:
    """Rows along which every slice's coordinates are nearly independent, from a narrow one and a wide one."""
    masses = found.log_integrals
    heavy = np.flatnonzero(masses > masses.max() - 6)
    middle = found.scales[masses.argmax()]
    low, high = (np.linalg.solve(middle, found.scales[end]) for end in heavy[[0, -1]])
    return (middle @ np.linalg.eigh(high @ high.T - low @ low.T)[1]).T


@cache
def _probes(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Points for one slice, in antithetic pairs, and their log density."""
    y = special.stdtrit(_FREEDOM, sobol(size, 0, 64 if size < 5 else 256, 0))
    y = np.vstack([y, -y])
    return y, -(_FREEDOM + 1) / 2 * np.log1p(y * y / _FREEDOM).sum(axis=1)


def _marginal(u: np.ndarray, log_integrals: np.ndarray) -> Spline:
    """The lead as a function of its normal score."""
    from scipy.interpolate import Akima1DInterpolator

    fine = np.interp(np.linspace(0, u.size - 1, 8 * u.size - 7), np.arange(u.size), u)
    logs = Akima1DInterpolator(u, np.maximum(log_integrals - log_integrals.max(), -300))(fine)
    density = np.exp(logs - logs.max())
    steps = np.diff(fine) * (density[1:] + 4 * np.sqrt(density[1:] * density[:-1]) + density[:-1]) / 6
    z = special.ndtri(np.append(0.0, np.cumsum(steps)) / steps.sum())
    if (rows := increasing(z, REACH / 40)).size < 2:
        raise FloatingPointError("The lead's marginal has no width.")
    slope = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * steps.sum() / density
    return Spline.through(z[rows], fine[rows], slope[rows])


def fit_warp(f: LogDensity, peak: Maxima, lead: int) -> TriangularWarp:
    """Fit the map to a density, starting from its mode."""
    u, found = _profile(f, peak, lead)
    if u.size < 3:
        raise FloatingPointError("The density has no width along its lead.")
    basis = _common_basis(found)
    inverse, (y, log_proposal) = np.linalg.inv(basis), _probes(len(basis))
    centres, spreads = found.points @ inverse, np.linalg.norm(found.scales.mT @ inverse, axis=1)
    # Laplace's approximation is poor for a skewed or flat-topped slice, so importance sampling corrects it.
    for _ in range(6):
        rest = (centres[:, None] + spreads[:, None] * y) @ basis
        logs = f(np.insert(rest, lead, u[:, None], axis=2)) - log_proposal
        totals = np.fmax(special.logsumexp(logs, axis=1), -1e300)
        weights, masses = np.exp(logs - totals[:, None]), totals + np.log(spreads).sum(axis=1)
        shift, shrinkage = weights @ y, 3 * (weights**2).sum(axis=1, keepdims=True) + 0.01
        stretch = np.sqrt((np.maximum(weights @ y**2 - shift**2, 0.0) + shrinkage) / (1 + shrinkage))
        centres, spreads = centres + spreads * shift, spreads * stretch
        if (np.abs(shift) + np.abs(np.log(stretch)))[masses > masses.max() - 10].max() < 0.5:
            break
    conditionals = VectorSpline.through(u, np.hstack([centres, np.log(spreads)]))
    return TriangularWarp.of(_marginal(u, masses), conditionals, lead, basis)
