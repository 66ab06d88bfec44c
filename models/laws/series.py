"""Independent competing risks (David and Moeschberger, 1978): S(t) = S_1(t) S_2(t) ...

This is the series system, which fails with the first of its components, so that their hazards add.
"""

from functools import reduce

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Combination, own
from ..parts.panels import in_blocks, integrated_moment, panel_ends

_LOG_AGES = 700.0
_MOST_STEPS = 192  # the more modes there are, the closer their cuts lie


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

    def moment(self, order: int, args: Arguments) -> Floats:
        if len(self.components) == 1:
            return self.components[0].moment(order, own(args, 0))
        return integrated_moment(self, order, args)

    def log_odds(self, t: float, args: Arguments) -> np.ndarray:
        """Along a last axis, the log odds that a unit which has failed by age t did so by each mode."""

        def odds(args: Arguments) -> np.ndarray:
            cuts = np.minimum(panel_ends(self.each(args)), np.log(t))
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

        return in_blocks(odds, args)


def _failed_by_mode(hazards: np.ndarray) -> np.ndarray:
    """Each mode's cumulative incidence, from cumulative hazards by mode, parameter value and age."""
    added = np.maximum(np.diff(hazards, prepend=0.0), 0.0)
    total = added.sum(axis=0)
    before = np.cumsum(np.hstack([np.zeros((len(total), 1)), total[:, :-1]]), axis=1)
    return (added * (np.exp(-before) * special.exprel(-total))).sum(axis=-1)
