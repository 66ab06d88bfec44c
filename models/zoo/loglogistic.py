"""The log-logistic: log life is logistic."""

from ..core.model import Parameter
from ..laws.loglogistic import LogLogisticLaw
from .bases.location_scale import LocationScaleModel, objective_priors


class LogLogistic(LocationScaleModel):
    name = "loglogistic"
    title = "Log-logistic: a failure rate that rises, then falls"
    rank = 8
    law = LogLogisticLaw()
    parameters = (
        Parameter("shape", "larger for lives that are more alike", example=3.0),
        Parameter("scale", "the median life", 1),
    )
    priors = objective_priors("shape", "scale", -1)
