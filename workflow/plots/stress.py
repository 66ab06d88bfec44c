"""Life against one stress, on the axis that makes its term a straight line."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...inference.questions.conditions import moved
from ...inference.questions.shapes import life_band
from ...models.data.life_data import subset
from ...models.data.steps import split_profile
from ...models.predictors.design import Design
from ...models.predictors.grammar import ZERO_CELSIUS
from ...models.predictors.tested import Given, columns_of, rows_at, typical
from ...models.support.errors import label, unknown_name
from ..support.inputs import numbers
from .scene import Layer, Scene
from .settings import given_in, name_of, new_lot
from .style import (
    COLOURS,
    INK,
    MUTED,
    add_heading,
    condition_pen,
    literal,
    pen,
    percent,
    set_range,
    style_axes,
)
from .units import draw_units

_POINTS = 60
_FARTHEST = 300.0  # in log life


def _arrhenius(zero: float) -> tuple[Any, Any]:
    """Minus one over the absolute temperature, and its inverse, where absolute zero is at -`zero`."""
    return lambda x: -1 / np.maximum(x + zero, 1e-9), lambda y: -1 / np.minimum(y, -1e-12) - zero


_DEGREES = {"arrhenius": ("°C", ZERO_CELSIUS), "kelvin": ("K", 0.0), "fahrenheit": ("°F", 459.67)}
_DEGREES["celsius"] = _DEGREES["eyring"] = _DEGREES["arrhenius"]
# The map that spaces each kind of axis evenly, and its inverse.
_AXES: dict[str, Any] = {
    **{kind: _arrhenius(zero) for kind, (_, zero) in _DEGREES.items()},
    "log": (np.log, np.exp),
    "plain": (np.array,) * 2,
}


@dataclass(frozen=True, eq=False)
class _Stress:
    """The covariate along the axis: its value in each row, and the values that the user asked about."""

    name: str
    kind: str
    column: np.ndarray
    uses: list[Any]

    @classmethod
    def of(cls, name: str, column: np.ndarray, designs: list[Design], uses: list[Any]) -> "_Stress":
        terms = [(v, d) for d in designs for v in d.formula.variables if v.column == name]
        if any(variable in design.levels for variable, design in terms):
            return cls(name, "levels", column, uses)
        inner = [variable.functions[-1] for variable, _ in terms if variable.functions]
        kind = next((function for function in inner if function in _AXES), "plain")
        return cls(name, kind, column, [float(use) for use in uses])

    @property
    def grid(self) -> np.ndarray:
        """Every level, or even steps across the tested and the asked values."""
        if self.kind == "levels":
            return np.unique(self.column)
        even, back = _AXES[self.kind]
        low, high = min([self.column.min(), *self.uses]), max([self.column.max(), *self.uses])
        return back(np.linspace(even(low), even(high), _POINTS)).clip(low, high)

    def place(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.grid, values).astype(float) if self.kind == "levels" else values

    def rule(self, ax: Axes) -> None:
        """Scale and label the axis."""
        grid = self.grid
        suffix = " (log axis)" if self.kind == "log" else ""
        suffix = f" ({_DEGREES[self.kind][0]}, Arrhenius axis)" if self.kind in _DEGREES else suffix
        ax.set_xlabel(literal(self.name) + suffix)
        if self.kind == "levels":
            names = [literal(label(level), 20) for level in grid.tolist()]
            crowded = grid.size * max(map(len, names)) > 60
            rotation, align = (40, "right") if crowded else (0, "center")
            ax.set_xticks(range(grid.size), names, rotation=rotation, ha=align)
            ax.set_xlim(-0.5, grid.size - 0.3)
            return
        even, back = _AXES[self.kind]
        ends = even(grid[[0, -1]])
        low, high = back(ends + np.ptp(ends) * np.array([-0.08, 0.08]))
        set_range(ax.xaxis, low, min(high, grid[-1] + 3 * np.ptp(grid)), log=self.kind == "log")
        if self.kind in _DEGREES:
            formatter = ax.xaxis.get_major_formatter()
            ax.set_xscale("function", functions=(even, back))
            ax.xaxis.set(major_locator=ticker.MaxNLocator(9, steps=[1, 2, 5, 10]), major_formatter=formatter)
        ax.axvspan(
            self.column.min(),
            self.column.max(),
            color=MUTED,
            alpha=0.14,
            lw=0,
            zorder=0,
            label="tested range",
        )


def _fractions(p: Any, several: bool) -> list[float]:
    fractions = numbers("p", ([0.1] if several else [0.1, 0.5]) if p is None else p)
    if not ((fractions > 0) & (fractions < 1)).all():
        raise ValueError(f"p must be fractions between 0 and 1, such as 0.1 for the B10 life, not {p!r}.")
    return fractions.tolist()


def draw_stress(ax: Axes, scene: Scene, stress: str | None = None, p: Any = None) -> None:
    """Life quantiles with their bands, over the data. The other covariates are held still."""
    first = next((one for one in scene.layers if any(d.formula.variables for d in one.designs)), None)
    if first is None or not all(layer.state.problem.by_row for layer in scene.layers):
        raise ValueError("A stress plot needs fits with covariates. Fit with formula=, as in 'log(volts)'.")
    first.state.problem.model.require("life", "A stress plot")
    data = first.fit.data
    if any(layer.fit.data != data for layer in scene.layers):
        raise ValueError("A stress plot overlays fits of the same data. Draw the others on their own axes.")
    designs = scene.designs(first)
    columns, usual = columns_of(designs, data), typical(designs, data)
    if split_profile(scene.at)[0]:
        raise ValueError("A stress plot is about steady conditions. Give at= values, and no lz.steps.")
    asked = [{}] if scene.at is None else given_in(scene.at, designs, data, whole=False)
    if stress is None:
        stress = next((name for name in columns if name not in asked[0]), next(iter(columns)))
    if not isinstance(stress, str) or stress not in columns:
        raise unknown_name("stress", stress, columns)
    axis = _Stress.of(stress, columns[stress], designs, [one[stress] for one in asked if stress in one])
    others = [{k: v for k, v in (usual | one).items() if k != stress} for one in asked]
    holds = list({name_of(held): held for held in others}.values())
    series = [(layer, held) for layer in scene.layers for held in holds]
    fractions, reach = _fractions(p, len(series) > 1), []
    for number, (layer, held) in enumerate(series):
        uses = [
            one[stress] for one, rest in zip(asked, others, strict=True) if stress in one and rest == held
        ]
        for index, fraction in enumerate(fractions):
            names = [
                layer.label,
                literal(name_of(held)) if len(holds) > 1 else "",
                f"B{100 * fraction:.10g} life",
            ]
            look = condition_pen(index) if len(series) == 1 else condition_pen(number)
            if len(series) > 1:
                look["linestyle"] = pen(len(COLOURS) * index)["linestyle"]
            look["label"] = ", ".join(filter(None, names))
            turn = (number * len(fractions) + index + 1) / (len(series) * len(fractions) + 1)
            line = _Line(layer, held, fraction, scene.prob, look)
            reach.append(line.draw(ax, axis, uses, turn, banded=len(series) <= 4))
    lives = not first.state.problem.model.observation.takes_readings
    heights, any_moved = _draw_data(ax, first, designs, axis, holds) if lives else (np.zeros(0), False)
    style_axes(ax, "", f"{scene.time_label} (log axis)")
    axis.rule(ax)
    logs = np.concatenate([*reach, np.log(heights)]).clip(-_FARTHEST, _FARTHEST)
    margin = 0.05 * np.ptp(logs) + 0.1
    set_range(ax.yaxis, np.exp(logs.min() - margin), np.exp(logs.max() + margin), log=True)
    words = f"Posterior medians with {percent(scene.prob)} credible bounds" if len(series) <= 4 else "Medians"
    if holds[0] and len(holds) == 1:
        words += f", at {name_of(holds[0])}"
        if not holds[0].keys() & asked[0].keys():
            words += " (typical)"
    words += f", for {new}" if (new := new_lot(asked[0], designs)) else ""
    if any(design.steps > 1 for design in designs):
        words += f"\nThe fit has moved each unit to its equivalent age at its last {stress}."
    if any_moved:
        where = "these" if len(holds) == 1 else name_of(holds[0])
        words += f"\nFaint units ran at other values. The fit has moved them to {where}."
    add_heading(ax, words)


@dataclass(frozen=True, eq=False)
class _Line:
    """One life quantile of one fit, with the other covariates held."""

    layer: Layer
    held: Given
    p: float
    prob: float
    look: dict[str, Any]

    def logs(self, name: str, values: list[Any]) -> np.ndarray:
        asked = self.layer.state.questions(at=self.held | {name: values})
        band = life_band(asked, self.layer.values, self.p, self.prob).clip(-_FARTHEST, _FARTHEST)
        return np.broadcast_to(band, (3, len(values)))  # a formula may lack this stress

    def draw(self, ax: Axes, axis: _Stress, uses: list[Any], turn: float, *, banded: bool) -> np.ndarray:
        """Return the log lives that must be in view. Bars at one level stand side by side, by `turn`."""
        grid, colour = axis.grid, self.look["color"]
        logs = self.logs(axis.name, grid.tolist())
        lower, median, upper = np.exp(logs)
        if axis.kind == "levels":
            x = axis.place(grid) + 0.1 + 0.35 * turn
            ax.vlines(x, lower, upper, color=colour, linewidth=1.8)
            ax.plot(x, median, "D", color=colour, markersize=5, label=self.look["label"])
        else:
            ax.plot(grid, median, linewidth=1.8, zorder=3, **self.look)
            if banded:
                ax.fill_between(grid, lower, upper, color=colour, alpha=0.16, linewidth=0)
        for use in uses:
            x = _place_of(axis, use)
            ax.axvline(x, color=MUTED, linewidth=1, linestyle=(0, (4, 2)), label="use condition")
            if axis.kind != "levels":
                bar = np.exp(self.logs(axis.name, [use])[:, 0])
                ax.plot([x] * 3, bar, color=colour, marker="D", markevery=[1], markersize=5, zorder=5)
        # A bound can run away, and would squash everything else.
        medians = logs[1][np.abs(logs[1]) < _FARTHEST]  # a life can also be infinite, or not positive
        if not medians.size:
            return medians
        room = max(np.ptp(medians), np.log(100))
        return logs[np.abs(logs) < _FARTHEST].clip(medians.min() - room, medians.max() + room)


def _place_of(axis: _Stress, use: Any) -> float:
    if axis.kind != "levels":
        return use
    names = [label(level) for level in axis.grid.tolist()]
    return names.index(label(use) if label(use) in names else label(float(use)))


def _draw_data(
    ax: Axes, layer: Layer, designs: list[Design], axis: _Stress, holds: list[Given]
) -> tuple[np.ndarray, bool]:
    """Draw the units that ran at the held values as they are, and the rest faintly at equivalent ages."""
    data, x = layer.fit.data, axis.place(axis.column)
    if any(design.steps > 1 for design in designs):
        steady = moved(layer.state.problem, layer.state.posterior, holds[0] | {axis.name: axis.column})
        return draw_units(ax, x, steady, INK, faint=True), False
    heights, rest = [], np.ones(len(data), dtype=bool)
    for number, held in enumerate(holds):
        rows = np.flatnonzero(rows_at(held, designs, data))
        rest[rows] = False
        colour = condition_pen(number)["color"] if len(holds) > 1 and not layer.label else INK
        if rows.size:
            heights.append(draw_units(ax, x[rows], subset(data, rows), colour))
    if rest.any():
        shown = subset(moved(layer.state.problem, layer.state.posterior, holds[0]), np.flatnonzero(rest))
        heights.append(draw_units(ax, x[rest], shown, INK, faint=True))
    return np.concatenate(heights), bool(rest.any())
