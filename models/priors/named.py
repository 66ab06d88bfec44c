"""Priors as users name them, and as models declare them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from ..data.columns import refuse_durations
from ..numerics.backend import Backend, Values
from ..support.errors import unknown_name
from .distributions import Between, Distribution, Opaque, between
from .factors import Coupling, Factor, Fixed
from .libraries import adopt
from .own_factor import Belief

OWN = "own"  # the name of every prior given by parameter
DENSITY = "density"  # the name of every prior given as a formula, and the key of its text
EARLIER = "earlier_fit"  # the name of every power prior


@dataclass(frozen=True, repr=False)
class Prior:
    """A named prior with its hyperparameters, or a belief about each of some parameters."""

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    _unnamed: tuple[float, ...] = ()  # values given by position, until the model says what they are

    def __str__(self) -> str:
        if self.name == DENSITY:
            return f"{DENSITY}({self.values.get(DENSITY, '')})"
        given = [f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.values.items()]
        listed = ", ".join([f"{value:.6g}" for value in self._unnamed] + given)
        if self.name == OWN:
            return listed
        return f"{self.name}({listed})" if listed else self.name

    __repr__ = __str__

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.values.items()), self._unnamed))


@dataclass(frozen=True, repr=False, eq=False)
class PowerPrior(Prior):
    """An earlier fit, whose likelihood has the power `values["weight"]`, with its data, model and prior."""

    data: Any = None
    model: Any = None
    prior: Any = None

    def __str__(self) -> str:
        rows = f"{self.data.n_failed:,} failed of {self.data.n_units:,}"
        return f"earlier fit ({rows}, weight {self.values['weight']:.6g}, under {self.prior})"

    __repr__ = __str__
    __hash__ = Prior.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PowerPrior) and all(
            getattr(self, name) == getattr(other, name) for name in ("values", "data", "prior")
        )


def _power_prior(fit: Any, weight: Any = 1.0, **others: Any) -> Prior:
    if any(value is not None for value in others.values()):
        raise ValueError("With a fit, lz.prior takes only weight=.")
    if not isinstance(weight, Real) or isinstance(weight, bool) or not 0 < float(weight) <= 1:
        raise ValueError(f"weight must be above 0 and at most 1, such as 0.5, not {weight!r}.")
    return PowerPrior(EARLIER, {"weight": float(weight)}, (), *fit._as_prior())  # noqa: SLF001


def prior(
    name: Any = None,
    /,
    *,
    density: str | None = None,
    interest: str | None = None,
    **hyperparameters: float,
) -> Prior:
    """Name a prior and set its hyperparameters, or write its density.

    Parameters
    ----------
    name : str or Fit
        One of the model's named priors; ``lifezoo models`` lists them. Or an earlier fit, of which each
        unit counts as ``weight`` of a new one (a power prior). The weight is 1 by default.
    density : str
        In place of a name, a formula in the parameters themselves, not their logs, written as for `define`.
        It may be improper, and is flat in any parameter that it leaves out.
    interest : str
        For ``reference``, the parameter of interest. By default it is the shape.
    **hyperparameters : float
        Those left out take their defaults.

    Returns
    -------
    object
        For the ``prior`` argument of `fit` and its relatives, which check it against the model.

    Examples
    --------
    >>> lz.prior("gamma", a=11, b=4)
    gamma(a=11, b=4)
    >>> lz.prior(density="1/(shape*scale)")
    density(1/(shape*scale))
    """
    if hasattr(name, "_as_prior"):
        return _power_prior(name, density=density, interest=interest, **hyperparameters)
    if density is not None or name in (None, DENSITY):
        if name not in (None, DENSITY) or interest is not None or hyperparameters:
            raise ValueError("density= is the whole prior, so give it alone, with any numbers in its text.")
        if not (isinstance(density, str) and density.strip()):
            raise TypeError(
                'Give a prior\'s name, or its density as text, such as density="1/(shape*scale)".'
            )
        return Prior(DENSITY, {DENSITY: " ".join(density.split())})
    if not isinstance(interest, str | None):
        raise TypeError(f"interest is the name of a parameter, such as 'scale', not {interest!r}.")
    if not isinstance(name, str):
        raise TypeError(f"A prior's name is text, such as 'jeffreys', not a {type(name).__name__}.")
    given = {key: value for key, value in hyperparameters.items() if value is not None}
    for key, value in given.items():
        refuse_durations(key, value)
        if not isinstance(value, Real) or isinstance(value, bool) or value != value:
            raise ValueError(f"The hyperparameter {key} must be a number, not {value!r}.")
    values = {key: float(value) for key, value in given.items()}
    return Prior(name, values if interest is None else {**values, "interest": interest})


def own_prior(beliefs: Mapping[str, Any]) -> Prior:
    """Return the prior for a dict of numbers, intervals and distributions."""
    return Prior(OWN, {str(name): _belief(name, given) for name, given in beliefs.items()})


def _belief(name: str, given: Any) -> Belief:
    if isinstance(given, np.generic | timedelta | date):
        refuse_durations(f"The prior for {name}", given)
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, tuple | list) and len(given) in (2, 3):
        return between(*given)
    return given if isinstance(given, Between | Distribution | Opaque) else adopt(name, given)


@dataclass(frozen=True)
class PriorDensity:
    """A factor for each free quantity, and whatever ties them together."""

    factors: dict[str, Factor]
    coupling: Coupling | None = None

    @property
    def proper(self) -> bool:
        return all(factor.proper for factor in self.factors.values())

    @property
    def normalised(self) -> bool:
        """Whether `log_parts` are known to include their constants."""
        return False

    def log_parts(self, values: Values, xp: Backend) -> Values:
        """The log density in working values, by factor."""
        free = ((name, factor) for name, factor in self.factors.items() if not isinstance(factor, Fixed))
        parts = {name: factor.log_density(values[name], xp) for name, factor in free}
        return parts | {"joint": self.coupling.log_density(values, xp)} if self.coupling else parts

    def draw(self, rng: np.random.Generator, size: int) -> Values:
        """Draw the factors' working values, if the prior is proper."""
        return {name: factor.draw(rng, size) for name, factor in self.factors.items()}


