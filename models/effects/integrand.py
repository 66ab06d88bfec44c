"""Each lot's likelihood as a function of its effect, at many values of the parameters at once.

The effect is v, in units of sigma. A case is one lot at one value of the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log, pi
from typing import Any

import numpy as np

from ..core.condense import gauss_rule
from ..core.law import Arguments
from ..core.likelihood import ENTRY_MARGIN, located
from ..data.sample import Sample
from ..laws.location_scale import LogLocationScale
from ..laws.lognormal import LogNormalLaw
from ..laws.weibull import WeibullLaw
from ..numerics.backend import NUMPY, Array
from ..support.threads import cached_property

_MANY = 256  # rows, of which fewer are not condensed
_NARROW = 1e-4  # in units of sigma: the midpoint rule is the better one for a shorter interval


@dataclass(frozen=True, eq=False)
class Rows:
    """Distinct rows, sorted by lot. Times are logs, and a lot may have no row."""

    size: int
    lot: np.ndarray
    entry: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    design: np.ndarray

    @classmethod
    def of(cls, sample: Sample, size: int, less: Any = 0) -> "Rows":
        """The sample's rows, with so many units taken from each."""
        data, units = sample.data, sample.data.count - less
        table = np.column_stack([sample.lots, data.entry, data.lower, data.upper, sample.design[:, 1:]])
        said = (data.event | (data.lower > data.entry)) & (units > 0)
        table, which = np.unique(table[said], axis=0, return_inverse=True)
        with np.errstate(divide="ignore"):
            entry, lower, upper = np.log(table[:, 1:4].T)
        count = np.bincount(which.ravel(), units[said], len(table)) * 1.0
        return cls(size, table[:, 0].astype(int), entry, lower, upper, count, table[:, 4:])

    def take(self, lots: np.ndarray) -> "Rows":
        """These lots in this order, each as often as it is named."""
        edges = np.searchsorted(self.lot, np.arange(self.size + 1))
        rows, lot = _spans(edges, lots)
        columns = self.entry, self.lower, self.upper, self.count, self.design
        return Rows(lots.size, lot, *(column[rows] for column in columns))

    def condensed(self, fineness: int) -> "Rows":
        """With fewer times, where many rows of one lot differ in nothing else."""
        plain = ~self.failed | (self.lower == self.upper)
        keys = np.column_stack([self.lot, self.entry, self.failed, self.design])
        _, which, sizes = np.unique(keys[plain], axis=0, return_inverse=True, return_counts=True)
        kept, parts = np.ones(self.lot.size, dtype=bool), []
        table = np.column_stack([self.lot, self.entry, self.lower, self.upper, self.count, self.design])
        for kind in np.flatnonzero(sizes > _MANY):
            rows = np.flatnonzero(plain)[which.ravel() == kind]
            times, weights = gauss_rule(np.exp(self.lower[rows]), self.count[rows], fineness)
            parts.append(part := np.tile(table[rows[0]], (times.size, 1)))
            part[:, 2], part[:, 4], kept[rows] = np.log(times), weights, False
            part[:, 3] = np.where(part[:, 3] < np.inf, part[:, 2], np.inf)
        table = np.vstack([table[kept], *parts])
        table = table[np.argsort(table[:, 0], kind="stable")]
        entry, lower, upper, count = table[:, 1:5].T.copy()
        return Rows(self.size, table[:, 0].astype(int), entry, lower, upper, count, table[:, 5:])

    @cached_property
    def distinct(self) -> tuple["Rows", np.ndarray]:
        """One of each set of lots that have the same rows, and the sizes of the sets."""
        table = np.column_stack([self.entry, self.lower, self.upper, self.count, self.design])
        parts = np.split(table, np.searchsorted(self.lot, np.arange(1, self.size)))
        first: dict[bytes, int] = {}
        twins = [first.setdefault(part.tobytes(), lot) for lot, part in enumerate(parts)]
        lots, sizes = np.unique(twins, return_counts=True)
        return self.take(lots), sizes * 1.0

    @property
    def failed(self) -> np.ndarray:
        return self.upper < np.inf

    @property
    def exposed(self) -> np.ndarray:
        return self.lower > self.entry

    def units(self, rows: np.ndarray) -> np.ndarray:
        """How many units each lot has in these rows."""
        return np.bincount(self.lot, self.count * rows, self.size) * 1.0

    @cached_property
    def _members(self) -> dict[bytes, Any]:
        return {}

    def sums(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """By point and lot, the sum over units of x, which has a column for each of these rows."""
        if (members := self._members.get(rows.tobytes())) is None:
            from scipy.sparse import csr_array

            places = self.lot[rows], np.arange(rows.sum())
            members = csr_array((self.count[rows], places), shape=(self.size, rows.sum()))
            self._members[rows.tobytes()] = members
        return (members @ x.T).T

    def log_sums(self, logs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """As `sums` for exp(logs), in logs."""
        if -600 < logs.min(initial=0.0) <= logs.max(initial=0.0) < 600:
            return np.fmax(np.log(self.sums(np.exp(logs), rows)), -1e300)
        top, (lots, starts) = np.full((len(logs), self.size), -1e300), np.unique(self.lot[rows], True)
        top[:, lots] = np.maximum.reduceat(logs, starts, axis=1)
        return np.fmax(top + np.log(self.sums(np.exp(logs - top[:, self.lot[rows]]), rows)), -1e300)


def _spans(edges: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places within the chosen spans between edges, and which choice each belongs to."""
    starts, lengths = edges[chosen], edges[chosen + 1] - edges[chosen]
    owner = np.repeat(np.arange(chosen.size), lengths)
    return (starts - np.cumsum(lengths) + lengths)[owner] + np.arange(owner.size), owner


@dataclass(frozen=True, eq=False)
class _Ragged:
    """Terms weight * formula(z - v), of which each case has any number. `owner` is sorted."""

    formula: Callable[..., np.ndarray]
    z: tuple[np.ndarray, ...]
    weight: np.ndarray
    owner: np.ndarray
    edges: np.ndarray

    def take(self, cases: np.ndarray) -> "_Ragged":
        terms, owner = _spans(self.edges, cases)
        edges = np.searchsorted(owner, np.arange(cases.size + 1))
        return _Ragged(self.formula, tuple(z[terms] for z in self.z), self.weight[terms], owner, edges)

    def at(self, v: np.ndarray) -> np.ndarray:
        from scipy.sparse import csr_array

        own, size = v[self.owner], self.owner.size
        totals = csr_array((self.weight, np.arange(size), self.edges), shape=(len(v), size))
        return totals @ self.formula(*(z[:, None] - own for z in self.z))


def _log_between(law: LogLocationScale, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The log probability of an interval of a symmetric variable, from the tail in which it lies."""
    middle, width = (low + high) / 2, high - low
    near, far = (law.standard_log_cdf(side * width / 2 - np.abs(middle), NUMPY) for side in (1, -1))
    result = near + np.log(-np.expm1(far - near))
    if (narrow := width < _NARROW).any():
        result[narrow] = law.standard_log_pdf(middle[narrow], NUMPY) + np.log(width[narrow])
    return result


@dataclass(frozen=True, eq=False)
class Integrand:
    """By case, level - failures v - exp(log_hazard - v) - precision (v - centre)² / 2 + the ragged terms.

    Attributes
    ----------
    kappa : the sd of v.
    rough : the failures and the log cumulative hazard of a Weibull lot that is something like each case.
    """

    kappa: np.ndarray
    level: np.ndarray
    failures: Any
    log_hazard: Any
    precision: Any
    centre: Any
    rough: tuple[np.ndarray, np.ndarray]
    ragged: tuple[_Ragged, ...]

    @classmethod
    def of(cls, law: LogLocationScale, rows: Rows, args: Arguments) -> "Integrand":
        """The cases by point and then by lot, for arguments that are columns of one length."""
        log_sigma = np.clip(args["log_sigma"], -300, 300)
        mu = located(args, list(rows.design.T))["mu"]
        mu = mu if rows.design.shape[1] else mu + np.zeros(rows.lot.size)
        shape, points = np.exp(-log_sigma), len(log_sigma)
        exact, late = rows.lower == rows.upper, rows.entry > -np.inf
        inspected, ragged = rows.failed & ~exact, []

        def z(times: np.ndarray, kind: np.ndarray) -> np.ndarray:
            return (times[kind] - (mu if kind.all() else mu.compress(kind, axis=1))) * shape

        def total(x: np.ndarray) -> np.ndarray:
            return rows.sums(x, exact)

        def gained(start: np.ndarray, end: np.ndarray, kind: np.ndarray) -> np.ndarray:
            """A Weibull's log cumulative hazard between two times."""
            if (start[kind] == -np.inf).all():
                return z(end, kind)
            return z(end, kind) + np.log(-np.expm1((start[kind] - end[kind]) * shape))

        def add(formula: Callable[..., Array], kind: np.ndarray, *zs: np.ndarray, sign: float = 1.0) -> None:
            if kind.any():
                owner = (np.arange(points)[:, None] * rows.size + rows.lot[kind]).ravel()
                edges = np.searchsorted(owner, np.arange(points * rows.size + 1))
                weight = np.tile(sign * rows.count[kind], points)
                ragged.append(_Ragged(formula, tuple(one.ravel() for one in zs), weight, owner, edges))

        def standard(formula: Callable[..., Array]) -> Callable[[np.ndarray], np.ndarray]:
            return lambda x: formula(x, NUMPY)

        known = rows.units(exact)
        level = -known * log_sigma - (logs := total(rows.lower[None, exact]))
        failures = log_hazard = precision = centre = None
        rough = rows.log_sums(gained(rows.entry, rows.lower, rows.exposed), rows.exposed)
        if isinstance(law, WeibullLaw):
            # The failures' mu adds up to the coefficients times their columns' sums.
            sums = located(args | {"mu": args["mu"] * known}, list(total(rows.design[exact].T)))["mu"]
            level, failures, log_hazard = level + (logs - sums) * shape, known, rough
            add(standard(law.standard_log_cdf), inspected, gained(rows.lower, rows.upper, inspected))
        else:
            if isinstance(law, LogNormalLaw):
                precision, centre = known, total(seen := z(rows.lower, exact)) / np.maximum(known, 1)
                level = level - total((seen - centre[:, rows.lot[exact]]) ** 2 + log(2 * pi)) / 2
            else:
                add(standard(law.standard_log_pdf), exact, z(rows.lower, exact))
            left = inspected & (rows.lower == -np.inf)
            between, log_sf = inspected & ~left, standard(law.standard_log_sf)
            add(log_sf, ~rows.failed, z(rows.lower, ~rows.failed))
            add(log_sf, late, z(rows.entry, late), sign=ENTRY_MARGIN - 1)
            add(standard(law.standard_log_cdf), left, z(rows.upper, left))
            ends = z(rows.lower, between), z(rows.upper, between)
            add(lambda low, high: _log_between(law, low, high), between, *ends)
        if inspected.any():
            rough = np.logaddexp(rough, rows.log_sums(gained(rows.lower, rows.upper, inspected), inspected))

        def flat(x: Any) -> Any:
            return None if x is None else (x + zeros).ravel()

        zeros = np.zeros((points, rows.size))
        kappa = np.exp(np.clip(args["log_sd"] - log_sigma, -100, 100))
        like = flat(rows.units(rows.failed)), flat(rough)
        own = like if rough is log_hazard else (flat(failures), flat(log_hazard))
        return cls(flat(kappa), flat(level), *own, flat(precision), flat(centre), like, tuple(ragged))

    def take(self, cases: np.ndarray) -> "Integrand":
        arrays = {name: x[cases] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        rough = self.rough[0][cases], self.rough[1][cases]
        return replace(self, **arrays, rough=rough, ragged=tuple(part.take(cases) for part in self.ragged))

    @property
    def terms(self) -> int:
        return self.level.size + sum(part.owner.size for part in self.ragged)

    def log_likelihood(self, v: np.ndarray) -> np.ndarray:
        """Less `level`, for a row of v in each case."""
        if self.log_hazard is not None:
            total = np.minimum(self.log_hazard[:, None] - v, 700.0)
            np.exp(np.maximum(total, -700.0, out=total), out=total)
            total += self.failures[:, None] * v
            np.negative(total, out=total)
        elif self.precision is not None:
            total = (v - self.centre[:, None]) ** 2 * (-self.precision / 2)[:, None]
        else:
            total = np.zeros(v.shape)
        for part in self.ragged:
            total += part.at(v)
        return total

    def log_density(self, v: np.ndarray) -> np.ndarray:
        """That of the data and v, less `log_constant`."""
        total = self.log_likelihood(v)
        total -= v * v * (0.5 / self.kappa**2)[:, None]
        return np.fmax(total, -1e300, out=total)

    @property
    def log_constant(self) -> np.ndarray:
        return self.level - np.log(self.kappa) - log(2 * pi) / 2
