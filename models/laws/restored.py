"""The law of a system's first failure, with the share q of its ageing that a repair leaves."""

from ..numerics.backend import Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter


class Restored(Law):
    """It is its baseline in every formula. Only an observation of imperfect repair reads q."""

    def __init__(self, baseline: Law) -> None:
        self.baseline, self.time_scale = baseline, baseline.time_scale
        meaning = "the share of age that a repair leaves: 0 is as good as new, and 1 as bad as old"
        self.parameters = *baseline.parameters, Parameter("q", meaning, upper=1.0, example=0.5)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.baseline.log_sf(t, args, xp)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.baseline.log_pdf(t, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return self.baseline.log_hazard(t, args)

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        return self.baseline.log_cumulative_hazard(t, args)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return self.baseline.life(cumulative_hazard, args)
