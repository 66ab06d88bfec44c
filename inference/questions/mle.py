"""Maximum likelihood estimates, which the papers compare their Bayes estimates with.

Newton's method finds a smooth, sharp peak in any number of dimensions. Where there is none, `mle_simplex`
takes over.
"""

from contextlib import suppress

import numpy as np

from ...models.core.density import Density
from ...models.core.effects import SCORE, is_score
from ...models.core.problem import Problem
from ...models.core.reparameterisation import Coefficients
from ...models.numerics.backend import NUMPY, Values
from ...models.numerics.newton import maximise
from ..exact.modes import find_cells
from ..exact.slices import start
from .mle_simplex import NARROWEST, LikelihoodSurface, no_maximum

_STEP = 1e-3  # of Newton's last differences, in standard errors
_WIDEST = 100.0  # a peak with a standard error above this, in logs, is a level stretch
_NO_SD, _NO_GAIN = -30.0, 1e-6  # the log of an sd that is as good as 0, and a gain that is none
_LAPLACE_GAIN = 1e-3
_MOST_SIMPLEX = 6  # dimensions


def maximum_likelihood(problem: Problem) -> dict[str, float]:
    """Return the estimates, NaN where they are not unique, and the log likelihood there.

    Of the prior, only fixed values count. Raises ValueError if there is no maximum.
    """
    model, fixed = problem.model, problem.fixed
    if reason := model.shortcuts.why_no_maximum(problem.samples, fixed):
        raise no_maximum(reason)
    if not fixed and (estimates := model.shortcuts.mle(problem.samples)):
        return _from_closed_form(problem, estimates)
    values, height = _maximum(problem, fixed)
    working = {p.name: p.formula(values) if p.formula else values[p.name] for p in model.parameters}
    natural = {
        p.name: float(np.exp(working[p.name]) if p.positive else working[p.name]) for p in model.parameters
    }
    return natural | {"log_likelihood": height}


def _maximum(problem: Problem, fixed: dict[str, float]) -> tuple[Values, float]:
    """The working values at the maximum, and the log likelihood there."""
    model, flat = problem.model, problem.flat(fixed)
    if problem.overlapping_modes and not model.groupings:
        return _highest_peak(problem, flat)
    sampled = np.array([is_score(axis.name) and axis.name != SCORE for axis in flat.axes])
    point, height, regular = _by_laplace(flat, sampled) if sampled.any() else _by_newton(flat)
    # The maximum often lies on a boundary where the lots of some grouping do not differ at all.
    for sd in (grouping.sd for grouping in model.groupings if grouping.sd not in fixed):
        alike, level = _maximum(problem, fixed | {sd: _NO_SD})
        if level > height - (_LAPLACE_GAIN if sampled.any() else _NO_GAIN):
            return alike | {sd: -np.inf}, level
    # A threshold is often as late as it can be, at the first failure.
    for edge in (p for p in model.parameters if p.threshold and p.name not in fixed and model.design):
        with suppress(ValueError):
            at_first_failure = {edge.name: edge.working(problem.samples[0].first_failure)}
            latest, level = _maximum(problem, fixed | at_first_failure)
            if level > height - _NO_GAIN:
                return latest, level
    if regular:
        return flat.density.values(*point), height
    # The simplex reads limits off a law's own parameters.
    if model.design or not model.priors or len(flat.axes) > _MOST_SIMPLEX:
        way = (
            "as the spread of lives widens" if model.priors else "along some variable, such as a prior's own"
        )
        raise no_maximum(f"it keeps rising, or stays level, {way}")
    guess = np.array([start(flat, axis, {}, 1)[0][0] for axis in flat.axes])
    free, height = LikelihoodSurface(flat, flat.density, guess).maximum()
    return flat.density.complete(free), height


def _highest_peak(problem: Problem, flat: Problem) -> tuple[Values, float]:
    """The highest smooth peak near a mode of the posterior, since a mixture's likelihood can be unbounded."""
    peaks, names = [], [axis.name for axis in problem.axes]
    for mode in np.vstack([cell.starts.major.values for cell in find_cells(problem)]):
        values = problem.density.complete(dict(zip(names, mode, strict=True)))
        if isinstance(flat.reparameterisation, Coefficients):
            values |= flat.reparameterisation.invert(values, NUMPY)
        peaks.append(_by_newton(flat, {axis.name: (values[axis.name], 0.1) for axis in flat.axes}))
    point, height, regular = max(peaks, key=lambda peak: (peak[2], peak[1]))
    if not regular:
        raise no_maximum("it keeps rising, or stays level, as a component narrows, empties or joins another")
    return flat.density.values(*point), height


