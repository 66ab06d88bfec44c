"""Priors from PreliZ and PyMC, translated and then checked against their sources."""

from contextlib import suppress
from copy import deepcopy
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from ..support.threads import exclusively
from .distributions import FAMILIES, Distribution, Opaque
from .graphs import evaluated, frozen, varies

_OWN_OPERATORS = ("pymc.distributions.continuous", "pytensor.tensor.random.basic")
_ONE_NUMBER = "The prior for {} must be one continuous distribution of one number."
_LISTED = 6  # numbers of an array in a label


@exclusively()
def adopt(name: str, given: Any) -> Distribution | Opaque:
    """Return the record for a PreliZ distribution or a PyMC ``.dist()``."""
    if any(kind.__module__.startswith("preliz.distributions") for kind in type(given).__mro__):
        return _from_preliz(name, given)
    if getattr(given, "owner", None) is None or not hasattr(given, "eval"):
        raise TypeError(
            f"The prior for {name} is a {type(given).__name__}. Give a number, lz.between(lower, upper), "
            "a PreliZ distribution or a PyMC one such as pm.LogNormal.dist(0, 1)."
        )
    return _from_pymc(name, given)


def _from_preliz(name: str, given: Any) -> Distribution | Opaque:
    family = type(given).__name__
    if not given.is_frozen:
        raise ValueError(f"The {family} prior for {name} has no parameter values. Give them.")
    if given.kind != "continuous":
        raise ValueError(_ONE_NUMBER.format(name))
    # PreliZ takes seconds to compile a density, so these families are checked in the tests and not here.
    if family in FAMILIES and type(given).__module__.startswith("preliz."):
        values = [getattr(given, key) for key in FAMILIES[family].parameters]
        return Distribution.named(family, *(_scalar(name, value) for value in values))
    try:
        label, variable = _preliz_label(given), _preliz_variable(given)
    except Exception as error:
        raise ValueError(
            f"PyMC has no counterpart of the {family} prior for {name}. Use another family."
        ) from error
    if variable.ndim:
        raise ValueError(_ONE_NUMBER.format(name))
    original = partial(_preliz_log_pdf, deepcopy(given))
    known = _in_table(name, variable)  # as a chi-squared is a gamma
    return known if known and known.matches(original) else Opaque(family, variable, label, original)


def _preliz_log_pdf(given: Any, x: np.ndarray) -> np.ndarray:
    if type(given).__name__ == "Mixture":  # some releases average the components' logs
        parts = zip(given.weights, given.dist, strict=True)
        return np.logaddexp.reduce([np.log(weight) + _preliz_log_pdf(part, x) for weight, part in parts])
    low, high = given.support  # beyond which a circular density goes on repeating
    return np.where((low <= x) & (x <= high), given.logpdf(x), -np.inf)


def _preliz_variable(given: Any) -> Any:
    """PyMC's counterpart. PreliZ's own to_pymc passes parameters by name, whatever they mean there."""
    import pymc as pm
    import pytensor.tensor as pt

    family = type(given).__name__
    if family == "Mixture":
        return pm.Mixture.dist(np.float64(given.weights), [_preliz_variable(part) for part in given.dist])
    if family in ("Truncated", "Censored"):
        ends = [np.float64(end) if np.isfinite(end) else None for end in (given.lower, given.upper)]
        inner = _preliz_variable(given.dist)
        return inner if ends == [None, None] else getattr(pm, family).dist(inner, *ends)
    if family == "Hurdle":
        above = _preliz_variable(given.dist)
        above = pm.Truncated.dist(above, np.float64(0)) if given.dist.support[0] < 0 else above
        weights = np.array([1 - given.psi, given.psi], dtype=float)
        return pm.Mixture.dist(weights, [pm.DiracDelta.dist(np.float64(0)), above])

    def numbers(*names: str) -> list[Any]:
        return [np.float64(getattr(given, key)) for key in names]

    if family == "AsymmetricLaplace":  # b is a scale in PreliZ, and a rate in PyMC
        kappa, mu, b = numbers("kappa", "mu", "b")
        return pm.AsymmetricLaplace.dist(kappa=kappa, mu=mu, b=1 / b)
    if family == "BetaPrime":
        return pm.CustomDist.dist(
            *numbers("alpha", "beta"),
            dist=lambda a, b, size: pm.Gamma.dist(a, 1.0, size=size) / pm.Gamma.dist(b, 1.0, size=size),
            logp=lambda x, a, b: pt.where(
                x > 0, (a - 1) * pt.log(x) - (a + b) * pt.log1p(x) - pt.special.betaln(a, b), -np.inf
            ),
            logcdf=lambda x, a, b: pm.logcdf(pm.Beta.dist(a, b), pt.maximum(x, 0) / (1 + pt.abs(x))),
        )
    transformed = {
        "BetaScaled": lambda a, b, low, high, size: low + (high - low) * pm.Beta.dist(a, b, size=size),
        "Frechet": lambda a, s, size: pt.exp(pm.Gumbel.dist(pt.log(s), 1 / a, size=size)),
        "LogLogistic": lambda s, a, size: pt.exp(pm.Logistic.dist(pt.log(s), 1 / a, size=size)),
    }
    if family in transformed:
        return pm.CustomDist.dist(*numbers(*given.param_names), dist=transformed[family])
    names = FAMILIES[family].parameters if family in FAMILIES else given.param_names
    return getattr(pm, family).dist(**dict(zip(names, numbers(*names), strict=True)))


