"""The exact posterior: closed forms where a model has them, and otherwise quadrature."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import special

from lifezoo.inference._along_line import AlongLine
from lifezoo.inference._grid import Grid, tabulate
from lifezoo.inference._mixture import Mixture
from lifezoo.inference._moments import grid_moments
from lifezoo.inference._panels import ORDER, Panels, basis, roughness
from lifezoo.inference._posterior import Average, Posterior
from lifezoo.inference._slices import scores, slices_of
from lifezoo.models._backend import Values
from lifezoo.models._errors import ConvergenceError, PosteriorWarning
from lifezoo.models._laws import Law, Moments
from lifezoo.models._problem import Problem
from lifezoo.models._quantities import Quantity

T = TypeVar("T")

# From a grid, gives a result, functions of the row whose averages it rests on, the error in each that
# comes from the columns, and the error allowed in each.
OnGrid = Callable[[Grid], tuple[T, np.ndarray, np.ndarray, np.ndarray]]

USABLE_ERROR = 1e-4
_MOST_NODES = 1_500_000
_FINEST_LEVEL = 5
_FEW_POINTS = 12


def _warn_if_far(label: str, excess: float, worst: float) -> None:
    if not excess < 300:
        message = f"Quadrature did not converge for {label}: an average behind it may be off by {worst:.1g}."
        warnings.warn(message, PosteriorWarning, stacklevel=3)


class ExactPosterior(Posterior):
    """Nothing is integrated until a question needs it. Callers silence floating-point warnings."""

    def __init__(self, problem: Problem, *, closed_forms: bool = True) -> None:
        if len(problem.axes) > 2:
            raise ConvergenceError(f"{problem.model.name} has no exact posterior. Use method='nuts'.")
        self.problem = problem
        self.laws = problem.model.closed_forms(problem) if closed_forms else {}

    @property
    def closed(self) -> bool:
        """Whether every free parameter's marginal is a closed form."""
        return len(self.laws) == len(self.problem.axes)

    @cached_property
    def _integrated(self) -> tuple[Panels, Grid, float]:
        for fineness in (1, 4, 16, 256, 2**40):
            density = self.problem.condensed(fineness)
            line, grid, error = tabulate(self.problem, density, slices_of(self.problem, density))
            if not error < USABLE_ERROR:
                reached = (
                    f"its relative error is about {error:.1g}" if error < 1 else "its mass could not be found"
                )
                raise ConvergenceError(
                    f"Quadrature of the {self.problem.model.name} posterior under the prior "
                    f"{self.problem.prior} did not converge: {reached}. The posterior is nearly improper, "
                    "or the data and the prior conflict beyond double precision. Use a more informative "
                    "prior that fits the data's units."
                )
            if density is self.problem.density or self._condensed_well(grid):
                break
        return line, grid, error

    def integrate(self) -> None:
        """Do the quadrature now, raising ConvergenceError if it fails."""
        _ = self._integrated

    def _condensed_well(self, grid: Grid) -> bool:
        """Whether the condensed likelihood has the shape of the full one across the posterior."""
        rows = np.searchsorted(np.cumsum(grid.row_weights), [1e-5, 0.5, 0.5, 1 - 1e-5])
        columns = np.array([2, 1, 3, 2]) * (grid.table.shape[1] - 1) // 4
        values = grid.density.values(grid.u[rows], grid.table[rows, columns])
        full = self.problem.density.log_likelihood(values)
        return bool(np.ptp(full - grid.density.log_likelihood(values)) < 1e-5 + 1e-14 * np.abs(full).max())

    @property
    def line(self) -> Panels:
        """The marginal posterior of the first coordinate."""
        return self._integrated[0]

    @property
    def grid(self) -> Grid:
        return self._integrated[1]

    @property
    def error(self) -> float:
        """The estimated relative error of the quadrature; zero for closed forms."""
        return 0.0 if self.closed else self._integrated[2]

    def settle(self, label: str, evaluate: OnGrid[T]) -> T:
        """Refine the grid until the errors are within what is allowed, and warn if they stay far above."""
        result, excess, worst = self._refine(evaluate)
        _warn_if_far(label, excess, worst)
        return result

    def _refine(self, evaluate: OnGrid[T]) -> tuple[T, float, float]:
        """The result, and its largest error: over what is allowed, and as it is."""
        grid = self.grid
        for _ in range(40):
            result, by_row, column_error, allowed = evaluate(grid)
            errors = grid.panel_errors(by_row) / allowed[:, None]
            coarse, column_excess = (errors > 1).any(axis=0), (column_error / allowed).max()
            if grid.table.size * allowed.size > 8 * _MOST_NODES or grid.table.size > _MOST_NODES:
                break
            if column_excess > max(1.0, errors.max()) and grid.level < _FINEST_LEVEL:
                grid = grid.finer
            elif coarse.any() and errors.max() > column_excess / 10:
                grid = grid.split(coarse)
            else:
                break
        worst = np.maximum(errors.max(axis=1) * allowed, column_error).max()
        return result, max(errors.max(), column_excess), worst

    def _marginal(self, quantity: Quantity) -> Law | AlongLine | None:
        """The quantity's distribution, unless it is a mixture over the grid's rows."""
        if quantity.parameter in self.laws:
            return self.laws[quantity.parameter]
        one_column = np.shape(quantity.formula(self._corner))[-1:] != (2,)
        return AlongLine(self.line, self.grid, quantity) if one_column else None

    @cached_property
    def _corner(self) -> Values:
        return self.grid.density.values(self.grid.u[:1, None], self.grid.table[:1, :2])

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        if marginal := self._marginal(quantity):
            return marginal.quantiles(p)
        allowed = np.maximum((1e-2 if rough else 1e-5) * np.minimum(p, 1 - p), 1e-9)

        def evaluate(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            x, there = Mixture(grid, quantity).solve(p)
            # Inside an atom at a limit, the answer stands unless the error could carry p out of it.
            at_limit = np.minimum(x - quantity.limits[0], quantity.limits[1] - x) < 1e-6
            return x, there.by_row, there.error, np.maximum(allowed, at_limit * np.abs(there.cdf - p) / 4)

        return self.settle(quantity.label, evaluate)

    def _mixture_at(self, quantity: Quantity, x: np.ndarray, allowed: float, density: bool) -> np.ndarray:
        """The cdf or the density at many points, which go a few at a time if their grid would be too big."""
        held = np.clip(x, quantity.limits[0], quantity.limits[1])

        def evaluate(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            there, limit = Mixture(grid, quantity).at(held), np.full(x.size, allowed)
            if not density:
                return np.minimum(there.cdf, 1.0), there.by_row, there.error, limit
            # The density comes from the rows that straddle the point, however little they weigh.
            straddling = (there.by_row * (1 - there.by_row)) @ grid.row_weights
            return (
                there.pdf,
                there.by_row,
                there.error,
                np.clip(allowed * 300 * straddling, limit / 300, limit),
            )

        result, excess, worst = self._refine(evaluate)
        if excess > 1 and x.size > _FEW_POINTS:
            parts = np.array_split(x, -(-x.size // _FEW_POINTS))
            return np.concatenate([self._mixture_at(quantity, part, allowed, density) for part in parts])
        _warn_if_far(quantity.label, excess, worst)
        return result

    def cdf(self, quantity: Quantity, x: np.ndarray) -> np.ndarray:
        marginal = self._marginal(quantity)
        return marginal.cdf(x) if marginal else self._mixture_at(quantity, x, 3e-7, False)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """The density on the working scale."""
        marginal = self._marginal(quantity)
        return marginal.pdf(x) if marginal else self._mixture_at(quantity, x, 3e-5 if rough else 3e-7, True)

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
        # Equal heights fix the ends more sharply than the width does, but an atom or a wall has none.
        if imbalance(low) < 0 < imbalance(high):
            found = brentq(imbalance, low, high, xtol=1e-7)
        else:
            found = minimize_scalar(width, bounds=(low, high), method="bounded", options={"xatol": 1e-3}).x
        return ends(np.array([found if width(found) < width(odds[best]) else odds[best]]))[:, 0]

    def average(self, label: str, evaluate: Average[T]) -> T:
        def on_grid(grid: Grid) -> tuple[T, np.ndarray, np.ndarray, np.ndarray]:
            result, by_node, allowed = evaluate(grid.values, grid.weights)
            return result, *grid.over_columns(np.where(grid.weights > 0, by_node, 0.0)), allowed

        return self.settle(label, on_grid)

    def finite_moments(self, quantity: Quantity, count: int) -> Moments:
        if quantity.parameter in self.laws:
            return self.laws[quantity.parameter].moments()
        return grid_moments(self, quantity, count)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Values:
        """Independent draws, by inverting the first marginal and then the conditional."""
        size = int(np.prod(shape))
        u = self.line.quantiles(rng.logistic(size=size))[0]
        v = self._conditional_quantiles(u, rng.standard_normal(size)) if len(self.problem.axes) == 2 else u
        values = self.grid.density.values(u, v)
        return {name: (value + np.zeros(size)).reshape(shape) for name, value in values.items()}

    @cached_property
    def smooth_grid(self) -> Grid:
        """A grid whose table can be interpolated between its rows and between its columns."""

        def evaluate(grid: Grid) -> Grid:
            if grid.table.shape[1] == 1:
                return grid
            step = 4 * 2**grid.level
            table = grid.table[:, 4 * step : 10 * step + 1 : 3 * step].T.reshape(3, -1, ORDER)
            spread = (table[2] - table[0]).min(axis=1) / 6
            mass = grid.row_weights.reshape(-1, ORDER).sum(axis=1)
            coarse = roughness(table).max(axis=0) * mass > 1e-6 * spread
            bends = np.abs(np.diff(grid.table, 4, axis=1)) / (
                grid.table[:, 3:-1] - grid.table[:, 1:-3] + 1e-300
            )
            if (coarse := coarse & (mass > 1e-9)).any():
                return grid.split(coarse)
            uneven = np.nansum(np.minimum(bends, 1.0) * grid.weights[:, 2:-2]) > 1e-3
            return grid.finer if uneven and grid.level < _FINEST_LEVEL else grid

        grid = self.grid
        while grid.table.size < _MOST_NODES and (refined := evaluate(grid)) is not grid:
            grid = refined
        return grid

    def _conditional_quantiles(self, u: np.ndarray, score: np.ndarray) -> np.ndarray:
        grid = self.smooth_grid
        panel = np.minimum(np.searchsorted(grid.right, u), grid.right.size - 1)
        across = basis(np.clip(2 * (u - grid.left[panel]) / (grid.right - grid.left)[panel] - 1, -1, 1))
        place = np.interp(np.clip(score, -6.5, 6.5), scores(grid.level), np.arange(grid.table.shape[1]))
        cell, t = np.floor(place).astype(int), place % 1
        cubic = (
            -t * (t - 1) * (t - 2) / 6,
            (t * t - 1) * (t - 2) / 2,
            -t * (t + 1) * (t - 2) / 2,
            t * (t * t - 1) / 6,
        )
        table = grid.table.reshape(-1, ORDER, grid.table.shape[1])
        nearby = [np.einsum("ij,ij->i", across, table[panel, :, cell + k]) for k in (-1, 0, 1, 2)]
        return np.einsum("ki,ki->i", cubic, nearby)
