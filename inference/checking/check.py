"""The check: draws against the exact posterior, and that against an independent search for mass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np
from scipy.special import xlogy

from ...models.core.quantities import LOG, Quantity
from ...models.core.target import Target
from ...models.support.threads import cached_property
from ..exact.posterior import MOST_PARAMETERS, ExactPosterior
from ..exact.proposal import LARGEST_PARETO_K, pareto_k
from ..sampling.draws import Draws, representable
from ..stack import effective_sizes
from .effects import check_effects
from .search import ImportanceSample, importance_sample
from .tempering import tempered_sample

if TYPE_CHECKING:
    import pandas as pd

PROBABILITIES = np.array([0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995])
LARGEST_Z = 4.0
LARGEST_R_HAT = 1.01
LEAST_ESS = 400
LARGEST_DIVERGENT_SHARE = 0.01
SEARCH_Z = 5.0
_LEAST_LENGTH = 10
_MOST_FAULTS = 6
_REFERENCE_SIZE = 4000  # the effective size sought for an importance sample that replaces the exact posterior
_SEARCH_TAILS = np.array([1e-6, 1e-3, 0.05, 0.5])
Basis = Literal["exact", "independent", "diagnostics"]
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
    basis : {"exact", "independent", "diagnostics"}
        What the draws were held against: the exact posterior; an independent importance sample, whose
        quantiles are then the table's ``exact`` ones; or only R-hat, effective sizes and divergences.
    table : pandas.DataFrame
        For each parameter and probability: the ``exact`` and ``sampled`` quantiles, the share of
        draws below the exact one, that share's Monte Carlo error, and the gap ``z`` in such errors.
    """

    ok: bool | None
    message: str
    _rows: list[tuple[Any, ...]] = field(default_factory=list)
    basis: Basis = "exact"

    @cached_property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._rows, columns=_COLUMNS).set_index(list(_COLUMNS[:2]))

    def __bool__(self) -> bool:
        return bool(self.ok)

    def __repr__(self) -> str:
        if not self._rows:
            return self.message
        return f"{self.table.to_string(float_format='{:.4g}'.format)}\n{self.message}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.4g}".format, border=0) if self._rows else ""
        return f"<div><p><b>{escape(self.message)}</b></p>{table}</div>"


NOTHING_SAMPLED = Check(
    None,
    "The computation has no draws to check: this is the exact posterior, and nothing was sampled. "
    "fit.adequacy() tests whether the model suits the data.",
)


class SearchResult(NamedTuple):
    """The search's sample, any fault that it found, and its share of the exact posterior's mass."""

    sample: ImportanceSample
    fault: str | None = None
    reached: float = 1.0

    @property
    def failure(self) -> Check:
        return Check(
            False,
            f"Check FAILED: {self.fault}. Trust neither the exact posterior nor any draws, which it guides. "
            "Look for a slip in the prior's units, or try a prior nearer to the data.",
        )


def search_for_mass(
    target: Target, exact: ExactPosterior | None, rng: np.random.Generator
) -> SearchResult | None:
    """Search independently. With no exact posterior, the result is None unless it can stand in for one."""
    if len(target.axes) > MOST_PARAMETERS or not target.continuous:
        return None
    if exact is None:
        if target.has_guess:
            density = target.condensed(4) if target.marginal else target.density
            sample = importance_sample(target, density, rng, _REFERENCE_SIZE)
        else:
            sample = tempered_sample(target, rng, _REFERENCE_SIZE)
        sound = sample.effective_size >= LEAST_ESS and pareto_k(sample.weights) < LARGEST_PARETO_K
        return SearchResult(sample) if sound and not sample.discrepancy else None
    sample = importance_sample(target, exact.density, rng)
    if sample.discrepancy:
        fault = f"the condensed likelihood is off the full data's by {sample.discrepancy:.3g} in its log"
        return SearchResult(sample, fault)
    return _against_exact(exact, sample)


