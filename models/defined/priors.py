"""The objective priors of a defined law."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..assembly.entry import ZooEntry
from ..core.model import ProblemView
from ..numerics.backend import Values
from ..priors.factors import Kernel
from ..priors.named import NamedPrior, PriorDensity
from ..priors.objective import MEANINGS, derived_priors
from ..priors.tabulated import Tabulated
from ..support.errors import UnderivedPriorError
from .law import Definition, FormulaLaw


class _Missing(Kernel):
    """Holds the place of a prior that the user must give."""


class DerivedPriors(ZooEntry):
    """The part of a defined model that derives its priors.

    Attributes
    ----------
    _powers : the power of the unit of time in each parameter.
    _scale : the one parameter that has such a power, if there is exactly one.
    """

    law: FormulaLaw
    _definition: Definition
    _powers: dict[str, float]
    _scale: str | None

    def _priors(self) -> tuple[NamedPrior, ...]:
        scale, power = self._scale, self._powers[self._scale] if self._scale else 1.0
        shapes = [name for name in self.law.names if name != scale]
        missing = PriorDensity(dict.fromkeys(self.law.names, _Missing()))
        if len(shapes) > 1:
            has = "two parameters of which neither is a pure scale, as s is in t/s, or a pure rate"
            has = has if len(self.law.names) == 2 else f"{len(self.law.names)} parameters"
            self._why = (
                f"they need a law with one parameter, or with a shape and a scale or rate, and it has {has}"
            )
            return tuple(NamedPrior(name, "not derived for this law", lambda: missing) for name in MEANINGS)
        shape, definition = next(iter(shapes), None), self._definition
        self._why = f"its Fisher information or entropy could not be computed over a wide range of {shape}"

        def or_missing(density: Callable[[], PriorDensity]) -> PriorDensity:
            try:
                return density()
            except UnderivedPriorError:
                return missing

        entries = derived_priors(
            self.law, shape, scale, power, real=definition.real, fraction=shape in definition.fraction
        )
        return tuple(replace(entry, density=partial(or_missing, entry.density)) for entry in entries)

    def _require_derived(self, prior: PriorDensity) -> None:
        if missing := [name for name, factor in prior.factors.items() if isinstance(factor, _Missing)]:
            example = ", ".join(f"{name}=between(lower, upper)" for name in missing)
            raise UnderivedPriorError(
                f"Objective priors cannot be derived for {self.name}: {self._why}. Give your own prior for "
                f'{" and ".join(missing)}, such as "{example}".'
            )

    def _extrapolation_warnings(self, problem: ProblemView, values: Values) -> list[str]:
        return [
            f"{share:.1%} of the posterior lies at values of {name} so extreme that the prior "
            f"{problem.prior} could only be extrapolated there. Give your own prior for {name}."
            for name, factor in problem.factors.items()
            if isinstance(factor, Tabulated)
            and (share := factor.is_extrapolated(values[name]).mean()) > 0.005
        ]
