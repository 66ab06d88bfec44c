"""The check: draws against the exact posterior, and the exact posterior against the witness."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ...models.core.quantities import LOG, Quantity, Questions
from ...models.support.threads import cached_property
from ..exact.posterior import ExactPosterior
from ..sampling.draws import Draws, representable
from ..stack import effective_sizes
from .effects import check_effects
from .search import importance_sample

if TYPE_CHECKING:
    import pandas as pd

PROBABILITIES = np.array([0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995])
LARGEST_Z = 4.0
LARGEST_R_HAT = 1.01
LEAST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.01
WITNESS_Z = 5.0
_LEAST_LENGTH = 10
_WITNESS_TAILS = np.array([1e-6, 1e-3, 0.05, 0.5])
_COLUMNS = ("parameter", "probability", "exact", "sampled", "share_below", "mcse", "z")


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The draws beside the exact posterior.

    Attributes
    ----------
    ok : bool or None
        The verdict; None if there are no draws to judge, or nothing to judge them by.
    message : str
        The verdict in words, with the reasons for a failure.
    table : pandas.DataFrame
        For each parameter and probability: the ``exact`` and ``sampled`` quantiles, the share of
        draws below the exact one, that share's Monte Carlo error, and the gap ``z`` in such errors.
    """

    ok: bool | None
    message: str
    _rows: list[tuple[Any, ...]] = field(default_factory=list)

    @cached_property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._rows, columns=_COLUMNS).set_index(list(_COLUMNS[:2]))

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        return (
            f"{self.table.to_string(float_format='{:.4g}'.format)}\n{self.message}"
            if self._rows
            else self.message
        )

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.4g}".format, border=0) if self._rows else ""
        return f"<div><p><b>{escape(self.message)}</b></p>{table}</div>"


NOTHING_SAMPLED = Check(None, "No check is needed: this is the exact posterior, and nothing was sampled.")


class SearchResult(NamedTuple):
    """What the witness says of the exact posterior: its fault, if any, and the share that was reached."""

    fault: str | None
    reached: float

    @property
    def failure(self) -> Check:
        return Check(
            False,
            f"Check FAILED: {self.fault}. Trust neither the exact posterior nor any draws, which it guides. "
            "Look for a slip in the prior's units, or try a prior nearer to the data.",
        )


def search_for_mass(exact: ExactPosterior, rng: np.random.Generator) -> SearchResult:
    """Look for a region that holds more mass than the exact posterior allows it.

    The witness's weights are compared in absolute terms, so mass that it misses can raise no alarm.
    """
    problem, testimony = exact.problem, importance_sample(exact.problem, exact.density, rng)
    top = max(testimony.log_weights.max(), exact.log_evidence)
    weights, whole = np.exp(testimony.log_weights - top), np.exp(exact.log_evidence - top)
    regions, allowed, names = [np.ones(weights.size, dtype=bool)], [1.01], ["more mass than it holds"]
    levels = np.concatenate([_WITNESS_TAILS, 1 - _WITNESS_TAILS])
    for name in problem.free:
        quantity = Questions(problem).parameter(name)
        seen, points = quantity(testimony.values), exact.quantiles(quantity, levels, rough=True)
        for index, point in enumerate(points):
            low, tail = index < _WITNESS_TAILS.size, _WITNESS_TAILS[index % _WITNESS_TAILS.size]
            regions.append(seen < point if low else seen > point)
            allowed.append(exact.most_beyond(tail))
            side = f"{'below' if low else 'above'} {quantity.scale.natural(point):.4g}"
            names.append(f"{{}} of the mass at {name} {side}, where it has {tail:g}")
    inside = np.array(regions) * weights
    found = inside.sum(axis=1)
    errors = np.sqrt(weights.size) * inside.std(axis=1)
    # A far region's points are a Poisson count. Their deviance is capped, so that it takes four to condemn.
    ratio = np.maximum(found / whole / allowed, 1.0)
    z = np.sqrt(np.minimum(2 * (np.log(ratio) - 1 + 1 / ratio), 6.25)) * found / errors
    excess = np.where(z > WITNESS_Z, found / allowed, 0.0)
    if not excess.any():
        return SearchResult(None, float(found[0] / whole))
    worst = int(excess.argmax())
    where = names[worst].format(f"{found[worst] / found[0]:.3g}")
    return SearchResult(f"an independent search contradicts the exact posterior: it found {where}", 1.0)


def prepare(exact: ExactPosterior, size: int) -> None:
    """Find the quantiles that so many draws will be judged by, which `exact` keeps."""
    for name in exact.problem.free:
        exact.quantiles_for(size, Questions(exact.problem).parameter(name), PROBABILITIES)


