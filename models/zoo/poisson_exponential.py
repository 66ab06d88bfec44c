"""The Poisson-exponential (Moala & Moraes): the last of a Poisson number of exponential lives."""

from dataclasses import dataclass, field
from math import inf, log
from typing import Any

import numpy as np

from ..assembly.entry import ZooEntry
from ..core.model import PosteriorView, ProblemView, Samples
from ..core.verdict import NO_FAILURES, Improper, Verdict, exceeds, rate_tail_indices, require
from ..data.sample import Sample
from ..laws.poisson_exponential import PoissonExponentialFormulas
from ..numerics.backend import NUMPY, Array, Backend, Floats, Values
from ..numerics.hypergeometric import log_priors
from ..priors.factors import Factor, Kernel, gamma_kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity, prior

_SHELF = 0.1  # below this theta the distribution is within 1.3% of an exponential


@dataclass(frozen=True)
class ThetaPrior(Factor):
    """A kernel times at most one objective prior, chosen by weights so that one sampler serves all."""

    kernel: Kernel = field(default_factory=lambda: Kernel(slope=1.0))
    jeffreys: float = 0.0
    reference: float = 0.0
    mdip: float = 0.0

    @property
    def _objective(self) -> bool:
        return not isinstance(self.mdip, float) or bool(self.jeffreys or self.reference or self.mdip)

    def log_density(self, w: Array, xp: Backend) -> Array:
        total = self.kernel.log_density(w, xp)
        if not self._objective:
            return total
        jeffreys, reference, mdip = log_priors(w, xp)
        return total + self.jeffreys * jeffreys + self.reference * reference + self.mdip * mdip

    @property
    def support(self) -> tuple[float, float]:
        return self.kernel.support

    def power(self, side: int) -> float:
        return self.kernel.power(side) + (self.jeffreys + self.reference if side > 0 else 0.0)

    def decay(self, exponent: float) -> float:
        return self.kernel.decay(exponent)

    def index(self, side: int) -> float:
        return inf if self.power(side) > 0 else self.reference - 1

    def landmarks(self) -> tuple[float, ...]:
        return self.kernel.landmarks()

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.kernel.draw(rng, size)

    def distribution(self, positive: bool) -> Any:
        return None if self._objective else self.kernel.distribution(positive)


def _pair(theta: ThetaPrior, a_lam: float = 0.0, b_lam: float = 0.0) -> PriorDensity:
    return PriorDensity({"theta": theta, "lam": gamma_kernel(a_lam, b_lam)})


def _gamma(a: float, b: float, a_lam: float = 0.0, b_lam: float = 0.0) -> PriorDensity:
    return _pair(ThetaPrior(gamma_kernel(a, b)), a_lam, b_lam)


def _box_tiao(theta_min: float) -> PriorDensity:
    return _pair(ThetaPrior(Kernel(low=log(theta_min)) if theta_min else Kernel()))


def _ridge_power(sample: Sample, lam: Factor) -> float:
    """The R in theta^-R, as which the posterior falls along its ridge, leaving out theta's own prior."""
    first = sample.first_failure
    if first == inf:
        return 0.0
    return (sample.exposure_after(first) + lam.decay(1)) / first if first else inf


_A, _B = (Hyperparameter(name, 0.01, (0.001, 10)) for name in "ab")