def _against_exact(exact: ExactPosterior, sample: ImportanceSample) -> SearchResult:
    """Look for a region that holds more mass than the exact posterior allows it.

    The weights are compared in absolute terms, so mass that the search misses can raise no alarm.
    """
    target = exact.target
    top = max(sample.log_weights.max(), exact.log_evidence)
    weights, whole = np.exp(sample.log_weights - top), np.exp(exact.log_evidence - top)
    regions, allowed, names = [np.ones(weights.size, dtype=bool)], [1.01], ["more mass than it holds"]
    levels = np.concatenate([_SEARCH_TAILS, 1 - _SEARCH_TAILS])
    for name in target.free:
        quantity = target.parameter(name)
        seen, points = quantity(sample.values), exact.quantiles(quantity, levels, rough=True)
        for index, point in enumerate(points):
            low, tail = index < _SEARCH_TAILS.size, _SEARCH_TAILS[index % _SEARCH_TAILS.size]
            regions.append(seen < point if low else seen > point)
            allowed.append(exact.most_beyond(tail))
            side = f"{'below' if low else 'above'} {quantity.scale.natural(point):.4g}"
            names.append(f"{{}} of the mass at {quantity.label} {side}, where it has {tail:g}")
    inside = np.array(regions) * weights
    found = inside.sum(axis=1)
    errors = np.sqrt(weights.size) * inside.std(axis=1)
    # A far region's points are a Poisson count. Each one's deviance is capped, so that a failure takes four.
    ratio = np.maximum(found / whole / allowed, 1.0)
    z = np.sqrt(np.minimum(2 * (np.log(ratio) - 1 + 1 / ratio), 6.25)) * found / errors
    excess = np.where(z > SEARCH_Z, found / allowed, 0.0)
    if not excess.any():
        return SearchResult(sample, None, float(found[0] / whole))
    worst = int(excess.argmax())
    where = names[worst].format(f"{found[worst] / found[0]:.3g}")
    return SearchResult(sample, f"an independent search contradicts the exact posterior: it found {where}")


def prepare(exact: ExactPosterior, size: int) -> None:
    """Compute the quantiles for checking so many draws, which `exact` caches, while the chains run."""
    for name in exact.target.free:
        exact.quantiles_for(size, exact.target.parameter(name), PROBABILITIES)