def _by_newton(
    problem: Problem, given: dict[str, tuple[float, float]] | None = None
) -> tuple[np.ndarray, float, bool]:
    """Where Newton's method ends, the log likelihood there, and whether that is a smooth, sharp peak."""

    def heights(density: Density, points: np.ndarray) -> np.ndarray:
        found = density.likelihood(density.values(*np.moveaxis(points, -1, 0)))
        return np.where(found < np.inf, found, -np.inf)

    centre, spread = problem.guessed(given or {})
    peak = maximise(lambda _, x: heights(problem.condensed(1), x), centre[None], np.diag(spread)[None], 200)
    point, scale, moved = peak.points[0], peak.scales[0], np.zeros(centre.size)
    # The optimiser's stencil is wide, which leaves it a little off the top of a skewed peak.
    for _ in range(50):
        ahead, behind = (heights(problem.density, point + side * _STEP * scale.T) for side in (1, -1))
        move = (ahead - behind) / (2 * _STEP)
        if not np.abs(moved := moved + move).max() < 1 or np.abs(move).max() < 1e-7:
            break
        point = point + scale @ move
    sharp = peak.spreads.min() > NARROWEST and peak.spreads.max() < _WIDEST and np.abs(move).max() < 1e-6
    # A wide stencil sees curvature along a level ridge that bends, so it is measured again with a narrow one.
    steps = 10 * _STEP * scale.T
    pairs = steps[:, None] - steps, steps[:, None] + steps, -steps[:, None] - steps
    across, along, back = heights(
        problem.density if problem.marginal else problem.condensed(4), point + np.array(pairs)
    )
    curvature = (across + across.T - along - back) / (20 * _STEP) ** 2
    regular = sharp and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0.05
    return point, float(heights(problem.density, point)), bool(regular)


def _by_laplace(problem: Problem, sampled: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """As `_by_newton`, with the `sampled` axes, which are effects, integrated out by Laplace's method."""
    density, (centre, spread), size = problem.condensed(4), problem.guessed({}), int(sampled.sum())

    def marginal(_: np.ndarray, outer: np.ndarray) -> np.ndarray:
        held = outer.reshape(-1, outer.shape[-1])

        def joint(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
            points = np.zeros((*scores.shape[:-1], sampled.size))
            points[..., ~sampled] = held[rows, None]
            # An intercept's axis moves with the effects' mean, but the intercept itself must be held.
            still = density.values(*np.moveaxis(points.copy(), -1, 0))
            points[..., sampled] = scores
            values = density.values(*np.moveaxis(points, -1, 0)) | {
                name: still[name] for name in problem.free
            }
            found = density.likelihood(values) - (scores**2).sum(axis=-1) / 2
            return np.where(found < np.inf, found, -np.inf)

        scales = np.tile(np.eye(size), (len(held), 1, 1))
        inner = maximise(joint, np.zeros((len(held), size)), scales, gain=1e-6)
        return inner.log_integrals.reshape(outer.shape[:-1])

    peak = maximise(marginal, centre[None, ~sampled], np.diag(spread[~sampled])[None], gain=1e-5)
    point = np.zeros(centre.size)
    point[~sampled] = peak.points[0]
    return point, float(peak.heights[0]), bool(peak.spreads.max() < _WIDEST)


def _from_closed_form(problem: Problem, estimates: dict[str, float]) -> dict[str, float]:
    working = {
        p.name: np.log(estimates[p.name]) if p.positive else estimates[p.name]
        for p in problem.model.parameters
    }

    def height(far: float, mirrored: str = "") -> float:
        """With each infinite working value brought in to `far`, and one of them on the other side."""
        values = {name: np.sign(w) * far if np.isinf(w) else w for name, w in working.items()}
        return float(problem.density.likelihood({n: -w if n == mirrored else w for n, w in values.items()}))

    top = height(700.0)
    if np.isinf(list(working.values())).any() and not top < height(600.0) + 1:
        raise no_maximum("it grows without bound")
    level = {name: np.nan for name, w in working.items() if np.isinf(w) and height(700.0, name) > top - 1e-9}
    return estimates | level | {"log_likelihood": top}