class PoissonExponential(ZooEntry):
    name = "poisson_exponential"
    title = "Poisson-exponential: a failure rate that rises to a plateau"
    paper, rank = "Moala & Moraes", 5
    law = PoissonExponentialFormulas()
    priors = (
        NamedPrior(
            "reference", "Berger and Bernardo's reference prior", lambda: _pair(ThetaPrior(reference=1.0))
        ),
        NamedPrior("jeffreys", "Jeffreys' prior", lambda: _pair(ThetaPrior(jeffreys=1.0))),
        NamedPrior(
            "mdip", "Zellner's maximal data information prior", lambda: _pair(ThetaPrior(mdip=1.0), 2)
        ),
        NamedPrior("jeffreys_rule", "Gamma(a, b) on theta, and 1/lam", _gamma, (_A, _B)),
        NamedPrior(
            "box_tiao",
            "1/(theta lam), cut at theta_min",
            _box_tiao,
            (Hyperparameter("theta_min", 0.01, (1e-12, 1)),),
        ),
        NamedPrior(
            "gamma",
            "Gamma(a, b) on theta and Gamma(a_lam, b_lam) on lam",
            _gamma,
            (
                _A,
                _B,
                Hyperparameter("a_lam", lambda given: given["a"], (0.001, 10)),
                Hyperparameter("b_lam", lambda given: given["b"], (1e-5, 10), time_power=1),
            ),
        ),
    )

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        (sample,), theta, lam = samples, prior.factors["theta"], prior.factors["lam"]
        require(
            theta.power(-1),
            "as theta falls to 0 the model becomes the exponential, which no data rule out, and this prior "
            "has infinite mass there",
        )
        slow, fast = rate_tail_indices(sample, lam)
        spread, first = _ridge_power(sample, lam), sample.first_failure
        large, rate_on_ridge = spread + theta.power(1), inf
        if not exceeds(large, 0):
            if first == inf:
                raise Improper(NO_FAILURES)
            reason = (
                "the lives are too tightly bunched for this prior to rule out an endlessly large theta: the "
                f"time lived beyond the first failure is {spread:.3g} times that failure's age, and must be "
                f"more than {-theta.power(1) + 0.0:g} times"
            )
            if exceeds(0, large):
                raise Improper(reason)
            # On the borderline, powers of lam decide, since log theta grows like lam along the ridge.
            room = sample.oldest < first
            rate_on_ridge = lam.power(1) + theta.index(1) + 1 - sample.exact - room
            require(rate_on_ridge, reason)
            large = 0.0
        high = {"theta": large, "lam": min(fast, rate_on_ridge)}
        return Verdict(
            high,
            {"theta": theta.power(-1), "lam": slow},
            lambda i, p: slow,
            lambda i, t: high["lam"] if t >= sample.oldest else fast,
            lambda i, k: slow / k,
        )

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread = (sample.failed + 1) ** -0.5
        if name == "theta":
            return 1.5, 2 * spread
        log_theta = known.get("theta", 1.5)
        # lam times the mean life is 1 for small theta; for large, the mode sits at the first failure.
        bulk = np.log1p(0.75 * NUMPY.softplus(log_theta)) - log(sample.rough_mean_life)
        if not 0 < sample.first_failure < inf:
            return bulk, spread
        ridge = np.log(np.maximum(log_theta - log(sample.data.n_units) - 1, 1e-3) / sample.first_failure)
        return np.maximum(bulk, ridge), spread / (1 + 0.3 * NUMPY.softplus(log_theta))

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        if problem.prior.name == "box_tiao":
            return [self._cut_note(problem.prior.values["theta_min"], posterior)]
        if problem.factors["theta"].power(-1) >= 0.5:
            return []
        mass = posterior.probability_below("theta", _SHELF)
        if mass < 0.0005:
            return []
        return [
            f"{mass:.1%} of the posterior lies on a flat shelf at theta < {_SHELF}, where the model is "
            "simply the exponential. That share is set by how vague the prior on theta is, more than by "
            "the data, and it drags down theta's lower bound. The reference prior has no shelf."
        ]

    def _cut_note(self, cut: float, posterior: PosteriorView) -> str:
        deep = max(cut * 1e-98, 1e-307)
        here = posterior.describe("theta")
        there = posterior.under(prior("box_tiao", theta_min=deep)).describe("theta")
        centre = "mean" if here["mean"] < inf else "median"
        return (
            "Uncut, the box_tiao posterior is improper, so the answer depends on the cut "
            f"theta_min={cut:g}. With the cut at {deep:.3g}, theta's {centre} moves from {here[centre]:.4g} "
            f"to {there[centre]:.4g} and its lower 95% bound from {here['lower']:.3g} to "
            f"{there['lower']:.3g}."
        )