def _reference(
    draws: Draws, search: SearchResult | None, quantity: Quantity
) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles to judge draws by, and how many independent points each is worth."""
    if draws.exact:
        return draws.exact.quantiles_for(int(np.prod(draws.shape)), quantity, PROBABILITIES), np.array(np.inf)
    assert search
    x, weights, p = quantity(search.sample.values), search.sample.weights, PROBABILITIES
    quantiles = np.quantile(x, p, weights=weights, method="inverted_cdf")
    return quantiles, p * (1 - p) / (((x <= quantiles[:, None]) - p[:, None]) ** 2 @ weights**2)


def check(draws: Draws, search: SearchResult | None, probes: Sequence[Quantity] | None = None) -> Check:
    """Judge the draws by ArviZ's diagnostics, and by the share that falls below each reference quantile.

    Draws that were made elsewhere come with `probes`: functions of several parameters, which show a wrong
    dependence between right marginals. Such draws may be few, or of another posterior altogether.
    """
    (chains, length), foreign = draws.shape, probes is not None
    basis: Basis = "exact" if draws.exact else "independent" if search else "diagnostics"
    if foreign and (length < _LEAST_LENGTH or chains * length < LEAST_ESS):
        needed = f"{LEAST_ESS} effective draws, in chains of at least {_LEAST_LENGTH}"
        text = f"Check FAILED: {chains} by {length} draws are too few to judge. It takes {needed}."
        return Check(False, text, basis=basis)
    if chains == 1:  # R-hat needs two
        draws = draws.rearranged(lambda array: array[0, length % 2 :].reshape(2, -1))
    faults, rows = _sampler_faults(draws), list[tuple[Any, ...]]()
    finite = [one for one in probes or () if draws.free[1:] and (np.abs(draws.of(one)) < one.limits[1]).all()]
    for quantity in draws.free + finite if draws.exact or search else []:
        sampled, (exact, reference_size) = draws.of(quantity), _reference(draws, search, quantity)
        own = draws.diagnostics.get(quantity.label)
        tail_size = own[2] if own else min(row[2] for row in draws.diagnostics.values())
        shares, errors, z = _compare(sampled, exact, tail_size, reference_size)
        worst = np.abs(z).argmax()
        if not abs(z[worst]) < LARGEST_Z:
            faults.append(
                f"{shares[worst]:.2%} of the draws of {quantity.label} lie below its {basis} "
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
        if foreign:
            way_out = (
                "See that their data, model and prior are this fit's, or draw more, or let lifezoo sample"
            )
        elif draws.exact:
            way_out = "Use method='exact', or more draws"
        else:
            way_out = "Use more draws, or a more informative prior"
        text = f"Check FAILED: {'; '.join(faults)}. Do not trust these draws. {way_out}."
        return Check(False, text, rows, basis)
    if not search:
        text = (
            "Not checked beyond the chains' diagnostics, which are clean: no independent computation of this "
            "posterior could be made. Diagnostics cannot show mass that every chain missed."
        )
        return Check(None, text, basis="diagnostics")
    partly = f", but reached only {search.reached:.0%} of the mass inside" if search.reached < 0.5 else ""
    outside = f" An independent search found no mass outside it{partly}." if draws.exact else ""
    unseen = " The draws hold no effects to check." if draws.target.marginal and not effect_rows else ""
    reference = "the exact posterior" if draws.exact else "an independent importance sample"
    text = (
        f"Check passed: {len(rows)} quantiles agree with {reference} within "
        f"{max(abs(row[-1]) for row in rows):.1f} Monte Carlo errors (limit {LARGEST_Z:g}); "
        f"{draws.divergences} divergences.{outside}{unseen}"
    )
    return Check(True, text, rows, basis)


def combined(checks: Mapping[Any, Check], noun: str = "Mode") -> Check:
    """The check of independent components, by label. It passes if each does, on the weakest basis."""
    if all(one is NOTHING_SAMPLED for one in checks.values()):
        return NOTHING_SAMPLED
    rows = [(f"{label}: {name}", *row) for label, one in checks.items() for name, *row in one._rows]
    basis = max((one.basis for one in checks.values()), key=get_args(Basis).index)
    others = {label: one for label, one in checks.items() if not one and one is not NOTHING_SAMPLED}
    if not others:
        reference = "exact posterior" if basis == "exact" else "exact posterior or an importance sample"
        message = f"Check passed: each {noun.lower()}'s draws agree with its {reference}."
        return Check(True, message, rows, basis)
    ok = False if any(one.ok is False for one in others.values()) else None
    return Check(ok, " ".join(f"{noun} {label}: {one.message}" for label, one in others.items()), rows, basis)


def _compare(
    sampled: np.ndarray, exact: np.ndarray, tail_size: float, reference_size: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share of draws below each reference quantile, its Monte Carlo error, and its z score."""
    below = (sampled <= exact[:, None, None]).astype(float)
    shares, p = below.mean(axis=(1, 2)), PROBABILITIES
    # A tail with few visits looks better mixed than it is, so it gets no more than the tail ESS.
    most = np.where(np.minimum(p, 1 - p) < 0.05, tail_size, sampled.size)
    size = 1 / (1 / np.fmin(effective_sizes(below, "mean"), most) + 1 / reference_size)
    # The signed square root of the binomial deviance stays standard normal with only a few draws in a tail.
    deviance = 2 * size * (xlogy(shares, shares / p) + xlogy(1 - shares, (1 - shares) / (1 - p)))
    return shares, np.sqrt(p * (1 - p) / size), np.sign(shares - p) * np.sqrt(np.maximum(deviance, 0.0))


def _sampler_faults(draws: Draws) -> list[str]:
    faults = []
    for name, (r_hat, bulk, tail, _) in draws.diagnostics.items():
        if not draws.target.continuous and np.ptp(draws.of(draws.target.parameter(name))) == 0:
            continue  # the data can settle a discrete variable
        if not r_hat < LARGEST_R_HAT:
            faults.append(f"R-hat of {name} is {r_hat:.3f}, above {LARGEST_R_HAT}")
        if not min(bulk, tail) >= LEAST_ESS:
            faults.append(f"{name} has only {min(bulk, tail):.0f} effective draws, fewer than {LEAST_ESS}")
    if faults[_MOST_FAULTS:]:
        faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS} more such faults"]
    if draws.divergences > LARGEST_DIVERGENT_SHARE * np.prod(draws.shape):
        faults.append(f"{draws.divergences} transitions diverged")
    return faults
