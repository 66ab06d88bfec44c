"""A user's PyMC model as a problem: the engines see its density, and the questions its lifetime variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..core.density import Density
from ..core.likelihood import Likelihood
from ..core.problem import Problem
from ..data.life_data import LifeData
from ..numerics.backend import Array, Values
from ..numerics.graphs import Function
from ..numerics.newton import maximise
from ..parts.law import Arguments
from ..parts.predictors import Condition
from ..predictors.design import Design
from ..predictors.tested import typical
from ..priors.factors import Kernel
from ..priors.named import PriorDensity
from ..support.threads import cached_property
from .conditions import Lives
from .density import Drawn, WrittenLikelihood
from .graph import Graph, Outputs

FEW = 8  # axes, up to which the exact posterior is quick enough to check every fit
_STARTS = 6


class Guess:
    """The highest peak that Newton's method reaches from PyMC's start and the best draws of the prior."""

    def __init__(self, graph: Graph, density: Density) -> None:
        self._graph, self._density = graph, density

    @cached_property
    def by_axis(self) -> dict[str, tuple[float, float]]:
        graph, density = self._graph, self._density
        points = np.array([np.append(graph.start[name], graph.prior_draws[name]) for name in graph.axes]).T
        points = points[np.isfinite(points).all(axis=1)]
        factors = (density.prior.factors[name] for name in graph.axes)
        spreads = np.array([min(f.spread, 1e3) / 3 if isinstance(f, Drawn) else 1.0 for f in factors])
        best = np.append(0, np.argsort(-density.log_posterior(*points.T))[: _STARTS - 1])
        peaks = maximise(
            lambda _, x: density.log_posterior(*np.moveaxis(x, -1, 0)),
            points[best],
            np.tile(np.diag(spreads), (best.size, 1, 1)),
        )
        # A search that runs off, down a funnel or along an improper tail, has found no peak.
        near = (np.abs(peaks.points - points[best]) < 1e4 * np.maximum(spreads, 1.0)).all(axis=1)
        near &= (peaks.spreads > 1e-9 * spreads).all(axis=1) & (peaks.spreads < 1e3 * spreads).all(axis=1)
        centre = points[0]
        if near.any():
            peak = peaks.take(np.flatnonzero(near)[np.argsort(-peaks.heights[near])[:1]])
            centre, spreads = peak.points[0], peak.spreads[0]
        return dict(zip(graph.axes, zip(centre.tolist(), spreads.tolist(), strict=True), strict=True))


@dataclass(frozen=True, eq=False)
class Written:
    """What every lifetime variable of a model shares.

    Attributes
    ----------
    free : the parameters that the check compares and the plots show.
    variables : by name, each free variable and Deterministic, with the dimensions that it has.
    observed : by name, the values and dimensions of every observed variable.
    priors : each free variable's log density, with no Jacobian, and then each of the `potentials`.
    constants : by name, the values and dimensions of each pm.Data.
    transformed : gives the value variables from the free variables.
    """

    graph: Graph
    lives: tuple[Lives, ...]
    likelihood: WrittenLikelihood
    guess: Guess
    free: list[str]
    variables: dict[str, tuple[Outputs, dict[str, Any]]]
    observed: dict[str, tuple[np.ndarray, dict[str, Any]]]
    potentials: list[str]
    priors: Outputs
    constants: dict[str, tuple[np.ndarray, dict[str, Any]]]
    transformed: Function


@dataclass(frozen=True, eq=False, kw_only=True)
class WrittenProblem(Problem):
    """`lives` is the variable that questions are about. If there are several, each has one of the `views`."""

    written: Written
    lives: Lives | None

    def __str__(self) -> str:
        return "this model's posterior"

    @property
    def likelihood(self) -> Likelihood:
        return self.written.likelihood

    @property
    def free(self) -> list[str]:
        return self.written.free

    @property
    def continuous(self) -> bool:
        return not self.written.graph.discrete

    @property
    def has_guess(self) -> bool:
        return False

    @property
    def condensed_locally(self) -> bool:
        return False

    @property
    def multimodal(self) -> bool:
        return True

    @property
    def may_have_modes(self) -> bool:
        return True

    @property
    def narrow_ridge(self) -> bool:
        return False

    def guess(self, name: str, known: Values) -> tuple[Array, Array]:
        return self.written.guess.by_axis[name]

    def layout(self, likelihood: Likelihood) -> Likelihood:
        return likelihood

    def flat(self, fixed: Mapping[str, float]) -> Self:
        if not self.continuous:
            raise ValueError("This model has discrete variables, over which the likelihood is not maximised.")
        return replace(self, prior_density=PriorDensity({axis.name: Kernel() for axis in self.axes}))

    def draw_prior(self, rng: np.random.Generator, size: int) -> Values:
        if not self.prior_density.proper:
            raise ValueError(
                "A prior that is flat or has a Potential has no draws. Give every variable a distribution."
            )
        return self.written.graph.draw_prior(int(rng.integers(2**31)), size)

    @property
    def designs(self) -> list[Design]:
        return [self.lives.design] if self.lives and self.lives.design else []

    @property
    def accelerated(self) -> bool:
        law = self.model.law
        scaled = self.lives and law.time_scale and self.lives.changing <= {law.time_scale[0]}
        return bool(scaled) and not any(parameter.threshold for parameter in law.parameters)

    @property
    def by_row(self) -> bool:
        return bool(self.lives and self.lives.varying)

    @property
    def centre(self) -> Condition:
        """The first row, which needs no pm.Data to be set."""
        return Condition(row=np.array([1.0, 0.0]))

    @cached_property
    def why_no_conditions(self) -> str | None:
        try:
            if self.lives:
                self.lives.require_one_law(typical(self.designs, self.data))
        except ValueError as error:
            return str(error)
        return None

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        if whole and (reason := self.why_no_conditions):
            raise ValueError(reason)
        if not self.designs:
            raise ValueError(f"{argument}= sets a model's pm.Data, and none of this one's affects life.")
        return self.designs[0].conditions(at, self.data, argument, whole=whole)

    def arguments(self, values: Values, at: Condition, beside: Condition | None = None) -> Arguments:
        """A condition with a `row` is that row of the data."""
        lives = self.lives or self.written.lives[at.sample]
        if at.row.size == 1:
            return lives.at(values, at.given)
        return {key: x[..., 0] for key, x in lives.by_row(values, at.row[1:].astype(int)).items()}

    def arguments_by_row(self, values: Values, columns: Sequence[np.ndarray], sample: int = 0) -> Arguments:
        lives = self.lives or self.written.lives[sample]
        return lives.by_row(values, columns[0].astype(int) if columns else slice(None))

    def columns_of(self, data: LifeData) -> tuple[np.ndarray, ...] | None:
        return None if self.by_row else ()

    def arguments_if(self, values: Values, effects: Array, given: Mapping[str, Any]) -> Arguments:
        assert self.lives
        args = self.lives.moved(values, given) if given else self.lives.by_row(values)
        rows = self.samples[0].columns[0].astype(int) if self.by_row else slice(None)
        return {key: x if x.shape[-1] == 1 else x[..., rows] for key, x in args.items()}
