"""Each lot's likelihood as a function of its effect, at many values of the parameters at once.

The effect is v, in units of the law's spread of log life. A case is one lot at one value of the parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import log, pi
from typing import Any

import numpy as np

from ..laws.lognormal import LogNormalLaw
from ..laws.weibull import WeibullLaw
from ..numerics.backend import Array, Values
from ..parts.law import Arguments, Law
from ..parts.predictors import Predictors
from ..parts.terms import CONDITIONS, Block, Terms, entry, exact, survivor
from ..support.threads import cached_property

_WIDEST = 300.0  # a log spread beyond this is out of the reach of doubles, and counts as impossible


@dataclass(frozen=True, eq=False)
class Lots:
    """The terms of so many lots. Each block is sorted by its last column, the lot. A lot may have none."""

    size: int
    terms: Terms

    def _edges(self, block: Block) -> np.ndarray:
        return np.searchsorted(block.columns[-1], np.arange(self.size + 1))

    def take(self, lots: np.ndarray) -> "Lots":
        """These lots in this order, each as often as it is named."""
        blocks = []
        for block in self.terms:
            rows, owner = _spans(self._edges(block), lots)
            part = block.take(rows)
            blocks.append(replace(part, columns=(*part.columns[:-1], owner)))
        return Lots(lots.size, tuple(block for block in blocks if block.time.size))

    @cached_property
    def distinct(self) -> tuple["Lots", np.ndarray]:
        """One of each set of lots that have the same terms, and the sizes of the sets."""
        contents = [list[bytes]() for _ in range(self.size)]
        for block in self.terms:
            table = np.column_stack(
                [block.time, _last_age(block), block.weight, *block.marks, *block.columns[:-1]]
            )
            for content, part in zip(contents, np.split(table, self._edges(block)[1:-1]), strict=True):
                content.append(part.tobytes())
        first: dict[tuple[bytes, ...], int] = {}
        twins = [first.setdefault(tuple(content), lot) for lot, content in enumerate(contents)]
        lots, sizes = np.unique(twins, return_counts=True)
        return self.take(lots), sizes * 1.0

    @cached_property
    def failures(self) -> np.ndarray:
        failed = (block for block in self.terms if block.kind not in (survivor, *CONDITIONS))
        return sum(
            (self.total(block, np.ones((1, block.time.size)))[0] for block in failed), np.zeros(self.size)
        )

    @cached_property
    def exposure(self) -> Block:
        """Each row's last age, and with a negative weight its age at entry."""
        parts = ([_last_age(b), -b.weight if b.kind is entry else b.weight, *b.columns] for b in self.terms)
        time, weight, *columns = map(np.concatenate, zip(*parts, strict=True))
        return Block(survivor, time, weight, None, tuple(columns)).take(
            np.argsort(columns[-1], kind="stable")
        )

    @cached_property
    def _members(self) -> dict[Block, Any]:
        return {}

    def total(self, block: Block, x: np.ndarray) -> np.ndarray:
        """By point and lot, the weighted sum of x, which has a column for each of a block's terms."""
        if block not in self._members:
            from scipy.sparse import csr_array

            entries = block.weight, np.arange(block.time.size), self._edges(block)
            self._members[block] = csr_array(entries, shape=(self.size, block.time.size))
        return (self._members[block] @ x.T).T

    def log_total(self, block: Block, logs: np.ndarray) -> np.ndarray:
        """As `total` for exp(logs), in logs."""
        if -600 < logs.min(initial=0.0) <= logs.max(initial=0.0) < 600:
            return np.fmax(np.log(self.total(block, np.exp(logs))), -1e300)
        lot = block.columns[-1].astype(int)
        top, (lots, starts) = np.full((len(logs), self.size), -1e300), np.unique(lot, True)
        top[:, lots] = np.maximum.reduceat(logs, starts, axis=1)
        return np.fmax(top + np.log(self.total(block, np.exp(logs - top[:, lot]))), -1e300)


def _last_age(block: Block) -> np.ndarray:
    return block.time if block.upper is None else block.upper


