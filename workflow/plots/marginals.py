"""Marginal posteriors: the exact curve over the draws, with the prior's shape."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ...inference.questions.shapes import log_prior_along
from ...models.core.quantities import Quantity
from .ruler import Ruler, ruler_for
from .scene import Layer, Scene
from .style import MUTED, literal, pen, percent, style_axes

_TITLE_WIDTH = 42
_LONGEST_VECTOR = 6

Panel = tuple[str, list[tuple[Layer, Quantity]]]


def panels_of(scene: Scene, quantities: str | Sequence[str] | None) -> list[Panel]:
    """Each panel's title, and what each layer shows in it."""
    if quantities is None:
        one_model = len({(layer.fit.model, str(layer.fit.formula)) for layer in scene.layers}) == 1
        free = dict.fromkeys(name for layer in scene.layers for name in layer.state.problem.free)
        # A long vector, such as the effects of many lots, would crowd the rest out.
        lengths = Counter(name.partition("[")[0] for name in free)
        short = [name for name in free if lengths[name.partition("[")[0]] <= _LONGEST_VECTOR]
        free = free if scene.layers[0].state.problem.model.priors else dict.fromkeys(short or list(free)[:6])
        # Parameters of different models mean different things even under one name.
        headline = [] if scene.at is None else [scene.layers[0].state.problem.model.observation.headline]
        quantities = [*free, *headline] if one_model and free else ["life(0.1)", "life(0.5)"]
    panels: dict[str, list[tuple[Layer, Quantity]]] = {}
    for name in [quantities] if isinstance(quantities, str) else quantities:
        shown = [entry for layer in scene.layers for entry in _asked(scene, layer, name)]
        if not shown:
            raise ValueError(
                f"The prior fixes {name}, so it has no posterior to draw. Choose other quantities."
            )
        for title, layer, quantity in shown:
            panels.setdefault(title, []).append((layer, quantity))
    if not panels:
        raise ValueError("quantities is empty. Name at least one, or leave it out to draw the parameters.")
    return list(panels.items())


def named(scene: Scene, layer: Layer, name: str) -> dict[str, Quantity]:
    """A quantity by its title in plain text: once for each group or condition if it is about lives."""
    state = layer.state
    if name in state.problem.free:
        return {name: state.problem.parameter(name)}
    if not scene.designs(layer):
        return state.by_label(name)
    found = {}
    # A fit without a formula gives its one answer at every condition of the others.
    for setting in scene.settings(layer, single=True):
        for questions in state.questions(at=setting.given if layer.designs else None):
            quantity = questions.named(name)
            call = quantity.label.removesuffix(f" at {questions.at}")
            where = f" at {setting.name}" if setting.given else setting.name and f" for {setting.name}"
            found[call if quantity.shared else call + where] = quantity
    return found


def _asked(scene: Scene, layer: Layer, name: str) -> list[tuple[str, Layer, Quantity]]:
    """What `named` gives, unless it is a constant."""
    titled = named(scene, layer, name).items()
    return [(title, layer, quantity) for title, quantity in titled if np.ptp(layer.of(quantity)) > 0]


def draw_marginal(
    ax: Axes, panel: Panel, prob: float, *, lead: Layer | None, points: int = 240, before: Ruler | None = None
) -> Ruler:
    """Draw one panel, on the ruler from `before` if it still serves. Only `lead` is shown in full."""
    title, entries = panel
    samples = [_on_scale(layer.of(quantity), quantity, entries[0][1]) for layer, quantity in entries]
    ruler = ruler_for(entries[0][1].scale, samples)
    ruler = before if before and before.serves_for(ruler) else ruler
    top = 0.0
    for (layer, quantity), sample in zip(entries, samples, strict=True):
        places = np.sort(ruler.place(sample))
        marks = places[(np.array([1 - prob, 1.0, 1 + prob]) / 2 * (places.size - 1)).round().astype(int)]
        look, height = pen(layer.index), 0.0
        if layer.state.draws and (layer is lead or not layer.state.exact):
            height = _draw_histogram(ax, ruler, places, look["color"], layer.label or "NUTS draws")
        if layer.state.exact:
            x, density = _exact_curve(layer, quantity, entries[0][1], ruler, places, marks, points)
            height = max(height, density.max())
            ax.plot(ruler.data(x), density, linewidth=1.8, label=layer.label or "exact posterior", **look)
            if layer is lead and not layer.state.draws:
                inside = (x >= marks[0]) & (x <= marks[2])
                shade = {"color": look["color"], "alpha": 0.16, "linewidth": 0}
                ax.fill_between(ruler.data(x[inside]), density[inside], **shade)
        if layer is lead:
            _draw_interval(ax, ruler.data(marks), look["color"], prob)
            if quantity.parameter in layer.state.problem.free:
                _draw_prior(ax, ruler, layer, quantity, marks, height)
        top = max(top, height)
    style_axes(ax, literal(ruler.title(title), _TITLE_WIDTH), "posterior density", grid=False)
    ruler.apply(ax.xaxis)
    ax.set_ylim(0, 1.08 * top)
    ax.set_yticks([])
    return ruler


