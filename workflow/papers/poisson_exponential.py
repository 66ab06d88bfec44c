"""Moala & Moraes: six objective priors for the Poisson-exponential, in a study and on the bearings."""

from math import sqrt
from typing import Any

import numpy as np
from scipy.integrate import quad

from ...models.laws.poisson_exponential_numpy import PoissonExponentialLaw
from ..datasets import dataset
from ..fitting import fit as fitting
from ..studies.simulation import simulate
from .figures import GREY, UNDERLAY, legend_below, panels, sample_size_axis, style
from .report import Entry, Report, printed_values, rounded, rounding, scored, simulated, with_error, z_score

_MODEL = "poisson_exponential"
_PRIORS = ("reference", "jeffreys", "mdip", "jeffreys_rule", "gamma", "box_tiao")
_SHELF = (
    "Gamma(0.01, 0.01) on theta leaves real posterior mass on a long flat shelf near theta = 0, where the "
    "model is the exponential. The paper's chains missed it."
)
_REASONS = {
    "gamma": _SHELF,
    "jeffreys_rule": _SHELF,
    "box_tiao": (
        "The paper's uncut Box & Tiao posterior is improper, so its figures depend on how far a chain "
        "wandered. Ours is cut at theta = 0.01."
    ),
    "mdip": (
        "The paper's MDIP figures lean further towards large theta than the exact posterior of its printed "
        "prior does. The paper does not show why."
    ),
}
_FIGURES = {"estimate": "estimate", "mae": '"Bias"', "mse": "MSE"}


def run(report: Report, reps: int, seed: int) -> None:
    paper = printed_values(_MODEL)
    report.title(paper["source"])
    report.compare("The integrals in the proofs of propriety", _constants(paper["constants"]))
    _study(report, paper["study"], reps, seed)
    fits = {prior: fitting.fit(dataset("bearings"), _MODEL, prior, method="exact") for prior in _PRIORS}
    bearings = paper["bearings"]
    entries = [
        entry
        for name in ("theta", "lam")
        for prior, fit in fits.items()
        for entry in _against_chain(name, prior, fit.marginal(name), bearings[name][prior], bearings["draws"])
    ]
    report.compare(
        f"Table 6: the bearings. The errors are those of {bearings['draws']:,} independent draws", entries
    )
    report.save(_fit_figure(fits["reference"]), "figure_1")
    report.save(_posterior_figure(fits), "figure_2")


def _constants(printed: dict[str, str]) -> list[Entry]:
    # At lam = 1, the density at zero and the mean are the two series that the integrands are made of.
    def jeffreys(theta: float) -> float:
        law = PoissonExponentialLaw(theta)
        return law.pdf(0) * sqrt(np.linalg.det(law.fisher_information()))

    def mdip(theta: float) -> float:
        law = PoissonExponentialLaw(theta)
        return law.pdf(0) * np.exp(law.pdf(0) - law.mean())

    return [rounded(f.__name__, printed[f.__name__], quad(f, 0, np.inf)[0]) for f in (jeffreys, mdip)]


def _study(report: Report, printed: dict[str, Any], reps: int, seed: int) -> None:
    sizes = [int(n) for n in printed["theta"]]
    table = simulate(_MODEL, printed["truth"], sizes, _PRIORS, reps=reps, seed=seed)
    rows = table.set_index(["parameter", "n", "prior"]).sort_index()

    def entries(name: str, figures: dict[str, str]) -> list[Entry]:
        return [
            simulated(
                f"n={n}, {prior}: {words}",
                printed[name][str(n)][figure][printed["priors"].index(prior)],
                rows.loc[name, n, prior],
                figure,
                printed["samples"],
                _REASONS.get(prior, ""),
            )
            for n in sizes
            for prior in _PRIORS
            for figure, words in figures.items()
        ]

    for number, (name, truth) in enumerate(printed["truth"].items(), 2):
        heading = (
            f"Table {number}: the posterior mean of {name} = {truth}, on {reps:,} samples. "
            'The row headed "Bias" holds the mean absolute error, and is compared with ours'
        )
        report.compare(heading, entries(name, _FIGURES))
    smallest = []
    for prior in _PRIORS:
        row = rows.loc["theta", sizes[0], prior]
        centres = [with_error(row[key], row[f"{key}_se"]) for key in ("estimate", "median")]
        smallest.append([prior, *centres, f"{row['no_estimate']:.0f}", f"{row['improper']:.0f}"])
    report.table(
        f"At n={sizes[0]} the posterior mean of theta is heavy-tailed, and can be infinite, "
        "so its average and MSE settle on nothing. Its median over the samples does",
        ["prior", "average", "median", "infinite", "improper"],
        smallest,
    )
    for note in table.attrs["notes"]:
        report.say(f"  {note}", "  ")
    for number, name in enumerate(printed["truth"], 4):
        report.compare(
            f"Table {number}: the 95% intervals for {name}", entries(name, {"coverage": "coverage"})
        )
    report.save(_coverage_figure(rows, sizes, reps), "coverage")


