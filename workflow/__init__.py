"""Bayesian lifetime analysis whose answers are checked.

The names in ``__all__`` are the public interface. Each is imported on first use, so that
``import lifezoo`` costs nothing and an exact fit never loads PyMC.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "DataError": "models._errors",
    "ImproperPosteriorError": "models._errors",
    "ConvergenceError": "models._errors",
    "PosteriorWarning": "models._errors",
    "LifeData": "models._data",
    "prior": "models._priors",
    "between": "models._distributions",
    "PoissonExponential": "models._poisson_exponential_pymc",
    "PoissonExponentialLaw": "models._poisson_exponential_law",
    "fit": "_fit",
    "build": "_fit",
    "Fit": "_fit",
    "load": "_storage",
    "compare_priors": "_compare",
    "compare_models": "_compare",
    "simulate": "_simulate",
    "fit_groups": "_groups",
    "explore": "_explorer",
    "plot": "_plots",
    "read": "_reading",
    "dataset": "_datasets",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"lifezoo has no {name!r}. It offers: {', '.join(__all__)}.")
    globals()[name] = getattr(import_module(f"lifezoo.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
