"""Check a translated prior against its source's density, and against its own draws.

NUTS and quadrature share the translation, so comparing those two could not reveal a fault in it.
"""

from collections.abc import Callable

import numpy as np

LogPdf = Callable[[np.ndarray], np.ndarray]

_TOLERANCE = 1e-4  # PyTensor keeps round parameters in single precision
_LEAST_MASS = 1e-9
_NOISE = 1e-7  # of probability: far out, libraries' densities cancel and underflow, each in its own way
_DISTANCE = 3.0  # Kolmogorov's statistic times sqrt(draws), which chance exceeds 3 times in 10**8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _logs(log_pdf: LogPdf, x: np.ndarray) -> np.ndarray:
    return np.nan_to_num(log_pdf(x), nan=-np.inf, posinf=np.inf, neginf=-np.inf)


@np.errstate(all="ignore")
def density_mismatch(used: LogPdf, source: LogPdf, bulk: np.ndarray) -> float | None:
    """A point at which a density is not a constant multiple of its source's, or None.

    They are compared at the points of the `bulk`, and at geometric steps from there into both tails.
    """
    bulk = np.unique(bulk[np.isfinite(bulk) & (np.abs(bulk) > 1e-280)])
    if bulk.size < 2:
        return None
    middle, steps = bulk[bulk.size // 2], 1.7 ** np.arange(1, 30)
    reach = np.ptp(bulk) * steps / 3
    x = np.concatenate([bulk, middle - reach, middle + reach, middle / steps, middle * steps])
    ours, theirs = _logs(used, x), source(x)
    theirs = np.where(theirs < np.inf, theirs, np.nan)  # skip points where the source overflows
    offsets = (ours - theirs)[: bulk.size]
    if not np.isfinite(offsets).any():
        return float(middle) if np.isinf(offsets).any() else None
    ours = ours - np.median(offsets[np.isfinite(offsets)])
    widths = np.concatenate([np.gradient(bulk), np.abs(x[bulk.size :] - middle)])
    wrong = np.abs(ours - theirs) > _TOLERANCE * (1 + np.abs(np.maximum(ours, theirs)))
    wrong &= np.abs(np.exp(ours) - np.exp(theirs)) * np.minimum(widths, np.abs(x)) > _NOISE
    return float(x[wrong][0]) if wrong.any() else None


def _masses(log_pdf: LogPdf, cuts: np.ndarray) -> np.ndarray:
    """The mass between each cut and the next, by Gauss-Legendre, over log x where they share a sign."""
    low, high = cuts[:-1, None], cuts[1:, None]
    logs = np.sign(low) * np.sign(high) > 0
    span = np.where(logs, np.log(high / low), high - low)
    x = np.where(logs, low * np.exp(span * (_NODES + 1) / 2), low + span * (_NODES + 1) / 2)
    terms = np.exp(_logs(log_pdf, x) + np.log(span * np.where(logs, x, 1.0)))
    return np.nan_to_num(terms, posinf=0.0) @ _WEIGHTS / 2


@np.errstate(all="ignore")
def examine(log_pdf: LogPdf, draws: np.ndarray, corners: np.ndarray) -> tuple[list[float], bool]:
    """Where a distribution has point masses, and whether its other draws follow its density.

    A point mass shows as tied draws. One too small for that shows as a density that stands apart at one
    of the `corners`, and whose integral falls short of 1.
    """
    values, counts = np.unique(draws[np.isfinite(draws)], return_counts=True)
    points, tied = values[counts == 1], values[counts > 1]
    # Draws also tie where they underflow, beside a spike of the density.
    tied = tied[(np.abs(tied) > 1e-300) | ((tied == 0) & np.isfinite(_logs(log_pdf, tied)))]
    if points.size < 2:
        return tied.tolist(), bool(tied.size)
    marks = points[np.linspace(0, points.size - 1, 200).astype(int)]
    offsets, halves = (marks[150] - marks[50]) * 2.0 ** np.arange(-40, 60), 2.0 ** np.arange(-1000, 330, 8)
    near = corners[np.linspace(0, corners.size - 1, min(corners.size, 20)).astype(int)]
    around = np.add.outer([*near, marks[0], marks[-1]], [*offsets, *-offsets]).ravel()
    cuts = np.unique(np.concatenate([marks, corners, around, halves, -halves]))
    masses = _masses(log_pdf, cuts)

    step = 1e-12 * np.abs(corners) + 1e-290
    left, at, right = _logs(log_pdf, np.array([corners - step, corners, corners + step]))
    apart = np.isfinite(at) & (at > np.log(_LEAST_MASS))
    apart &= (np.abs(at - left) > _LEAST_MASS) & (np.abs(at - right) > _LEAST_MASS)
    # A mixture adds the mass to its density there, and censoring puts it in the density's place.
    for_mass = np.array([np.exp(at) - np.exp(np.maximum(left, right)), np.exp(at)])
    apart &= ((for_mass > _LEAST_MASS) & (for_mass < 2 * (1 - masses.sum()))).any(axis=0)

    # Kolmogorov's distance, between the extreme draws so that neither needs to be normalised.
    places = np.searchsorted(cuts, marks)
    expected = np.append(0.0, np.cumsum(masses[places[0] : places[-1]]))[places - places[0]]
    gaps = expected / expected[-1] - np.linspace(0, 1, marks.size)
    follows = np.abs(gaps).max() < _DISTANCE / np.sqrt(points.size)
    return np.union1d(tied, corners[apart]).tolist(), bool(follows)
