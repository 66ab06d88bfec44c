"""The likelihood with one grouping's effects integrated out, and the effects given the parameters."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha1

import numpy as np
from scipy import special

from ..core.effects import SCORE, MarginalLikelihood, effect_key
from ..core.likelihood import Likelihood
from ..data.life_data import with_columns
from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend, Values
from ..parts.observation import Observation
from ..support.progress import count_step
from ..support.threads import cached_property
from . import rule, table
from .integrand import Integrand, Lots, log_spread
from .transport import EffectMap, fitted_map

_CELLS = 2**15  # points times terms prepared at once
_MOST_REMEMBERED = 2**24  # numbers
_FLAT = 1e3  # a prior on an effect with this sd, in units of sigma, is as good as flat
_TRIALS = np.sinh(np.linspace(-1, 1, 61) * np.arcsinh(_FLAT))  # effects at which a lot's shape is seen


def _independent_scores(score: Array, lots: np.ndarray) -> np.ndarray:
    """A standard normal for each lot, by hashing a score with SplitMix64 (Steele, Lea and Flood, 2014)."""
    steps = (lots + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.array(score, dtype=float)[..., None].view(np.uint64) + steps
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52)


def _wall(f: Integrand, side: np.ndarray, share: np.ndarray) -> np.ndarray:
    """By bisection, the v at which each case's likelihood is this share of its value far to one side."""
    level = f.log_likelihood(_FLAT * side[:, None])[:, 0] + np.log(share)
    t, step = np.zeros(side.size), np.arcsinh(_FLAT)
    for _ in range(18):
        step /= 2
        t += np.where(f.log_likelihood(np.sinh(t)[:, None])[:, 0] > level, -step, step) * side
    return np.sinh(t)


