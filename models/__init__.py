"""The mathematics: data, families, priors and the zoo.

Each model is public here, by its name, as a factory of PyMC models. The five papers come first.

>>> from lifezoo.models import poisson_exponential
>>> model = poisson_exponential(lz.dataset("bearings"), "mdip")
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .factory.public import Factory

exponential: "Factory"
shifted_exponential: "Factory"
random_censoring: "Factory"
ordered_rates: "Factory"
poisson_exponential: "Factory"
weibull: "Factory"
lognormal: "Factory"
loglogistic: "Factory"
gamma: "Factory"
gompertz: "Factory"
birnbaum_saunders: "Factory"
normal: "Factory"
threshold_weibull: "Factory"
limited_failure: "Factory"
power_law_process: "Factory"
kijima1: "Factory"
kijima2: "Factory"
gamma_process: "Factory"
wiener_process: "Factory"
degradation_path: "Factory"
destructive: "Factory"


def __getattr__(name: str) -> "Factory":
    # The import system asks here for a folder before it loads it, and the zoo may be the one that asks.
    wanted = name == "__all__" or not (name.startswith("_") or find_spec(f"{__name__}.{name}"))
    if wanted and "__all__" not in globals():
        from .factory.public import Factory
        from .zoo import MODELS

        globals().update({key: Factory(model) for key, model in MODELS.items()}, __all__=list(MODELS))
    if name not in globals():
        raise AttributeError(f"lifezoo.models has no {name!r}. 'lifezoo models' lists the zoo.")
    return globals()[name]


def __dir__() -> list[str]:
    from .zoo import MODELS

    return list(MODELS)
