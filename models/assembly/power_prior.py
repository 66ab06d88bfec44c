"""An earlier fit as a prior: its prior, times its likelihood to a power (Ibrahim and Chen, 2000)."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..core.likelihood import Likelihood
from ..core.model import Model
from ..core.problem import Problem
from ..core.reparameterisation import Affine, Coefficients
from ..numerics.backend import NUMPY, Array, Backend, Values
from ..priors.factors import Coupling, Factor, Kernel
from ..priors.named import GeneralDensity, PriorDensity
from ..support.errors import listed

_POOL = "To fit both sets of rows as one, use the earlier fit's update()."


@dataclass(frozen=True, eq=False)
class _Earlier(Coupling):
    """The earlier likelihood to a power, and whatever of the earlier prior is no factor of the new one.

    Attributes
    ----------
    compiled : the same likelihood, in the form that PyTensor takes.
    centres : maps from coefficients to a parameter's value at the earlier data's mean row.
    rest : the earlier prior's coupling, and its factors on those values.
    """

    likelihood: Likelihood
    compiled: Likelihood
    weight: float
    centres: tuple[Affine, ...]
    rest: PriorDensity

    def log_density(self, values: Values, xp: Backend) -> Array:
        for one in self.centres:
            values = values | one.derive(values, xp)
        earlier = self.likelihood(values) if xp is NUMPY else self.compiled(values, xp)
        return self.weight * earlier + sum(self.rest.log_parts(values, xp).values())

    def condensed(self, fineness: int) -> Coupling:
        small = self.likelihood.condensed(fineness)
        return self if small is self.likelihood else replace(self, likelihood=small)


def _described(model: Model) -> str:
    return f"{model.name} with " + (f"formula='{model.design.formula}'" if model.design else "no formula")


def _why_not(model: Model) -> str | None:
    """Why this model's parameters would not mean the same for other data, if that is so."""
    if model.predictors[1:] or model.groupings:
        return "has lots or groups of its own"
    if any(parameter.threshold for parameter in model.law.parameters):
        return "has a threshold, which each set of data bounds"
    if any(one.means for one in model.predictors[0].by_key.values()):
        return "measures an effect from its own data's mean row"
    return None


def _require_same(model: Model, old: Model) -> None:
    if (_described(model), model.definition) != (_described(old), old.definition):
        raise ValueError(
            f"The earlier fit is of {_described(old)}, so it is no prior for this {_described(model)}. Give "
            "both the same model and formula."
        )
    if model.observation.takes_readings and model.law != old.law:
        raise ValueError(
            "The earlier fit's readings have another threshold, initial or power. Give the same."
        )
    if reason := _why_not(old):
        raise ValueError(f"This {old.name} fit {reason}, so it cannot be a prior for other data. {_POOL}")
    levels = [[x.tolist() for x in one.design.levels.values()] if one.design else [] for one in (model, old)]
    if model.example.keys() != old.example.keys() or levels[0] != levels[1]:
        raise ValueError(
            f"The earlier fit has the parameters {listed(old.example)}, and these data give "
            f"{listed(model.example)}. Both need the same levels of each covariate. {_POOL}"
        )


def power_density(model: Model, old: Problem, weight: float) -> GeneralDensity:
    """The prior that an earlier problem gives to the same model of other data."""
    _require_same(model, old.model)
    factors, moved, centres = dict(old.factors), dict[str, Factor](), []
    # The mean row differs between the two sets of data, so a factor that is stated there is not kept as one.
    for one in old.reparameterisation.maps if isinstance(old.reparameterisation, Coefficients) else ():
        if not (isinstance(one, Affine) and one.stand_ins.keys() <= factors.keys()):
            continue
        ((name, intercept),) = one.stand_ins.items()
        moved[name], factors[intercept] = factors.pop(name), Kernel()
        if one.logit or moved[name].support != (-inf, inf):
            raise ValueError(
                f"The earlier fit bounds {name} at its own data's mean row, so it cannot be a prior for "
                f"other data. {_POOL}"
            )
        constant, own, *slopes = one.weights
        centres.append(Affine({intercept: name}, one.others, -np.array([constant, -1.0, *slopes]) / own))
    rest = PriorDensity(moved, old.prior_density.coupling)
    return GeneralDensity(
        factors, _Earlier(old.likelihood, old.layout(old.likelihood), weight, tuple(centres), rest)
    )
