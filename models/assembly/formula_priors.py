"""Named priors under a formula: the one-sample prior at the mean row, times a factor for each slope."""

from dataclasses import astuple, dataclass, replace
from functools import partial
from math import inf

from ..core.model import Model
from ..numerics.backend import Array, Backend
from ..parts.predictors import Predictor
from ..predictors.design import Design
from ..predictors.linear import INTERCEPT, Linear
from ..priors.factors import Factor, Kernel, gamma_kernel, normal_kernel
from ..priors.named import NamedPrior, PriorDensity
from ..support.errors import listed

_WEAK_EFFECT = 2.5  # the sd of the change in log life over one sd of a column
_OBJECTIVE = "reference", "jeffreys"


class _Score(Kernel):
    """The standard normal on effect / sd. It states no belief, so it cannot conflict with the data."""

    @property
    def informative(self) -> bool:
        return False


@dataclass(frozen=True)
class _Jeffreys(Factor):
    """Jeffreys' prior on a shape, times I^(slopes / 2) for the information I about log scale in one life.

    The root of I is the ratio of the one-sample Jeffreys and reference priors.
    """

    jeffreys: Factor
    reference: Factor
    slopes: float

    def log_density(self, w: Array, xp: Backend) -> Array:
        jeffreys, reference = self.jeffreys.log_density(w, xp), self.reference.log_density(w, xp)
        return (1 + self.slopes) * jeffreys - self.slopes * reference

    @property
    def support(self) -> tuple[float, float]:
        return self.jeffreys.support

    def power(self, side: int) -> float:
        own, other = self.jeffreys.power(side), self.reference.power(side)
        return own if inf in (own, other) else (1 + self.slopes) * own - self.slopes * other

    def decay(self, exponent: float) -> float:
        return 0.0

    def index(self, side: int) -> float:
        return inf if self.power(side) > 0 else -1.0


def _with_slopes(jeffreys: Factor, reference: Factor, slopes: int) -> Factor:
    if isinstance(jeffreys, Kernel) and isinstance(reference, Kernel) and type(jeffreys) is type(reference):
        return replace(jeffreys, slope=jeffreys.slope + slopes * (jeffreys.slope - reference.slope))
    return _Jeffreys(jeffreys, reference, float(slopes)) if slopes else jeffreys


def in_data_unit(model: Model) -> list[str]:
    """The parameters whose effects are in the data's own unit, so that no fixed sd can suit them."""
    return [p.name for p in model.law.parameters if p.time_power and not p.positive]


def shared_factors(model: Model, design: Design) -> dict[str, Factor]:
    """What all the named priors say of groupings, and of effects on anything but the time scale."""
    factors: dict[str, Factor] = {
        slope: Kernel() if part.parameter in in_data_unit(model) else normal_kernel(0, 1 / spread)
        for part in design.parts.values()
        for slope, spread in zip(part.names[1:], part.spreads[1:], strict=True)
        if part.parameter
    }
    factors |= {grouping.sd: gamma_kernel(1, 1) for grouping in design.groupings}
    return factors | {z: _Score(precision=1.0) for one in design.sampled for z in one.keys("z")}


def formula_priors(
    base: Model, design: Design, predicted: dict[str, tuple[Linear, Predictor]], *, further: bool = False
) -> tuple[NamedPrior, ...]:
    """The `priors`, or the `further` ones. `predicted` gives each parameter's part and its predictor."""
    entries = {entry.name: entry for entry in base.formula_priors}
    entries |= {entry.name: entry for entry in base.priors if entry.name not in entries}
    entries = {entry.name: entry for entry in base.further_priors} if further else entries
    scale = next((name for name, (part, _) in predicted.items() if part.parameter is None), None)
    slopes = len(design.parts[None].products) if scale else 0
    flats = {name: len(part.products) for name, part in design.parts.items() if name in in_data_unit(base)}

    def density(name: str, **hyperparameters: float) -> PriorDensity:
        entry, factors = entries[name], dict[str, Factor]()
        plain = (
            entry.with_slopes(slopes) if entry.with_slopes and slopes else entry.density(**hyperparameters)
        )
        own = dict(plain.factors)
        if name == "jeffreys" and "reference" in entries and not entry.with_slopes:
            other = entries["reference"].density(**hyperparameters).factors
            own |= {
                key: _with_slopes(own[key], other[key], slopes + sum(flats.values()))
                for key in own
                if key != scale
            }
        if (
            scale
            and isinstance(flat := own.get(scale), Kernel)
            and astuple(flat) == astuple(Kernel())
            and not plain.coupling
        ):
            factors[INTERCEPT] = Kernel()  # flat at the mean row is flat anywhere
            del own[scale]
        for part in design.parts.values():
            for slope, spread in zip(part.names[1:], part.spreads[1:], strict=True):
                factors[slope] = Kernel() if name in _OBJECTIVE else normal_kernel(0, _WEAK_EFFECT / spread)
        return replace(plain, factors=factors | own | shared_factors(base, design))

    def meaning(entry: NamedPrior) -> str:
        words = [f"{entry.meaning}, at the covariates' means" if design.slopes else entry.meaning]
        weighted = ", times their information's root" if entry.name == "jeffreys" else ""
        if slopes and entry.name in _OBJECTIVE:
            words.append(f"flat in the effects on log life{weighted if base.parameters[1:] else ''}")
        elif slopes:
            words.append("Normal(0, 2.5 / its column's sd) on each effect on log life")
        words += [f"flat in the effects on {name}{weighted}" for name, count in flats.items() if count]
        if others := [
            name for name, part in design.parts.items() if name and part.products and name not in flats
        ]:
            words.append(f"Normal(0, 1 / its column's sd) on each effect on {listed(others)}")
        return "; ".join([*words, *(f"{grouping.sd} is Exponential(1)" for grouping in design.groupings)])

    return tuple(
        replace(one, meaning=meaning(one), density=partial(density, one.name)) for one in entries.values()
    )