def check(draws: Draws, search: SearchResult | None, *, foreign: bool = False) -> Check:
    """Judge the draws by ArviZ's diagnostics, and by the share that falls below each exact quantile.

    `foreign` draws were made elsewhere, so they may be few, or of another posterior altogether.
    """
    chains, length = draws.shape
    if foreign and (length < _LEAST_LENGTH or chains * length < LEAST_ESS):
        needed = f"{LEAST_ESS} effective draws, in chains of at least {_LEAST_LENGTH}"
        return Check(
            False, f"Check FAILED: {chains} by {length} draws are too few to judge. It takes {needed}."
        )
    draws = draws if chains > 1 else _halved(draws)
    faults, rows = _sampler_faults(draws), list[tuple[Any, ...]]()
    for quantity in draws.free + (_lives(draws) if foreign else []) if draws.exact else []:
        assert draws.exact is not None
        sampled, exact = (
            draws.of(quantity),
            draws.exact.quantiles_for(chains * length, quantity, PROBABILITIES),
        )
        own = draws.diagnostics.get(quantity.label)
        tail_size = own[2] if own else min(row[2] for row in draws.diagnostics.values())
        shares, errors, z = _compare(sampled, exact, tail_size)
        worst = np.abs(z).argmax()
        if not abs(z[worst]) < LARGEST_Z:
            faults.append(
                f"{shares[worst]:.2%} of the draws of {quantity.label} lie below its exact "
                f"{100 * PROBABILITIES[worst]:g}% point, {abs(z[worst]):.1f} Monte Carlo errors off"
            )
        if quantity.parameter:
            in_logs = quantity.scale is LOG and not representable(np.append(exact, sampled))
            shown = np.stack([exact, np.quantile(sampled, PROBABILITIES)])
            label = f"log_{quantity.label}" if in_logs else quantity.label
            columns = PROBABILITIES, *(shown if in_logs else quantity.scale.natural(shown)), shares, errors, z
            rows += [(label, *row) for row in np.column_stack(columns).tolist()]
    effect_faults, effect_rows = check_effects(draws, PROBABILITIES, LARGEST_Z)
    faults, rows = faults + effect_faults, rows + effect_rows
    if search and search.fault:
        return replace(search.failure, _rows=rows)
    if faults:
        way_out = (
            "Use method='exact', or more draws"
            if draws.exact
            else "Use more draws, or a more informative prior"
        )
        way_out = "See that their data, model and prior are this fit's, or draw more" if foreign else way_out
        return Check(False, f"Check FAILED: {'; '.join(faults)}. Do not trust these draws. {way_out}.", rows)
    if not (draws.exact and search):
        return Check(
            None,
            "Not checked: the chains' diagnostics are clean, but there is no exact posterior to compare.",
        )
    partly = f", but reached only {search.reached:.0%} of the mass inside" * (search.reached < 0.5)
    unseen = " The draws hold no effects to check." * bool(draws.problem.lots and not effect_rows)
    largest = max(abs(row[-1]) for row in rows)
    return Check(
        True,
        f"Check passed: {len(rows)} quantiles agree with the exact posterior within {largest:.1f} Monte "
        f"Carlo errors (limit {LARGEST_Z:g}); {draws.divergences} divergences. An independent search found "
        f"no mass outside it{partly}.{unseen}",
        rows,
    )


def _halved(draws: Draws) -> Draws:
    """One chain as two, which R-hat needs."""
    values, statistics = (
        {name: array[0, array.size % 2 :].reshape(2, -1) for name, array in group.items()}
        for group in (draws.values, draws.statistics)
    )
    return replace(draws, values=values, statistics=statistics)


def _lives(draws: Draws) -> list[Quantity]:
    """The B10 life, which shows a wrong dependence between parameters whose marginals are right."""
    life = Questions.typical(draws.problem)[0].named(draws.problem.model.headline)
    return [life] if draws.free[1:] and (np.abs(draws.of(life)) < life.limits[1]).all() else []


def _compare(
    sampled: np.ndarray, exact: np.ndarray, tail_size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    below = (sampled <= exact[:, None, None]) * 1.0
    shares, p = below.mean(axis=(1, 2)), PROBABILITIES
    # A tail with few visits looks better mixed than it is, so it gets no more than the tail ESS.
    size = np.fmin(
        effective_sizes(below, "mean"), np.where(np.minimum(p, 1 - p) < 0.05, tail_size, sampled.size)
    )
    # The root of the binomial deviance stays standard normal with only a few draws in a tail.
    deviance = 2 * size * (xlogy(shares, shares / p) + xlogy(1 - shares, (1 - shares) / (1 - p)))
    return shares, np.sqrt(p * (1 - p) / size), np.sign(shares - p) * np.sqrt(np.maximum(deviance, 0.0))


def _sampler_faults(draws: Draws) -> list[str]:
    faults = []
    for name, (r_hat, bulk, tail, _) in draws.diagnostics.items():
        if not r_hat < LARGEST_R_HAT:
            faults.append(f"R-hat of {name} is {r_hat:.3f}, above {LARGEST_R_HAT}")
        if not min(bulk, tail) >= LEAST_ESS:
            faults.append(f"{name} has only {min(bulk, tail):.0f} effective draws, fewer than {LEAST_ESS}")
    if draws.divergences > LARGEST_DIVERGENT_SHARE * np.prod(draws.shape):
        faults.append(f"{draws.divergences} transitions diverged")
    return faults
