"""Integrals over age by Gauss-Legendre panels, for laws whose hazard has several scales or jumps."""

from collections.abc import Callable

import numpy as np

from ..numerics.backend import NUMPY, Floats
from .law import Arguments, Combination, Law

_LOG_AGES = 700.0
# Integrals over age are cut into panels wherever a mode reaches one of these cumulative hazards.
_CUTS = np.exp([-18, -12, -8, -5.5, -3.5, -2, -1, 0, 0.7, 1.4, 2, 2.6, 3.2, 3.9, 5, 6.5])
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_BLOCK = 512


def in_blocks(formula: Callable[[Arguments], np.ndarray], args: Arguments) -> np.ndarray:
    """Apply a formula to columns of arguments, a few at a time, since it needs many ages for each."""
    arrays = np.broadcast_arrays(*args.values())
    flat = {name: array.reshape(-1, 1) for name, array in zip(args, arrays, strict=True)}
    starts = range(0, arrays[0].size, _BLOCK)
    found = [formula({name: column[i : i + _BLOCK] for name, column in flat.items()}) for i in starts]
    return np.concatenate(found).reshape(arrays[0].shape + found[0].shape[1:])


def panel_ends(each: list[tuple[Law, Arguments]]) -> np.ndarray:
    """The sorted log ages at which panels end, for laws with columns of arguments."""
    cuts = []
    for law, its in each:
        # Where some units never fail by a mode, its cuts are spread over those that do.
        ever = -np.expm1(law.log_sf(np.exp(_LOG_AGES), its, NUMPY))
        hazards = np.where(ever < 1, -np.log1p(ever * np.expm1(-np.minimum(_CUTS, 20))), _CUTS)
        cuts += [law.life(hazards, its), *map(np.log, law.corners(its))]
    return np.sort(np.fmax(np.fmin(np.hstack(cuts), _LOG_AGES), -_LOG_AGES), axis=1)


def integrated_moment(
    law: Law, order: int, args: Arguments, ends: Callable[..., np.ndarray] = panel_ends
) -> Floats:
    """The log of a raw moment, on panels that suit each of the law's components, or the law itself."""

    def integral(args: Arguments) -> np.ndarray:
        """Gauss-Legendre quadrature of order t**order S(t) over log t. S is 1 before the first cut."""
        cuts = ends(law.each(args) if isinstance(law, Combination) else [(law, args)])
        halves = np.diff(cuts)[..., None] / 2
        log_age = (cuts[:, :-1, None] + halves * (1 + _POINTS)).reshape(len(cuts), -1)
        logs = np.fmax(law.log_sf(np.exp(log_age), args, NUMPY), -np.inf) + order * log_age
        top = np.maximum(logs.max(axis=1), order * cuts[:, 0])
        inside = (np.exp(logs - top[:, None]) * (halves * _WEIGHTS).reshape(logs.shape)).sum(axis=1)
        total = top + np.log(order * inside + np.exp(order * cuts[:, 0] - top))
        beyond = law.log_sf(np.exp(_LOG_AGES), args, NUMPY)[:, 0] + order * _LOG_AGES
        return np.where(beyond > total - 15, np.inf, total)

    return in_blocks(integral, args)
