"""Independent competing risks (David and Moeschberger, 1978): S(t) = S_1(t) S_2(t) ...

This is the series system, which fails with the first of its components, so that their hazards add.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Combination, own

_LOG_AGES = 700.0
# Integrals over age are cut into panels wherever a mode reaches one of these cumulative hazards.
_CUTS = np.exp([-18, -12, -8, -5.5, -3.5, -2, -1, 0, 0.7, 1.4, 2, 2.6, 3.2, 3.9, 5, 6.5])
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_BLOCK = 512
_MOST_STEPS = 192  # the more modes there are, the closer their cuts lie


def _in_blocks(formula: Callable[[Arguments], np.ndarray], args: Arguments) -> np.ndarray:
    """Apply a formula to columns of arguments, a few at a time, since it needs many ages for each."""
    arrays = np.broadcast_arrays(*args.values())
    flat = {name: array.reshape(-1, 1) for name, array in zip(args, arrays, strict=True)}
    starts = range(0, arrays[0].size, _BLOCK)
    found = [formula({name: column[i : i + _BLOCK] for name, column in flat.items()}) for i in starts]
    return np.concatenate(found).reshape(arrays[0].shape + found[0].shape[1:])


class Series(Combination):
    """None of the components may be signed."""

    rules = {"life": "least", "moment": "least", "reliability": "product", "hazard": "sum"}

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return sum(law.log_sf(t, its, xp) for law, its in self.each(args))

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        if xp is NUMPY:
            return self.log_pdf_from_hazard(t, args)
        hazards = (law.log_pdf(t, its, xp) - law.log_sf(t, its, xp) for law, its in self.each(args))
        return reduce(xp.logaddexp, hazards) + self.log_sf(t, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return reduce(np.logaddexp, (law.log_hazard(t, its) for law, its in self.each(args)))

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        return reduce(np.logaddexp, (one.log_cumulative_hazard(t, its) for one, its in self.each(args)))

    def log_added_hazard(self, age: Floats, span: Floats, args: Arguments) -> Floats:
        return reduce(np.logaddexp, (one.log_added_hazard(age, span, its) for one, its in self.each(args)))

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        # At the root no mode has more than the whole cumulative hazard, and some mode has at least an equal
        # part of it, which gives a bracket.
        low, high = (
            reduce(np.minimum, (law.life(hazard, its) for law, its in self.each(args)))
            for hazard in (cumulative_hazard / len(self.components), cumulative_hazard)
        )
        return high if len(self.components) == 1 else self.life_between(low, high, cumulative_hazard, args)

    def _cuts(self, args: Arguments) -> np.ndarray:
        """The sorted log ages at which panels end, for columns of arguments."""
        cuts = []
        for law, its in self.each(args):
            # Where some units never fail by a mode, its cuts are spread over those that do.
            ever = -np.expm1(law.log_sf(np.exp(_LOG_AGES), its, NUMPY))
            hazards = np.where(ever < 1, -np.log1p(ever * np.expm1(-np.minimum(_CUTS, 20))), _CUTS)
            cuts += [law.life(hazards, its), *map(np.log, law.corners(its))]
        return np.sort(np.fmax(np.fmin(np.hstack(cuts), _LOG_AGES), -_LOG_AGES), axis=1)

    def moment(self, order: int, args: Arguments) -> Floats:
        if len(self.components) == 1:
            return self.components[0].moment(order, own(args, 0))
        return self.integrated_moment(order, args)

    def integrated_moment(self, order: int, args: Arguments) -> Floats:
        def integral(args: Arguments) -> np.ndarray:
            """Gauss-Legendre quadrature of order t**order S(t) over log t. S is 1 before the first cut."""
            cuts = self._cuts(args)
            halves = np.diff(cuts)[..., None] / 2
            log_age = (cuts[:, :-1, None] + halves * (1 + _POINTS)).reshape(len(cuts), -1)
            logs = np.fmax(self.log_sf(np.exp(log_age), args, NUMPY), -np.inf) + order * log_age
            top = np.maximum(logs.max(axis=1), order * cuts[:, 0])
            inside = (np.exp(logs - top[:, None]) * (halves * _WEIGHTS).reshape(logs.shape)).sum(axis=1)
            total = top + np.log(order * inside + np.exp(order * cuts[:, 0] - top))
            beyond = self.log_sf(np.exp(_LOG_AGES), args, NUMPY)[:, 0] + order * _LOG_AGES
            return np.where(beyond > total - 15, np.inf, total)

        return _in_blocks(integral, args)

    def log_odds(self, t: float, args: Arguments) -> np.ndarray:
        """Along a last axis, the log odds that a unit which has failed by age t did so by each mode."""

        def odds(args: Arguments) -> np.ndarray:
            cuts = np.minimum(self._cuts(args), np.log(t))
            last = cuts.shape[1] - 1
            places = np.linspace(0, last, min(4 * last, _MOST_STEPS) + 1)
            before = np.minimum(places.astype(int), last - 1)
            ages = np.exp(cuts[:, before] + np.diff(cuts)[:, before] * (places - before))
            logs = np.array([one.log_cumulative_hazard(ages, its) for one, its in self.each(args)])
            hazards = np.exp(np.fmin(logs, 600.0))
            fine, coarse = _failed_by_mode(hazards), _failed_by_mode(hazards[..., ::2])
            # Richardson extrapolation from two step sizes, for an error that is quadratic in the step.
            failed = np.log(fine) + np.nan_to_num(np.clip(np.log(fine / coarse), -1, 1)) / 3
            others = [np.logaddexp.reduce(np.delete(failed, i, axis=0)) for i in range(len(failed))]
            return (failed - others).T

        return _in_blocks(odds, args)


def _failed_by_mode(hazards: np.ndarray) -> np.ndarray:
    """Each mode's cumulative incidence, from cumulative hazards by mode, parameter value and age."""
    added = np.maximum(np.diff(hazards, prepend=0.0), 0.0)
    total = added.sum(axis=0)
    before = np.cumsum(np.hstack([np.zeros((len(total), 1)), total[:, :-1]]), axis=1)
    return (added * (np.exp(-before) * special.exprel(-total))).sum(axis=-1)
