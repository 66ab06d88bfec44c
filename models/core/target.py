"""A target: all that the engines see of a posterior. They integrate it, sample it and check it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.backend import NUMPY, Array, Values
from ..numerics.newton import Maxima
from ..priors.factors import Factor, Fixed
from ..priors.named import PriorDensity
from ..support.threads import cached_property
from .closed_forms import ClosedForm, GammaPosterior
from .density import Axis, Density
from .effects import MarginalLikelihood
from .likelihood import Likelihood
from .quantities import Quantity
from .recombine import is_scattered, near_peak, peak_of
from .reparameterisation import Reparameterisation


@dataclass(frozen=True, eq=False)
class Target(ABC):
    """Unbounded coordinates, and a log density over them that is known to have finite mass.

    A subclass gives the abstract members. The rest have defaults, which promise no shortcut.
    """

    prior_density: PriorDensity
    axes: tuple[Axis, ...]
    reparameterisation: Reparameterisation | None

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @property
    @abstractmethod
    def free(self) -> list[str]:
        """The parameters that vary."""

    @abstractmethod
    def parameter(self, name: str) -> Quantity: ...

    @abstractmethod
    def guess(self, name: str, known: Values) -> tuple[Array, Array]:
        """A rough centre and spread of one axis's working value, given those known."""

    @property
    def factors(self) -> dict[str, Factor]:
        return self.prior_density.factors

    @property
    def fixed(self) -> dict[str, float]:
        return {name: factor.value for name, factor in self.factors.items() if isinstance(factor, Fixed)}

    @property
    def informative(self) -> list[str]:
        """The free quantities whose prior can pull against the data."""
        return [name for name, f in self.factors.items() if name not in self.fixed and f.informative]

    @property
    def kinks(self) -> tuple[float, ...]:
        """Working values of the first axis at which the density has a corner."""
        return tuple(self.axes[0].corners.tolist())

    @property
    def marginal(self) -> MarginalLikelihood | None:
        """The likelihood, if it has random effects. Each value then costs an integral for each lot."""
        return self.likelihood if isinstance(self.likelihood, MarginalLikelihood) else None

    @cached_property
    def density(self) -> Density:
        return Density(self.likelihood, self.prior_density, self.axes, self.fixed, self.reparameterisation)

    def guessed(self, given: dict[str, tuple[float, float]]) -> np.ndarray:
        """Coordinates and spreads: these working values and spreads, and a guess for the rest."""
        known, found = dict[str, Array](self.fixed), []
        for axis in self.axes:
            value, spread = given.get(axis.name) or self.guess(axis.name, known)
            spread = min(spread / axis.unit, 1.0) if axis.name in given else spread
            found.append((axis.inside(value), np.clip(spread, 1e-200, 1e200)))
            known[axis.name] = axis.value(found[-1][0], NUMPY)[0]
        return np.array(found, dtype=float).T

    @cached_property
    def condensed_locally(self) -> bool:
        """Whether `condensed` holds only near the peak that is reached from the guess."""
        # With random effects the likelihood is no sum over rows, so no row can stand in for another.
        return not self.marginal and any(is_scattered(b) for terms in self.likelihood.terms for b in terms)

    def condensed(self, fineness: int) -> Density:
        """The density with large samples condensed; the density itself if there are none."""
        if fineness not in self._condensed:
            small = replace(self.density, likelihood=self.likelihood.condensed(fineness))
            small = near_peak(small, self._peak, fineness) if self.condensed_locally else small
            small = self.density if small.likelihood is self.likelihood else small
            if (whole := small.prior.coupling) and (coupling := whole.condensed(fineness)) is not whole:
                small = replace(small, prior=replace(small.prior, coupling=coupling))
            self._condensed[fineness] = small
        return self._condensed[fineness]

    @cached_property
    def _condensed(self) -> dict[int, Density]:
        return {}

    @cached_property
    def _peak(self) -> Maxima:
        return peak_of(replace(self.density, likelihood=self.likelihood.condensed(1)), self.guessed({}))

    @property
    def continuous(self) -> bool:
        """Whether every axis is. If not, nothing can be integrated."""
        return True

    @property
    def has_guess(self) -> bool:
        """Whether `guess` comes from the data at little cost. If not, a search starts from the prior."""
        return True

    @property
    def multimodal(self) -> bool:
        """Whether the likelihood alone may have several modes."""
        return True

    @property
    def may_have_modes(self) -> bool:
        """Whether the posterior may have several modes, so that it needs a search for them."""
        return True

    @property
    def overlapping_modes(self) -> bool:
        """Whether it usually has minor modes with shallow valleys between them, as a mixture does."""
        return False

    @property
    def curved(self) -> bool:
        """Whether the posterior may have a thin, curved ridge, which takes more points to integrate."""
        return True

    def closed_forms(self) -> dict[str, ClosedForm]:
        """The parameters whose marginal posterior has a closed form."""
        return {}

    def conditional(self, density: Density) -> Callable[[Array], GammaPosterior] | None:
        """The second axis's posterior given the first one's working value, where that is a gamma."""
        return None

    def layout(self, likelihood: Likelihood) -> Likelihood:
        """The likelihood, given any random effects, in the form that is compiled."""
        return likelihood
