"""The linear programmes behind a regression's verdict."""

from typing import NamedTuple

import numpy as np

_ZERO = 1e-9
_FIRST_ROWS = 400


class Cone(NamedTuple):
    """Orthonormal columns that span a convex cone, and a point in its relative interior."""

    span: np.ndarray
    inside: np.ndarray

    @property
    def dimension(self) -> int:
        return self.span.shape[1]

    def moves(self, row: np.ndarray) -> bool:
        """Whether `row @ v` varies over the cone."""
        return bool(np.linalg.norm(row @ self.span) > 100 * _ZERO * np.linalg.norm(row))


def _null_space(rows: np.ndarray) -> np.ndarray:
    """Orthonormal columns that the rows send to zero."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    return vectors[int((sizes > _ZERO * max(sizes[0], 1.0)).sum()) :].T


def cone(equal: np.ndarray, positive: np.ndarray) -> Cone:
    """The v with `equal @ v == 0` and `positive @ v >= 0`, for rows of ordinary size."""
    basis = _null_space(equal)
    if not basis.size:
        return Cone(basis, np.zeros(len(basis)))
    if len(positive) > 4 * _FIRST_ROWS:  # a few of the rows usually leave an empty cone already
        few = cone(equal, positive[np.linspace(0, len(positive) - 1, _FIRST_ROWS).astype(int)])
        if not few.dimension:
            return few
    from scipy.optimize import linprog

    rows = positive @ basis
    sizes = np.linalg.norm(rows, axis=1)
    rows = np.unique(rows[sizes > 10 * _ZERO] / sizes[sizes > 10 * _ZERO, None], axis=0)
    tight, inside = np.ones(len(rows), dtype=bool), np.zeros(basis.shape[1])
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    while tight.any():
        found = linprog(-rows[tight].sum(axis=0), -rows, np.zeros(len(rows)), bounds=(-1, 1), options=options)
        if found.x is None or not (freed := tight & (rows @ found.x > 100 * _ZERO)).any():
            break
        tight, inside = tight & ~freed, inside + found.x
    span = _null_space(rows[tight])
    return Cone(basis @ span, basis @ (inside if inside.any() or not span.size else span[:, 0]))


class Costs(NamedTuple):
    """A convex cost of a direction v: the sum of `up` times (row @ v)₊ and `down` times (row @ v)₋."""

    rows: np.ndarray
    up: np.ndarray
    down: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, up: np.ndarray | float, down: np.ndarray | float) -> "Costs":
        return cls(rows, up + np.zeros(len(rows)), down + np.zeros(len(rows)))

    def beside(self, *others: "Costs") -> "Costs":
        return Costs(*map(np.concatenate, zip(self, *others, strict=True)))

    def least(self, target: np.ndarray, linear: np.ndarray | float = 0.0) -> float:
        """The least cost plus `linear @ v` where `target @ v == 1`, by the dual, which is smaller."""
        from scipy.optimize import linprog

        if not (size := float(np.linalg.norm(target))):
            return np.inf
        rows, which = np.unique(self.rows, axis=0, return_inverse=True)
        up, down = (np.bincount(which.ravel(), costs) for costs in (self.up, self.down))
        found = linprog(
            np.append(np.zeros(len(rows)), -1.0),
            A_eq=np.column_stack([rows.T, -target / size]),
            b_eq=np.zeros(target.size) - linear,
            bounds=np.vstack([np.column_stack([-down, up]), [0, np.inf]]),
        )
        return float(found.x[-1]) / size if found.status == 0 else np.inf
