"""Nagatsuka & Kamakura print no numbers, so their equations are evaluated and their claim is simulated."""

from fractions import Fraction
from math import factorial
from typing import Any

import numpy as np

from ...models.data.life_data import LifeData
from ...models.priors import named
from ..datasets import dataset
from ..fitting import fit as fitting
from ..studies.simulation import simulate
from .figures import GREY, legend_below, panels, sample_size_axis, style
from .report import Report, formula, with_error

_MODEL = "ordered_rates"
_SOURCE = "Nagatsuka & Kamakura, Bayesian Inference under Order Restrictions for Lifetime Distributions"
_PRIOR = {"beta": Fraction(10), "gamma": Fraction(10), "theta": Fraction(1, 200)}
_STUDY_PRIORS = {"soft": "soft(beta=1, gamma=1, theta=0.05)", "hard": "hard(beta=1, gamma=1)"}
_TRUTHS = {"right": {"rate_1": 1.5, "rate_2": 1.0}, "wrong": {"rate_1": 1.0, "rate_2": 1.5}}
_SIZES = [10, 40, 160, 640, 2560]


def run(report: Report, reps: int, seed: int) -> None:
    report.title(_SOURCE)
    _equations(report)
    # The claim is about the limits of average estimates, so fewer samples suffice.
    _study(report, max(reps // 5, 2), seed)


def _bracket(own: int, other: int, own_sum: Any, lead: Any, pooled: Any, plus: Any, minus: Any) -> Any:
    """The numerator or denominator of equation 4 or 5, in floats or exact fractions as the arguments are.

    `own` and `other` are the two groups' failures, with 1 added to `own` in a numerator.
    """
    first = factorial(own) / own_sum ** (own + 1) * factorial(other) / lead ** (other + 1)
    return first + sum(
        factorial(other)
        // factorial(k)
        * factorial(own + k)
        / pooled ** (own + k + 1)
        * (1 / plus ** (other - k + 1) - 1 / minus ** (other - k + 1))
        for k in range(other + 1)
    )


def equation_4(n1: int, x: Any, n2: int, y: Any, beta: Any, gamma: Any, theta: Any) -> Any:
    """The posterior mean of rate_1, from each group's failures and total time."""
    slope = gamma / (1 - gamma * theta)
    sums = x + slope, y - slope + beta, x + y + beta, y + 1 / theta + beta, y - slope + beta
    return _bracket(n1 + 1, n2, *sums) / _bracket(n1, n2, *sums)


def equation_5(
    n1: int, x: Any, n2: int, y: Any, beta: Any, gamma: Any, theta: Any, *, corrected: bool
) -> Any:
    """The posterior mean of rate_2, with its two leading factors as printed or as they should be."""
    sums = x - 1 / theta, x + y + beta, x + gamma / (1 - gamma * theta), x - 1 / theta
    above, below = (y + 1 / theta + beta,) * 2 if corrected else (y + 1 / theta, y - 1 / theta + beta)
    return _bracket(n2 + 1, n1, above, *sums) / _bracket(n2, n1, below, *sums)


def _equations(report: Report) -> None:
    leukemia = dataset("leukemia")
    cases: dict[str, tuple[Any, list[Any]]] = {
        "leukemia, right order": (leukemia, ["placebo", "treated"]),
        "leukemia, wrong order": (leukemia, ["treated", "placebo"]),
        "near a pole": (LifeData([182 / 21, 1 / 9], count=[21, 9], group=[1, 2]), [1, 2]),
    }
    floats: dict[str, Any] = {name: float(value) for name, value in _PRIOR.items()}
    prior, entries, orders = named.prior("soft", **floats), [], []
    slip = "Both leading factors for rate_2 should read sum(y) + 1/theta + beta."
    cancels = "Near a removable pole the terms cancel beyond double precision."
    for label, (data, order) in cases.items():
        fit = fitting.fit(data, _MODEL, prior, order=order, method="exact")
        (n1, x), (n2, y) = (
            (int(data.count[rows] @ data.event[rows]), float(data.count[rows] @ data.time[rows]))
            for rows in (data.group == group for group in order)
        )
        exact: tuple[Any, ...] = n1, Fraction(x), n2, Fraction(y), *_PRIOR.values()
        one, two = fit.estimate()
        entries += [
            formula(f"{label}: equation 4", float(equation_4(*exact)), one),
            formula(f"{label}: equation 4 in doubles", equation_4(n1, x, n2, y, **floats), one, cancels),
            formula(f"{label}: equation 5", float(equation_5(*exact, corrected=False)), two, slip),
            formula(f"{label}: equation 5, corrected", float(equation_5(*exact, corrected=True)), two),
        ]
        orders.append([label, f"{n1}, {x:g}, {n2}, {y:g}", f"{1 - fit.marginal('ratio').cdf(1):.6g}"])
    report.table(f"Three cases, under {prior}", ["", "n1, sum(x), n2, sum(y)", "P(rate_1 > rate_2)"], orders)
    report.compare(
        "The posterior means by equations 4 and 5, in exact fractions unless stated", entries, "formula"
    )


def _isotonic(truth: dict[str, float], n: int, reps: int, seed: int) -> np.ndarray:
    """The average order-restricted MLE of each rate, and its Monte Carlo error."""
    rng, estimates = np.random.default_rng([seed, n]), []
    for _ in range(reps):
        # A group's mean life is sufficient, so one row with a count stands for its n lives.
        data = LifeData(rng.gamma(n, 1 / (n * np.array([*truth.values()]))), count=[n, n], group=[1, 2])
        mle = fitting.fit(data, _MODEL, "independent", method="exact").mle()
        estimates.append([mle[f"isotonic_{name}"] for name in truth])
    return np.column_stack([np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1) / np.sqrt(reps)])


def _averages(truth: dict[str, float], reps: int, seed: int) -> dict[str, np.ndarray]:
    """Each estimator's averages, with the axes: sample size, rate, and (average, standard error)."""
    table = simulate(_MODEL, truth, _SIZES, list(_STUDY_PRIORS.values()), reps=reps, seed=seed)
    found = {
        label: table.loc[table["prior"] == prior, ["estimate", "estimate_se"]].to_numpy().reshape(-1, 2, 2)
        for label, prior in _STUDY_PRIORS.items()
    }
    return found | {"isotonic MLE": np.array([_isotonic(truth, n, reps, seed) for n in _SIZES])}


def _study(report: Report, reps: int, seed: int) -> None:
    figure, axes = panels(
        "Nagatsuka & Kamakura: estimates under the claim that rate_1 > rate_2", 2, sharey=True
    )
    for ax, (order, truth) in zip(axes, _TRUTHS.items(), strict=True):
        averages = _averages(truth, reps, seed)
        values = " and ".join(f"{name} = {rate:g}" for name, rate in truth.items())
        report.table(
            f"The {order} order, {values}: average estimates on {reps:,} samples, under "
            f"{' and '.join(_STUDY_PRIORS.values())}",
            ["n per group", "estimator", *truth],
            [
                [str(n), label, *(with_error(*pair) for pair in found[i])]
                for i, n in enumerate(_SIZES)
                for label, found in averages.items()
            ],
        )
        for index, (label, found) in enumerate(averages.items()):
            bias = np.abs(found[-1, :, 0] / [*truth.values()] - 1).max()
            report.say(f"  At n={_SIZES[-1]}, {label} is off by up to {bias:.1%}.")
            ax.plot(_SIZES, found[:, 0, 0] - found[:, 1, 0], label=label, **style(index, markers=True))
        ax.axhline(truth["rate_1"] - truth["rate_2"], color=GREY, linewidth=1, zorder=1, label="truth")
        ax.set_title(f"{order} order: {values}", fontsize=11)
        sample_size_axis(ax, _SIZES, "units per group")
    axes[0].set_ylabel("average estimate of rate_1 − rate_2")
    legend_below(figure, axes[0])
    report.save(figure, "study")
