"""plot: from what a user has, and the kind they ask for, to axes."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models.support.errors import plural, unknown_name
from ..support.inputs import computing, probability
from .cost import draw_cost
from .coverage import COLUMNS, draw_coverage
from .cumulative import draw_cumulative
from .curves import draw_density, draw_hazard, draw_probability, draw_survival
from .forecast import draw_forecast
from .forest import draw_forest
from .growth import draw_duane
from .joint import draw_joint
from .lettering import with_fallback_fonts
from .marginals import draw_marginal, panels_of
from .paths import draw_paths, draw_scores
from .predictive import draw_predictive
from .residuals import draw_residuals
from .scene import Scene, layers_of
from .stress import draw_stress
from .style import add_heading, add_legend

OPTIONS = {
    "survival": ("span", "log", "at"),
    "hazard": ("span", "log", "at"),
    "density": ("span", "log", "at"),
    "probability": ("span", "paper", "parameters", "at"),
    "posterior": ("quantities", "at"),
    "joint": ("quantities", "at"),
    "forecast": ("horizon", "period", "warranty", "cost", "fleet", "sales", "replace", "at"),
    "stress": ("stress", "p", "at"),
    "residuals": (),
    "predictive": (),
    "replacement": ("planned", "unplanned", "at"),
    "cumulative": ("at",),
    "duane": ("at",),
    "forest": ("quantity", "grouping", "at"),
    "paths": ("span", "log", "at"),
    "coverage": (),
}
_ON_ONE_AXES: dict[str, Callable[..., None]] = {
    "survival": draw_survival,
    "hazard": draw_hazard,
    "density": draw_density,
    "probability": draw_probability,
    "joint": draw_joint,
    "forecast": draw_forecast,
    "stress": draw_stress,
    "predictive": draw_predictive,
    "replacement": draw_cost,
    "cumulative": draw_cumulative,
    "duane": draw_duane,
    "forest": draw_forest,
    "paths": draw_paths,
}
_CURVES = ("survival", "hazard", "density", "probability")
_AGAINST_AGE = (*_CURVES, "cumulative", "duane", "paths")
_MOST_COLUMNS = 3


def plot(
    what: Any,
    kind: str | None = None,
    *,
    ax: Any = None,
    prob: float = 0.95,
    legend: bool = True,
    **options: Any,
) -> Any:
    """Draw a fit, overlay several, or show a simulation study's coverage.

    Parameters
    ----------
    what : Fit, list or dict of Fit, comparison or DataFrame
        A dict's keys label its fits. A comparison comes from `compare_priors` or `compare_models`, and
        a DataFrame from `simulate`.
    kind : {"survival", "hazard", "density", "probability", "posterior", "joint", ...}, optional
        Also "forecast", "residuals", "predictive", "stress" with a formula, "forest" for a pooled fit, and
        "coverage" for a study, whose default it is. "replacement" is the cost against the age of replacement.
        "cumulative" is the default for repairable systems, and "survival" for other fits.
        "duane" is the MTBF of repairable systems against age. "paths" is the default for degradation.
    ax : matplotlib.axes.Axes or a sequence of them, optional
        Where to draw: one for each panel of "posterior", "residuals" and "coverage". By default, a new
        figure.
    prob : float, default 0.95
        The probability of bands, intervals and regions.
    legend : bool, default True
    at : dict or DataFrame, optional
        For fits with a formula, the conditions to show. By default the tested ones, or a typical one if
        those are many or several fits are drawn. The plot says which.
    group : str, optional
        For a fit from `from_pymc` with several lifetime variables, the one to show. By default, all.
    span : (float, float), optional
        For "survival", "hazard", "density", "probability" and "paths", the ages to show.
    log : bool, optional
        For all those but "probability", whether ages are on a log axis. By default, if they are very skewed.
    paper : str, optional
        For "probability", the model that is a straight line. By default the fit's own if it has a
        paper, and otherwise the Weibull.
    parameters : bool, default True
        For "probability", whether a lone fit's parameters are listed in a box.
    quantities : str or list of str, optional
        For "posterior", any text that `Fit.ask` takes. By default the
        parameters, or the B10 and median lives when the fits are of different models. For "joint", two
        parameters; by default the first two, after any intercept. With a formula, questions serve too.
    quantity, grouping : str, optional
        For "forest", the question that is put to each lot, and the lots' grouping, as for `Fit.lots`.
    horizon : float, optional
        For "forecast", the further time to cover. By default about half the oldest survivor's age.
    period, warranty, cost, fleet, sales, replace : optional
        For "forecast", as for `Fit.forecast`.
    planned, unplanned : float
        For "replacement", the costs, as for `Fit.replacement`.
    stress : str, optional
        For "stress", the covariate along the axis. By default the first that ``at`` leaves out, or else
        the formula's first. The others are held at their values in ``at``, or at typical ones.
    p : float or list of float, optional
        For "stress", the fractions failed. By default 0.1 and 0.5, or 0.1 if several lines are compared.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        An array of axes for "posterior", "residuals" and "coverage".

    Examples
    --------
    >>> lz.plot(lz.compare_priors(lz.dataset("bearings"), "poisson_exponential"), "posterior")
    """
    if ax is not None:
        drawn = draw(what, kind, prob, options, partial(_given_axes, ax), "best" if legend else None)
        return with_fallback_fonts(drawn)
    from matplotlib import pyplot

    figure = pyplot.figure()
    try:
        drawn = draw(what, kind, prob, options, partial(new_axes, figure), "below" if legend else None)
        return with_fallback_fonts(drawn)
    except Exception:
        pyplot.close(figure)  # or a notebook would show an empty frame under the error
        raise


@computing
def draw(
    what: Any,
    kind: str | None,
    prob: float,
    options: dict[str, Any],
    axes_for: Callable[[int], list[Axes]],
    legend: str | None,
) -> Any:
    """Draw on the axes that `axes_for` gives for the number of panels."""
    study = _is_study(what)
    options = dict(options)
    layers = [] if study else layers_of(what, options.pop("group", None), kind in ("posterior", "joint"))
    models = [layer.state.problem.model for layer in layers]
    if kind is None:
        kind = "coverage" if study else models[0].observation.plots[0]
    if not isinstance(kind, str) or kind not in OPTIONS:
        raise unknown_name("kind of plot", kind, OPTIONS)
    if study != (kind == "coverage"):
        raise ValueError(
            "The table from lz.simulate has one kind of plot, 'coverage', and fits have all the others. "
            "Leave kind out to get the usual one."
        )
    needed = "survival" if kind == "density" else kind
    for model in models:
        lacking = kind in _AGAINST_AGE and needed not in model.observation.plots
        if lacking or (kind == "predictive" and model.observation.takes_readings):
            raise model.observation.refusal(f"A {kind} plot", model.name)
    for name in options.keys() - OPTIONS[kind]:
        known = ", ".join(["ax", "prob", "legend", *OPTIONS[kind]])
        raise TypeError(f"A {kind} plot has no option {name!r}. It takes: {known}.")
    if study:
        axes = axes_for(what["parameter"].nunique())
        draw_coverage(axes, what)
    else:
        at = options.pop("at", None)
        tested = kind in ("probability", "paths")
        scene = Scene(layers, probability(prob), at=at, with_tested=tested, with_modes=kind in _CURVES)
        axes = _draw_fits(scene, kind, options, axes_for)
    if legend:
        add_legend(axes, legend)
    return axes[0] if kind in _ON_ONE_AXES else np.array(axes, dtype=object)


def _draw_fits(
    scene: Scene, kind: str, options: dict[str, Any], axes_for: Callable[[int], list[Axes]]
) -> list[Axes]:
    if kind not in (*_CURVES, "forecast", "replacement", "predictive") and any(
        one.state.components for one in scene.layers
    ):
        raise ValueError(
            f"A system of failure modes has no {kind} plot. Plot one of its .modes, or all of them."
        )
    of_units = kind == "forecast" and any(options.get(name) is not None for name in ("fleet", "sales"))
    if not (of_units or kind in (*_CURVES, "replacement", "posterior")) and any(
        x.fit.model == "system" for x in scene.layers
    ):
        raise ValueError(f"A system of fits has no {kind} plot. Plot one of its .components.")
    if kind not in (*_CURVES, "forecast", "replacement", "posterior") and not all(
        one.state.problem.model.parameters for one in scene.layers
    ):
        raise ValueError(f"An average of models has no {kind} plot. Plot one of its .fits.")
    if kind == "posterior":
        panels = panels_of(scene, options.get("quantities"))
        axes = axes_for(len(panels))
        for ax, panel in zip(axes, panels, strict=True):
            draw_marginal(ax, panel, scene.prob, lead=scene.layers[0] if len(scene.layers) == 1 else None)
    elif kind == "residuals" and any(x.state.problem.model.observation.takes_readings for x in scene.layers):
        draw_scores(axes := axes_for(1), scene)
    elif kind == "residuals":
        draw_residuals(axes := axes_for(1 + any(one.state.problem.by_row for one in scene.layers)), scene)
    else:
        axes = axes_for(1)
        _ON_ONE_AXES[kind](axes[0], scene, **options)
        if kind in _AGAINST_AGE:
            add_heading(axes[0], scene.heading)
    return axes


def _is_study(what: Any) -> bool:
    if "pandas" not in sys.modules or not isinstance(what, sys.modules["pandas"].DataFrame):
        return False
    if set(COLUMNS) <= set(what.columns) and what.empty:
        raise ValueError("The study has no rows to plot. Check how it was filtered.")
    return set(COLUMNS) <= set(what.columns)


def new_axes(figure: Figure, count: int, size: tuple[float, float] = (6.4, 4.0)) -> list[Axes]:
    """Lay an empty figure out for its panels. `size` is that of a figure with only one."""
    rows = -(-count // _MOST_COLUMNS)
    columns = -(-count // rows)
    figure.set_layout_engine("constrained", wspace=0.06, w_pad=0.06, h_pad=0.06)
    figure.set_size_inches(size if count == 1 else (1.4 + 3.3 * columns, 0.4 + 2.9 * rows))
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _given_axes(ax: Any, count: int) -> list[Axes]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(one, Axes) for one in axes):
        raise TypeError(f"ax must be matplotlib axes, such as plt.subplots()[1], not a {type(ax).__name__}.")
    if len(axes) != count:
        raise ValueError(
            f"This plot has {plural(count, 'panel')}, and ax holds {len(axes)}. "
            f"Give plt.subplots(1, {count})[1], or leave ax out."
        )
    return axes
