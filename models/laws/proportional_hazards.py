"""Proportional hazards (Cox, 1972) on any baseline law: S(t) = S_0(t)^m, for a multiplier m."""

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import MULTIPLIER, Arguments, Law
from ..parts.parameter import Parameter
from ..parts.predictors import with_row_axis

KEY = MULTIPLIER
_STEP = 0.2
_LOG_HAZARDS = np.arange(-30.0, 4.2, _STEP)


class ProportionalHazards(Law):
    """Its arguments are the baseline's, and `KEY`."""

    def __init__(self, baseline: Law) -> None:
        self.baseline, self.time_scale = baseline, baseline.time_scale
        self.parameters = *baseline.parameters, Parameter("hazard multiplier", "the factor on the hazard")
        self.signed, self.endless = baseline.signed, baseline.endless
        self.memoryless, self.multimodal = baseline.memoryless, baseline.multimodal

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ProportionalHazards) and other.baseline is self.baseline

    def __hash__(self) -> int:
        return hash(self.baseline)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        if xp is NUMPY:  # far out, the baseline's own survival is capped while its hazard is not
            return -xp.capped_exp(self.log_cumulative_hazard(t, args))
        return xp.capped_exp(args[KEY]) * self.baseline.log_sf(t, args, xp)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        if xp is NUMPY:  # far out, the baseline's own density and survival are huge and cancel
            return self.log_pdf_from_hazard(t, args)
        further = (xp.capped_exp(args[KEY]) - 1) * self.baseline.log_sf(t, args, xp)
        return args[KEY] + self.baseline.log_pdf(t, args, xp) + further

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return args[KEY] + self.baseline.log_hazard(t, args)

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        return args[KEY] + self.baseline.log_cumulative_hazard(t, args)

    def log_added_hazard(self, age: Floats, span: Floats, args: Arguments) -> Floats:
        return args[KEY] + self.baseline.log_added_hazard(age, span, args)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return self.baseline.life(cumulative_hazard * NUMPY.capped_exp(-args[KEY]), args)

    def location_and_log_spread(self, args: Arguments) -> tuple[Floats, Floats]:
        return self.baseline.location_and_log_spread(args)

    def moment(self, order: int, args: Arguments) -> Floats:
        if not self.signed:
            return super().moment(order, args)
        # The trapezoid rule over log H(life), where H(life) is a standard exponential.
        hazards = np.exp(_LOG_HAZARDS)
        lives = self.life(hazards, with_row_axis(args, args))
        return lives**order @ (_STEP * hazards * np.exp(-hazards))
