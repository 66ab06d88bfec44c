"""The posterior of an average of models: a mixture, in which each model's exact posterior is one part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...models.assembly.average import Averaged, in_model
from ...models.core.closed_forms import Moments
from ...models.core.quantities import Quantity
from ...models.numerics.backend import Values
from ...models.parts.law import joined
from ..posterior import Average, T
from .part import Tilt
from .posterior import ExactPosterior
from .sobol import Sobol

_Nodes = tuple[Values, np.ndarray]  # flat values and their weights


@dataclass(frozen=True, eq=False)
class _Member:
    """One model's posterior, which takes the average's quantities.

    `others` are typical values for all the models, so that arrays of points have no gaps.
    """

    posterior: ExactPosterior
    place: int
    others: Values

    def _own(self, quantity: Quantity) -> Quantity:
        return replace(quantity, formula=lambda values: quantity.formula(in_model(self.place, values)))

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return self.posterior.quantiles(self._own(quantity), p, rough=rough)

    def cdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return self.posterior.cdf(self._own(quantity), x)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return self.posterior.pdf(self._own(quantity), x, rough=rough)

    def moments(self, quantity: Quantity, count: int) -> Moments:
        return self.posterior.finite_moments(self._own(quantity), count)

    def log_expectation(self, label: str, tilt: Tilt) -> float:
        return self.posterior.log_expectation(label, lambda values: tilt(in_model(self.place, values)))

    def _flat(self, values: Values, shape: tuple[int, ...]) -> Values:
        whole = self.others | in_model(self.place, values)
        return {name: np.broadcast_to(x, shape).ravel() for name, x in whole.items()}

    def at_scores(self, z: np.ndarray) -> Values:
        return self._flat(self.posterior.at_scores(z), z.shape[1:])

    def nodes(self, values: Values, weights: np.ndarray) -> _Nodes:
        return self._flat(values, weights.shape), weights.ravel()


class MixedModels(ExactPosterior):
    """`members` are the models' posteriors, and `shares` their weights."""

    target: Averaged

    def __init__(self, target: Averaged, members: Sequence[ExactPosterior], shares: np.ndarray) -> None:
        self.target, self.closed_forms, self.members, self.shares = target, {}, members, shares
        self.engine = Sobol if any(one.engine is Sobol for one in members) else members[0].engine
        typical = joined([one.points(1) for one in members])
        others = {name: np.ravel(x)[0] for name, x in typical.items()}
        self._members = [_Member(one, place, others) for place, one in enumerate(members)]
        self.parts = self._members  # type: ignore[assignment]

    @property
    def closed(self) -> bool:
        return False

    def depends_on_minor_mode(self, quantity: Quantity) -> bool:
        return True

    def average(self, label: str, evaluate: Average[T]) -> T:
        """Each model in turn refines its nodes for the mixture's answer, while the others keep theirs."""

        def first(member: _Member, values: Values, weights: np.ndarray) -> Any:
            return member.nodes(values, weights), np.zeros((1, *weights.shape)), np.ones(1)

        nodes: list[_Nodes] = [one.posterior.average(label, partial(first, one)) for one in self._members]

        def among_others(place: int, values: Values, weights: np.ndarray) -> Any:
            nodes[place] = self._members[place].nodes(values, weights)
            whole = {name: np.concatenate([own[name] for own, _ in nodes])[None] for name in nodes[0][0]}
            shares = np.concatenate([share * own for share, (_, own) in zip(self.shares, nodes, strict=True)])
            result, by_node, allowed = evaluate(whole, shares[None])
            start = sum(own.size for _, own in nodes[:place])
            own = by_node[:, 0, start : start + weights.size].reshape(-1, *weights.shape)
            return result, own, allowed / self.shares[place]

        results = [one.average(label, partial(among_others, i)) for i, one in enumerate(self.members)]
        return results[-1]
