"""Iterated adaptive Gauss-Lobatto quadrature of a posterior with one or two free parameters."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...models.core.closed_forms import Moments
from ...models.core.density import Density
from ...models.core.quantities import LOG, Quantity
from ...models.numerics.backend import Values
from ...models.support.errors import ConvergenceError, PosteriorWarning
from ...models.support.threads import cached_property
from ..posterior import Average, T
from .first_axis import OfFirstAxis
from .grid import Grid, Stack, tabulate
from .mixture import Mixture, is_monotone
from .moments import depends_on_minor_mode, moments_on_nodes, tilted_moments
from .panels import ORDER, basis, roughness
from .part import TAILS, Part, Tilt, has_long_tail, same_shape
from .slices import scores
from .sobol import Sobol
from .tilted import log_expectation, reaches_beyond
from .warp import GridWarp, fitted_warp

# Takes a grid. Returns a result, the functions of the row whose posterior means it is computed from, the
# error in each mean that is due to the spacing of the columns, and the error allowed in each.
OnGrid = Callable[[Grid], tuple[T, np.ndarray, np.ndarray, np.ndarray]]

USABLE_ERROR = 1e-4
_MOST_NODES = 1_500_000
_FINEST_LEVEL = 5
_FEW_POINTS = 12
_NARROW = 0.03
_NEIGHBOURS = np.arange(-1, 3)
_TO_CUBIC = np.linalg.inv(np.vander(_NEIGHBOURS, increasing=True))  # from values there to coefficients


def _warn_if_inaccurate(label: str, excess: float, worst: float) -> None:
    if not excess < 300:
        message = f"Quadrature did not converge for {label}: an average behind it may be off by {worst:.1g}."
        warnings.warn(message, PosteriorWarning, stacklevel=3)


def _refine(grid: Any, evaluate: OnGrid[T]) -> tuple[T, float, float]:
    """Refine a grid or a stack. Return the result, its largest error over the allowed one, and that error."""
    for _ in range(40):
        result, by_row, column_error, allowed = evaluate(grid)
        errors = grid.panel_errors(by_row) / allowed[:, None]
        coarse, column_excess = (errors > 1).any(axis=0), (column_error / allowed).max()
        if grid.weights.size * allowed.size > 8 * _MOST_NODES or grid.weights.size > _MOST_NODES:
            break
        if column_excess > max(1.0, errors.max()) and grid.level < _FINEST_LEVEL:
            grid = grid.finer
        elif coarse.any() and errors.max() > column_excess / 10:
            grid = grid.split(coarse)
        else:
            break
    worst = np.maximum(errors.max(axis=1) * allowed, column_error).max()
    return result, max(errors.max(), column_excess), worst


def _refine_or_warn(label: str, grid: Grid | Stack, evaluate: OnGrid[T]) -> T:
    """Refine the grid until the errors are within what is allowed, and warn if they stay far above."""
    result, excess, worst = _refine(grid, evaluate)
    _warn_if_inaccurate(label, excess, worst)
    return result


def _reaches_the_edge(grid: Grid, power: np.ndarray) -> bool:
    """Whether the outermost nodes hold a share of the highest moment."""
    if power.shape[1] == 1:
        by_row, beyond_columns = np.abs(power[:, 0]) * grid.row_weights, 0.0
    else:
        shares = np.abs(power) * grid.weights
        by_row, beyond_columns = shares.sum(axis=1), shares[:, np.abs(scores(0)) > 6.2].sum()
    return bool(beyond_columns + (by_row[0] + by_row[-1]) * ORDER**2 > 1e-5 * by_row.sum())


@dataclass(frozen=True)
class NonMonotone:
    """The distribution of a quantity that is not monotone along the grid's rows, by quasi-Monte Carlo."""

    part: Sobol
    quantity: Quantity

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return self.part.quantiles(self.quantity, p)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self.part.cdf(self.quantity, x)

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return self.part.pdf(self.quantity, x)