def _spans(edges: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places within the chosen spans between edges, and which choice each belongs to."""
    starts, lengths = edges[chosen], edges[chosen + 1] - edges[chosen]
    owner = np.repeat(np.arange(chosen.size), lengths)
    return (starts - np.cumsum(lengths) + lengths)[owner] + np.arange(owner.size), owner


@dataclass(frozen=True, eq=False)
class Ragged:
    """One block's terms at every point, of which each case has any number. `owner`, their case, is sorted."""

    law: Law
    block: Block
    args: Arguments
    owner: np.ndarray
    edges: np.ndarray

    @classmethod
    def of(cls, law: Law, block: Block, args: Arguments, points: int, lots: int) -> "Ragged":
        owner = (np.arange(points)[:, None] * lots + block.columns[-1].astype(int)).ravel()
        flat = {key: np.broadcast_to(x, (points, block.time.size)).reshape(-1, 1) for key, x in args.items()}
        terms = replace(block, columns=()).take(np.tile(np.arange(block.time.size), points))
        return cls(law, terms, flat, owner, np.searchsorted(owner, np.arange(points * lots + 1)))

    def take(self, cases: np.ndarray) -> "Ragged":
        terms, owner = _spans(self.edges, cases)
        args = {k: x[terms] for k, x in self.args.items()}
        edges = np.searchsorted(owner, np.arange(cases.size + 1))
        return Ragged(self.law, self.block.take(terms), args, owner, edges)

    def at(self, effects: np.ndarray) -> np.ndarray:
        from scipy.sparse import csr_array

        size, args = self.owner.size, self.law.stretched(self.args, effects[self.owner])
        totals = csr_array((self.block.weight, np.arange(size), self.edges), shape=(len(effects), size))
        return totals @ self.block.take((..., None)).log_terms(self.law, args)


def log_spread(predictors: Predictors, values: Values, centre: Sequence[float]) -> tuple[Array, Array]:
    """At a typical row: log life's location less the log time scale, and the log of its spread."""
    args = predictors.arguments(values, centre)
    location, log_sigma = predictors.law.location_and_log_spread(args)
    return location - predictors.law.log_time_scale(args), np.fmin(np.fmax(log_sigma, -_WIDEST), _WIDEST)


@dataclass(frozen=True, eq=False)
class Integrand:
    """By case, a lot's log likelihood at v. Two shortcuts replace sums over its terms.

    A Weibull lot with no inspected rows has level - failures v - exp(log_hazard - v). The exact failures of a
    lognormal lot have level - precision (v - centre)² / 2.

    Attributes
    ----------
    sigma, kappa : the unit of v, and the sd of v.
    failures, log_hazard : those of the lot or, for other laws, of a Weibull lot that is something like it.
    ragged : the terms that no shortcut covers.
    """

    sigma: np.ndarray
    kappa: np.ndarray
    level: np.ndarray
    failures: np.ndarray
    log_hazard: np.ndarray
    precision: Any = None
    centre: Any = None
    ragged: tuple[Ragged, ...] = ()

    @classmethod
    def of(cls, predictors: Predictors, lots: Lots, values: Values, centre: Sequence[float]) -> "Integrand":
        """The cases by point and then by lot, for values that are columns of one length."""
        law, (offset, log_sigma) = predictors.law, log_spread(predictors, values, centre)
        zeros, sigma = np.zeros((len(values[str(predictors.sd)]), lots.size)), np.exp(log_sigma)
        level, precision, middle, ragged = zeros, None, None, []

        def z(block: Block, args: Arguments) -> np.ndarray:
            return (np.log(block.time) - (law.log_time_scale(args) + offset)) * (1 / sigma)

        log_hazard = zeros - 1e300
        if lots.terms:
            exposure = lots.exposure
            log_hazard = lots.log_total(exposure, z(exposure, predictors.arguments(values, exposure.columns)))
        shared = not any(one.slopes for key, one in predictors.by_key.items() if key != law.time_scale[0])  # type: ignore[index]
        plain = shared and all(block.kind in (exact, survivor, entry) for block in lots.terms)
        for block in lots.terms:
            if not (isinstance(law, WeibullLaw) and plain):
                args = predictors.arguments(values, block.columns)
                if isinstance(law, LogNormalLaw) and shared and block.kind is exact:
                    precision = lots.total(block, np.ones((1, block.time.size)))
                    middle = lots.total(block, z(block, args)) / np.maximum(precision, 1e-300)
                    best = law.stretched(args, sigma * middle[:, block.columns[-1].astype(int)])
                    level = lots.total(block, block.log_terms(law, best))
                else:
                    ragged.append(Ragged.of(law, block, args, *zeros.shape))
            elif block.kind is exact:
                level = lots.total(
                    block, law.log_hazard(block.time, predictors.arguments(values, block.columns))
                )
        level = np.where(np.abs(log_sigma) < _WIDEST, level, -np.inf)
        kappa = np.exp(np.clip(values[str(predictors.sd)] - log_sigma, -100, 100))
        each = sigma, kappa, level, lots.failures, log_hazard, precision, middle
        flat: list[Any] = [None if x is None else np.broadcast_to(x, zeros.shape).ravel() for x in each]
        return cls(*flat, ragged=tuple(ragged))  # type: ignore[misc]

    def take(self, cases: np.ndarray) -> "Integrand":
        arrays: dict[str, Any] = {k: x[cases] for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays, ragged=tuple(part.take(cases) for part in self.ragged))

    def span(self, depth: np.ndarray) -> tuple[Array, ...] | None:
        """The fields of `rule.Span`, for lots that are nothing like a Weibull's."""
        return None

    @property
    def is_weibull(self) -> bool:
        return self.precision is None and not self.ragged

    @property
    def is_normal(self) -> bool:
        return self.precision is not None and not self.ragged

    @property
    def terms(self) -> int:
        return self.level.size + sum(part.owner.size for part in self.ragged)

    def log_likelihood(self, v: np.ndarray) -> np.ndarray:
        """Less `level`, for a row of v in each case."""
        if self.is_weibull:
            return -self.failures[:, None] * v - np.exp(np.clip(self.log_hazard[:, None] - v, -700.0, 700.0))
        total: Array = sum(part.at(self.sigma[:, None] * v) for part in self.ragged)
        if self.precision is None:
            return total
        return total - (v - self.centre[:, None]) ** 2 * (self.precision / 2)[:, None]

    def log_density(self, v: np.ndarray) -> np.ndarray:
        """That of the data and v, less `log_constant`."""
        return np.fmax(self.log_likelihood(v) - v * v * (0.5 / self.kappa**2)[:, None], -1e300)

    @property
    def log_constant(self) -> np.ndarray:
        return self.level - np.log(self.kappa) - log(2 * pi) / 2
