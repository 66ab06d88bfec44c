"""The objective priors of a defined law."""

from dataclasses import replace

from ..assembly.entry import ZooEntry
from ..priors.factors import Kernel
from ..priors.named import NamedPrior, PriorDensity
from ..priors.objective import derived_priors
from ..support.errors import UnderivedPriorError, listed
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
        reference, *others = derived_priors(self.law, self.name)

        def default(**given: str) -> PriorDensity:
            """Where it cannot be derived, the user's beliefs can still take its place."""
            try:
                return reference.density(**given)
            except UnderivedPriorError as why:
                if given:
                    raise
                self._why = str(why)
                return PriorDensity(dict.fromkeys(self.law.names, _Missing()))

        return replace(reference, density=default), *others

    def _require_derived(self, prior: PriorDensity) -> None:
        if missing := [name for name, factor in prior.factors.items() if isinstance(factor, _Missing)]:
            example = ", ".join(f"{name}=between(lower, upper)" for name in missing)
            raise UnderivedPriorError(
                f"The default prior is reference. {self._why} Or give your own prior for {listed(missing)}, "
                f'such as "{example}".'
            )