def _against_chain(name: str, prior: str, marginal: Any, printed: list[str], draws: int) -> list[Entry]:
    """Compare printed MCMC summaries with the exact posterior, given the errors of independent draws."""
    mean, sd, reason = marginal.mean(), marginal.sd(), _REASONS.get(prior, "")
    squares = (marginal.quantile((np.arange(400) + 0.5) / 400) - mean) ** 2
    entries = []
    for words, theirs, ours, spread in (
        ("mean", printed[0], mean, sd),
        ("sd", printed[1], sd, squares.std() / 2 / sd),
    ):
        z = z_score(float(theirs) - ours, rounding(theirs), spread / sqrt(draws))
        entries.append(scored(f"{name}, {prior}: {words}", theirs, ours, z, reason))
    for words, theirs, p in (("lower", printed[2], 0.025), ("upper", printed[3], 0.975)):
        # In probability, a quantile's error is binomial even where the density is far from flat.
        low, high = marginal.cdf(float(theirs) + rounding(theirs) * np.array([-1, 1]))
        z = z_score((low + high) / 2 - p, (high - low) / 2, sqrt(p * (1 - p) / draws))
        entries.append(scored(f"{name}, {prior}: {words}", theirs, marginal.quantile(p), z, reason))
    return entries


def _line(prior: str, *, markers: bool = False) -> dict[str, Any]:
    """The style of a prior's curve. That of jeffreys_rule is an underlay, since gamma's nearly covers it."""
    others = [name for name in _PRIORS if name != "jeffreys_rule"]
    return {"label": prior} | (style(others.index(prior), markers=markers) if prior in others else UNDERLAY)


def _coverage_figure(rows: Any, sizes: list[int], reps: int) -> Any:
    figure, axes = panels(
        f"Moala & Moraes, Tables 4 and 5, from exact posteriors on {reps:,} samples", 2, sharey=True
    )
    for ax, name in zip(axes, ("theta", "lam"), strict=True):
        for prior in _PRIORS:
            ax.plot(sizes, rows.loc[name, :, prior]["coverage"], **_line(prior, markers=True))
        margin = 2 * sqrt(0.95 * 0.05 / reps)
        ax.axhspan(
            0.95 - margin, 0.95 + margin, color="#dddddd", zorder=0, label="0.95 ± 2 Monte Carlo errors"
        )
        ax.set_title(name, fontsize=11)
        sample_size_axis(ax, sizes)
    axes[0].set_ylabel("coverage of the 95% interval")
    legend_below(figure, axes[0])
    return figure


def _fit_figure(fit: Any) -> Any:
    times, t = np.sort(fit.data.time), np.linspace(0, 200, 401)
    law = PoissonExponentialLaw(**fit.estimate())
    figure, (left, right) = panels(
        "Moala & Moraes, Figure 1: the bearings, and the fit at the reference posterior's mean", 2
    )
    left.hist(
        times, np.arange(0, 201, 20), density=True, color="#cccccc", edgecolor="white", label="23 bearings"
    )
    left.plot(t, law.pdf(t), label="Poisson-exponential", **style(0))
    left.set_ylabel("density (per million revolutions)")
    steps = np.arange(times.size + 1) / times.size
    right.stairs(steps, [0, *times, t[-1]], baseline=None, color=GREY, linewidth=1.3, label="23 bearings")
    right.plot(t, law.cdf(t), label="Poisson-exponential", **style(0))
    right.set_ylabel("fraction failed")
    for ax, corner in ((left, "upper right"), (right, "lower right")):
        ax.set(xlabel="life (million revolutions)", xlim=(0, t[-1]), ylim=0)
        ax.legend(frameon=False, loc=corner)
    return figure


def _posterior_figure(fits: dict[str, Any]) -> Any:
    figure, axes = panels("Moala & Moraes, Figure 2: marginal posteriors for the bearings", 2)
    ranges = {"theta": np.linspace(0.1, 22, 440), "lam": np.linspace(0.005, 0.065, 300)}
    for ax, (name, x) in zip(axes, ranges.items(), strict=True):
        for prior, fit in fits.items():
            ax.plot(x, fit.marginal(name).pdf(x), **_line(prior))
        ax.set(ylabel="posterior density", xlim=(0, x[-1]), ylim=0)
    axes[0].set_xlabel("theta")
    axes[1].set_xlabel("lam (per million revolutions)")
    shelf = fits["gamma"].marginal("theta").cdf(ranges["theta"][0])
    words = f"Not shown: gamma puts\n{shelf:.1%} below theta = {ranges['theta'][0]:g}"
    axes[0].text(0.98, 0.95, words, transform=axes[0].transAxes, ha="right", va="top", color=GREY)
    exponential = 1 / fits["gamma"].data.time.mean()
    peak = exponential, fits["gamma"].marginal("lam").pdf(exponential)
    axes[1].annotate("the shelf", peak, (0, 8), textcoords="offset points", ha="center", color=GREY)
    legend_below(figure, axes[0])
    return figure
