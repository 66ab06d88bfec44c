"""The normal, for strengths, and for lives whose spread is small beside their mean."""

from dataclasses import dataclass
from functools import partial
from math import inf, log

import numpy as np
from scipy.special import ndtr, ndtri

from ..assembly.entry import ZooEntry
from ..core.density import Axis
from ..core.model import PosteriorView, ProblemView, Samples
from ..core.reparameterisation import Reparameterisation
from ..core.verdict import Verdict
from ..data.life_data import left_censored, right_censored, with_columns
from ..data.sample import Sample
from ..laws.lognormal import LogNormalLaw
from ..laws.normal import NormalLaw
from ..numerics.backend import NUMPY, Floats, Values
from ..parts.predictors import Condition
from ..priors.factors import Fixed, Kernel
from ..priors.named import NamedPrior, PriorDensity
from ..verdicts.location_scale import Tails


def _power(c: float) -> PriorDensity:
    return PriorDensity({"sigma": Kernel(slope=1.0 - c), "mu": Kernel()})


@dataclass(frozen=True)
class _Tails(Tails):
    """The lognormal's tails in mu and sigma, with ages in place of their logs, counted from `origin`."""

    origin: float = 0.0

    def position(self, time: float) -> float:
        return self.origin + time if time > 0 else -inf


class Normal(ZooEntry):
    name = "normal"
    title = "Normal: for strengths, and lives with a narrow spread"
    rank = 11
    law = NormalLaw()
    priors = (
        NamedPrior("reference", "1/sigma", partial(_power, 1)),
        NamedPrior("jeffreys", "1/sigma²", partial(_power, 2)),
        NamedPrior("flat", "flat in both", partial(_power, 0)),
    )

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        (sample,), mu, sigma = samples, prior.factors["mu"], prior.factors["sigma"]
        # A value of exactly zero has no counterpart among a lognormal's lives.
        if ((sample.data.lower == 0) & ~left_censored(sample.data)).any() or not (
            mu.proper or mu == Kernel()
        ):
            return None
        # The conditions are stated for positive ages, and simulated values can be negative.
        if origin := 2 * float((data := sample.data).lower.min(initial=0.0)):
            entry = np.where(data.entry == 0, 0.0, data.entry - origin)
            sample = Sample(
                with_columns(data, lower=data.lower - origin, upper=data.upper - origin, entry=entry)
            )
        tails = _Tails(LogNormalLaw(), sample, sigma, mu, origin=origin)
        tails.require_proper()
        tails.require_resolvable()
        both = min(tails.mu(), tails.wide)

        def hazard(_: Condition, t: float) -> float:
            return tails.hazard(max(t - origin, 1e-300))

        return Verdict(
            {"mu": tails.mu(), "sigma": tails.wide},
            {"mu": 0.0, "sigma": tails.narrow},
            lambda at, p: tails.mu() if p == 0.5 else both,
            hazard,
            lambda at, k: tails.mu() if k == 1 else both / k,
            signs={"mu": tails.mu_sign()},
        )

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        sigma, mu = prior.factors["sigma"], prior.factors["mu"]
        axes = () if isinstance(sigma, Fixed) else (Axis.over("sigma", sigma),)
        if not isinstance(mu, Fixed):
            return (*axes, Axis.over("mu", mu, samples[0].typical_time, linear=True)), None
        return axes, None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        data, unit, spread = sample.data, sample.typical_time, (sample.failed + 1) ** -0.5
        ends = np.where(right_censored(data), data.lower, data.upper) / unit
        mean = np.average(ends, weights=data.count) if ends.any() else 1.0
        log_sd = log(unit * (np.average((ends - mean) ** 2, weights=data.count) ** 0.5 or 0.3))
        if name == "sigma":
            return log_sd, spread
        sigma = NUMPY.capped_exp(known.get("sigma", log_sd))
        # The mean lies beyond the ages that were seen if few units have failed.
        beyond = max(-ndtri((sample.failed + 0.5) / (data.n_units + 1)), 0.0)
        return unit * mean + beyond * sigma, spread * sigma

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        if any(isinstance(factor, Fixed) for factor in problem.factors.values()):
            return []
        mu, sigma = (posterior.describe(name)["median"] for name in ("mu", "sigma"))
        if (negative := ndtr(-mu / sigma)) < 0.01:
            return []
        return [
            f"At the median mu and sigma, {negative:.0%} of this normal lies below zero. If the values "
            "cannot be negative, compare it with the lognormal or the weibull."
        ]
