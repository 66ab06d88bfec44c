"""Cubic Hermite splines that NumPy and PyTensor can both evaluate, with their numbers in flat arrays."""

from dataclasses import dataclass

import numpy as np

from ..models.numerics.backend import NUMPY, Array, Backend

REACH = 5.5  # beyond this normal score the splines are straight


def increasing(x: np.ndarray, least_step: float) -> np.ndarray:
    """The places of the normal scores that can serve as knots."""
    kept, last = [], -np.inf
    for index, value in enumerate(x.tolist()):
        if value > last + least_step and abs(value) < REACH:
            kept.append(index)
            last = value
    return np.array(kept, dtype=int)


def _piece(knots: Array, x: Array, xp: Backend) -> Array:
    return np.searchsorted(knots, x, side="right") if xp is NUMPY else (knots <= x).sum()


def _cubics(knots: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Hermite coefficients about each piece's left knot, with a straight piece added at both ends."""
    step = np.diff(knots)
    secant, first, last = np.diff(values) / step, slopes[:-1], slopes[1:]
    origin = np.append(0, np.arange(knots.size))
    bends = np.zeros((2, origin.size))
    bends[:, 1:-1] = (3 * secant - 2 * first - last) / step, (first + last - 2 * secant) / step**2
    return np.column_stack([values[origin], slopes[origin], *bends])


@dataclass(frozen=True, eq=False)
class Spline:
    """An increasing cubic spline y(x), and `followers` further splines in y on the same pieces.

    `table` holds, piece after piece, the origin in x and then four coefficients for each spline.
    """

    knots: Array
    table: Array
    followers: int

    @classmethod
    def through(
        cls, x: np.ndarray, y: np.ndarray, slope: np.ndarray, *followers: tuple[np.ndarray, np.ndarray]
    ) -> "Spline":
        """Each follower is its values at the knots and its slopes in y."""
        secant = np.diff(y) / np.diff(x)
        least = np.minimum(np.append(secant, np.inf), np.append(np.inf, secant))
        slope = np.clip(slope, least / 100, 2.9 * least)  # Fritsch and Carlson's bound keeps it increasing
        cubics = [_cubics(x, y, slope), *(_cubics(y, *follower) for follower in followers)]
        return cls(x, np.column_stack([np.append(x[0], x), *cubics]).ravel(), len(followers))

    def at(self, x: Array, xp: Backend) -> tuple[list[Array], Array]:
        """y and its followers, and dy/dx. With PyTensor, x is one point."""
        piece, width = _piece(self.knots, x, xp), 5 + 4 * self.followers
        origin, y, *c = (self.table[piece * width + i] for i in range(width))
        t = x - origin
        rise = t * (c[0] + t * (c[1] + t * c[2]))
        followers = [
            c[i] + rise * (c[i + 1] + rise * (c[i + 2] + rise * c[i + 3])) for i in range(3, len(c), 4)
        ]
        return [y + rise, *followers], c[0] + t * (2 * c[1] + 3 * t * c[2])

    def inverse(self, y: Array) -> np.ndarray:
        """Newton's method, which bisects where it would leave its bracket. The end pieces are straight."""
        (heights, *_), _ = self.at(self.knots, NUMPY)
        ends, piece = np.concatenate([[-np.inf], self.knots, [np.inf]]), np.searchsorted(heights, y)
        x, low, high = np.interp(y, heights, self.knots), ends[piece], ends[piece + 1]
        for _ in range(60):
            (height, *_), slope = self.at(x, NUMPY)
            step = (y - height) / slope
            if not np.any(np.abs(step) > 1e-10 * (1 + np.abs(x))):
                break
            low, high = np.where(step > 0, x, low), np.where(step < 0, x, high)
            bracketed = (low <= x + step) & (x + step <= high) | np.isinf(high - low)
            x = np.where(bracketed, x + step, (low + high) / 2)
        return x + step


@dataclass(frozen=True, eq=False)
class VectorSpline:
    """`width` cubic splines on the same knots. `table` holds each piece's origin and its coefficients."""

    knots: Array
    table: Array
    width: int

    @classmethod
    def through(cls, x: np.ndarray, columns: np.ndarray) -> "VectorSpline":
        slopes = np.gradient(columns, x, axis=0, edge_order=2 if x.size > 2 else 1)
        pieces = np.stack([_cubics(x, *pair) for pair in zip(columns.T, slopes.T, strict=True)], axis=2)
        table = np.column_stack([np.append(x[0], x), pieces.reshape(x.size + 1, -1)])
        return cls(x, table.ravel(), columns.shape[1])

    def at(self, x: Array, xp: Backend) -> Array:
        """The splines' values, along a new last axis. With PyTensor, x is one point."""
        piece, length = _piece(self.knots, x, xp), 1 + 4 * self.width
        row = self.table.reshape(-1, length)[piece] if xp is NUMPY else self.table[piece * length :]
        t = (x - row[..., 0])[..., None]
        a, b, c, d = (row[..., 1 + k * self.width : 1 + (k + 1) * self.width] for k in range(4))
        return a + t * (b + t * (c + t * d))
