"""The lognormal: log life is normal."""

from ..laws.lognormal import LogNormalLaw
from .bases.location_scale import LocationScaleEntry, objective_priors


class LogNormal(LocationScaleEntry):
    name = "lognormal"
    title = "Lognormal: log life is normal"
    rank = 7
    law = LogNormalLaw()
    priors = objective_priors("sigma", "mu", 1)
    scale_name = "mu"
    spread = "sigma"
    direction = 1
