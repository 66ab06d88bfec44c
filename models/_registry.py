"""The zoo. A new model is one module and one line here."""

from lifezoo.models._errors import unknown_name
from lifezoo.models._exponential import Exponential
from lifezoo.models._location_scale_models import LogLogistic, LogNormal, Weibull
from lifezoo.models._model import Model
from lifezoo.models._ordered_rates import OrderedRates
from lifezoo.models._poisson_exponential import PoissonExponential
from lifezoo.models._random_censoring import RandomCensoring
from lifezoo.models._shifted_exponential import ShiftedExponential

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


def model_named(name: str) -> Model:
    """Look a model up, in any letter case."""
    key = str(name).lower().replace("-", "_")
    if key not in MODELS:
        raise unknown_name("model", name, MODELS)
    return MODELS[key]
