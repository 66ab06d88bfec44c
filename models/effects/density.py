"""The posterior of a pooled model with the lots' effects integrated out, and the effects given the rest.

One more axis, a standard normal score, makes any one lot's effect a plain function of the axes: its
quantile at that score. NUTS draws the effects themselves, and then they are among the values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha1

import numpy as np
from scipy import special

from ..core.density import Density
from ..data.sample import Sample
from ..laws.location_scale import LogLocationScale
from ..laws.loglogistic import LogLogisticLaw
from ..numerics.backend import NUMPY, Array, Backend, Values
from ..support.progress import count_step
from . import rule, table
from .integrand import Integrand, Rows

SCORE, _EFFECT = "#score", "#effect"
_CELLS = 2**15  # points times rows prepared at once
_MOST_REMEMBERED = 2**24  # numbers
FLAT = 1e3  # a prior on an effect with this sd, in units of sigma


def effect_key(lot: int) -> str:
    """Where a sampled effect stands among the values."""
    return f"{_EFFECT} {lot}"


def packed(values: Values) -> Values:
    """The values with any sampled effects as one array, along its last axis."""
    effects = [name for name in values if name.startswith(_EFFECT)]
    rest = {name: value for name, value in values.items() if not name.startswith(_EFFECT)}
    return rest | {_EFFECT: np.stack([values[name] for name in effects], axis=-1)} if effects else rest


def by_key(effects: np.ndarray) -> Values:
    """Effects along a last axis, as they stand among the values."""
    return {effect_key(lot): effects[..., lot] for lot in range(effects.shape[-1])}


def unpacked(values: Values) -> Values:
    """The inverse of `packed`."""
    rest = {name: value for name, value in values.items() if name != _EFFECT}
    return rest | by_key(values[_EFFECT]) if _EFFECT in values else rest


def _independent_scores(score: Array, lots: np.ndarray) -> np.ndarray:
    """A standard normal for each lot, from the SplitMix64 hash of a score's digits."""
    steps = (lots + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.array(score, dtype=float)[..., None].view(np.uint64) + steps
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52)


