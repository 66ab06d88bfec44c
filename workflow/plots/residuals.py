"""Residuals on probability paper and against fitted life, each with a band that allows for the censoring."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...inference.checking.residual_bands import ResidualBands
from ...inference.questions.conditions import residuals
from ...inference.questions.nonparametric import estimate
from ...models.laws.exponential import ExponentialLaw
from ...models.laws.location_scale import LogLocationScale
from ...models.numerics.backend import NUMPY
from ...models.parts.law import Law
from .curves import draw_positions, paper_of, rule_paper, use_paper
from .scene import Scene
from .style import INK, MUTED, pen, percent, set_range, style_axes
from .units import draw_units

_LEAST_COPIES = 20  # for a band


def draw_residuals(axes: Sequence[Axes], scene: Scene) -> None:
    """If the model holds, the points stay in the band on the left, and the medians in theirs on the right."""
    for layer in scene.layers:
        layer.state.problem.model.require("life", "A residuals plot")
        if layer.state.problem.samples[1:]:
            raise ValueError("A model of several samples has no residuals plot. Use kind='predictive'.")
    standardised = all(isinstance(layer.state.problem.model.law, LogLocationScale) for layer in scene.layers)
    residual = "standardised residual" if standardised else "log Cox-Snell residual"
    found = [
        ResidualBands.of(
            state.problem,
            residuals(state.problem, state.posterior, standardised=standardised),
            state.rng(7, 0),
        )
        for state in (layer.state for layer in scene.layers)
    ]
    ages = np.concatenate(
        [
            np.exp([-1.0, 1.0]),
            *(x for one in found for x in (one.residuals.data.lower, one.residuals.data.upper)),
        ]
    )
    heights = np.log(ages[(ages > 0) & np.isfinite(ages)])
    ends = np.array([heights.min(), heights.max()]) + np.ptp(heights) * np.array([-0.06, 0.06])
    _draw_paper(axes[0], scene, found, standardised, ends)
    axes[0].set_xlabel(residual)
    for against in axes[1:]:
        _draw_against_life(against, scene, found, standardised, residual)
        set_range(against.yaxis, *ends)


def _standard(bands: ResidualBands, standardised: bool) -> tuple[Law, dict[str, float]]:
    """The law of exp of the residuals, with its arguments."""
    law = bands.problem.model.law if standardised else ExponentialLaw()
    return law, {parameter.key: 0.0 for parameter in law.parameters}


def _draw_paper(
    ax: Axes, scene: Scene, found: list[ResidualBands], standardised: bool, ends: np.ndarray
) -> None:
    name, quantile = paper_of(scene, None if standardised else "weibull")
    use_paper(ax, quantile)
    z, shown, across = np.linspace(ends[0], ends[1], 200), [], [np.array([-1.0, 1.0])]
    for layer, bands in zip(scene.layers, found, strict=True):
        law, standard = _standard(bands, standardised)
        log_survival, look = partial(law.log_sf, args=standard, xp=NUMPY), pen(layer.index)
        ax.plot(
            z, -np.expm1(log_survival(np.exp(z))), linewidth=1.5, label=layer.label or "the model", **look
        )
        if bands.copies.size >= _LEAST_COPIES and bands.copies.share == 1:
            copies = bands.fractions_failed(np.exp(z), standardised, log_survival)
            seen = np.isfinite(copies).mean(axis=0) > 0.5
            low, high = np.nanquantile(copies[:, seen], [(1 - scene.prob) / 2, (1 + scene.prob) / 2], axis=0)
            label = None if layer.label else f"{percent(scene.prob)} of simulated data"
            ax.fill_between(z[seen], low, high, color=look["color"], alpha=0.16, linewidth=0, label=label)
        own = estimate(bands.residuals.data).bridged(log_survival)
        ages, fractions = own.plotting_positions()
        across.append(np.log(ages))
        colour = look["color"] if layer.label else INK
        shown.append(draw_positions(ax, np.log(ages), fractions, colour, f"failures ({own.name})"))
    points, failures = np.concatenate(shown), np.concatenate(across)
    style_axes(ax, "", f"failed ({name.capitalize()} paper)")
    set_range(ax.xaxis, max(failures.min() - 0.7, ends[0]), min(failures.max() + 0.7, ends[1]))
    rule_paper(ax, points.min(initial=0.2) / 4, 1 - (1 - points.max(initial=0.5)) / 4)


def _draw_against_life(
    ax: Axes, scene: Scene, found: list[ResidualBands], standardised: bool, residual: str
) -> None:
    """Censoring alone tilts the cloud of points, so a trend is judged by medians that allow for it."""
    for layer, bands in zip(scene.layers, found, strict=True):
        (law, standard), colour = _standard(bands, standardised), pen(layer.index)["color"]
        draw_units(
            ax, bands.residuals.fitted, bands.residuals.data, colour if layer.label else MUTED, logs=True
        )
        middle = law.life(np.log(2), standard)
        ax.axhline(middle, color=MUTED, linewidth=1, linestyle=(0, (4, 2)), label="the model's median")
        lives, own, copies = bands.hazard_ratios()
        if len(copies) >= _LEAST_COPIES:
            ratios = np.quantile(copies, [(1 - scene.prob) / 2, (1 + scene.prob) / 2], axis=0)
            ax.vlines(
                lives, *law.life(np.log(2) / ratios, standard), color=colour, alpha=0.3, linewidth=9, zorder=5
            )
        medians = law.life(np.log(2) / own, standard)
        look = {"color": colour, "markeredgecolor": "white", "markersize": 7, "zorder": 6}
        ax.plot(lives, medians, "D", label="median, allowing for censoring", **look)
    fitted, fraction = np.concatenate([one.residuals.fitted for one in found]), found[0].residuals.fraction
    margin = max(1.3, (fitted.max() / fitted.min()) ** 0.1)
    life = "median life" if fraction > 0.499 else f"B{100 * fraction:.2g} life"
    style_axes(ax, f"fitted {life} ({scene.time_label})", residual)
    set_range(ax.xaxis, fitted.min() / margin, fitted.max() * margin, log=True)
