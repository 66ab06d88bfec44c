"""The reference, Jeffreys and MDIP priors of any law with one parameter, or with a shape and a scale.

They are those of Berger and Bernardo (1992), Jeffreys (1946) and Zellner (1977).
The information in the shape and the log scale depends on the shape alone. So each prior is a power of the
scale times a function of the shape, which is tabulated when it is first asked for.
"""

from collections.abc import Collection
from functools import cache, partial

import numpy as np

from ..numerics.backend import NUMPY
from ..parts.law import Law
from ..support.errors import UnderivedPriorError
from .factors import Factor, Kernel
from .information import Information, information
from .named import NamedPrior, PriorDensity
from .tabulated import KNOTS, Tabulated

MEANINGS = {
    "reference": "Berger and Bernardo's reference prior, from the numerical Fisher information",
    "jeffreys": "Jeffreys' prior, from the numerical Fisher information",
    "mdip": "Zellner's maximal data information prior, from the numerical entropy",
}


def derived_priors(
    law: Law,
    shape: str | None,
    scale: str | None,
    time_power: float = 1.0,
    *,
    real: Collection[str] = (),
    fraction: bool = False,
) -> tuple[NamedPrior, ...]:
    """Return the priors `reference`, `jeffreys` and `mdip`, in that order.

    Parameters
    ----------
    shape, scale : the parameters' names. A law of one parameter lacks one of them.
    time_power : the scale's working value moves by this times the log of a change of unit: -1 for a rate.
    real : the parameters whose working value is not a log.
    fraction : whether the shape lies between 0 and 1.
    """
    keys = {name: name if name in real else f"log_{name}" for name in (shape, scale) if name}
    working = -NUMPY.softplus(-KNOTS) if fraction else KNOTS
    log_slope = -NUMPY.softplus(KNOTS) if fraction else 0.0  # of the working value against the knots

    @cache
    def table() -> Information:
        assert shape
        args = {key: working if name == shape else np.zeros(KNOTS.size) for name, key in keys.items()}
        return information(law, args, keys[shape], scaled=bool(scale))

    @cache
    def density(prior: str) -> PriorDensity:
        factors: dict[str, Factor] = {}
        if shape:
            found = table()
            logs = {
                "reference": found.shape / 2,
                "jeffreys": (found.shape + found.scale) / 2,
                "mdip": found.density if shape in real else found.density + working,
            }[prior]
            factor = Tabulated.through(logs + log_slope, fraction=fraction)
            if factor is None:
                needed = "entropy" if prior == "mdip" else "Fisher information"
                raise UnderivedPriorError(
                    f"The prior {prior} cannot be derived for this law: its {needed} is not finite and "
                    f"regular over a wide range of {shape}. Give your own prior for each parameter."
                )
            factors[shape] = factor
        if scale:
            # MDIP is a density in the parameters as they are written, and a life's density is per time.
            jacobian = 0.0 if scale in real else 1.0
            factors[scale] = Kernel(slope=jacobian - 1 / time_power if prior == "mdip" else 0.0)
        return PriorDensity(factors)

    return tuple(NamedPrior(name, meaning, partial(density, name)) for name, meaning in MEANINGS.items())