def _preliz_label(given: Any) -> str:
    family = type(given).__name__
    bounds = ["lower", "upper"]
    own = {"Mixture": ["weights"], "Hurdle": ["psi"], "Truncated": bounds, "Censored": bounds}
    inner = [] if family not in own else given.dist if family == "Mixture" else [given.dist]
    values = [f"{key}={_numbers_text(getattr(given, key))}" for key in own.get(family, given.param_names)]
    return f"{family}({', '.join([*map(_preliz_label, inner), *values])})"


def _from_pymc(name: str, given: Any) -> Distribution | Opaque:
    operator = given.owner.op
    if given.ndim or not given.dtype.startswith("float") or not _is_random(given):
        raise ValueError(_ONE_NUMBER.format(name))
    if operator.name in ("flat", "half_flat"):
        raise ValueError(f"The prior for {name} is improper. Use a named prior, or a proper distribution.")
    given = frozen(given)
    return _in_table(name, given) or Opaque(_pymc_family(operator), given, _pymc_label(given))


def _in_table(name: str, variable: Any) -> Distribution | None:
    """The variable as a known family. Its operator's name suggests one, and its density must match."""
    operator = variable.owner.op
    family = next((key for key, row in FAMILIES.items() if str(operator.name).lower() in row.operators), None)
    if family is None or type(operator).__module__ not in _OWN_OPERATORS:
        return None
    row, inputs = FAMILIES[family], operator.dist_params(variable.owner)
    if any(map(varies, inputs)):
        return None
    values = row.from_operator(*(_scalar(name, evaluated(value)) for value in inputs))
    if len(values) != len(row.parameters):
        return None
    proposed = Distribution.named(family, *values)
    try:
        return proposed if proposed.matches(Opaque(family, variable).log_pdf) else None
    except NotImplementedError:  # PyMC has no density for some of PyTensor's own operators
        return proposed


def _pymc_family(operator: Any) -> str:
    """The name that PyMC's user knows."""
    import pymc as pm

    kind = type(operator).__name__.removesuffix("RV").lstrip("_")
    if type(operator).__module__ in _OWN_OPERATORS:
        known = {name.lower(): name for name in pm.distributions.continuous.__all__}
        return {"InvGamma": "InverseGamma", "WeibullBeta": "Weibull"}.get(kind, known.get(kind.lower(), kind))
    if kind in FAMILIES and any(base.__module__.endswith(".custom") for base in type(operator).__mro__):
        return f"CustomDist[{kind}]"
    return kind.removeprefix("Marginal")


def _pymc_label(variable: Any) -> str:
    """The family with its parameters, under the names that PyMC's density gives them."""
    import pymc as pm
    from pytensor.tensor import TensorType

    operator, inputs = variable.owner.op, variable.owner.inputs
    family = _pymc_family(operator)
    own = {"Mixture": ["weights"], "Hurdle": ["weights"], "Censored": ["", "lower", "upper"]}
    names = own.get(family, [])
    if hasattr(operator, "base_rv_op"):
        base = operator.base_rv_op.make_node(*inputs[:-2]).default_output()
        family, names, inputs = "Truncated", ["", "lower", "upper"], [base, *inputs[-2:]]
    else:
        with suppress(ValueError):  # raised by an operator with no signature
            inputs = operator.dist_params(variable.owner)
        inputs = [value for value in inputs if isinstance(value.type, TensorType)]
        if type(operator).__module__ in _OWN_OPERATORS and hasattr(getattr(pm, family, None), "logp"):
            names = list(signature(getattr(pm, family).logp).parameters)[1:]
            names = names if len(names) == len(inputs) else []
    parts = []
    for key, value in zip([*names, *[""] * len(inputs)], inputs, strict=False):
        text = "random" if varies(value) else _numbers_text(evaluated(value))
        text = _pymc_label(value) if _is_random(value) else text
        if family == "Gamma" and key == "scale":  # PyMC's users give the rate
            key, text = "beta", text if varies(value) else _numbers_text(1 / evaluated(value))
        parts.append(f"{key}={text}" if key else text)
    return f"{family}({', '.join(parts)})"


def _numbers_text(value: Any) -> str:
    numbers = [f"{number:.6g}" for number in np.ravel(value)]
    if len(numbers) > _LISTED:
        numbers = [*numbers[: _LISTED - 2], "...", numbers[-1]]
    return numbers[0] if len(numbers) == 1 else f"[{', '.join(numbers)}]"


def _is_random(variable: Any) -> bool:
    return variable.owner is not None and hasattr(variable.owner.op, "dist_params")


def _scalar(name: str, value: Any) -> float:
    if np.size(value) != 1:
        raise ValueError(_ONE_NUMBER.format(name))
    return float(np.ravel(value)[0])