def _on_scale(working: np.ndarray, own: Quantity, shared: Quantity) -> np.ndarray:
    """Working values on another quantity's scale: models whose lives can be negative have their own."""
    if own.scale is shared.scale:
        return working
    moved = shared.scale.working(own.scale.natural(working))
    return np.maximum(moved, moved[np.isfinite(moved)].min(initial=0.0) if np.isinf(moved).any() else -np.inf)


def _exact_curve(
    layer: Layer,
    quantity: Quantity,
    shared: Quantity,
    ruler: Ruler,
    places: np.ndarray,
    marks: np.ndarray,
    points: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Places and the density there. Extra points follow the mass, so a narrow peak or an edge stays sharp."""
    assert layer.state.exact is not None
    by_mass = places[np.linspace(0, places.size - 1, points // 4).astype(int)]
    edges = places[[0, -1]] + 1e-3 * (ruler.high - ruler.low) * np.array([-1, 1])
    x = np.unique(np.concatenate([np.linspace(ruler.low, ruler.high, points), by_mass, edges, marks]))
    x = x[(x >= ruler.low) & (x <= ruler.high) & np.isfinite(ruler.working(x))]
    working = ruler.working(x)
    own, slope = working, 1.0
    if quantity.scale is not shared.scale:
        own = np.fmax(quantity.scale.working(shared.scale.natural(working)), -700.0)
        slope = shared.scale.slope(working) / quantity.scale.slope(own)
    density = layer.state.exact.pdf(quantity, own, rough=True) * slope * ruler.stretch(working)
    return x, np.nan_to_num(density, posinf=0.0)


def _draw_histogram(ax: Axes, ruler: Ruler, places: np.ndarray, colour: str, label: str) -> float:
    # Bins end with the draws, so that none straddles a bound of the parameter.
    span = max(ruler.low, places[0]), min(ruler.high, places[-1])
    counts, edges = np.histogram(places, 60 if ruler.kind == "compressed" else 40, span)
    heights = counts / places.size / np.diff(edges)
    ax.stairs(heights, ruler.data(edges), fill=True, color=colour, alpha=0.22, linewidth=0, label=label)
    return float(heights.max())


def _draw_interval(ax: Axes, marks: np.ndarray, colour: str, prob: float) -> None:
    ax.plot(
        marks,
        [0.035] * 3,
        transform=ax.get_xaxis_transform(),
        color=colour,
        linewidth=2.5,
        solid_capstyle="butt",
        marker="o",
        markevery=[1],
        markerfacecolor="white",
        markeredgewidth=1.5,
        markersize=6,
        label=f"median and {percent(prob)} interval",
    )


def _draw_prior(
    ax: Axes, ruler: Ruler, layer: Layer, quantity: Quantity, marks: np.ndarray, peak: float
) -> None:
    """An improper prior has no height of its own, so it is scaled to sit under the posterior's peak."""
    x = np.linspace(ruler.low, ruler.high, 300)
    working = ruler.working(x)
    log_shape = log_prior_along(layer.state.problem, layer.values, quantity.label, working)
    log_shape += np.log(ruler.stretch(working))
    central = log_shape[(x >= marks[0]) & (x <= marks[2]) & np.isfinite(log_shape)]
    if central.size:
        shape = 0.45 * peak * np.exp(np.minimum(log_shape - central.max(), 3.0))
        ax.plot(
            ruler.data(x), shape, color=MUTED, linewidth=1.2, linestyle=(0, (4, 2)), label="prior's shape"
        )
