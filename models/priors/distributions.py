"""Users' own distributions, reduced to a family name and parameters wherever that is possible."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import exp, inf, isnan, sqrt
from typing import Any, NamedTuple

import numpy as np

from ..data.columns import refuse_durations
from ..support.errors import unknown_name
from ..support.threads import cached_property, exclusively
from .fidelity import LogPdf, density_mismatch, examine
from .graphs import constants, python_mode, varies


class _Family(NamedTuple):
    """One family: its PyMC parameters, and SciPy's name and arguments for them."""

    parameters: tuple[str, ...]
    scipy: str
    arguments: Callable[..., tuple[float, ...]]
    operators: tuple[str, ...]  # what PyMC calls its random variable
    from_operator: Callable[..., tuple[float, ...]] = lambda *inputs: inputs


def _unshifted(*inputs: float) -> tuple[float, ...]:
    """The scale of an operator that may also have a location, for which the family has no place."""
    return () if any(inputs[:-1]) else inputs[-1:]


FAMILIES = {
    "Normal": _Family(("mu", "sigma"), "norm", lambda m, s: (m, s), ("normal",)),
    "LogNormal": _Family(("mu", "sigma"), "lognorm", lambda m, s: (s, 0, exp(m)), ("lognormal",)),
    "HalfNormal": _Family(("sigma",), "halfnorm", lambda s: (0, s), ("halfnormal",), _unshifted),
    "TruncatedNormal": _Family(
        ("mu", "sigma", "lower", "upper"),
        "truncnorm",
        lambda m, s, a, b: ((a - m) / s, (b - m) / s, m, s),
        ("truncated_normal",),
    ),
    "Gamma": _Family(
        ("alpha", "beta"), "gamma", lambda a, b: (a, 0, 1 / b), ("gamma",), lambda a, s: (a, 1 / s)
    ),
    "InverseGamma": _Family(("alpha", "beta"), "invgamma", lambda a, b: (a, 0, b), ("invgamma",)),
    "Exponential": _Family(("lam",), "expon", lambda r: (0, 1 / r), ("exponential",), lambda s: (1 / s,)),
    "Weibull": _Family(("alpha", "beta"), "weibull_min", lambda a, b: (a, 0, b), ("weibull",)),
    "Uniform": _Family(("lower", "upper"), "uniform", lambda a, b: (a, b - a), ("uniform",)),
    "Triangular": _Family(
        ("lower", "c", "upper"), "triang", lambda a, c, b: ((c - a) / (b - a), a, b - a), ("triangular",)
    ),
    "Beta": _Family(("alpha", "beta"), "beta", lambda a, b: (a, b), ("beta",)),
    "Cauchy": _Family(("alpha", "beta"), "cauchy", lambda a, b: (a, b), ("cauchy",)),
    "HalfCauchy": _Family(("beta",), "halfcauchy", lambda b: (0, b), ("halfcauchy",), _unshifted),
    "StudentT": _Family(("nu", "mu", "sigma"), "t", lambda n, m, s: (n, m, s), ("t", "studentt")),
    "Laplace": _Family(("mu", "b"), "laplace", lambda m, b: (m, b), ("laplace",)),
    "Logistic": _Family(("mu", "s"), "logistic", lambda m, s: (m, s), ("logistic",)),
    "Gumbel": _Family(("mu", "beta"), "gumbel_r", lambda m, b: (m, b), ("gumbel",)),
    "Pareto": _Family(("alpha", "m"), "pareto", lambda a, m: (a, 0, m), ("pareto",)),
    # SciPy has no half t, but on the positive half line it is the whole t up to a constant.
    "HalfStudentT": _Family(("nu", "sigma"), "t", lambda n, s: (n, 0, s), ("halfstudentt",)),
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

    @np.errstate(all="ignore")
    def matches(self, source: LogPdf) -> bool:
        """Whether this is the density of the source, up to a constant."""

        def within(x: np.ndarray) -> np.ndarray:
            return np.where(x < self.support[0], -inf, self.log_pdf(x))

        levels = np.linspace(0.51 if self.family == "HalfStudentT" else 0.01, 0.99, 25)
        return density_mismatch(within, source, self._frozen.ppf(levels)) is None

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        draws = self._frozen.rvs(size=size, random_state=rng)
        return np.abs(draws) if self.family == "HalfStudentT" else draws

    @cached_property
    def sample(self) -> np.ndarray:
        """Draws that are the same every time."""
        return self.draw(np.random.default_rng(0), 4000)

    def pymc(self) -> Any:
        import pymc as pm

        # PyTensor would store a round Python float in single precision.
        return getattr(pm, self.family).dist(**{k: np.float64(v) for k, v in self.parameters.items()})

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={v:.6g}' for k, v in self.parameters.items())})"


@dataclass(frozen=True, eq=False)
class Opaque:
    """Any other continuous distribution, as a PyMC variable. It can be fitted but not saved.

    Attributes
    ----------
    label : the family with its parameters. It is for people, and may be the same for two distributions.
    original : the log density of the distribution that `variable` was translated from, if it was.
    """

    family: str
    variable: Any = field(repr=False)
    label: str = ""
    original: LogPdf | None = field(default=None, repr=False)

    def require_faithful(self, name: str, positive: bool) -> None:
        """Refuse unless the density that the engines will use is the whole of the prior that was given."""
        try:
            with exclusively():
                random = varies(self._log_pdf_graph[1])
            masses, follows, mismatch = ([], True, None) if random else self._findings
        except Exception as error:
            raise ValueError(
                f"PyMC cannot give both the density and draws of the prior {self} for {name}. Check its "
                "parameters. Truncated needs a family that has a logcdf, and a CustomDist either dist=, or "
                "both logp= and random=."
            ) from error
        if random:
            raise ValueError(f"The prior for {name} depends on another random variable. Use lz.build.")
        if masses := [point for point in masses if point >= 0 or not positive]:
            raise ValueError(
                f"The prior {self} for {name} has a point mass at {masses[0]:g}, and a prior must be "
                "continuous. Use Truncated for a bound, or fix the parameter with a number in a second fit."
            )
        if mismatch is not None:
            raise ValueError(
                f"PreliZ and PyMC disagree on the density of the prior {self} for {name} at {mismatch:.4g}. "
                "Give it as a PyMC distribution, or use another family."
            )
        if not follows:
            raise ValueError(
                f"The prior {self} for {name} has a density that disagrees with its own draws, so it is "
                "unclear which is meant. Correct it, or use another family."
            )

    @cached_property
    def _findings(self) -> tuple[list[float], bool, float | None]:
        """The point masses, whether the draws follow the density, and where the original's differs."""
        masses, follows = examine(self.log_pdf, self.sample, self._corners)
        bulk = np.setdiff1d(np.quantile(self.sample, np.linspace(0, 1, 101), method="nearest"), masses)
        mismatch = density_mismatch(self.log_pdf, self.original, bulk) if self.original else None
        return masses, follows, mismatch

    @cached_property
    def _log_pdf_graph(self) -> tuple[Any, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        x = pt.dvector("x")
        return x, pm.logp(self.variable, x, warn_rvs=False)

    @cached_property
    def _log_pdf(self) -> LogPdf:
        import pymc as pm

        x, log_pdf = self._log_pdf_graph
        return pm.pytensorf.compile([x], log_pdf, mode=python_mode())

    @cached_property
    def sample(self) -> np.ndarray:
        """Draws that are the same every time."""
        with np.errstate(all="ignore"):
            return self.draw(np.random.default_rng(0), 4000)

    @cached_property
    def _corners(self) -> np.ndarray:
        return constants(self.variable)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and greatest points of positive density, found by bisection outward from known ones."""
        # A mixture's rare component may lie beyond a gap that no draw has crossed.
        between_corners = (self._corners[1:] + self._corners[:-1]) / 2
        with np.errstate(all="ignore"):
            known = np.append(self.sample, between_corners[self.log_pdf(between_corners) > -inf])
            return self._edge(float(known.min()), -1), self._edge(float(known.max()), 1)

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

    @exclusively()
    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return self._log_pdf(np.ravel(x).astype(float)).reshape(np.shape(x))

    @exclusively()
    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        import pymc as pm
        from pymc.distributions.shape_utils import change_dist_size

        return pm.draw(change_dist_size(self.variable, size), random_seed=rng, mode=python_mode())

    @exclusively()
    def pymc(self) -> Any:
        from pymc.distributions.shape_utils import change_dist_size

        return change_dist_size(self.variable, ())  # a copy, so that no model renames the user's own

    def __str__(self) -> str:
        return self.label or self.family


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
    refuse_durations("between()", np.array([lower, upper], dtype=object))
    if not -inf < lower < upper < inf:
        raise ValueError(f"between() needs finite bounds with lower < upper, not {lower} and {upper}.")
    if not 0 < prob < 1:
        raise ValueError(f"prob must lie between 0 and 1, such as 0.95, not {prob}.")
    return Between(float(lower), float(upper), float(prob))
