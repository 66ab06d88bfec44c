"""Two exponential samples whose rates are believed to be in order (Nagatsuka & Kamakura)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log
from typing import Any

import numpy as np

from ..core.closed_forms import ClosedForm, GammaPosterior
from ..core.density import Axis, Density
from ..core.model import Conditional, PosteriorView, ProblemView, Samples
from ..core.reparameterisation import Ratio, Reparameterisation
from ..core.verdict import Verdict, rate_tail_indices
from ..data.life_data import LifeData, subset
from ..data.sample import Sample
from ..numerics.backend import Array, Backend, Floats, Values
from ..parts.parameter import Parameter
from ..parts.predictors import Predictor, Predictors
from ..priors.factors import FAR, Coupling, Kernel, gamma_kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from ..support.errors import DataError
from .bases.rates import RateEntry

_NAMES = ("rate_1", "rate_2")


@dataclass(frozen=True)
class _Order(Coupling):
    """An exponential penalty on rate_1 - rate_2, with one slope above zero and another below."""

    above: float
    below: float
    least_ratio: float = -FAR  # of the logs; zero forbids the wrong order

    def log_density(self, values: Values, xp: Backend) -> Array:
        difference = xp.capped_exp(values["rate_1"]) - xp.capped_exp(values["rate_2"])
        return -xp.where(difference > 0, self.above, -self.below) * difference


class _OrderedPrior(PriorDensity):
    @property
    def proper(self) -> bool:
        return True  # rate_1's own factor is flat, and the penalty bounds it

    def draw(self, rng: np.random.Generator, size: int) -> Values:
        order, factor = _order_of(self), self.factors["rate_2"]
        if not order.above:
            return super().draw(rng, size)
        wrong = order.above / (order.above + order.below) if order.below else 0.0
        kept = np.empty((0, 2))
        while len(kept) < size:
            rate_2 = np.exp(factor.draw(rng, size))
            slopes = np.where(rng.random(size) < wrong, -order.below, order.above)
            rate_1 = rate_2 + rng.standard_exponential(size) / slopes
            # The pair is rejected together, since the prior is not renormalised for rate_1 > 0.
            kept = np.vstack([kept, np.column_stack([rate_1, rate_2])[rate_1 > 0]])
        return dict(zip(_NAMES, np.log(kept[:size]).T, strict=True))


def _ordered(beta: float, order: _Order, rate_1: float = 0.0) -> PriorDensity:
    return _OrderedPrior({"rate_1": gamma_kernel(1, rate_1), "rate_2": gamma_kernel(1, beta)}, order)


def _soft(beta: float, gamma: float, theta: float) -> PriorDensity:
    if gamma * theta >= 1:
        raise ValueError(
            f"gamma * theta is the prior probability of the wrong order, so it must be below 1, not "
            f"{gamma * theta:g}. Lower theta below {1 / gamma:g}."
        )
    return _ordered(beta, _Order(gamma / (1 - gamma * theta), 1 / theta))


def _order_of(prior: PriorDensity) -> _Order:
    return prior.coupling if isinstance(prior.coupling, _Order) else _Order(0.0, 0.0)


def _log_ratio(values: Values) -> Floats:
    return values["ratio"] if "ratio" in values else values["rate_1"] - values["rate_2"]


_BETA, _GAMMA = (
    Hyperparameter(name, 0.1, (0.001, 10), time_power=1, positive=True) for name in ("beta", "gamma")
)
_THETA = Hyperparameter(
    "theta", lambda given: 0.05 / given["gamma"], (0.001, 9), time_power=-1, positive=True
)


class OrderedRates(RateEntry):
    name = "ordered_rates"
    title = "Ordered rates: two exponential groups, the first believed to fail faster"
    paper, rank = "Nagatsuka & Kamakura", 4
    parameters = (
        Parameter("rate_1", "the rate of the group believed to fail faster", -1, example=1.5),
        Parameter("rate_2", "the other group's rate", -1),
    )
    predictors = tuple(Predictors(RateEntry.law, {"log_rate": Predictor(name)}) for name in _NAMES)
    priors = (
        NamedPrior("soft", "rate_1 > rate_2, but the data can overrule that", _soft, (_BETA, _GAMMA, _THETA)),
        NamedPrior(
            "hard",
            "rate_1 > rate_2 for certain",
            lambda beta, gamma: _ordered(beta, _Order(gamma, 0.0, 0.0)),
            (_BETA, _GAMMA),
        ),
        NamedPrior(
            "independent",
            "Exponential(beta) on each rate, and no order",
            lambda beta: _ordered(beta, _Order(0.0, 0.0), beta),
            (_BETA,),
        ),
    )
    groups = 2
    derived = (Parameter("ratio", "rate_1 / rate_2", formula=_log_ratio),)

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        labels = [] if data.group is None else np.unique(data.group).tolist()
        if len(labels) != 2:
            found = f"{len(labels)}: {', '.join(map(str, labels[:6]))}" if labels else "none"
            raise DataError(
                f"ordered_rates compares two groups, and the data have {found}. Give group= two labels."
            )
        if order is not None:
            by_text = {str(label): label for label in labels}
            named = []
            if not isinstance(order, str):
                named = [g if g in labels else by_text.get(str(g)) for g in order]
            if named not in (labels, labels[::-1]):
                raise ValueError(
                    f"order= must list the groups {labels}, the faster-failing first, not {order!r}."
                )
            labels = labels if named == labels else labels[::-1]
        rows = [np.flatnonzero(data.group == label) for label in labels]
        return tuple(Sample(subset(data, r), label, r) for label, r in zip(labels, rows, strict=True))

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        hard = _order_of(prior).least_ratio == 0
        if prior.coupling:
            first, second = (sample.failed + 1.0 for sample in samples)
            indices = [(first + second if hard else first, inf), (second, inf)]
        else:
            indices = [
                rate_tail_indices(sample, prior.factors[name])
                for sample, name in zip(samples, _NAMES, strict=True)
            ]
        (slow_1, fast_1), (slow_2, fast_2) = indices
        high = {"rate_1": fast_1, "rate_2": fast_2, "ratio": min(fast_1, slow_2)}
        low = {"rate_1": slow_1, "rate_2": slow_2, "ratio": inf if hard else min(slow_1, fast_2)}
        return Verdict.of_rates(high, low, indices)

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        if prior.coupling:
            # Along the ratio, the kink and the hard bound are both the single point zero.
            ratio = Axis("ratio", low=_order_of(prior).least_ratio, corners=np.zeros(1))
            return (ratio, Axis("rate_2")), Ratio(*_NAMES)
        return super().axes(samples, prior)

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        logs = [-log(sample.rough_mean_life) for sample in samples]
        spread = (min(sample.failed for sample in samples) + 1) ** -0.5
        if name == "ratio":
            return logs[0] - logs[1], spread
        if "ratio" in known:
            return np.minimum(logs[1], logs[0] - known["ratio"]), spread
        return logs[_NAMES.index(name)], spread

    def closed_forms(self, problem: ProblemView) -> dict[str, ClosedForm]:
        return {} if _order_of(problem.density.prior).above else super().closed_forms(problem)

    def conditional(self, problem: ProblemView, density: Density) -> Conditional | None:
        first, second = (problem.factors[name] for name in _NAMES)
        plain = all(sample.plain for sample in problem.samples)
        if not (plain and problem.density.reparameterisation):
            return None
        if not (isinstance(first, Kernel) and isinstance(second, Kernel)):
            return None
        order, (one, two) = _order_of(problem.density.prior), problem.samples

        def given(log_ratio: Floats) -> GammaPosterior:
            # Every term is positive, so neither overflow nor the paper's removable poles can arise.
            excess = np.expm1(log_ratio)
            penalty = np.where(excess > 0, order.above, -order.below) * excess
            total = (one.exposure + first.rate) * np.exp(log_ratio) + two.exposure + second.rate + penalty
            return GammaPosterior(one.failed + two.failed + 2.0, np.log(total))

        return given

    def mle(self, samples: Samples) -> dict[str, float] | None:
        if not (rates := super().mle(samples)):
            return None
        first, second = rates.values()
        if first < second:  # the isotonic estimate pools rates that are in the wrong order
            exposure = sum(sample.exposure for sample in samples)
            first = second = sum(sample.failed for sample in samples) / exposure if exposure else inf
        return rates | {"isotonic_rate_1": first, "isotonic_rate_2": second}

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        one, two = problem.samples
        ratio, right = posterior.describe("ratio"), 1 - posterior.probability_below("ratio", 1.0)
        notes = [
            f"rate_1 is group {one.group!r} and rate_2 is group {two.group!r}. P(rate_1 > rate_2) = "
            f"{right:.6g}, and their ratio is {ratio['median']:.4g} (95% interval {ratio['lower']:.4g} to "
            f"{ratio['upper']:.4g})."
        ]
        if _order_of(problem.density.prior).above and one.failed * two.exposure < two.failed * one.exposure:
            notes.append(
                f"The data go against the claimed order, in conflict with the prior: group {two.group!r} "
                f"failed faster. If the claim was meant the other way, give order={[two.group, one.group]}."
            )
        return notes
