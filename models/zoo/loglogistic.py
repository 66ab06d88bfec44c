"""The log-logistic: log life is logistic."""

from ..laws.loglogistic import LogLogisticLaw
from .bases.location_scale import LocationScaleEntry, objective_priors


class LogLogistic(LocationScaleEntry):
    name = "loglogistic"
    title = "Log-logistic: a failure rate that rises, then falls"
    rank = 8
    law = LogLogisticLaw()
    priors = objective_priors("shape", "scale", -1)
