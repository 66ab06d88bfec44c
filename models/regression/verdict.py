"""The verdict of a regression, as docs/verdicts.md derives it."""

from dataclasses import dataclass
from functools import cached_property
from math import exp, inf, log, log1p, sqrt

import numpy as np

from ..core.verdict import NO_EXPOSURE, NO_FAILURES, Improper, require
from ..data.sample import Sample
from ..errors import listed, plural
from ..families.location_scale import LogLocationScale
from ..families.loglogistic import LogLogisticFamily
from ..families.lognormal import LogNormalFamily
from ..families.weibull import WeibullFamily
from ..formulas.design import Design, label, table_of
from ..priors.factors import Factor, Fixed
from .polyhedra import Cone, Costs, cone

_MOVED = 1e-6


@dataclass(frozen=True, eq=False)
class RegressionTails:
    """The posterior's tails in sigma and in the coefficients.

    Directions among the coefficients are taken in a basis in which the design's columns are orthonormal.

    Attributes
    ----------
    spread : the factor on log sigma if `direction` is 1, or on the log shape if it is -1.
    factors : those on the coefficients, in the design's order.
    """

    family: LogLocationScale
    design: Design
    sample: Sample
    spread: Factor
    direction: int
    factors: tuple[Factor, ...]

    @cached_property
    def _units(self) -> np.ndarray:
        """The rows that read each coefficient off a direction."""
        return np.linalg.inv(self.design.root)

    @cached_property
    def _x(self) -> np.ndarray:
        return self.sample.design @ self._units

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
        return self._exposed & ~(self._late & isinstance(self.family, LogLogisticFamily))

    def _held(self, free: np.ndarray) -> np.ndarray:
        return self._units[~free] / np.linalg.norm(self._units[~free], axis=1, keepdims=True)

    def _recession(self, free: np.ndarray, floored: np.ndarray) -> Cone:
        """The directions of these coefficients along which no row's likelihood vanishes."""
        x, failed = self._x, self.sample.data.event
        equal = np.vstack([x[failed & floored], self._held(free)])
        return cone(equal, np.vstack([x[floored & ~failed], -x[failed & ~floored]]))

    def unbounded(self, free: np.ndarray) -> str | None:
        """In words, how these coefficients can grow without end at no cost in likelihood."""
        found = self._recession(free, self._floored)
        if not found.dimension:
            return None
        if not self.sample.failed or not self._floored.any():
            late = "no unit was watched working from new, so nothing rules out lives of zero"
            return NO_FAILURES if not self.sample.failed else late if self._exposed.any() else NO_EXPOSURE
        moves = self._x @ found.inside / np.linalg.norm(found.inside)
        sizes = np.abs(self._units @ found.inside) * self.design.spreads
        names = np.array(self.design.names)[sizes > _MOVED * sizes.max()]
        terms = f" (the data set no limit on the coefficient of {listed(names)})" * bool(names.size)
        if (moves > _MOVED).any():
            return f"no unit failed {self._where(moves > _MOVED)}, so life there has no upper bound{terms}"
        if (moves < -_MOVED).any():
            seen = "seen working" + " from new" * bool((self._exposed & (moves < -_MOVED)).any())
            return (
                f"no unit was {seen} {self._where(moves < -_MOVED)}, so life there has no lower bound{terms}"
            )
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
        if self._flat.any() and (reason := self.unbounded(self._flat)):
            raise Improper(reason)
        few = (
            f"with {plural(self.sample.two_sided, 'failure')} known exactly or between two inspections, and "
            f"{plural(int(self._flat.sum()), 'coefficient')} with a flat prior, this prior cannot rule out"
        )
        late = "too few units were watched working from new to rule out"
        plainly = self.spread.power(self.direction) + self.sample.two_sided - self._flat.sum() <= 0
        require(self.wide, f"{few if plainly else late} an endlessly wide spread of lives")
        require(
            self.narrow, "the formula can fit every row with no scatter, and this prior cannot rule that out"
        )

    def _bound(self, side: int) -> float:
        """The greatest sigma (side 1) or shape (side -1) that the prior allows."""
        end = side * self.direction * self.spread.support[side * self.direction > 0]
        return exp(end) if end < 700 else inf

    @property
    def _normal(self) -> bool:
        return isinstance(self.family, LogNormalFamily)

    @cached_property
    def _indices(self) -> np.ndarray:
        """The order of each coefficient under its prior alone."""
        return np.array([min(f.index(-1), f.index(1)) if f.proper else inf for f in self.factors])

    def _pareto_gain(self, free: np.ndarray) -> float:
        """The powers of sigma that late entrants give back, as their lives slide towards a Pareto's."""
        data = self.sample.data
        if not (self._late.any() and free.any()):
            return 0.0
        if not isinstance(self.family, WeibullFamily):
            found = self._recession(free, self._exposed & ~self._late)
            return data._units(data.event & self._late & (self._x @ found.inside < -_MOVED)) + found.dimension
        # A late entrant's log hazard may rise by log sigma, which the extra coordinate stands for.
        rows = Costs.of(
            np.column_stack([self._x, self._late]), data.count * data.event, np.where(self._exposed, inf, 0)
        )
        held = Costs.of(np.pad(self._held(free), ((0, 0), (0, 1))), inf, inf)
        return data._units(data.event & self._late) - rows.beside(held).least(np.eye(free.size + 1)[-1])

    @cached_property
    def _gain(self) -> float:
        gain, heavy = self._pareto_gain(self._flat), self._indices < inf
        return max(gain, self._pareto_gain(self._flat | heavy) - self._indices.min()) if heavy.any() else gain

    @cached_property
    def wide(self) -> float:
        """The order of sigma."""
        prior = self.spread.power(self.direction)
        return inf if prior == inf else prior + self.sample.two_sided - self._flat.sum() - self._gain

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
        for index, factor in enumerate(self.factors):
            for sign, end in zip((1, -1), factor.support, strict=True):
                if abs(end) < inf:
                    end -= self._log_times[2] * (index == 0)
                    row = np.append(self._units[index], -end)
                    rows.append(sign * row[None] / np.linalg.norm(row))
        return np.vstack(rows)

    def scatter_free(self) -> int | None:
        """The dimension of the set of coefficients that fit every row with no scatter, if any do."""
        data, (low, high, _), x = self.sample.data, self._log_times, self._x
        floors, ceilings = self._exposed & ~data._exact, data.event & ~data._exact
        positive = [self._lifted(x[floors], low[floors]), -self._lifted(x[ceilings], high[ceilings])]
        positive += [self._supports(), np.eye(x.shape[1] + 1)[-1:]]
        found = cone(self._lifted(x[data._exact], high[data._exact]), np.vstack(positive))
        return found.dimension - 1 if found.inside[-1] > 1e-9 else None

    @cached_property
    def narrow(self) -> float:
        """The order of 1/sigma."""
        prior = self.spread.power(-self.direction)
        if prior == inf or (dimension := self.scatter_free()) is None:
            return inf
        free = sum(not isinstance(factor, Fixed) for factor in self.factors)
        return prior - self.sample.exact + free - dimension

    def coefficient(self, index: int) -> float:
        """The order of a coefficient's absolute value."""
        own, heavy = self._indices[index], self._indices < inf
        if own == inf and not self._flat[index]:
            return inf
        with_sigma = self.wide / (2 if self._normal and self._gain else 1) + (0 if self._flat[index] else own)
        if not heavy.any():
            return with_sigma
        # Where the data leave a direction open, only the priors' tails close it.
        costs = self._data_costs(inf).beside(Costs.of(self._held(self._flat | heavy), inf, inf))
        is_open = min(costs.least(side * self._units[index]) for side in (-1, 1)) < inf
        return min(with_sigma, self._indices.min() if self._flat[index] else own) if is_open else with_sigma

    def _data_costs(self, slope: float) -> Costs:
        """How fast the log likelihood falls as the coefficients move, where the shape is `slope`."""
        data, steep = self.sample.data, isinstance(self.family, WeibullFamily)
        each = data.count * slope
        return Costs.of(
            self._x, np.where(data.event, each, 0.0), np.where(self._floored, inf if steep else each, 0.0)
        )

    def _prior_costs(self, factor: float = 1.0) -> Costs:
        powers = np.array([[max(f.power(side), 0.0) for side in (1, -1)] for f in self.factors]) * factor
        sizes = np.linalg.norm(self._units, axis=1)
        return Costs(self._units / sizes[:, None], *(powers.T * sizes))

    def exponential(self, row: np.ndarray, z: float = 0.0) -> float:
        """The order of exp(row @ coefficients + z * sigma)."""
        sigma, decay = self._bound(1), self.spread.decay(self.direction)
        with_sigma = decay / z if z > 0 else inf
        rate = self.spread.decay(2 * self.direction)
        if sigma == inf and (rate == 0 if self._normal else decay < inf):
            # Sigma can grow with the coefficients, and then the data hold nothing back.
            by_prior = (
                max(f.power(1 if c > 0 else -1), 0.0) / abs(c)
                for f, c in zip(self.factors, row, strict=True)
                if c
            )
            return min(with_sigma, min(by_prior, default=inf))
        if self._normal and rate < inf:
            return self._under_gaussian_sigma(row, rate)
        slope = inf if self._normal else 1 / sigma
        return self._data_costs(slope).beside(self._prior_costs()).least(row @ self._units)

    def _under_gaussian_sigma(self, row: np.ndarray, rate: float) -> float:
        """A lognormal's squares cost v²/2σ² and the prior rate σ², which balance at a multiple of |v|."""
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
        """The order of a life quantile."""
        return self.exponential(row, float(self.family.standard_quantile(-log1p(-p))))

    def moment(self, row: np.ndarray, k: int) -> float:
        """The order of the k-th moment of a life, given the parameters."""
        if isinstance(self.family, LogLogisticFamily):
            return self.exponential(row) / k if k * self._bound(1) < 1 - 1e-12 else 0.0
        rate = self.spread.decay((2 if self._normal else 1) * self.direction)
        if rate == inf:
            return self.exponential(row) / k
        if not (self._normal and rate and (order := self.exponential(row))):
            return 0.0
        # The root in j of (j k / order)² + j k² / (2 rate) = 1.
        half = k * k / (4 * rate)
        return 1 / (half + sqrt(half**2 + (k / order) ** 2))

    def hazard(self, row: np.ndarray, t: float) -> float:
        """The order of the hazard at a time."""
        shape = self._bound(-1)
        if not isinstance(self.family, WeibullFamily) or t == 0 and not isinstance(self.spread, Fixed):
            at_zero = inf if self._normal or self._bound(1) <= 1 else 0.0
            return self.narrow / (2 if self._normal else 1) if t else at_zero
        target = row @ self._units
        if shape < inf:
            return self._data_costs(1.0).beside(self._prior_costs(1 / shape)).least(-target)
        data, (low, high, middle) = self.sample.data, self._log_times
        costs = Costs.of(self._lifted(self._x, high)[data.event], data.count[data.event], 0.0).beside(
            Costs.of(self._lifted(self._x, low)[self._exposed], 0.0, inf),
            Costs.of(self._supports(), 0.0, inf),
            Costs.of(np.eye(target.size + 1)[-1:], self.spread.decay(-self.direction), inf),
        )
        return min(costs.least(np.append(-target, log(t) - middle)), self.narrow)
