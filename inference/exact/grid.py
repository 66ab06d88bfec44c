"""The posterior as a table: rows of the first coordinate, by conditional quantiles of the second."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.core.density import Density
from ...models.core.target import Target
from ...models.numerics.backend import Values
from ...models.support.threads import cached_property
from .modes import Starts
from .panels import ORDER, WEIGHTS, Panels, integrate, nodes_of, rule_error
from .slices import Slices, guesses, landmarks, scores, slices_of


@dataclass(frozen=True, eq=False)
class Grid:
    """Panels of `ORDER` rows each, from left to right. A refinement is a new grid, so answers never drift.

    Attributes
    ----------
    log_integral : each row's log marginal density, up to a constant.
    table : each row's quantiles of the second coordinate at `scores(level)`; one column if there is none.
    """

    density: Density
    slices: Slices
    left: np.ndarray
    right: np.ndarray
    log_integral: np.ndarray
    table: np.ndarray
    level: int = 0

    @cached_property
    def u(self) -> np.ndarray:
        return nodes_of(self.left, self.right).ravel()

    @cached_property
    def values(self) -> Values:
        """The parameters at every node. Those that depend on the row alone have one column."""
        return self.density.values(self.u[:, None], self.table)

    @cached_property
    def _panel_density(self) -> np.ndarray:
        """The marginal density at the nodes, times each panel's half width."""
        heights = np.exp(self.log_integral - self.log_integral.max()).reshape(-1, ORDER)
        scaled = heights * (self.right - self.left)[:, None]
        return scaled / (scaled @ WEIGHTS).sum()

    @cached_property
    def row_weights(self) -> np.ndarray:
        return (self._panel_density * WEIGHTS).ravel()

    @cached_property
    def column_weights(self) -> np.ndarray:
        weights = np.exp(-(scores(self.level) ** 2) / 2) if self.table.shape[1] > 1 else np.ones(1)
        return weights / weights.sum()

    @cached_property
    def weights(self) -> np.ndarray:
        return np.outer(self.row_weights, self.column_weights)

    def panel_errors(self, by_row: np.ndarray) -> np.ndarray:
        """Each panel's error in the posterior mean of functions of the row, given along the last axis."""
        return rule_error(by_row.reshape(*by_row.shape[:-1], -1, ORDER) * self._panel_density)

    def over_columns(self, by_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Average functions of the node within each row. Also return the error of their posterior means."""
        if by_node.shape[-1] == 1:
            return by_node[..., 0], np.zeros(by_node.shape[:-2])
        by_row = by_node @ self.column_weights
        coarse = 2 * by_node[..., ::2] @ self.column_weights[::2]
        return by_row, np.abs((by_row - coarse) @ self.row_weights) / 4

    def split(self, panels: np.ndarray) -> Grid:
        """Return the grid with the marked panels cut in three."""
        edges = np.linspace(self.left[panels], self.right[panels], 4)
        left, right = edges[:-1].ravel(), edges[1:].ravel()
        log_integral, _, table = self.slices.cut(nodes_of(left, right).ravel(), self.level)
        kept = np.repeat(~panels, ORDER)
        left, right = np.append(self.left[~panels], left), np.append(self.right[~panels], right)
        order = np.argsort(left)
        rows = (order[:, None] * ORDER + np.arange(ORDER)).ravel()
        log_integral = np.append(self.log_integral[kept], log_integral)[rows]
        table = np.vstack([self.table[kept], table])[rows]
        return replace(self, left=left[order], right=right[order], log_integral=log_integral, table=table)

    @cached_property
    def finer(self) -> Grid:
        """The grid with twice the columns."""
        _, _, table = self.slices.cut(self.u, self.level + 1)
        return replace(self, table=table, level=self.level + 1)


@dataclass(frozen=True, eq=False)
class Stack:
    """The grids of several cells, concatenated by row so that they average and refine as one `Grid`."""

    grids: tuple[Grid, ...]
    shares: np.ndarray

    @property
    def level(self) -> int:
        return self.grids[0].level

    @cached_property
    def weights(self) -> np.ndarray:
        return np.vstack([share * grid.weights for share, grid in zip(self.shares, self.grids, strict=True)])

    @cached_property
    def values(self) -> Values:
        return {
            name: np.vstack([grid.values[name] for grid in self.grids]) if np.ndim(first) else first
            for name, first in self.grids[0].values.items()
        }

    def _each(self, array: np.ndarray, axis: int, unit: int = 1) -> zip[tuple[Any, Grid, np.ndarray]]:
        ends = np.cumsum([grid.u.size // unit for grid in self.grids])
        return zip(self.shares, self.grids, np.split(array, ends[:-1], axis), strict=True)

    def panel_errors(self, by_row: np.ndarray) -> np.ndarray:
        return np.hstack([share * grid.panel_errors(own) for share, grid, own in self._each(by_row, -1)])

    def over_columns(self, by_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        each = (grid.over_columns(own) for _, grid, own in self._each(by_node, -2))
        by_row, errors = zip(*each, strict=True)
        return np.hstack(by_row), self.shares @ np.array(errors)

    def split(self, panels: np.ndarray) -> Stack:
        grids = (grid.split(own) if own.any() else grid for _, grid, own in self._each(panels, 0, ORDER))
        return Stack(tuple(grids), self.shares)

    @cached_property
    def finer(self) -> Stack:
        return Stack(tuple(grid.finer for grid in self.grids), self.shares)


def outer_marks(target: Target) -> np.ndarray:
    """The first coordinate's landmarks and kinks."""
    return landmarks(target, target.axes[0], target.kinks)


def tabulate(target: Target, density: Density, starts: Starts) -> tuple[Panels, Grid, float]:
    """Integrate a posterior. Return its first marginal, its grid and the estimated relative error."""
    slices = slices_of(target, density, starts)
    visited: list[tuple[np.ndarray, ...]] = []

    def marginal(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        visited.append((u.ravel(), *slices.cut(u.ravel(), 0)))
        return visited[-1][1].reshape(u.shape)

    def rough(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        return slices.rough(u.ravel()).reshape(u.shape)

    line = integrate(marginal, *guesses(target, starts, 0, {}, 1), outer_marks(target), rough)
    u, log_integral, errors, table = map(np.concatenate, zip(*visited, strict=True))
    order = np.argsort(u, kind="stable")
    rows = order[np.searchsorted(u[order], nodes_of(line.left, line.right).ravel())]
    grid = Grid(density, slices, line.left, line.right, log_integral[rows], table[rows])
    counted = grid.row_weights > 1e-14
    medians = grid.table[:, grid.table.shape[1] // 2]
    rounding = density.likelihood.entry_rounding(density.values(grid.u, medians))
    error = line.error[0] + (errors[rows] + rounding)[counted] @ grid.row_weights[counted]
    return line, grid, float(error) if np.isfinite(line.log_integral[0]) else np.inf