class GeneralDensity(PriorDensity):
    """A prior for which no verdict or closed form was derived. Its coupling may have any tails."""

    @property
    def proper(self) -> bool:
        return not self.coupling and super().proper


@dataclass(frozen=True)
class Hyperparameter:
    """One number that a named prior takes.

    Attributes
    ----------
    usual : its default, or an example if it is `required`. It is in units of the data's rough mean
        life to the power `time_power`, or a function of the hyperparameters before it.
    bounds : the least and greatest values, of which `positive` also excludes zero.
    span : the range worth exploring, in the same units as `usual`.
    """

    name: str
    usual: float | Callable[[dict[str, float]], float]
    span: tuple[float, float]
    time_power: int = 0
    required: bool = False
    positive: bool = False
    bounds: tuple[float, float] = (0.0, inf)

    def example(self, earlier: dict[str, float], time_unit: float) -> float:
        return self.usual(earlier) if callable(self.usual) else self.usual * time_unit**self.time_power

    def checked(self, value: float) -> float:
        low, high = self.bounds
        if not low <= value < high or (self.positive and value == 0):
            least = "positive" if self.positive else f"at least {low:g}" if low > -inf else "a number"
            raise ValueError(f"The hyperparameter {self.name} must be {least} and finite, not {value:g}.")
        return value


@dataclass(frozen=True)
class NamedPrior:
    """A model's entry for one named prior.

    Attributes
    ----------
    takes_interest : whether `density` takes `interest`, the name of a parameter.
    with_slopes : gives the density under a formula with so many slopes on the time scale, if that differs.
    """

    name: str
    meaning: str
    density: Callable[..., PriorDensity]
    hyperparameters: tuple[Hyperparameter, ...] = ()
    takes_interest: bool = False
    with_slopes: Callable[[int], PriorDensity] | None = None

    @property
    def signature(self) -> str:
        names = ", ".join(hyper.name for hyper in self.hyperparameters)
        return f"{self.name}({names})" if names else self.name

    def complete(self, given: Prior, time_unit: float, *, examples: bool = False) -> Prior:
        """Check the hyperparameters and fill in the defaults, or with `examples` the required ones too."""
        if "interest" in given.values:
            if not self.takes_interest:
                raise ValueError(
                    f"The prior {self.name} takes no interest= here. That is for the reference prior "
                    "of a law of lives with no threshold."
                )
            if len(given.values) == 1:
                return Prior(self.name, given.values)
        names = [hyper.name for hyper in self.hyperparameters]
        by_position = dict(zip(names, given._unnamed, strict=False))
        if (given.values and not names) or len(given._unnamed) > len(names):
            raise ValueError(f"The prior {self.signature} takes {len(names) or 'no'} hyperparameters.")
        for key in given.values:
            if key not in names:
                raise unknown_name(f"hyperparameter of {self.name}", key, names)
            if key in by_position:
                raise ValueError(f"The hyperparameter {key} is given twice.")
        values: dict[str, float] = {}
        for hyper in self.hyperparameters:
            value = by_position.get(hyper.name, given.values.get(hyper.name))
            if value is None and hyper.required and not examples:
                call = ", ".join(f"{h.name}=..." for h in self.hyperparameters if h.required)
                raise ValueError(
                    f"The prior {self.name} has no default for {hyper.name}. Give {self.name}({call})."
                )
            values[hyper.name] = hyper.checked(hyper.example(values, time_unit) if value is None else value)
        # An infinite default is the absence of a bound, and not worth printing.
        return Prior(self.name, {key: value for key, value in values.items() if abs(value) < inf})