@dataclass(frozen=True, eq=False)
class LotLikelihood(MarginalLikelihood):
    """Given the parameters the lots are independent, so each effect is an integral in one dimension.

    Attributes
    ----------
    centre : the columns of a typical row.
    tolerance : that of the integrals. By default, all the digits that can be had.
    """

    observation: Observation
    centre: tuple[float, ...]
    tolerance: float | None = None
    _remembered: dict[bytes, np.ndarray] = field(default_factory=dict, init=False)

    @cached_property
    def _lots(self) -> Lots:
        return Lots(len(self.labels), self.terms[0])

    @property
    def _names(self) -> list[str]:
        return [*self.predictors[0].names, str(self.predictors[0].sd)]

    def _integrand(self, lots: Lots, values: Values) -> Integrand:
        return Integrand.of(self.predictors[0], lots, values, self.centre)

    def _by_lot(
        self, values: Values, lots: Lots, find: Callable[..., np.ndarray], *each: np.ndarray
    ) -> Array:
        """What `find` makes of the integrand and of these arrays, whose last axis runs over the lots."""
        shape = np.broadcast_shapes(
            *(np.shape(values[n]) for n in self._names), *(x.shape[:-1] for x in each)
        )
        columns = {name: np.broadcast_to(values[name], shape).reshape(-1, 1) for name in self._names}
        given = [np.broadcast_to(x, (*shape, lots.size)).reshape(-1, lots.size) for x in each]
        result = np.empty((int(np.prod(shape)), lots.size))
        stride = max(_CELLS // max(sum(block.time.size for block in lots.terms), lots.size), 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(result), stride):
                own = slice(start, start + stride)
                f = self._integrand(lots, {k: x[own] for k, x in columns.items()})
                result[own] = find(f, *(x[own].ravel() for x in given)).reshape(-1, lots.size)
                count_step()
        return result.reshape(*shape, lots.size)

    def _log_marginals(self, values: Values, lots: Lots) -> np.ndarray:
        """Each lot's log likelihood, along a new last axis."""
        if self.tolerance is None:
            return self._by_lot(values, lots, partial(rule.log_integrals, tolerance=rule.FINE_TOLERANCE))
        return self._by_lot(
            values, lots, partial(table.log_integrals, lots=lots.size, tolerance=self.tolerance)
        )

    def _sigma(self, values: Values) -> np.ndarray:
        return np.exp(log_spread(self.predictors[0], values, self.centre)[1])

    def __call__(self, values: Values, xp: Backend = NUMPY, effects: Array = None) -> Array:
        lots, copies = self._lots.distinct
        return self._log_marginals(values, lots) @ copies - values.get(SCORE, 0.0) ** 2 / 2

    def condensed(self, fineness: int) -> Likelihood:
        tolerance = rule.TOLERANCE / fineness**2
        if tolerance < 100 * rule.FINE_TOLERANCE:
            return self
        return replace(self, terms=super().condensed(fineness).terms, tolerance=tolerance)

    def effect(self, values: Values, lot: int | None) -> Array:
        if lot is None:
            return NUMPY.capped_exp(values[str(self.predictors[0].sd)]) * values[SCORE]
        if effect_key(lot) in values:
            return values[effect_key(lot)]
        return self.quantiles(values, np.array([lot]), np.asarray(values[SCORE])[..., None])[..., 0]

    def effects(self, values: Values, lots: np.ndarray | None = None) -> np.ndarray:
        lots = np.arange(len(self.labels)) if lots is None else lots
        if effect_key(0) in values:
            return np.stack([values[effect_key(lot)] for lot in lots.tolist()], axis=-1)
        return self.quantiles(values, lots, _independent_scores(values[SCORE], lots))

    def quantiles(self, values: Values, lots: np.ndarray, scores: np.ndarray) -> np.ndarray:
        digest = sha1(usedforsecurity=False)
        for x in (*(values[name] for name in self._names), lots, scores):
            digest.update(str(np.shape(x)).encode() + np.asarray(x).tobytes())
        if (found := self._remembered.get(digest.digest())) is None:
            if sum(x.size + 1000 for x in list(self._remembered.values())) > _MOST_REMEMBERED:
                self._remembered.clear()
            found = self._by_lot(
                values, self._lots.take(lots), lambda f, z: f.sigma * table.quantiles(f, z), scores
            )
            self._remembered[digest.digest()] = found
        return found

    def _bounded(self, values: Values) -> np.ndarray:
        """Whether each lot's own rows bound its life below, and above, at the median of these values."""
        middle = {name: np.median(values[name]).reshape(1, 1) for name in self._names}
        f = Integrand.of(self.predictors[0], self._lots, middle, self.centre)
        heights = np.fmax(f.log_likelihood(np.tile(_TRIALS, (len(self.labels), 1))), -np.inf)
        return heights.max(axis=1) - 25 > heights[:, [0, -1]].T

    def unpooled(self, values: Values, scores: np.ndarray) -> np.ndarray:
        def find(f: Integrand, own: np.ndarray) -> np.ndarray:
            return f.sigma * rule.quantiles(replace(f, kappa=np.full(own.size, _FLAT)), own)

        effects = np.full((len(scores), len(self.labels)), np.nan)
        if (lots := np.flatnonzero(self._bounded(values).all(axis=0))).size:
            effects[:, lots] = self._by_lot(values, self._lots.take(lots), find, scores[:, None])
        return effects

    def scores(self, values: Values) -> np.ndarray:
        return self.scores_at(values, np.arange(len(self.labels)), self.effects(values))

    def scores_at(self, values: Values, lots: np.ndarray, effects: np.ndarray) -> np.ndarray:
        return self._by_lot(
            values, self._lots.take(lots), lambda f, u: rule.scores_of(f, u / f.sigma), effects
        )

    def left_out(self, values: Values, sample: Sample, units: list[np.ndarray]) -> np.ndarray:
        members = [np.flatnonzero(sample.lots == sample.lots[rows[0]]) for rows in units]
        every, copy = np.concatenate(members), np.repeat(np.arange(len(units)), list(map(len, members)))
        whole = replace(sample.take(every), lots=copy)
        count = whole.data.count - np.concatenate(list(map(np.isin, members, units)))
        rest = whole.take(kept := np.flatnonzero(count))
        if (rest.data.count != count[kept]).any():
            rest = replace(rest, data=with_columns(rest.data, count=count[kept]))
        law = self.predictors[0].law
        given, without = (Lots(len(units), self.observation.terms(law, one)) for one in (whole, rest))
        return self._log_marginals(values, given) - self._log_marginals(values, without)

    def transport(self, values: Values) -> EffectMap:
        (below, above), ones = self._bounded(values), np.ones(values[SCORE].shape)
        side, sigma = below * 1.0 - above, self._sigma(values) * ones
        # Where each lot's peak or wall lies: its middle, and one sd to either side.
        points = np.nan_to_num([self.unpooled(values, score * ones) for score in (-1.0, 0.0, 1.0)])
        if (walls := np.flatnonzero(side)).size:
            for own, share in zip(points, (0.16, 0.5, 0.84), strict=True):
                found = self._by_lot(
                    values, self._lots.take(walls), _wall, side[None, walls], np.array([share])
                )
                own[:, walls] = found * sigma[:, None]
        too_far = (np.abs(points) > 0.9 * _FLAT * sigma[:, None]).any(axis=(0, 1))
        side[too_far] = 0.0
        return fitted_map(self.predictors[0], values, sigma, points, below & above, side)
