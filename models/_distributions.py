"""Users' own distributions, reduced to a family name and parameters wherever that is possible."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import exp, inf, isnan, sqrt
from typing import Any, NamedTuple

import numpy as np

from lifezoo.models._errors import unknown_name


class _Row(NamedTuple):
    """One family: its PyMC parameters, and SciPy's name and arguments for them."""

    parameters: tuple[str, ...]
    scipy: str
    arguments: Callable[..., tuple[float, ...]]
    operators: tuple[str, ...]  # what PyMC calls its random variable
    from_operator: Callable[..., tuple[float, ...]] = lambda *inputs: inputs


FAMILIES = {
    "Normal": _Row(("mu", "sigma"), "norm", lambda m, s: (m, s), ("normal",)),
    "LogNormal": _Row(("mu", "sigma"), "lognorm", lambda m, s: (s, 0, exp(m)), ("lognormal",)),
    "HalfNormal": _Row(("sigma",), "halfnorm", lambda s: (0, s), ("halfnormal",), lambda loc, s: (s,)),
    "TruncatedNormal": _Row(
        ("mu", "sigma", "lower", "upper"),
        "truncnorm",
        lambda m, s, a, b: ((a - m) / s, (b - m) / s, m, s),
        ("truncated_normal",),
    ),
    "Gamma": _Row(
        ("alpha", "beta"), "gamma", lambda a, b: (a, 0, 1 / b), ("gamma",), lambda a, s: (a, 1 / s)
    ),
    "InverseGamma": _Row(("alpha", "beta"), "invgamma", lambda a, b: (a, 0, b), ("invgamma",)),
    "Exponential": _Row(("lam",), "expon", lambda r: (0, 1 / r), ("exponential",), lambda s: (1 / s,)),
    "Weibull": _Row(("alpha", "beta"), "weibull_min", lambda a, b: (a, 0, b), ("weibull",)),
    "Uniform": _Row(("lower", "upper"), "uniform", lambda a, b: (a, b - a), ("uniform",)),
    "Triangular": _Row(
        ("lower", "c", "upper"), "triang", lambda a, c, b: ((c - a) / (b - a), a, b - a), ("triangular",)
    ),
    "Beta": _Row(("alpha", "beta"), "beta", lambda a, b: (a, b), ("beta",)),
    "Cauchy": _Row(("alpha", "beta"), "cauchy", lambda a, b: (a, b), ("cauchy",)),
    "HalfCauchy": _Row(
        ("beta",), "halfcauchy", lambda b: (0, b), ("halfcauchy",), lambda *inputs: inputs[-1:]
    ),
    "StudentT": _Row(("nu", "mu", "sigma"), "t", lambda n, m, s: (n, m, s), ("t", "studentt")),
    "Laplace": _Row(("mu", "b"), "laplace", lambda m, b: (m, b), ("laplace",)),
    "Logistic": _Row(("mu", "s"), "logistic", lambda m, s: (m, s), ("logistic",)),
    "Gumbel": _Row(("mu", "beta"), "gumbel_r", lambda m, b: (m, b), ("gumbel",)),
    "Pareto": _Row(("alpha", "m"), "pareto", lambda a, m: (a, 0, m), ("pareto",)),
    # SciPy has no half t, but on the positive half line it is the whole t up to a constant.
    "HalfStudentT": _Row(("nu", "sigma"), "t", lambda n, s: (n, 0, s), ("halfstudentt",)),
}


@dataclass(frozen=True)
class Distribution:
    """A distribution of a known family, under PyMC's names."""

    family: str
    values: tuple[float, ...]

    @classmethod
    def named(cls, family: str, *values: float, **keywords: float) -> "Distribution":
        """Make one from its family's name, in any letter case, and check its parameters."""
        known = {name.lower(): name for name in FAMILIES}
        if family.lower().replace("_", "") not in known:
            raise unknown_name("distribution", family, ["between", *FAMILIES])
        family = known[family.lower().replace("_", "")]
        names = FAMILIES[family].parameters
        given = dict(zip(names, values, strict=False)) | keywords
        if set(given) != set(names) or len(values) + len(keywords) != len(names):
            raise ValueError(f"{family} takes exactly these parameters: {', '.join(names)}.")
        result = cls(family, tuple(float(given[name]) for name in names))
        try:
            valid = not isnan(result._frozen.support()[0]) and not any(map(isnan, result.values))
        except (ZeroDivisionError, OverflowError):
            valid = False
        if not valid:
            raise ValueError(f"{result} is not a distribution. Check the signs and order of its parameters.")
        return result

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(FAMILIES[self.family].parameters, self.values, strict=True))

    @cached_property
    def _frozen(self) -> Any:
        from scipy import stats

        row = FAMILIES[self.family]
        return getattr(stats, row.scipy)(*row.arguments(*self.values))

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._frozen.support()
        return (0.0 if self.family == "HalfStudentT" else float(low)), float(high)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        if self.family in ("Laplace", "Logistic"):
            # SciPy takes the log of these densities after they have underflowed.
            z = np.abs(x - self.values[0]) / self.values[1]
            return -z - (2 * np.log1p(np.exp(-z)) if self.family == "Logistic" else 0.0)
        return self._frozen.logpdf(x)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        draws = self._frozen.rvs(size=size, random_state=rng)
        return np.abs(draws) if self.family == "HalfStudentT" else draws

    def pymc(self) -> Any:
        import pymc as pm

        # PyTensor would store a round Python float in single precision.
        return getattr(pm, self.family).dist(**{k: np.float64(v) for k, v in self.parameters.items()})

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={v:.6g}' for k, v in self.parameters.items())})"


