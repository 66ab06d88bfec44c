"""The zoo. A new model is one module and one line here."""

from ..core.location_scale_model import LogLogistic, LogNormal, Weibull
from ..core.model import Model
from ..errors import unknown_name
from .exponential import Exponential
from .ordered_rates import OrderedRates
from .poisson_exponential import PoissonExponential
from .random_censoring import RandomCensoring
from .shifted_exponential import ShiftedExponential

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        Exponential(),
        ShiftedExponential(),
        RandomCensoring(),
        OrderedRates(),
        PoissonExponential(),
        Weibull(),
        LogNormal(),
        LogLogistic(),
    )
}


def model_named(name: str | Model) -> Model:
    """Look a model up, in any letter case. One from outside the zoo stands for itself."""
    if isinstance(name, Model):
        return name
    key = str(name).lower().replace("-", "_")
    if key not in MODELS:
        raise unknown_name("model", name, MODELS)
    return MODELS[key]
