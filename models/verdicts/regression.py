"""The verdict of an accelerated failure time regression, as docs/verdicts.md derives it.

The cost of a direction is the rate at which the log posterior falls along it, far from the mode.
"""

from dataclasses import dataclass
from itertools import combinations
from math import inf, log, log1p, sqrt

import numpy as np

from ..core.verdict import NO_EXPOSURE, NO_FAILURES, require
from ..data.life_data import count_units, uncensored
from ..laws.loglogistic import LogLogisticLaw
from ..laws.weibull import WeibullLaw
from ..predictors.design import Design
from ..predictors.variables import table_of
from ..priors.factors import Factor, Fixed
from ..support.errors import label, listed, plural
from ..support.threads import cached_property
from .polyhedra import Cone, Costs, cone
from .spread import SpreadTails

_MOVED = 1e-6
_MOST_HEAVY = 5  # the subsets of more heavy-tailed priors than this are too many to go through


@dataclass(frozen=True, eq=False)
class RegressionTails(SpreadTails):
    """The posterior's tails in sigma and in the coefficients.

    Directions among the coefficients are taken in a basis in which the design's columns are orthonormal.

    Attributes
    ----------
    factors : the priors on the coefficients, in the design's order.
    """

    design: Design
    factors: tuple[Factor, ...]

    @cached_property
    def _units(self) -> np.ndarray:
        """The rows that read each coefficient off a direction."""
        return np.linalg.inv(self.design.parts[None].cholesky)

    @cached_property
    def _x(self) -> np.ndarray:
        return self.sample.design[:, : len(self.factors)] @ self._units

    @cached_property
    def _flat(self) -> np.ndarray:
        return np.array([not factor.proper for factor in self.factors])

    @cached_property
    def _exposed(self) -> np.ndarray:
        """The rows that were seen working, and so rule out very short lives."""
        return self.sample.data.lower > self.sample.data.entry

    @cached_property
    def _late(self) -> np.ndarray:
        return self.sample.data.entry > 0

    @property
    def _floored(self) -> np.ndarray:
        """The rows whose likelihood vanishes as their lives shorten. A late log-logistic's does not."""
        if self.law.endless:  # a survivor may be one of the units that never fail
            return self._exposed & self.sample.data.event
        return self._exposed & ~(self._late & isinstance(self.law, LogLogisticLaw))

    @cached_property
    def _sides(self) -> np.ndarray:
        """The tail index of each coefficient under its prior alone, upwards and downwards; -1 where flat."""
        return np.array([[factor.index(side) for factor in self.factors] for side in (1, -1)])

    def _barriers(self, free: np.ndarray) -> Costs:
        """An infinite cost on every move, except of a `free` coefficient into a flat or heavy tail."""
        rows = self._units / np.linalg.norm(self._units, axis=1, keepdims=True)
        return Costs(rows, *np.where(free & (self._sides < inf), 0.0, inf))

    def _recession(self, free: np.ndarray, floored: np.ndarray) -> Cone:
        """The recession cone: directions of these coefficients in which no row's likelihood vanishes."""
        x, failed, (rows, up, down) = self._x, self.sample.data.event, self._barriers(free)
        equal = np.vstack([x[failed & floored], rows[np.minimum(up, down) > 0]])
        positive = [x[floored & ~failed], -x[failed & ~floored], rows[up < down], -rows[down < up]]
        return cone(equal, np.vstack(positive))

    @cached_property
    def _large_sets(self) -> list[tuple[np.ndarray, int, float]]:
        """Each set of coefficients that can be large at once: the flat ones, and some with heavy tails.

        Beside each set are the number of those heavy tails and the sum of their tail indices.
        """
        indices = self._sides.min(axis=0)
        heavy = np.flatnonzero(~self._flat & (indices < inf))
        if heavy.size > _MOST_HEAVY:  # all for the price of the cheapest, which can only lower a tail index
            return [(self._flat, 0, 0.0), (indices < inf, 1, indices[heavy].min())]
        subsets = (list(some) for size in range(heavy.size + 1) for some in combinations(heavy, size))
        return [(self._flat | np.isin(range(indices.size), s), len(s), indices[s].sum()) for s in subsets]

    @cached_property
    def _recessions(self) -> list[tuple[np.ndarray, Cone, float]]:
        """Each set with a recession cone, the cone, and the tail index that the priors give along it."""
        cones = ((free, self._recession(free, self._floored), n + sum_) for free, n, sum_ in self._large_sets)
        return [(free, found, fall - found.dimension) for free, found, fall in cones if found.dimension]

    def _index_in_cones(self, row: np.ndarray) -> float:
        return min((index for _, found, index in self._recessions if found.moves(row)), default=inf)

    def unbounded(self, free: np.ndarray) -> str | None:
        """In words, how these coefficients can grow without end at no cost in likelihood."""
        found = self._recession(free, self._floored)
        if not found.dimension:
            return None
        if not self.sample.failed or not self._floored.any():
            late = "no unit was watched working from new, so nothing rules out lives of zero"
            return NO_FAILURES if not self.sample.failed else late if self._exposed.any() else NO_EXPOSURE
        moves = self._x @ found.inside / np.linalg.norm(found.inside)
        sizes = np.abs(self._units @ found.inside) * self.design.parts[None].spreads
        names = np.array(self.design.parts[None].names)[sizes > _MOVED * sizes.max()]
        terms = f" (the data set no limit on the coefficient of {listed(names)})" if names.size else ""
        if (moves > _MOVED).any():
            return f"no unit failed {self._where(moves > _MOVED)}, so life there has no upper bound{terms}"
        if (moves < -_MOVED).any():
            seen = "seen working from new" if (self._exposed & (moves < -_MOVED)).any() else "seen working"
            where = self._where(moves < -_MOVED)
            return f"no unit was {seen} {where}, so life there has no lower bound{terms}"
        return f"the units that say anything about life cannot tell the terms apart{terms}"

    def _where(self, rows: np.ndarray) -> str:
        """The rows, by the fewest covariates that pick them out."""
        columns = table_of(self.sample.data, self.design.formula).columns
        for name, column in columns.items():
            values = np.unique(column[rows])
            if not np.isin(column[~rows], values).any():
                return f"at {name} = {listed(map(label, values.tolist()), 'or')}"
        places = zip(*(column[rows].tolist() for column in columns.values()), strict=True)
        texts = (", ".join(f"{n} = {label(v)}" for n, v in zip(columns, one, strict=True)) for one in places)
        return f"at {listed((f'({text})' for text in dict.fromkeys(texts)), 'or', 3)}"

    def require_proper(self) -> None:
        for free, _, index in self._recessions:
            reason = self.unbounded(free) if index < 1 else ""
            heavy = f"{reason}, and the prior's tails are too heavy to make up for it"
            require(index, heavy if (free > self._flat).any() else str(reason))
        few = (
            f"with {plural(self.sample.two_sided, 'failure')} known exactly or between two inspections, and "
            f"{plural(int(self._flat.sum()), 'coefficient')} with a flat prior, this prior cannot rule out"
        )
        late = "too few units were watched working from new to rule out"
        require(self.wide, f"{few if self._wide_from_new <= 0 else late} an endlessly wide spread of lives")
        require(
            self.narrow, "the formula can fit every row with no scatter, and this prior cannot rule that out"
        )

    def _pareto_costs(self, free: np.ndarray) -> Costs:
        """The powers of sigma that a Weibull's failures cost, at coefficients of sigma log sigma times v.

        The last coordinate is log sigma, by which a late entrant's log hazard can rise.
        """
        data, (rows, up, down) = self.sample.data, self._barriers(free)
        return Costs.of(
            np.column_stack([self._x, self._late]), data.count * data.event, np.where(self._exposed, inf, 0)
        ).beside(Costs(np.pad(rows, ((0, 0), (0, 1))), up, down))

    @cached_property
    def _late_failures(self) -> int:
        return count_units(self.sample.data, self.sample.data.event & self._late)

    @cached_property
    def _wide_from_new(self) -> float:
        """The tail index of sigma if no unit had entered late."""
        return self.spread.power(self.direction) + self.sample.two_sided - self._flat.sum()

    @cached_property
    def _pareto_limits(self) -> list[tuple[np.ndarray, Cone | None, float]]:
        """The tail index of sigma as each set of coefficients takes late entrants' lives to a Pareto limit.

        A lognormal's coefficients then grow as sigma squared, within the cone that is given.
        """
        if self._wide_from_new == inf or not self._late.any() or isinstance(self.law, LogLogisticLaw):
            return []
        data, slides = self.sample.data, list[tuple[np.ndarray, Cone | None, float]]()
        for free, heavy, price in self._large_sets:
            if self._normal:
                found = self._recession(free, self._exposed & ~self._late)
                sliding = count_units(data, data.event & self._late & (self._x @ found.inside < -_MOVED))
                slides.append((free, found, 2 * price + heavy - sliding - found.dimension))
            else:
                cost = self._pareto_costs(free).least(np.eye(free.size + 1)[-1])
                slides.append((free, None, price + cost - self._late_failures))
        return [(free, found, self._wide_from_new + change) for free, found, change in slides]

    @cached_property
    def wide(self) -> float:
        """The tail index of sigma."""
        return min([self._wide_from_new, *(index for *_, index in self._pareto_limits)])

    @cached_property
    def _log_times(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each row's bounds on log life, less a middle value."""
        data, middle = self.sample.data, log(self.sample.typical_time)
        return np.log(np.where(self._exposed, data.lower, 1.0)) - middle, np.log(data.upper) - middle, middle

    def _lifted(self, rows: np.ndarray, log_times: np.ndarray) -> np.ndarray:
        """Rows that give (mu - log time) / sigma, from the coefficients over sigma and then the shape."""
        return np.column_stack([rows, -log_times])

    def _supports(self) -> np.ndarray:
        """Lifted rows that are positive while each coefficient lies within its prior's bounds."""
        rows = [np.empty((0, len(self.factors) + 1))]
        for column, factor in enumerate(self.factors):
            for sign, end in zip((1, -1), factor.support, strict=True):
                if abs(end) < inf:
                    end -= self._log_times[2] if column == 0 else 0.0
                    row = np.append(self._units[column], -end)
                    rows.append(sign * row[None] / np.linalg.norm(row))
        return np.vstack(rows)

    def scatter_free(self, *limits: np.ndarray) -> int | None:
        """The dimension of the set of coefficients that fit every row with no scatter, if any do.

        `limits` are further lifted rows that must be positive.
        """
        data, (low, high, _), x = self.sample.data, self._log_times, self._x
        floors, ceilings = self._exposed & ~uncensored(data), data.event & ~uncensored(data)
        positive = [self._lifted(x[floors], low[floors]), -self._lifted(x[ceilings], high[ceilings])]
        positive += [self._supports(), np.eye(x.shape[1] + 1)[-1:], *limits]
        found = cone(self._lifted(x[uncensored(data)], high[uncensored(data)]), np.vstack(positive))
        return found.dimension - 1 if found.inside[-1] > 1e-9 else None

    @cached_property
    def narrow(self) -> float:
        """The tail index of 1/sigma."""
        prior = self.spread.power(-self.direction)
        if prior == inf or (dimension := self.scatter_free()) is None:
            return inf
        free = sum(not isinstance(factor, Fixed) for factor in self.factors)
        return prior - self.sample.exact + free - dimension

    def coefficient(self, column: int) -> float:
        """The tail index of a coefficient's absolute value."""
        own, row = max(self._sides[:, column].min(), 0.0), self._units[column]
        slid = (
            index / (2 if found else 1)
            for free, found, index in self._pareto_limits
            if (found.moves(row) if found else free[column])
        )
        return min(self.wide + own, self._index_in_cones(row), *slid)

    def _data_costs(self, shape: float) -> Costs:
        """How fast the log likelihood falls as the coefficients move, at this shape."""
        data = self.sample.data
        each = data.count * (inf if self._normal else shape)
        down = np.where(self._floored, inf if isinstance(self.law, WeibullLaw) else each, 0.0)
        if self._normal:  # the squares of a late entrant's two terms cancel
            late = self._exposed & self._late
            down[late] = data.count[late] * np.log(data.lower[late] / data.entry[late]) * shape**2
        return Costs.of(self._x, np.where(data.event, each, 0.0), down)

    def _prior_costs(self, factor: float = 1.0) -> Costs:
        powers = np.array([[max(f.power(side), 0.0) for side in (1, -1)] for f in self.factors]) * factor
        sizes = np.linalg.norm(self._units, axis=1)
        return Costs(self._units / sizes[:, None], *(powers.T * sizes))

    def exponential(self, row: np.ndarray, z: float = 0.0) -> float:
        """The tail index of exp(row @ coefficients + z * sigma)."""
        sigma, decay = self._bound(1), self.spread.decay(self.direction)
        with_sigma = decay / z if z > 0 else inf
        rate = self.spread.decay(2 * self.direction)
        if sigma == inf and (rate == 0 if self._normal else decay < inf):
            # Sigma can grow with the coefficients, and then the data set no limit.
            by_prior = (
                max(f.power(1 if c > 0 else -1), 0.0) / abs(c)
                for f, c in zip(self.factors, row, strict=True)
                if c
            )
            return min(with_sigma, min(by_prior, default=inf))
        if self._normal and rate < inf:
            return self._under_gaussian_sigma(row, rate)
        return self._data_costs(1 / sigma).beside(self._prior_costs()).least(row @ self._units)

    def _under_gaussian_sigma(self, row: np.ndarray, rate: float) -> float:
        """A move v costs |x v|²/2σ² in log likelihood and rate σ² in log prior: at best √(2 rate) |x v|."""
        from scipy.optimize import minimize

        data, (units, up, down), target = self.sample.data, self._prior_costs(), row @ self._units
        if not row[(up < inf) | (down < inf)].any():
            return inf
        size = float(np.linalg.norm(target))
        basis = np.linalg.inv(units) @ np.hstack([np.eye(up.size), -np.eye(up.size)])
        slopes = np.append(up, down)
        basis, slopes = basis[:, slopes < inf], slopes[slopes < inf]

        def cost(steps: np.ndarray) -> float:
            moves = self._x @ (basis @ steps)
            squares = data.count @ (moves**2 * np.where(moves > 0, data.event, self._exposed & ~self._late))
            return sqrt(2 * rate * squares) + slopes @ steps

        def reach(steps: np.ndarray) -> float:
            return target @ basis @ steps / size - 1

        found = minimize(
            cost,
            np.ones(slopes.size),
            bounds=[(0, None)] * slopes.size,
            constraints={"type": "eq", "fun": reach},
        )
        return float(found.fun) / size if abs(reach(found.x)) < 1e-6 else inf

    def life(self, row: np.ndarray, p: float) -> float:
        """The tail index of a life quantile."""
        return self.exponential(row, float(self.law.standard_quantile(-log1p(-p))))

    def moment(self, row: np.ndarray, k: int) -> float:
        """The tail index of the k-th moment of a life, given the parameters."""
        if isinstance(self.law, LogLogisticLaw):
            return self.exponential(row) / k if k * self._bound(1) < 1 - 1e-12 else 0.0
        rate = self.spread.decay((2 if self._normal else 1) * self.direction)
        if rate == inf:
            return self.exponential(row) / k
        if not (self._normal and rate and (index := self.exponential(row))):
            return 0.0
        # The root in j of (j k / index)² + j k² / (2 rate) = 1.
        half = k * k / (4 * rate)
        return 1 / (half + sqrt(half**2 + (k / index) ** 2))

    def hazard(self, row: np.ndarray, t: float) -> float:
        """The tail index of the hazard at a time."""
        shape, target = self._bound(-1), row @ self._units
        weibull = isinstance(self.law, WeibullLaw)
        if t == 0 and not (weibull and self.spread.support == (0, 0)):
            return inf if self._normal or self._bound(1) <= 1 else 0.0
        at_age = np.append(-target, log(t) - self._log_times[2])
        # With no scatter the hazard is large only at ages that the life has reached.
        reached = self.narrow < inf and self.scatter_free(at_age[None]) is not None
        sharp = self.narrow if reached else inf
        if not weibull:
            return min(sharp / 2, self._index_in_cones(target)) if self._normal else sharp
        slid = inf
        if self._pareto_limits:
            last = np.eye(row.size + 1)[-1:]
            widening, drift = Costs.of(last, 0.0, inf), last[0] * (self._wide_from_new - self._late_failures)
            slid = self._pareto_costs(self._flat).beside(widening).least(np.append(-target, -1.0), drift)
        if shape < inf:
            return min(self._data_costs(1.0).beside(self._prior_costs(1 / shape)).least(-target), slid)
        by_data, by_prior = self._costs_of_large_shape()
        return min(by_data.beside(by_prior).least(at_age), sharp, slid)

    def _costs_of_large_shape(self) -> tuple[Costs, Costs]:
        """How fast a Weibull's log likelihood and log prior fall, in (coefficients / sigma, shape).

        The likelihood's rows are those of the failures, and then those of the units seen working.
        """
        data, (low, high, _) = self.sample.data, self._log_times
        failures = Costs.of(self._lifted(self._x, high)[data.event], data.count[data.event], 0.0)
        working = Costs.of(self._lifted(self._x, low)[self._exposed], 0.0, inf)
        shape = Costs.of(np.eye(len(self.factors) + 1)[-1:], self.spread.decay(-self.direction), inf)
        return failures.beside(working), Costs.of(self._supports(), 0.0, inf).beside(shape)

    def renewal(self, row: np.ndarray) -> float:
        """The tail index of 1 / E[min(life, a)], as mu falls by w sigmas.

        That grows as exp(w sigma), but no faster than 1 / S: exp(w) for the log-logistic, and exp(w² / 2)
        for the lognormal.
        """
        target = -row @ self._units
        if self._normal and self._bound(1) == inf:
            return max(self._least_squares(target), self.exponential(-row))
        return self._renewal_costs().beside(self._prior_costs()).least(target)

    def _renewal_costs(self) -> Costs:
        if self._normal:
            return self._data_costs(inf)
        sigma, steep = self._bound(1), isinstance(self.law, WeibullLaw)
        costs = self._data_costs(1 / sigma if steep else max(1 / sigma, 1.0))
        # A late entrant's likelihood tends to a Pareto's, whatever mu is.
        return costs._replace(down=np.where(self._late, 0.0, costs.down)) if sigma == inf else costs

    def _least_squares(self, target: np.ndarray) -> float:
        """The least sum of squared moves against the data, with `target @ v == 1`: one over a leverage."""
        from scipy.linalg import null_space
        from scipy.optimize import minimize

        data, (units, up, down) = self.sample.data, self._prior_costs()
        basis = null_space(units[np.minimum(up, down) == inf])
        if not (size := float(np.linalg.norm(reach := target @ basis))) > _MOVED:
            return inf
        x, across = self._x @ basis, null_space(reach[None])
        start, x = x @ reach / size**2, x @ across

        def squares(steps: np.ndarray) -> tuple[float, np.ndarray]:
            moves = start + x @ steps
            pulls = data.count * moves * np.where(moves > 0, data.event, self._exposed & ~self._late)
            return float(pulls @ moves), 2 * pulls @ x

        origin = np.zeros(across.shape[1])
        return float(minimize(squares, origin, jac=True).fun) if origin.size else squares(origin)[0]
