"""The cost per unit of time against the age of replacement."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...inference.questions.replacement import Replacement
from ..results.decisions import replacement_of
from ..support.tables import number_text
from .scene import Scene
from .style import INK, add_heading, percent, set_range, style_axes


def _last_age(choice: Replacement) -> float:
    """An age by which the curve has shown its dip, or has flattened if it has none."""
    age, _, never = choice.best
    if age < np.inf:
        return 3 * age
    if never:
        return 3 * choice.unplanned / never  # about three mean lives
    return 3 * float(choice.questions.problem.data.lower.max()) or 1.0


def draw_cost(ax: Axes, scene: Scene, planned: Any = None, unplanned: Any = None) -> None:
    """Each curve has a dot at its best age, and a dotted line at the cost of running to failure."""
    if planned is None or unplanned is None:
        raise TypeError("A replacement plot needs both costs, as in planned=1, unplanned=5.")
    curves = [(c, replacement_of(c.layer.state, c.questions, planned, unplanned)) for c in scene.curves]
    ages, top = max(_last_age(choice) for _, choice in curves) * np.linspace(0.05, 1, 60) ** 1.5, 0.0
    for curve, choice in curves:
        (age, cost, never), colour, alone = choice.best, curve.pen["color"], len(curves) == 1
        low, middle, high = choice.curve(ages, scene.prob)
        if curve.banded:
            band = f"{percent(scene.prob)} credible band" if alone else None
            ax.fill_between(ages, low, high, color=colour, alpha=0.18, linewidth=0, label=band)
        kind = "posterior mean" if choice.by_mean else "posterior median"
        named = curve.label or kind
        if curve.label and not choice.by_mean:
            named += " (median)"
        ax.plot(ages, middle, linewidth=1.8, label=named, **curve.pen)
        never_label = "running to failure, which is cheapest" if age == np.inf else "running to failure"
        ax.axhline(never, color=colour, linestyle=":", linewidth=1.2, label=never_label if alone else None)
        if age < np.inf:
            ax.plot(age, cost, "o", color=colour, label=f"best age, {number_text(age)}" if alone else None)
        top = max(top, 1.6 * max(never, middle[-1]), min(1.1 * high[-1], 3 * middle[-1]))
    if len(curves) > 1:
        ax.plot([], [], ":", color=INK, linewidth=1.2, label="running to failure")
    costs = f"A planned replacement costs {number_text(planned)}, and a failure {number_text(unplanned)}"
    add_heading(ax, "\n".join(filter(None, [scene.heading, costs])))
    style_axes(ax, f"{scene.time_label} at replacement", "cost per unit of time")
    set_range(ax.xaxis, 0, ages[-1])
    set_range(ax.yaxis, 0, top)
