"""The zoo: a model per file, each found by itself. The five papers come first.

exponential           Radha
shifted_exponential   Ahmad & Bhat
random_censoring      Abu-Taleb, Smadi & Alawneh
ordered_rates         Nagatsuka & Kamakura
poisson_exponential   Moala & Moraes
"""

import re
from importlib import import_module
from pkgutil import iter_modules

from ..assembly.entry import ZooEntry
from ..assembly.mixture import mixed_entry
from ..core.model import Model
from ..support.errors import unknown_name


def _discovered() -> dict[str, ZooEntry]:
    modules = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
    members = {member for module in modules for member in vars(module).values() if isinstance(member, type)}
    entries = [member() for member in members if issubclass(member, ZooEntry) and "name" in vars(member)]
    return {entry.name: entry for entry in sorted(entries, key=lambda entry: (entry.rank, entry.name))}


ENTRIES = _discovered()
MODELS = {name: entry.model for name, entry in ENTRIES.items()}


def mixed_names(text: object) -> list[str]:
    """The components that text such as "mixture(weibull, lognormal)" names, if it is of that form."""
    found = re.fullmatch(r"\s*mixture\s*(?:\((.*)\))?\s*", str(text), re.IGNORECASE)
    return [word.strip(" '\"") for word in (found[1] or "").split(",")] if found else []


def model_named(name: object) -> Model:
    """Look a model up, in any letter case. One from outside the zoo stands for itself."""
    if isinstance(name, Model | ZooEntry):
        return name if isinstance(name, Model) else name.model
    if words := mixed_names(name):
        return mixture(*words)
    key = str(name).lower().replace("-", "_")
    if key not in MODELS:
        raise unknown_name("model", name, MODELS)
    return MODELS[key]


def mixture(*laws: object) -> Model:
    """Make the model of a population with two or three kinds of unit, such as weak and strong.

    Parameters
    ----------
    *laws : str or model
        Names from the zoo, or results of `define`. Components of one law are ordered by median life, so
        the first is the weak one. Different laws keep the order in which they are given.

    Returns
    -------
    model
        Accepted wherever a model's name is. Its parameters are the components', numbered as in ``shape_1``,
        and ``fraction``, the first one's share. With three, ``fraction_of_rest`` is the second one's share
        of the others. The default prior is proper, and scaled to the ages in the data.

    Examples
    --------
    >>> fit = lz.fit(data, lz.mixture("weibull", "weibull"))
    """
    if len(laws) not in (2, 3):
        raise ValueError("A mixture has two or three laws, as in mixture('weibull', 'weibull').")
    return mixed_entry(*map(model_named, laws)).model
