"""The prior and the likelihood of a user's model, in the forms that the engines take."""

from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from ..core.likelihood import Likelihood
from ..numerics.backend import NUMPY, Array, Backend, Values
from ..parts.law import Arguments
from ..parts.predictors import Predictors
from ..parts.terms import Terms
from ..priors.factors import Factor
from ..priors.named import PriorDensity
from .graph import Graph, Outputs

_ONTO = (
    "",
    "log",
    "logodds",
    "interval",
    "simplex",
    "zerosum",
)  # transforms that usually cover a whole support


class Drawn(Factor):
    """One axis's marginal prior, known by draws. Only the searches' starting points depend on it."""

    def __init__(self, draws: np.ndarray) -> None:
        self.sample = np.sort(draws)
        low, self.centre, high = np.quantile(draws, [0.16, 0.5, 0.84])
        self.spread = (high - low) / 2 or 1.0

    def log_density(self, w: Array, xp: Backend) -> Array:
        return -(((w - self.centre) / self.spread) ** 2) / 2

    @property
    def support(self) -> tuple[float, float]:
        return -inf, inf

    def power(self, side: int) -> float:
        return inf

    def decay(self, exponent: float) -> float:
        return 0.0


def _total(x: Array, xp: Backend) -> Array:
    """The sum of a graph's elements. With NumPy the first axis runs over points."""
    return x.sum(axis=tuple(range(1, x.ndim))) if xp is NUMPY else x.sum()


@dataclass(frozen=True)
class WrittenPrior(PriorDensity):
    """The free variables' own densities, with their Jacobians, and then the model's Potentials."""

    graph: Graph | None = None
    terms: Outputs | None = None
    drawn: bool = False  # whether every variable can be drawn, and no Potential changes their density

    @property
    def proper(self) -> bool:
        return self.drawn

    @property
    def normalised(self) -> bool:
        """PyMC normalises neither a custom logp nor a density that a transform, such as `ordered`, cuts."""
        assert self.graph
        usual = all(
            one.transform in _ONTO and not hasattr(one.variable.owner.op, "_random_fn")
            for one in self.graph.free
        )
        return self.drawn and usual and all(np.isfinite(x).all() for x in self.graph.prior_draws.values())

    def log_parts(self, values: Values, xp: Backend) -> Values:
        assert self.graph and self.terms
        free, parts = self.graph.free, Values()

        def summed(terms: list[Array]) -> list[Array]:
            return [_total(x, xp) for x in terms]

        # A variable's whole term stands under its first axis.
        totals = self.terms(values, xp, summed)
        parts |= zip((one.axes[0] for one in free), totals, strict=False)
        coupled = [self.coupling.log_density(values, xp)] if self.coupling else []
        return parts | {"joint": sum([*totals[len(free) :], *coupled], 0.0)}


@dataclass(frozen=True, eq=False)
class WrittenLikelihood(Likelihood):
    """The lifetime variables by their laws' own formulas, and every other observed variable by its graph.

    Attributes
    ----------
    outputs : each lifetime variable's arguments, in the order of its law's, and then the others' terms.
        The one column of a block, if it has one, is the row of the data.
    """

    outputs: Outputs

    def __call__(self, values: Values, xp: Backend = NUMPY, effects: Array = None) -> Array:
        return self.outputs(values, xp, partial(self._summed, xp))[0]

    def _summed(self, xp: Backend, outputs: list[Array]) -> list[Array]:
        rest, total = iter(outputs), 0.0
        for predictors, terms in zip(self.predictors, self.terms, strict=True):
            args = {parameter.key: next(rest) for parameter in predictors.law.parameters}
            total = total + _log_likelihood(predictors, terms, args, xp)
        return [sum((_total(x, xp) for x in rest), total)]

    def entry_rounding(self, values: Values) -> Array:
        return 0.0


def _log_likelihood(predictors: Predictors, terms: Terms, args: Arguments, xp: Backend) -> Array:
    """Each argument has a last axis over the rows, of length one if they share it."""
    law, total = predictors.law, 0.0
    shared = {key for key, x in args.items() if (x.shape if xp is NUMPY else x.type.shape)[-1] == 1}
    if not any(block.columns for block in terms):
        total = Likelihood((predictors,), (terms,))({p.name: args[p.key][..., 0] for p in law.parameters}, xp)
    for block in (block for block in terms if block.columns):
        rows = block.columns[0].astype("int64")
        own = {key: x if key in shared else x[..., rows] for key, x in args.items()}
        total = total + (block.log_terms(law, own, xp) * block.weight).sum(axis=-1)
    for parameter in law.parameters:
        inside = args[parameter.key] <= parameter.working(parameter.upper)  # the log of x < 0 is NaN
        total = xp.where(xp.where(inside, 0.0, 1.0).sum(axis=-1) > 0, -inf, total)
    return total
