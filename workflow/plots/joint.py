"""The joint posterior of two parameters."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from ...inference.questions.shapes import regions
from ...models.backend import Values
from ...models.core.quantities import Quantity, Questions
from .ruler import Ruler, ruler_for
from .scene import Layer, Scene
from .style import COLOURS, INK, dress, pen, percent

_MOST_DOTS = 2000


def parameters_of(scene: Scene, names: Sequence[str] | None) -> list[Quantity]:
    """The two parameters to draw, which every layer must leave free. By default, the first two."""
    if len({layer.fit.model for layer in scene.layers}) > 1:
        raise ValueError(
            "A joint plot needs fits of one model. For several, use kind='survival' or 'posterior'."
        )
    first = scene.layers[0]
    free = [
        name
        for name in first.record.problem.free
        if all(name in layer.record.problem.free for layer in scene.layers)
    ]
    if len(free) < 2:
        raise ValueError(
            "A joint plot needs two free parameters, and a fit has only one. Use kind='posterior'."
        )
    names = free[:2] if names is None else names
    if len(names) != 2 or len(set(names) & set(free)) != 2:
        raise ValueError(f"For a joint plot, quantities must list two of {', '.join(free)}, not {names!r}.")
    return [Questions(first.record.problem).parameter(name) for name in names]


def draw_joint(ax: Axes, scene: Scene, quantities: Sequence[str] | None = None) -> None:
    """Draw the regions of highest density, over the sampler's draws."""
    pair = parameters_of(scene, quantities)
    rulers = [ruler_for(q.scale, [layer.of(q) for layer in scene.layers]) for q in pair]
    alone = len(scene.layers) == 1
    for layer in scene.layers:
        if layer.record.draws and (alone or not layer.record.exact):
            _draw_dots(ax, layer, pair, rulers)
        if layer.record.exact:
            _draw_regions(ax, layer, pair, rulers, scene.prob, alone)
    dress(ax, *(ruler.title(q.label) for ruler, q in zip(rulers, pair, strict=True)))
    rulers[0].apply(ax.xaxis)
    rulers[1].apply(ax.yaxis)


def _draw_dots(ax: Axes, layer: Layer, pair: list[Quantity], rulers: list[Ruler]) -> None:
    assert layer.record.draws is not None
    x, y = (ruler.data(ruler.place(layer.of(q))) for ruler, q in zip(rulers, pair, strict=True))
    thin, diverged = (
        slice(None, None, -(-x.size // _MOST_DOTS)),
        layer.record.draws.statistics["diverging"].ravel(),
    )
    colour = pen(layer.index)["color"] if layer.label else INK
    look: dict[str, Any] = {"markersize": 2, "markeredgewidth": 0, "alpha": 0.35}
    ax.plot(x[thin], y[thin], "o", color=colour, zorder=1.5, label=layer.label or "NUTS draws", **look)
    if diverged.any():
        ax.plot(x[diverged], y[diverged], "x", color=COLOURS[1], markersize=5, label="divergence")


def _place(ruler: Ruler, quantity: Quantity, values: Values) -> np.ndarray:
    return ruler.place(quantity(values))


def _draw_regions(
    ax: Axes, layer: Layer, pair: list[Quantity], rulers: list[Ruler], prob: float, filled: bool
) -> None:
    assert layer.record.exact is not None
    shares = [prob, *([0.5] if filled and prob > 0.5 else [])]
    places = [partial(_place, ruler, quantity) for ruler, quantity in zip(rulers, pair, strict=True)]
    x, y, height, levels = regions(layer.record.exact, places, shares)
    x, y, look = rulers[0].data(x), rulers[1].data(y), pen(layer.index)
    lines = {"colors": look["color"], "linestyles": look["linestyle"], "linewidths": 1.2 if filled else 1.6}
    for number, (share, level) in enumerate(zip(shares, levels, strict=True)):
        for part in np.flatnonzero(height.max(axis=(1, 2)) > level):
            mesh = x[part], y[part], height[part]
            ax.contour(*mesh, [level], **lines)
            if filled:
                ax.contourf(*mesh, [level, 1e4], colors=look["color"], alpha=0.16 + 0.08 * number)
        if filled:
            face = to_rgba(look["color"], 0.16 + 0.2 * number)
            ax.fill([], [], facecolor=face, edgecolor=look["color"], label=f"{percent(share)} region")
        else:
            ax.plot([], [], linewidth=1.6, label=layer.label, **look)
