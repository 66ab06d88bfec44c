"""A regression's standardised residuals: on probability paper, and against fitted life."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...inference.questions.conditions import residuals
from ...inference.questions.nonparametric import estimate
from ...models.laws.exponential import ExponentialLaw
from ...models.laws.location_scale import LogLocationScale
from ...models.numerics.backend import NUMPY
from .curves import draw_positions, paper_of, rule_paper, use_paper
from .scene import Scene
from .style import INK, MUTED, pen, set_range, style_axes
from .units import draw_units


def draw_residuals(axes: Sequence[Axes], scene: Scene) -> None:
    """If the model holds, the residuals follow the line on the left and show no trend on the right."""
    if not all(layer.state.problem.by_row for layer in scene.layers):
        raise ValueError("A residuals plot needs fits with formula=. Without one, use kind='probability'.")
    for layer in scene.layers:
        layer.state.problem.model.require("life", "A residuals plot")
    paper, against = axes
    laws = [layer.state.problem.model.law for layer in scene.layers]
    standardised = all(isinstance(law, LogLocationScale) for law in laws)
    name, quantile = paper_of(scene, None if standardised else "weibull")
    residual = "standardised residual" if standardised else "log Cox-Snell residual"
    use_paper(paper, quantile)
    found = [
        residuals(layer.state.problem, layer.state.posterior, standardised=standardised)
        for layer in scene.layers
    ]
    colours = [pen(layer.index)["color"] if layer.label else INK for layer in scene.layers]
    marks = [
        draw_units(against, one.fitted, one.data, c, logs=True) for one, c in zip(found, colours, strict=True)
    ]
    heights = np.concatenate([*marks, [-1.0, 1.0]])
    ends = np.array([heights.min(), heights.max()]) + np.ptp(heights) * np.array([-0.06, 0.06])
    z, shown, across = np.linspace(ends[0], ends[1], 200), [], []
    for layer, (_, data, _), colour in zip(scene.layers, found, colours, strict=True):
        law = layer.state.problem.model.law if standardised else ExponentialLaw()
        standard = {parameter.key: 0.0 for parameter in law.parameters}
        log_survival = partial(law.log_sf, args=standard, xp=NUMPY)
        failed, label = -np.expm1(log_survival(np.exp(z))), layer.label or "the model"
        paper.plot(z, failed, linewidth=1.5, label=label, **pen(layer.index))
        own = estimate(data).bridged(log_survival)
        ages, fractions = own.plotting_positions()
        across.append(np.log(ages))
        shown.append(draw_positions(paper, np.log(ages), fractions, colour, f"failures ({own.name})"))
        middle, colour = law.life(np.log(2), standard), colour if layer.label else MUTED
        against.axhline(middle, color=colour, linewidth=1, linestyle=(0, (4, 2)), label="the model's median")
    points = np.concatenate(shown)
    style_axes(paper, residual, f"failed ({name.capitalize()} paper)")
    failures = np.concatenate([*across, [-1.0, 1.0]])
    set_range(paper.xaxis, max(failures.min() - 0.7, ends[0]), min(failures.max() + 0.7, ends[1]))
    rule_paper(paper, points.min(initial=0.2) / 4, 1 - (1 - points.max(initial=0.5)) / 4)
    lives = np.concatenate([one.fitted for one in found])
    margin = max(1.3, (lives.max() / lives.min()) ** 0.1)
    life = "median life" if found[0].fraction > 0.499 else f"B{100 * found[0].fraction:.2g} life"
    style_axes(against, f"fitted {life} ({scene.time_label})", residual)
    set_range(against.xaxis, lives.min() / margin, lives.max() * margin, log=True)
    set_range(against.yaxis, *ends)