@dataclass(frozen=True, eq=False)
class Opaque:
    """Any other continuous PyMC distribution. It can be fitted but not saved."""

    family: str
    variable: Any = field(repr=False)

    def _compile(self, inputs: list[Any], output: Any) -> Callable[..., np.ndarray]:
        import pymc as pm
        from pytensor.compile.mode import Mode

        # A few dozen vectorised calls do not repay a native compilation.
        return pm.pytensorf.compile(inputs, output, mode=Mode(linker="py", optimizer="fast_compile"))

    @cached_property
    def _log_pdf(self) -> Callable[..., np.ndarray]:
        import pymc as pm
        import pytensor.tensor as pt

        x = pt.dvector("x")
        return self._compile([x], pm.logp(self.variable, x))

    @cached_property
    def support(self) -> tuple[float, float]:
        """The hull of the points of positive density, found by bisection outward from the draws."""
        draws = self.draw(np.random.default_rng(0), 2000)
        return self._edge(float(draws.min()), -1), self._edge(float(draws.max()), 1)

    def _edge(self, inside: float, side: int) -> float:
        def possible(x: float) -> bool:
            return bool(self.log_pdf(np.array([x]))[0] > -inf)

        outside = side * 1e6 * (abs(inside) or 1.0)
        if possible(outside):
            return side * inf
        if inside * side < 0 and possible(inside * 1e-6) and not possible(side * 1e-100):
            return 0.0
        while (middle := (inside + outside) / 2) not in (inside, outside):
            inside, outside = (middle, outside) if possible(middle) else (inside, middle)
        return inside if abs(inside) > 1e-100 else 0.0

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return self._log_pdf(np.ravel(x).astype(float)).reshape(np.shape(x))

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        import pymc as pm
        from pymc.distributions.shape_utils import change_dist_size
        from pytensor.compile.mode import Mode

        mode = Mode(linker="py", optimizer="fast_compile")
        return pm.draw(change_dist_size(self.variable, size), random_seed=rng, mode=mode)

    def pymc(self) -> Any:
        from pymc.distributions.shape_utils import change_dist_size

        return change_dist_size(self.variable, ())  # a copy, so that no model renames the user's own

    def __str__(self) -> str:
        return f"{self.family}(...)"


def adopt(name: str, given: Any) -> Distribution | Opaque:
    """Return the record for a PreliZ distribution or a PyMC ``.dist()``."""
    if type(given).__module__.startswith("preliz"):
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
    if family in FAMILIES:
        values = [getattr(given, key) for key in FAMILIES[family].parameters]
        return Distribution.named(family, *(_scalar(name, value) for value in values))
    try:
        variable = given.to_pymc()
    except Exception as error:
        raise ValueError(
            f"PreliZ cannot give PyMC the {family} prior for {name}. Use another family."
        ) from error
    return _from_pymc(name, variable)


def _from_pymc(name: str, given: Any) -> Distribution | Opaque:
    import pymc as pm
    from pytensor.compile.mode import Mode

    operator = given.owner.op
    label = str(getattr(operator, "name", None) or type(operator).__name__)
    if given.ndim or not given.dtype.startswith("float") or not hasattr(operator, "dist_params"):
        raise ValueError(f"The prior for {name} must be one continuous distribution of one number.")
    if label in ("flat", "half_flat"):
        raise ValueError(f"The prior for {name} is improper. Use a named prior, or a proper distribution.")
    for family, row in FAMILIES.items():
        if label.lower() in row.operators:
            inputs = operator.dist_params(given.owner)
            if any(pm.pytensorf.rvs_in_graph(value) for value in inputs):
                raise ValueError(f"The prior for {name} depends on another random variable. Use lz.build.")
            mode = Mode(linker="py", optimizer=None)
            values = [_scalar(name, v.data if hasattr(v, "data") else v.eval(mode=mode)) for v in inputs]
            return Distribution.named(family, *row.from_operator(*values))
    return Opaque(label, given)


def _scalar(name: str, value: Any) -> float:
    if np.size(value) != 1:
        raise ValueError(f"The prior for {name} must be one continuous distribution of one number.")
    return float(np.ravel(value)[0])


@dataclass(frozen=True)
class Between:
    """The belief that a value lies between two bounds with some probability."""

    lower: float
    upper: float
    prob: float

    def __repr__(self) -> str:
        return f"between({self.lower:.6g}, {self.upper:.6g}, prob={self.prob:.6g})"

    def normal(self, transform: Callable[[float], float]) -> tuple[float, float]:
        """The mean and sd of the normal that has this interval after the transform."""
        from scipy.special import erfinv

        low, high = transform(self.lower), transform(self.upper)
        return (low + high) / 2, (high - low) / (2 * sqrt(2) * float(erfinv(self.prob)))


def between(lower: float, upper: float, prob: float = 0.95) -> Between:
    """State a prior as an interval.

    Parameters
    ----------
    lower, upper : float
        The value lies between these...
    prob : float, default 0.95
        ...with this probability, and the rest is split equally between the two sides.

    Returns
    -------
    object
        For use in a prior given by parameter. It is lognormal for a positive parameter and normal
        for any other.

    Examples
    --------
    >>> prior = {"shape": lz.between(1.5, 3), "life(0.1)": lz.between(5e3, 2e4, prob=0.9)}
    """
    if not -inf < lower < upper < inf:
        raise ValueError(f"between() needs finite bounds with lower < upper, not {lower} and {upper}.")
    if not 0 < prob < 1:
        raise ValueError(f"prob must lie between 0 and 1, such as 0.95, not {prob}.")
    return Between(float(lower), float(upper), float(prob))
