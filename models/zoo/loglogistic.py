"""The log-logistic: log life is logistic."""

from ..core.location_scale_model import LocationScaleModel, objective_priors
from ..core.model import Parameter
from ..families.loglogistic import LogLogisticFamily


class LogLogistic(LocationScaleModel):
    name = "loglogistic"
    title = "Log-logistic: a failure rate that rises, then falls"
    rank = 8
    family = LogLogisticFamily()
    parameters = (
        Parameter("shape", "larger for lives that are more alike", example=3.0),
        Parameter("scale", "the median life", 1),
    )
    priors = objective_priors("shape", "scale", -1)
