"""The joint posterior of two parameters."""

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from ...inference.questions.shapes import regions
from ...models.core.quantities import Quantity
from ...models.numerics.backend import Values
from ...models.predictors.linear import INTERCEPT
from .marginals import named
from .ruler import Ruler, ruler_for
from .scene import Layer, Scene
from .style import COLOURS, INK, literal, pen, percent, style_axes

_MOST_DOTS = 2000


def parameters_of(scene: Scene, names: Sequence[str] | None) -> dict[str, Quantity]:
    """The two quantities to draw, by title. Every layer must leave a parameter among them free."""
    if len({(layer.fit.model, layer.fit.formula) for layer in scene.layers}) > 1:
        raise ValueError(
            "A joint plot needs fits of one model. For several, use kind='survival' or 'posterior'."
        )
    first = scene.layers[0]
    free = [
        name
        for name in first.state.problem.free
        if all(name in layer.state.problem.free for layer in scene.layers)
    ]
    if len(free) < 2:
        raise ValueError(
            "A joint plot needs two free parameters, and a fit has only one. Use kind='posterior'."
        )
    if first.designs:
        return _of_regression(scene, free, names)
    names = free[:2] if names is None else names
    if len(names) != 2 or len(set(names) & set(free)) != 2:
        raise ValueError(f"For a joint plot, quantities must list two of {', '.join(free)}, not {names!r}.")
    return {name: first.state.problem.parameter(name) for name in names}


def _of_regression(scene: Scene, free: list[str], names: Sequence[str] | None) -> dict[str, Quantity]:
    """By default not the intercept, which lies far from the data and only mirrors the effects."""
    first, rest = scene.layers[0], [name for name in free if not name.endswith(INTERCEPT)]
    if names is None:
        if scene.at is not None or len(rest) < 2:
            names = [rest[0], first.state.problem.model.observation.headline]
        else:
            names = rest[:2]
    pair = {k: q for name in np.atleast_1d(names).tolist() for k, q in named(scene, first, name).items()}
    if len(pair) != 2 or any(q.parameter not in (None, *free) for q in pair.values()):
        raise ValueError(
            f"For a joint plot, quantities must list two of {', '.join(free)} or questions such as "
            f"'life(0.1)' at one condition, not {list(pair)!r}."
        )
    if not abs(np.corrcoef([first.of(q) for q in pair.values()])[0, 1]) < 1 - 1e-12:
        raise ValueError(f"{' and '.join(pair)} determine each other. Use kind='posterior'.")
    return pair


def draw_joint(ax: Axes, scene: Scene, quantities: Sequence[str] | None = None) -> None:
    """Draw the regions of highest density, over the sampler's draws."""
    titled = parameters_of(scene, quantities)
    pair = list(titled.values())
    rulers = [ruler_for(q.scale, [layer.of(q) for layer in scene.layers]) for q in pair]
    alone = len(scene.layers) == 1
    for layer in scene.layers:
        if layer.state.draws and (alone or not layer.state.exact):
            _draw_dots(ax, layer, pair, rulers)
        if layer.state.exact:
            _draw_regions(ax, layer, pair, rulers, scene.prob, alone)
    style_axes(ax, *(literal(ruler.title(title), 48) for ruler, title in zip(rulers, titled, strict=True)))
    rulers[0].apply(ax.xaxis)
    rulers[1].apply(ax.yaxis)


def _draw_dots(ax: Axes, layer: Layer, pair: list[Quantity], rulers: list[Ruler]) -> None:
    assert layer.state.draws is not None
    x, y = (ruler.data(ruler.place(layer.of(q))) for ruler, q in zip(rulers, pair, strict=True))
    thin = slice(None, None, ceil(x.size / _MOST_DOTS))
    diverged = layer.state.draws.statistics["diverging"].ravel()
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
    assert layer.state.exact is not None
    shares = [prob, *([0.5] if filled and prob > 0.5 else [])]
    places = [partial(_place, ruler, quantity) for ruler, quantity in zip(rulers, pair, strict=True)]
    x, y, height, levels = regions(layer.state.exact, places, shares)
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
