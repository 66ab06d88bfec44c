"""The joint posterior of two parameters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from ...models.core.quantities import Quantity, Questions
from .ruler import Ruler, ruler_for
from .scene import Layer, Scene
from .style import COLOURS, INK, dress, pen, percent

_ROWS, _COLUMNS = np.linspace(-4.2, 4.2, 421), np.linspace(-4.2, 4.2, 85)
_MOST_DOTS = 2000


def parameters_of(scene: Scene) -> list[Quantity]:
    """The two parameters to draw, which every layer must leave free."""
    first = scene.layers[0]
    if len({layer.fit.model for layer in scene.layers}) > 1:
        raise ValueError(
            "A joint plot needs fits of one model. For several, use kind='survival' or 'posterior'."
        )
    if any(len(layer.free) < 2 or layer.free[:2] != first.free[:2] for layer in scene.layers):
        raise ValueError(
            "A joint plot needs two free parameters, and a fit has only one. Use kind='posterior'."
        )
    return [Questions(first.record.problem).parameter(name) for name in first.free[:2]]


def draw_joint(ax: Axes, scene: Scene) -> None:
    """Draw the regions of highest density, over the sampler's draws."""
    pair = parameters_of(scene)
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


def _draw_regions(
    ax: Axes, layer: Layer, pair: list[Quantity], rulers: list[Ruler], prob: float, filled: bool
) -> None:
    """Contours on a mesh of conditional quantiles, which follows a ridge or a shelf as no rectangle can."""
    assert layer.record.exact is not None
    exact, scores = layer.record.exact, np.array(np.meshgrid(_ROWS, _COLUMNS, indexing="ij"))
    meshes = [part.at_scores(scores.reshape(2, -1)) for part in exact.parts]
    x, y = (
        np.reshape([ruler.place(q(values)) for values in meshes], (-1, *scores.shape[1:]))
        for ruler, q in zip(rulers, pair, strict=True)
    )
    (x_row, x_column), (y_row, y_column) = np.gradient(x, axis=(1, 2)), np.gradient(y, axis=(1, 2))
    mass = exact.shares[:, None, None] * np.exp(-(scores**2).sum(axis=0) / 2)
    height = np.log(mass / np.abs(x_row * y_column - x_column * y_row))
    height = np.nan_to_num(height, nan=-1e3).clip(-1e3, 1e3)
    order = np.argsort(-height, axis=None)
    shares = [prob, *([0.5] if filled and prob > 0.5 else [])]
    reached = np.searchsorted(np.cumsum(mass.ravel()[order]), np.array(shares) * mass.sum())
    levels = height.ravel()[order[np.minimum(reached, order.size - 1)]]
    x, y, look = rulers[0].data(x), rulers[1].data(y), pen(layer.index)
    lines = {"colors": look["color"], "linestyles": look["linestyle"], "linewidths": 1.2 if filled else 1.6}
    # The rim is sunk, so that a region which ends at a bound of a parameter is closed there.
    height[:, [0, -1]] = height[..., [0, -1]] = levels[0] - 1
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
