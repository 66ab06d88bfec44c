"""`define`, and the model that it returns."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from math import inf, log, log1p
from typing import Any

import numpy as np

from ..core.density import Axis
from ..core.likelihood import Likelihood
from ..core.model import ProblemView, Samples
from ..core.reparameterisation import Reparameterisation
from ..data.columns import Columns
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..factory.public import Factory
from ..numerics.backend import NUMPY, Floats, Values
from ..parts.parameter import Parameter
from ..priors.named import PriorDensity
from ..support.errors import unknown_name
from .checks import lost_digits, require_distribution, sensitivities, time_powers
from .law import KINDS, Definition, FormulaLaw
from .priors import DerivedPriors

_MOST_PARAMETERS = 6
# What a PyMC model, its draws and the questions call their own things.
_TAKEN = re.compile(
    r"time(_.*)?|log_.*|.*prior|jacobian|ratio|z|chain|draw|unit|row|censoring|sample|group|mean_life"
)


class Defined(DerivedPriors):
    """A model from a formula. Call it for its PyMC model, as with those of ``lifezoo.models``."""

    law: FormulaLaw

    def __init__(self, definition: Definition) -> None:
        self._definition, self.name, self.definition = definition, definition.name, definition.keywords
        self.title = f"{definition.name}: {definition.kind.replace('_', ' ')} {definition.text}"
        self.law = FormulaLaw(definition)
        _check_parameters(self.law.names, definition)
        require_distribution(self.law, definition)
        slopes = sensitivities(self.law, definition)
        self._powers = dict(zip(self.law.names, time_powers(slopes).tolist(), strict=True))
        timed = [name for name, power in self._powers.items() if power]
        self._scale = timed[0] if len(timed) == 1 and timed[0] not in definition.fraction else None
        # The parameter that moves survival most steadily is the one that is matched to the data's ages.
        signs = dict(zip(self.law.names, np.sign(slopes[:, 1:]).mean(axis=0), strict=True))
        steadiness = dict(zip(self.law.names, np.abs(slopes[:, 1:]).min(axis=0), strict=True))
        self._anchor = max(
            self.law.names,
            key=lambda k: (k in timed, k not in definition.fraction, abs(signs[k]), steadiness[k]),
        )
        self._lengthens = signs[self._anchor] > 0
        self.law.parameters = tuple(map(self._parameter, self.law.names))
        if self._scale:
            self.law.time_scale = self._parameter(self._scale).key, self._powers[self._scale]
        self.priors = self._priors()
        self._rough_fit = lru_cache(4)(self._fit_roughly)

    def _parameter(self, name: str) -> Parameter:
        power, real = self._powers[name], name in self._definition.real
        fraction = name in self._definition.fraction
        meaning = "a log scale" if real else "a scale" if power > 0 else "a rate"
        meaning = meaning if power else "a shape"
        whole = 0 if real or not power else round(power) or int(np.sign(power))
        return Parameter(name, meaning, whole, not real, 1.0 if fraction else inf, 0.5 if fraction else 1.0)

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        Columns().require(
            data.upper > 0,
            lambda i: (
                "the unit failed at time zero, where a formula's density can be zero or unbounded. Give the "
                "failure as an interval up to the first time it could have been seen "
                "(LifeData.from_intervals)."
            ),
        )
        return (Sample(data),)

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        self._require_derived(prior)
        axes, reparameterisation = super().axes(samples, prior)
        return tuple(sorted(axes, key=lambda axis: axis.name == self._anchor)), reparameterisation

    @np.errstate(all="ignore")
    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread, rough = (sample.failed + 1) ** -0.5, self._rough_fit(sample)
        if name != self._anchor:
            return rough[name], spread
        centre, further = np.moveaxis(self._matched(sample, rough | known, np.array([1.0, 0.5])), -1, 0)
        found = np.isfinite(further - centre) & (further != centre)
        width = np.where(found, np.abs(further - centre) / log(2), 1.0)
        return np.where(found, centre, rough[name]), width * max(spread, 0.2)

    def _matched(self, sample: Sample, others: Values, factors: np.ndarray) -> np.ndarray:
        """The anchor at which the hazard by the typical time is that observed, times each factor."""
        hazard = -log1p(-min((sample.failed + 0.5) / (sample.data.n_units + 1), 0.5)) * factors
        columns, age = {k: np.asarray(v)[..., None] for k, v in others.items()}, log(sample.typical_time)
        return self.law.solve(self._anchor, -1 if self._lengthens else 1, hazard, columns | {"t": age})

    def _fit_roughly(self, sample: Sample) -> dict[str, float]:
        """The best of some ordinary working values. Without a scale, the unit of time decides which are."""
        unit = log(sample.rough_mean_life)
        rng = np.random.default_rng(0)
        size = 1 if self._scale else 200
        offsets = {p.name: np.append(0.0, rng.normal(0, 2, size)[1:]) for p in self.parameters}
        values = {}
        for p in self.parameters:
            if p.upper < inf:
                values[p.name] = -NUMPY.softplus(offsets[p.name])
            else:
                values[p.name] = p.working(p.example) + self._powers[p.name] * unit + offsets[p.name]
        best = 0
        if size > 1:
            matched = self._matched(sample, values, np.ones(1))[..., 0]
            values[self._anchor] = np.where(np.isfinite(matched), matched, values[self._anchor])
            likelihood = Likelihood(self.predictors, (self.observation.terms(self.law, sample),))
            heights = likelihood.condensed(1)(values)
            best = int(np.fmax(heights - sum(x**2 for x in offsets.values()) / 8, -inf).argmax())
        return {name: float(column[best]) for name, column in values.items()}

    def accuracy_warnings(self, problem: ProblemView, draws: Callable[[], Values]) -> list[str]:
        values = draws()
        lost = lost_digits(self.law, self._definition, problem.density.likelihood.terms[0], values)
        extrapolated = self._extrapolation_warnings(problem, values)
        return [lost, *extrapolated] if lost else extrapolated

    def __call__(self, data: Any, prior: Any = None) -> Any:
        """Return the PyMC model of a LifeData or of failure times, under a prior as for `lifezoo.fit`."""
        return Factory(self.model)(data, prior)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Defined) and other._definition == self._definition

    def __hash__(self) -> int:
        return hash(self._definition)

    def __reduce__(self) -> tuple[Any, ...]:
        return _defined, (self._definition,)

    def __repr__(self) -> str:
        return repr(self.model)


def _check_parameters(names: tuple[str, ...], definition: Definition) -> None:
    if not 0 < len(names) <= _MOST_PARAMETERS:
        raise ValueError(f"A formula needs from 1 to {_MOST_PARAMETERS} parameters, and has {len(names)}.")
    for name in (*definition.real, *definition.fraction):
        if name not in names:
            raise unknown_name("parameter", name, names)
        if name in definition.real and name in definition.fraction:
            raise ValueError(f"{name} cannot be both real and a fraction.")
    for name in filter(_TAKEN.fullmatch, names):
        raise ValueError(f"The name {name} has another meaning in a fit. Call that parameter something else.")


@lru_cache(64)
def _defined(definition: Definition) -> Defined:
    return Defined(definition)


def define(
    name: str = "defined",
    *,
    survival: str | None = None,
    cdf: str | None = None,
    cumulative_hazard: str | None = None,
    pdf: str | None = None,
    hazard: str | None = None,
    real: str | Collection[str] = (),
    fraction: str | Collection[str] = (),
) -> Defined:
    """Make a model from the formula of a lifetime distribution.

    Parameters
    ----------
    name : str
        What tables and plots call it.
    survival, cdf, cumulative_hazard, pdf, hazard : str
        Exactly one, as text in the time ``t``. Every other name is a parameter. It may have numbers,
        pi, ``+ - * / **``, and exp, expm1, log, ln, log1p, log10, sqrt, Phi, erf, erfc, expit, sinh, cosh,
        tanh, gamma, loggamma, beta, gammainc, gammaincc, lowergamma, uppergamma and betainc.
        It is never run as Python.
    real, fraction : str or list of str
        The parameters that can have either sign, and those between 0 and 1. The rest are positive.

    Returns
    -------
    model
        Accepted wherever a model's name is. With one parameter, or a shape and a scale or rate, it has the
        priors ``reference`` (the default), ``jeffreys`` and ``mdip``. Other laws need your own prior.

    Raises
    ------
    ValueError
        If the text cannot be read or is no lifetime distribution, with a time and parameters that show it.

    Examples
    --------
    >>> lomax = lz.define(name="lomax", survival="(1 + t/s)**-a")
    >>> fit = lz.fit(lz.dataset("carriers"), lomax, "jeffreys")
    """
    texts = zip(KINDS, (survival, cdf, cumulative_hazard, pdf, hazard), strict=True)
    given = [(kind, text) for kind, text in texts if text is not None]
    if len(given) != 1:
        raise ValueError(
            "Give exactly one of survival=, cdf=, cumulative_hazard=, pdf= and hazard=, "
            'such as cdf="t/(s + t)".'
        )
    ((kind, text),) = given
    if not isinstance(text, str):
        raise TypeError(f'{kind} must be text in t, such as "exp(-t/s)", not a {type(text).__name__}.')
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w .-]{0,59}", name)):
        raise ValueError(f"name must be up to 60 letters, digits, spaces and hyphens, not {name!r}.")
    return _defined(Definition(name, kind, " ".join(text.split()), _names(real), _names(fraction)))


def _names(given: str | Collection[str]) -> tuple[str, ...]:
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if not (isinstance(names, Collection) and all(isinstance(name, str) for name in names)):
        raise TypeError(f"real and fraction take the names of parameters, such as ['mu'], not {given!r}.")
    return tuple(sorted(set(names)))
