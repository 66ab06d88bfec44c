"""The verdict of a regression with random effects of sd tau, as docs/verdicts.md derives it."""

from dataclasses import dataclass
from math import inf, log, sqrt

import numpy as np

from ..core.verdict import exceeds, inclusive, require
from ..data.life_data import uncensored
from ..laws.loglogistic import LogLogisticLaw
from ..laws.weibull import WeibullLaw
from ..priors.factors import Factor, Fixed
from ..support.threads import cached_property
from .polyhedra import Cone, Costs, cone
from .regression import RegressionTails

_FEW = 12  # so many of each lot's bounds are tried first, since they usually leave an empty cone
_CHORDS = np.append(0.0, np.geomspace(1e-3, 1.0, 50))  # the corners of a polygon just inside a ball


def _cone_with_effects(
    floors: np.ndarray, ceilings: np.ndarray, exact: np.ndarray, lots: np.ndarray, equal: np.ndarray,
    positive: np.ndarray,
) -> tuple[Cone, int]:  # fmt: skip
    """The v for which each lot has a u with floors @ v + u >= 0 >= ceilings @ v + u, and `exact` rows at 0.

    A row of NaN sets no limit. Also returns how many of the lots that have rows hold their u to one value.
    """
    pinned, spans, equals = 0, [], [equal]
    order = np.argsort(lots, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(lots[order])) + 1):
        anchors, loose = ceilings[own[exact[own]]], own[~exact[own]]
        low, high = (rows[loose][~np.isnan(rows[loose]).any(axis=1)] for rows in (floors, ceilings))
        if len(anchors):
            pinned += 1
            equals.append(anchors[1:] - anchors[0])
            positive = np.vstack([positive, low - anchors[0], anchors[0] - high])
        elif len(low) and len(high):
            spans.append((np.unique(low, axis=0), np.unique(high, axis=0)))
    for few in (True, False):
        steps = [[max(len(rows) // _FEW, 1) if few else 1 for rows in pair] for pair in spans]
        gaps = [
            (low[::i, None] - high[::j]).reshape(-1, low.shape[1])
            for (low, high), (i, j) in zip(spans, steps, strict=True)
        ]
        found = cone(np.vstack(equals), np.vstack([positive, *gaps]))
        if not found.dimension or np.max(steps, initial=1) == 1:
            break
    return found, pinned + sum(bool((own @ found.inside).min() < 1e-8) for own in gaps)


@dataclass(frozen=True, eq=False)
class PooledTails(RegressionTails):
    """A row of the design goes on with a weight for each lot's effect, and then for a new lot's.

    Attributes
    ----------
    between : the factor on log tau.
    name : the grouping's.
    others : a column of zeros and ones for each lot of any other grouping.
    """

    between: Factor
    name: str
    others: np.ndarray

    @cached_property
    def _plain(self) -> RegressionTails:
        """The tails where tau is zero."""
        return RegressionTails(self.law, self.sample, self.spread, self.design, self.factors)

    @cached_property
    def _cones_with_sd(self) -> list[tuple[Cone, float]]:
        """Each cone of coefficients that can grow with tau, and the powers of tau that it costs."""
        failed, floored, x = self.sample.data.event[:, None], self._floored[:, None], self._x
        limits = np.where(floored, x, np.nan), np.where(failed, x, np.nan), (failed & floored)[:, 0]
        carried = []
        for free, heavy, price in self._large_sets:
            rows, up, down = self._barriers(free)
            held, sided = rows[np.minimum(up, down) > 0], np.vstack([rows[up < down], -rows[down < up]])
            found, pinned = _cone_with_effects(*limits, self.sample.lots, held, sided)
            carried.append((found, pinned + heavy + price - found.dimension))
        return carried

    @cached_property
    def large_sd(self) -> float:
        """The tail index of tau."""
        if (power := self.between.power(1)) == inf:
            return inf
        return power + min(self._plain.wide, *(cost for _, cost in self._cones_with_sd))

    @cached_property
    def small_sd(self) -> float:
        """The tail index of 1/tau."""
        return self.between.power(-1) + min(self._plain.narrow, 0.0)

    @cached_property
    def wide(self) -> float:
        power, plain = self.between.power(1), self._plain.wide
        if inf in (power, plain) or not self._late.any() or isinstance(self.law, LogLogisticLaw):
            return plain
        # At worst each lot tends to a Pareto limit on its own, so that no late entrant's failure counts.
        lost = self._late_failures + (self._flat.sum() if self._normal else 0)
        return min(plain, self._wide_from_new + power - lost)

    def absorbed(self) -> int | None:
        """If the effects can fit every row with no scatter, how many coefficients and effects that pins."""
        data, (low, high, _), x = self.sample.data, self._log_times, np.hstack([self.others, self._x])
        floors = np.where(self._exposed[:, None], self._lifted(x, low), np.nan)
        ceilings = np.where(data.event[:, None], self._lifted(x, high), np.nan)
        supports = np.pad(self._supports(), ((0, 0), (self.others.shape[1], 0)))
        positive = np.vstack([supports, np.eye(x.shape[1] + 1)[-1:]])
        found, pinned = _cone_with_effects(
            floors, ceilings, uncensored(data), self.sample.lots, positive[:0], positive
        )
        free = sum(not isinstance(factor, Fixed) for factor in self.factors) + self.others.shape[1]
        return pinned + free - (found.dimension - 1) if found.inside[-1] > 1e-9 else None

    @cached_property
    def narrow(self) -> float:
        prior = self.spread.power(-self.direction)
        if prior == inf or (pinned := self.absorbed()) is None:
            return inf
        return min(prior - self.sample.exact + pinned, self._plain.narrow + self.between.power(-1))

    def require_proper(self) -> None:
        name = self.name
        if all(exceeds(index, 0) for *_, index in self._recessions):
            require(
                self.narrow,
                f"an effect for each {name} can fit every row with no scatter, as when each has one unit, "
                "and this prior cannot rule that out",
            )
        if exceeds(self._plain.wide, 0) and not exceeds(self.wide, 0):
            raise ValueError(
                f"With late entry and so heavy a tail in the prior of sd({name}), it is not established "
                "that the posterior exists. Use a lighter one, such as Exponential(1)."
            )
        super().require_proper()
        require(self.between.power(-1), f"this prior has infinite mass near sd({name}) = 0")
        require(self.large_sd, f"too few levels of {name} have failures to rule out an endless sd({name})")

    def coefficient(self, column: int) -> float:
        plain, row = self._plain.coefficient(column), self._units[column]
        if (power := self.between.power(1)) == inf:
            return plain
        slid = self.wide / (2 if self._normal else 1) if self.wide < self._plain.wide else inf
        return min(plain, slid, *(power + cost for found, cost in self._cones_with_sd if found.moves(row)))

    @cached_property
    def _radius(self) -> float:
        """Effects u cost this times |u|, which is the least of u²/2τ² + rate τ² over τ."""
        return sqrt(2 * self.between.decay(2))

    def _least(
        self, data: Costs, lots: np.ndarray, others: Costs, target: np.ndarray, radius: float
    ) -> float:
        """As `Costs.least`, where the effects move the data's rows too."""
        from scipy import sparse
        from scipy.optimize import linprog

        width = data.rows.shape[1]
        if radius == inf:
            return data.beside(others).least(target[:width])
        if not (size := float(np.linalg.norm(target))):
            return inf
        count, rows = target.size - width, np.vstack([data.rows, others.rows])
        members = sparse.coo_array((np.ones(lots.size), (lots, np.arange(lots.size))), (count, len(rows)))
        # The dual of the cost radius |u| is a ball. Piecewise linear squares make that a linear constraint.
        chords = _CHORDS if radius else _CHORDS[[0, -1]]
        lengths, slopes = np.tile(np.diff(chords), 2), np.tile(chords[1:] + chords[:-1], 2 * count)
        pieces = sparse.kron(sparse.eye_array(count), np.repeat([[radius, -radius]], chords.size - 1, axis=1))
        both = data.beside(others)
        equations = sparse.block_array([[sparse.coo_array(rows.T), None], [members, pieces]])
        found = linprog(
            np.append(np.zeros(equations.shape[1]), -1.0),
            A_ub=np.concatenate([np.zeros(len(rows)), slopes, [0.0]])[None],
            b_ub=[1.0],
            A_eq=sparse.hstack([equations, sparse.coo_array(-target[:, None] / size)]),
            b_eq=np.zeros(target.size),
            bounds=np.column_stack(
                [
                    np.concatenate([-both.down, np.zeros(slopes.size + 1)]),
                    np.concatenate([both.up, np.tile(lengths, count), [inf]]),
                ]
            ),
        )
        return float(found.x[-1]) / size if found.status == 0 else inf

    def _target(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = len(self.factors)
        return row[:size] @ self._units, row[size:]

    def _at_tie(self, index: float, effects: np.ndarray) -> float:
        """The moment at a lot's own tail index is finite, if the other lots bound the coefficients."""
        if not 0 < index < inf or self._radius or np.count_nonzero(effects) != 1 or self.large_sd < inf:
            return index
        others = self.sample.take(np.flatnonzero(effects[self.sample.lots] == 0))
        if not len(others.data):
            return index
        rest = RegressionTails(self.law, others, self.spread, self.design, self.factors)
        return index if self._flat.any() and rest.unbounded(self._flat) else inclusive(index)

    def exponential(self, row: np.ndarray, z: float = 0.0) -> float:
        plain, (target, effects) = self._plain.exponential(row[: len(self.factors)], z), self._target(row)
        sigma, rate = self._bound(1), self.spread.decay(2 * self.direction)
        if sigma == inf and (rate == 0 if self._normal else self.spread.decay(self.direction) < inf):
            return min(plain, self._radius / np.linalg.norm(effects)) if effects.any() else plain
        if not plain:
            return plain
        costs = self._data_costs(1 / sigma)
        index = self._least(
            costs, self.sample.lots, self._prior_costs(), np.append(target, effects), self._radius
        )
        if self._normal and rate < inf and 0 < index < inf:
            return 1 / (1 / plain + 1 / index)  # a bound, where sigma and tau can grow together
        return min(plain, self._at_tie(index, effects) if isinstance(self.spread, Fixed) else index)

    def renewal(self, row: np.ndarray) -> float:
        if self._normal and self._bound(1) == inf:
            return self.exponential(-row)  # a bound
        moved, plain = -np.append(*self._target(row)), self._plain.renewal(row[: len(self.factors)])
        return min(
            plain,
            self._least(self._renewal_costs(), self.sample.lots, self._prior_costs(), moved, self._radius),
        )

    def hazard(self, row: np.ndarray, t: float) -> float:
        plain, (target, effects) = self._plain.hazard(row[: len(self.factors)], t), self._target(row)
        if not isinstance(self.law, WeibullLaw) or t == 0 and not isinstance(self.spread, Fixed):
            pooled = min(self.narrow / 2, self.large_sd) if self._normal else self.narrow
            return min(plain, pooled) if t else plain
        if (shape := self._bound(-1)) < inf:
            moved = -np.append(target, effects)
            costs = self._data_costs(1.0), self.sample.lots, self._prior_costs(1 / shape)
            return min(plain, self._least(*costs, moved, self._radius / shape))
        if effects[-1]:
            return 0.0
        (by_data, by_prior), lots = self._costs_of_large_shape(), self.sample.lots
        moved = np.concatenate([-target, [log(t) - self._log_times[2]], -effects])
        members = np.append(lots[self.sample.data.event], lots[self._exposed])
        return min(self._least(by_data, members, by_prior, moved, 0.0), self.narrow, plain)