@dataclass(frozen=True, eq=False)
class PooledDensity(Density):
    """The last column of its terms' design is the lot. Its likelihood includes the score's density."""

    rows: Rows
    tolerance: float | None = None  # by default, all the digits that can be had
    _remembered: dict[bytes, np.ndarray] = field(default_factory=dict)

    def by_lot(
        self, values: Values, rows: Rows, find: Callable[..., np.ndarray], *each: np.ndarray
    ) -> np.ndarray:
        """What `find` makes of the integrand and of these arrays, whose last axis runs over the lots."""
        (args,), law = self.model.arguments(values), self.model.law
        assert isinstance(law, LogLocationScale)
        shape = np.broadcast_shapes(*map(np.shape, args.values()), *(x.shape[:-1] for x in each))
        columns = {name: np.broadcast_to(arg, shape).reshape(-1, 1) for name, arg in args.items()}
        given = [np.broadcast_to(x, (*shape, rows.size)).reshape(-1, rows.size) for x in each]
        result = np.empty((int(np.prod(shape)), rows.size))
        stride = max(_CELLS // max(rows.lot.size, rows.size), 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(result), stride):
                own = slice(start, start + stride)
                f = Integrand.of(law, rows, {name: column[own] for name, column in columns.items()})
                result[own] = find(f, *(x[own].ravel() for x in given)).reshape(-1, rows.size)
                count_step()
        return result.reshape(*shape, rows.size)

    def log_marginals(self, values: Values, rows: Rows) -> np.ndarray:
        """Each lot's log likelihood, along a new last axis."""
        if self.tolerance is None:
            return self.by_lot(values, rows, partial(rule.log_integrals, tolerance=rule.FINE_TOLERANCE))
        return self.by_lot(
            values, rows, partial(table.log_integrals, lots=rows.size, tolerance=self.tolerance)
        )

    def log_likelihood(self, values: Values, xp: Backend = NUMPY) -> Array:
        rows, copies = self.rows.distinct
        return self.log_marginals(values, rows) @ copies - values.get(SCORE, 0.0) ** 2 / 2

    def quicker(self, fineness: int) -> "PooledDensity":
        if (tolerance := rule.TOLERANCE / fineness**2) < 100 * rule.FINE_TOLERANCE:
            return self
        return replace(self, rows=self.rows.condensed(fineness), tolerance=tolerance)

    def sigma(self, values: Values) -> np.ndarray:
        return np.exp(np.clip(self.model.arguments(values)[0]["log_sigma"], -300, 300))

    def quantiles(self, values: Values, lots: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """These lots' effects at normal scores, given the parameters. The last axis runs over the lots."""
        digest = sha1(usedforsecurity=False)
        for x in (*self.model.arguments(values)[0].values(), lots, scores):
            digest.update(str(np.shape(x)).encode() + np.asarray(x).tobytes())
        if (found := self._remembered.get(digest.digest())) is None:
            if sum(x.size + 1000 for x in list(self._remembered.values())) > _MOST_REMEMBERED:
                self._remembered.clear()
            found = self.by_lot(values, self.rows.take(lots), table.quantiles, scores)
            found = self._remembered[digest.digest()] = found * self.sigma(values)[..., None]
        return found

    @property
    def bounded(self) -> np.ndarray:
        """Whether each lot's own rows bound its life below, and above. A late log-logistic's do not."""
        rows = self.rows
        floors = rows.exposed & ~((rows.entry > -np.inf) & isinstance(self.model.law, LogLogisticLaw))
        return np.array([rows.units(floors), rows.units(rows.failed)]) > 0

    def alone(self, values: Values, lots: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """As `quantiles` under a flat prior, in units of sigma, for lots that are bounded on both sides."""

        def find(f: Integrand, own: np.ndarray) -> np.ndarray:
            return rule.quantiles(replace(f, kappa=np.full(own.size, FLAT)), own)

        return self.by_lot(values, self.rows.take(lots), find, scores)

    def left_out(self, values: Values, sample: Sample, rows: np.ndarray) -> np.ndarray:
        """The log density of one unit of each of these rows, given the parameters and the rest of its lot."""
        members = [np.flatnonzero(sample.lots == sample.lots[row]) for row in rows]
        every, copy = np.concatenate(members), np.repeat(np.arange(rows.size), list(map(len, members)))
        copies = replace(sample.take(every), lots=copy)
        whole, rest = (Rows.of(copies, rows.size, less) for less in (0, every == rows[copy]))
        return self.log_marginals(values, whole) - self.log_marginals(values, rest)

    def scores(self, values: Values) -> np.ndarray:
        """The normal score of each sampled effect, given the parameters."""
        return self.by_lot(
            values, self.rows, rule.scores_of, self.effects(values) / self.sigma(values)[..., None]
        )

    def effect(self, values: Values, lot: int | None) -> Array:
        """One lot's effect, or a new lot's. Two of them have the right marginals but are not independent."""
        if lot is None:
            return NUMPY.capped_exp(self.model.arguments(values)[0]["log_sd"]) * values[SCORE]
        if effect_key(lot) in values:
            return values[effect_key(lot)]
        return self.quantiles(values, np.array([lot]), np.asarray(values[SCORE])[..., None])[..., 0]

    def effects(self, values: Values, lots: np.ndarray | None = None) -> np.ndarray:
        """A joint draw of these lots' effects, by default of all, along a new last axis."""
        lots = np.arange(self.rows.size) if lots is None else lots
        if effect_key(0) in values:
            return np.stack([values[effect_key(lot)] for lot in lots.tolist()], axis=-1)
        return self.quantiles(values, lots, _independent_scores(values[SCORE], lots))
