"""The zoo: a model per file, each found by itself. The five papers come first.

exponential           Radha
shifted_exponential   Ahmad & Bhat
random_censoring      Abu-Taleb, Smadi & Alawneh
ordered_rates         Nagatsuka & Kamakura
poisson_exponential   Moala & Moraes
"""

from importlib import import_module
from pkgutil import iter_modules

from ..assembly.entry import ZooEntry
from ..core.model import Model
from ..support.errors import unknown_name


def _discovered() -> dict[str, ZooEntry]:
    modules = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
    members = {member for module in modules for member in vars(module).values() if isinstance(member, type)}
    entries = [member() for member in members if issubclass(member, ZooEntry) and "name" in vars(member)]
    return {entry.name: entry for entry in sorted(entries, key=lambda entry: (entry.rank, entry.name))}


ENTRIES = _discovered()
MODELS = {name: entry.model for name, entry in ENTRIES.items()}


def model_named(name: object) -> Model:
    """Look a model up, in any letter case. One from outside the zoo stands for itself."""
    if isinstance(name, Model | ZooEntry):
        return name if isinstance(name, Model) else name.model
    key = str(name).lower().replace("-", "_")
    if key not in MODELS:
        raise unknown_name("model", name, MODELS)
    return MODELS[key]
