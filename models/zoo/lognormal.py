"""The lognormal: log life is normal."""

from ..core.model import Parameter
from ..laws.lognormal import LogNormalLaw
from .bases.location_scale import LocationScaleModel, objective_priors


class LogNormal(LocationScaleModel):
    name = "lognormal"
    title = "Lognormal: log life is normal"
    rank = 7
    law = LogNormalLaw()
    parameters = (
        Parameter("mu", "the mean of log life", positive=False, example=0.2),
        Parameter("sigma", "the sd of log life", example=0.6),
    )
    priors = objective_priors("sigma", "mu", 1)
    scale_name = "mu"
    spread = "sigma"
    direction = 1
