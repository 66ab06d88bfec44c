"""Bracket the mass of many one-dimensional densities, from a rough guess: find each peak, then its tails."""

from collections.abc import Callable

import numpy as np

# Given row numbers (P,) and points (P, M), returns each row's log density at its points.
RowDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]

_STENCIL = np.arange(-3.0, 4.0)
_NEGLIGIBLE = 33.0  # mass this far below the largest, in logs, is left out
_STEPS_PER_CALL = 4
_SIDES = np.array([-1.0, 1.0])[:, None]


def find_peaks(
    f: RowDensity, centre: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's mode, the width of its peak and its height, by zooming a stencil in or out."""
    centre, step = centre.copy(), 1.5 * spread
    width, height = spread.copy(), np.full(centre.size, -np.inf)
    rows = np.arange(centre.size)
    for attempt in range(70):
        h = step[rows]
        x = centre[rows, None] + h[:, None] * _STENCIL
        y, each = f(rows, x), np.arange(rows.size)
        best = y.argmax(axis=1)
        best[y[:, 3] >= y[each, best]] = 3  # on a plateau, stay put
        top, inner = y[each, best], np.minimum(np.maximum(best, 1), 5)
        left, right = top - y[each, inner - 1], top - y[each, inner + 1]
        lost = top == -np.inf
        outside = (best != inner) | lost
        found = ~outside & (np.maximum(left, right) < 8 + 1e-13 * np.abs(top))
        curvature = np.maximum(left + right, 1e-3)
        centre[rows] = x[each, best] + np.where(found, h * (left - right) / (2 * curvature), 0.0)
        width[rows], height[rows] = np.where(found, h / np.sqrt(curvature), h), top
        step[rows] = h * np.where(outside, 4.0, 1 / 3)
        if attempt >= 5:
            hopeless = lost & (attempt >= 12) | ~outside & (top + left + right < height.max() - 400)
            found |= hopeless | (h < 1e-14 * np.abs(centre[rows])) | (h > 1e200)
        rows = rows[~found]
        if not rows.size:
            break
    return centre, width, height


def find_edges(
    f: RowDensity, centre: np.ndarray, width: np.ndarray, height: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return sorted panel edges for each row, and whether its tails were seen to vanish.

    The edges recede from the peak by factors of three until the mass beyond is negligible, so that a
    tail thousands of widths long costs only a few panels. `marks` are edges too, and the panels extend to
    any mark that has mass, however little lies between it and the peak.
    """
    top = height + np.log(width)
    reach = np.ones((centre.size, 2))
    rows = np.flatnonzero(height > -np.inf)
    searching = np.ones((centre.size, 2), dtype=bool)
    for first in range(1, 64, _STEPS_PER_CALL):
        if not rows.size:
            break
        powers = np.arange(first, first + _STEPS_PER_CALL)
        distance = width[rows, None, None] * 3.0**powers
        x = centre[rows, None, None] + _SIDES * distance * searching[rows, :, None]
        mass = f(rows, x.reshape(rows.size, -1)).reshape(x.shape) + np.log(distance)
        # Nothing counts beyond two negligible steps in a row, where formulas may have lost their digits.
        live = searching[rows, :, None] & (mass > top[rows, None, None] - _NEGLIGIBLE)
        ended = np.logical_or.accumulate(~live[..., :-1] & ~live[..., 1:], axis=-1)
        live[..., 1:] &= ~ended
        top[rows] = np.maximum(top[rows], np.where(live, mass, -np.inf).max(axis=(1, 2)))
        reach[rows] = np.maximum(reach[rows], (live * (powers + 1)).max(axis=-1))
        searching[rows] = live[..., -1]
        rows = rows[live[..., -1].any(axis=1)]
    vanished = np.ones(centre.size, dtype=bool)
    vanished[rows] = False
    marked = np.broadcast_to(marks, (centre.size, marks.size))
    if marks.size:
        offset = (marked - centre[:, None]) / width[:, None]
        mass = f(np.arange(centre.size), marked) + np.log(width[:, None] * (1 + np.abs(offset)))
        needed = np.ceil(np.log(1 + np.abs(offset)) / np.log(3)) + 1
        needed *= mass > top[:, None] - _NEGLIGIBLE
        reach = np.maximum(reach, ((offset[:, None] * _SIDES > 0) * needed[:, None]).max(axis=-1))
    steps = 3.0 ** np.arange(1, reach.max() + 1)
    geometric = centre[:, None] + width[:, None] * np.concatenate([-steps[::-1], [0.0], steps])
    ends = centre[:, None] + width[:, None] * _SIDES.T * 3.0**reach
    edges = np.sort(np.concatenate([geometric, marked], axis=1), axis=1) if marks.size else geometric
    return np.minimum(np.maximum(edges, ends[:, :1]), ends[:, 1:]), vanished


def cover(
    f: RowDensity, centres: np.ndarray, spreads: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `find_edges`, round every peak that a row's guesses lead to. Guesses run along the second axis."""
    rows, guesses = centres.shape
    if guesses == 1:
        return find_edges(f, *find_peaks(f, centres[:, 0], spreads[:, 0]), marks)

    def by_guess(numbers: np.ndarray, x: np.ndarray) -> np.ndarray:
        return f(numbers // guesses, x)

    peaks = find_peaks(by_guess, centres.ravel(), spreads.ravel())
    centre, width, height = (found.reshape(rows, guesses) for found in peaks)
    order = np.argsort(-(height + np.log(width)), axis=1, kind="stable")
    centre, width, height = (np.take_along_axis(found, order, axis=1) for found in (centre, width, height))
    mass = height + np.log(width)
    same = np.abs(centre[:, None] - centre[..., None]) < np.minimum(width[:, None], width[..., None])
    kept = ~np.tril(same, -1).any(axis=2) & (mass > mass[:, :1] - _NEGLIGIBLE)
    kept[:, 0] = True
    owner = np.nonzero(kept)[0]
    edges, vanished = find_edges(lambda i, x: f(owner[i], x), centre[kept], width[kept], height[kept], marks)
    # A guess that found nothing new repeats the edges of its row's heaviest peak.
    place = np.cumsum(kept).reshape(kept.shape) - 1
    place = np.where(kept, place, place[:, :1])
    return np.sort(edges[place].reshape(rows, -1), axis=1), vanished[place].all(axis=1)