class Quadrature(Part):
    """One cell of a posterior in one or two dimensions.

    Attributes
    ----------
    line : the marginal of the first coordinate.
    """

    effective_points = np.inf
    error = np.inf  # relative

    def _integrate(self) -> float:
        self.line, self.grid, self.error = tabulate(self.target, self.density, self.cell.starts.major)
        if not self.error < USABLE_ERROR:
            error = self.error
            reason = f"its relative error is about {error:.1g}" if error < 1 else "its mass was not found"
            raise ConvergenceError(
                f"Quadrature of {self.target} did not converge: {reason}. The posterior is nearly improper, "
                "or the data and the prior conflict beyond double precision. Use a more informative prior in "
                "the data's units."
            )
        return float(self.line.log_integral[0])

    def _agrees_with(self, full: Density) -> bool:
        grid = self.grid
        rows = np.searchsorted(np.cumsum(grid.row_weights), [1e-5, 0.5, 0.5, 1 - 1e-5])
        columns = np.array([2, 1, 3, 2]) * (grid.table.shape[1] - 1) // 4
        return same_shape(full, grid.density, grid.density.values(grid.u[rows], grid.table[rows, columns]))

    @staticmethod
    def describe(error: float) -> str:
        return f"by quadrature with a relative error of about {error:.0e}"

    @staticmethod
    def average(label: str, parts: Sequence["Quadrature"], shares: np.ndarray, evaluate: Average[T]) -> T:
        def on_grid(grid: Grid) -> tuple[T, np.ndarray, np.ndarray, np.ndarray]:
            result, by_node, allowed = evaluate(grid.values, grid.weights)
            return result, *grid.over_columns(np.where(grid.weights > 0, by_node, 0.0)), allowed

        grids = tuple(part.grid for part in parts)
        return _refine_or_warn(label, grids[0] if len(grids) == 1 else Stack(grids, shares), on_grid)

    def moments(self, quantity: Quantity, count: int) -> Moments:
        grid = self.grid
        first_try = moments_on_nodes(quantity, count, grid.values, grid.weights)
        if _reaches_the_edge(grid, first_try[1][-1]) or depends_on_minor_mode(self, quantity, count):
            return tilted_moments(self, quantity, count, _NARROW)

        def evaluate(values: Values, weights: np.ndarray) -> tuple[Moments, np.ndarray, np.ndarray]:
            return first_try if values is grid.values else moments_on_nodes(quantity, count, values, weights)

        near = self.average(f"the moments of {quantity.label}", [self], np.ones(1), evaluate)
        unit = abs(near[1] if count > 1 else near[0])  # the sd, or the mean if only that is asked

        def highest_power(values: Values) -> np.ndarray:
            """The log of ((|x| + |mean|) / unit)**count, which bounds the highest moment's integrand."""
            working, scale = quantity.formula(values), quantity.scale
            log_size = working if scale is LOG else np.log(np.abs(scale.natural(working)))
            return count * (np.logaddexp(log_size, np.log(abs(near[0]))) - np.log(unit))

        def rests_on_the_bulk() -> bool:
            """Whether the moments stand without the lightest nodes, where log(x - bound) can be log 0."""
            bulk = moments_on_nodes(quantity, count, grid.values, grid.weights * (grid.weights > 1e-13))[0]
            return bool(np.allclose(near[: min(count, 2)], bulk[: min(count, 2)], rtol=1e-3, atol=0))

        if not quantity.remote or (
            quantity.tail_index > count + 0.9
            and 0 < unit < np.inf
            and rests_on_the_bulk()
            and not reaches_beyond(self.target, grid, self.line, self.cell.starts, highest_power)
        ):
            return near
        far = tilted_moments(self, quantity, count, _NARROW)
        # The grid's central moments are the more precise, unless the wider search found more mass.
        same_sd = count == 1 or np.isclose(near[1], far[1], rtol=1e-4, atol=0)
        return near if same_sd and np.isclose(near[0], far[0], rtol=1e-6, atol=0) else far

    def log_expectation(self, label: str, tilt: Tilt, remote: bool = False) -> float:
        found = log_expectation(self.target, self.grid, self.line, self.cell.starts, tilt, remote)
        if np.isnan(found):
            warnings.warn(f"Quadrature did not converge for {label}.", PosteriorWarning, stacklevel=2)
        return found

    @property
    def warp(self) -> GridWarp:
        return fitted_warp(self.smooth_grid, self.line)

    @property
    def hard(self) -> bool:
        far_low, _, _, far_high = tails = self.line.quantiles(TAILS)[0]
        if has_long_tail(tails):
            return True
        grid = self.grid
        if grid.table.shape[1] == 1:
            return False
        rows = grid.table[(grid.u > far_low) & (grid.u < far_high)]
        middle = rows.shape[1] // 2
        spread = rows[:, middle + 4] - rows[:, middle - 4]
        return bool(spread.max() > 15 * spread.min() or np.ptp(rows[:, middle]) > 60 * spread.min())

    def _unless_mixture(self, quantity: Quantity) -> OfFirstAxis | NonMonotone | None:
        """The quantity's distribution, unless it is a mixture over the grid's rows."""
        table = quantity(self.grid.values)
        if np.shape(table)[-1:] in ((), (1,)) or (table[:, 1:] == table[:, :1]).all():
            return OfFirstAxis(self.line, self.grid, quantity)
        if quantity.expression:  # a parameter can cancel, as the scale does in a ratio of lives
            weights, middle = self.grid.row_weights, table[:, table.shape[1] // 2]
            order = np.argsort(middle)
            spread = np.ptp(middle[order][np.searchsorted(np.cumsum(weights[order]), [0.25, 0.75])])
            widths = np.ptp(table, axis=1)
            if weights @ (widths > 1e-7 * spread) < 1e-9:
                return OfFirstAxis(self.line, self.grid, quantity)
            if weights @ (widths < 0.1 * spread) > 0.5:  # rows so narrow would give a density of spikes
                return NonMonotone(self._sobol, quantity)
        return None if is_monotone(self.grid, table) else NonMonotone(self._sobol, quantity)

    @cached_property
    def _sobol(self) -> Sobol:
        return Sobol(self.whole, self.cell)

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        if marginal := self._unless_mixture(quantity):
            return marginal.quantiles(p)
        allowed = np.maximum((1e-2 if rough else 1e-5) * np.minimum(p, 1 - p), 1e-9)

        def evaluate(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            x, there = Mixture(grid, quantity).solve(p)
            # Inside an atom at a limit, the answer stands unless the error could move p out of the atom.
            at_limit = np.minimum(x - quantity.limits[0], quantity.limits[1] - x) < 1e-6
            return x, there.by_row, there.error, np.maximum(allowed, at_limit * np.abs(there.cdf - p) / 4)

        return _refine_or_warn(quantity.label, self.grid, evaluate)

    def _mixture_at(self, quantity: Quantity, x: np.ndarray, allowed: float, density: bool) -> np.ndarray:
        """The cdf or the density at many points, which go a few at a time if their grid would be too big."""
        held = np.clip(x, quantity.limits[0], quantity.limits[1])

        def evaluate(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            there, limit = Mixture(grid, quantity).at(held), np.full(x.size, allowed)
            if not density:
                return np.minimum(there.cdf, 1.0), there.by_row, there.error, limit
            # The density comes from the rows that straddle the point, however little they weigh.
            straddling = (there.by_row * (1 - there.by_row)) @ grid.row_weights
            tighter = np.clip(allowed * 300 * straddling, limit / 300, limit)
            return there.pdf, there.by_row, there.error, tighter

        result, excess, worst = _refine(self.grid, evaluate)
        if excess > 1 and x.size > _FEW_POINTS:
            parts = np.array_split(x, -(-x.size // _FEW_POINTS))
            return np.concatenate([self._mixture_at(quantity, part, allowed, density) for part in parts])
        _warn_if_inaccurate(quantity.label, excess, worst)
        return result

    def cdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        marginal = self._unless_mixture(quantity)
        return marginal.cdf(x) if marginal else self._mixture_at(quantity, x, 3e-7, False)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        marginal = self._unless_mixture(quantity)
        return marginal.pdf(x) if marginal else self._mixture_at(quantity, x, 3e-5 if rough else 3e-7, True)

    def at_scores(self, z: np.ndarray) -> Values:
        """The parameters at normal scores of the first coordinate, and of the second given the first."""
        u = self.line.quantiles(special.log_ndtr(z[0]) - special.log_ndtr(-z[0]))[0]
        v = self._conditional_quantiles(u, z[1]) if len(self.target.axes) == 2 else u
        return {name: value + np.zeros(u.size) for name, value in self.grid.density.values(u, v).items()}

    @property
    def middle(self) -> Values:
        """The parameters at the median of the first coordinate, and of the second there."""
        row = np.searchsorted(np.cumsum(self.grid.row_weights), 0.5)
        return self.grid.density.values(self.grid.u[row], np.median(self.grid.table[row]))

    @cached_property
    def smooth_grid(self) -> Grid:
        """A grid whose table can be interpolated between its rows and between its columns."""

        def refine(grid: Grid) -> Grid:
            if grid.table.shape[1] == 1:
                return grid
            step = 4 * 2**grid.level
            table = grid.table[:, 4 * step : 10 * step + 1 : 3 * step].T.reshape(3, -1, ORDER)
            spread = (table[2] - table[0]).min(axis=1) / 6
            mass = grid.row_weights.reshape(-1, ORDER).sum(axis=1)
            coarse = roughness(table).max(axis=0) * mass > 1e-6 * spread
            if (coarse := coarse & (mass > 1e-9)).any():
                return grid.split(coarse)
            spans = grid.table[:, 3:-1] - grid.table[:, 1:-3] + 1e-300
            cubic_errors = np.abs(np.diff(grid.table, 4, axis=1)) / spans
            uneven = np.nansum(np.minimum(cubic_errors, 1.0) * grid.weights[:, 2:-2]) > 1e-3
            return grid.finer if uneven and grid.level < _FINEST_LEVEL else grid

        grid = self.grid
        while grid.table.size < _MOST_NODES and (refined := refine(grid)) is not grid:
            grid = refined
        return grid

    def _conditional_quantiles(self, u: np.ndarray, score: np.ndarray) -> np.ndarray:
        grid = self.smooth_grid
        panel = np.minimum(np.searchsorted(grid.right, u), grid.right.size - 1)
        across = basis(np.clip(2 * (u - grid.left[panel]) / (grid.right - grid.left)[panel] - 1, -1, 1))
        place = np.interp(np.clip(score, -6.5, 6.5), scores(grid.level), np.arange(grid.table.shape[1]))
        cell, t = np.floor(place).astype(int), place % 1
        cubic = np.vander(t, 4, increasing=True) @ _TO_CUBIC
        table = grid.table.reshape(-1, ORDER, grid.table.shape[1])
        nearby = [np.einsum("ij,ij->i", across, table[panel, :, cell + k]) for k in _NEIGHBOURS]
        return np.einsum("ik,ki->i", cubic, nearby)
