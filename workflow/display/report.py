"""One self-contained page about a fit, for a colleague."""

import os
from base64 import b64encode
from functools import partial
from html import escape
from importlib.resources import files
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...inference.checking.check import NOTHING_SAMPLED
from ...models.assembly.judging import example_priors
from ...models.data.life_data import right_censored, time_label_of
from ...models.predictors.groupings import Grouping
from ..plots.drawing import draw, new_axes
from ..plots.forecast import running_ages, usual_horizon
from ..plots.ruler import roundest
from ..plots.scene import Layer, Scene, brief_prior
from ..plots.settings import Setting, heading, name_of
from ..results.answers import Answers, state_of
from ..results.lots import lots_table
from ..results.modes import Modes
from ..results.sensitivity import other_sd_priors, side_by_side
from ..support.atomic import replacing, writable_target
from ..support.inputs import computing
from ..support.tables import STATISTICS, folded, number_text
from ..support.version import __version__
from .decisions import decision_table
from .request import Request, accelerations, forecast_places
from .text import all_notes, bullets_html, facts, legend, of_kind, table_html

_MOST_ROWS = 200
_DPI = 160
_MOST_STRESSES, _MOST_LOTS = 4, 40
_WHOLE, _TALL, _HALF = (6.8, 3.8), (6.8, 4.6), (4.4, 3.7)


@computing
def write_report(fit: Modes, path: str | os.PathLike[str], at: Any, asked: Request) -> None:
    """Write the page. A file that is already there is replaced only once the new one is complete."""
    writable_target(path)  # before the work, not after it
    page = _page(fit, at, asked)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _sections(fit: Modes, at: Any, asked: Request) -> dict[str, str]:
    layer, system = Layer(fit), bool(state_of(fit).components)
    scene = Scene([layer], asked.interval.prob, at=at)
    settings = scene.settings(layer) if layer.designs else []
    # The lots, the modes and the prior's sensitivity are shown at one condition.
    chief = scene.settings(layer, single=True)[0].given if settings else None
    uses: list[Any] = [one.given for one in settings] if at is not None else []
    return {
        "Answers": _answers_by_condition(fit, asked, settings) if settings else _answers(fit, asked),
        "Which mode to fix": _worth_of_modes(fit, asked, chief) if system and len(fit.modes) > 1 else "",
        "Acceleration": _acceleration(fit, asked, uses),
        "Lot by lot": "".join(_lots(fit, asked, one, chief) for one in state_of(fit).problem.model.groupings),
        "Decisions": _decisions(fit, asked, uses or [chief]),
        "Notes": bullets_html(of_kind(all_notes(fit), "check", "size", keep=False)),
        "Fit to the data": _fit_to_data(fit, asked, at, settings),
        "Parameters": _parameters(fit, asked),
        "Forecast": _forecasts_at(fit, asked, uses) if uses else _forecast(fit, asked),
        "Check": _check(fit),
        "Prior sensitivity": "" if system else _sensitivity(fit, asked, chief),
        "Data": _data(fit),
    }


def _worth_of_modes(fit: Modes, asked: Request, at: Any) -> str:
    oldest, how = _oldest_age(fit, at), asked.bounds | {"at": at}
    age, parts = roundest(0.8 * oldest, 1.1 * oldest), [f"<p>At {escape(name_of(at))}.</p>"] if at else []
    notes = [fit.shares(age, **how)]
    parts += [f"<h3>Share of the failures by age {number_text(age)}</h3>", _statistics(notes[0].droplevel(0))]
    systems = {"as it is": fit} | {f"without {label}": fit.without(label) for label in fit.modes}
    for title, question, value in (
        ("B10 life", "life", 0.1),
        (f"Reliability at {number_text(age)}", "reliability", age),
    ):
        # The modes that remain may have no formula.
        tables = [
            getattr(one, question)(value, **how if one.formula else asked.bounds) for one in systems.values()
        ]
        parts += [f"<h3>{title}</h3>", _statistics(pd.DataFrame([t.iloc[0] for t in tables], list(systems)))]
        notes += tables
    return "".join(parts) + _notes_on(*notes)


def _oldest_age(fit: Answers, at: Any) -> float:
    """The greatest age seen, or at a condition its median life, of which the test's own ages say nothing."""
    oldest = float(np.where(right_censored(fit.data), fit.data.lower, fit.data.upper).max()) or 1.0
    median = float(fit.life(0.5, at=at)["median"].iloc[0]) if at else np.inf
    return max(median, 1e-300) if median < 1e300 else oldest


def _page(fit: Modes, at: Any, asked: Request) -> str:
    sections = _sections(fit, at, asked)
    body = "\n".join(f"<section><h2>{title}</h2>{html}</section>" for title, html in sections.items() if html)
    listed = "".join(f"<dt>{name}</dt><dd>{escape(value)}</dd>" for name, value in facts(fit).items())
    title, _, meaning = state_of(fit).problem.model.title.partition(": ")
    banners = _verdict(fit) if state_of(fit).unverified else ""
    if (verdict := state_of(fit).problem.verdict).basis == "unknown":
        banners += f'<p class="banner bad">{escape(verdict.detail)}</p>'
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)} fit to {escape(facts(fit)["Data"])}</title>
<style>
{(files(__package__) / "report.css").read_text("utf-8")}</style>
</head>
<body>
<header><p class="kicker">Bayesian lifetime analysis</p><h1>{escape(title)} model</h1>
<p class="lead">{escape(meaning[:1].upper() + meaning[1:])}</p><dl>{listed}</dl>{banners}</header>
<main>
{body}
</main>
<footer>Made with lifezoo {__version__}. Plots and the prior sensitivity show
{100 * asked.interval.prob:.6g}% equal-tailed credible intervals.</footer>
</body>
</html>
"""


def _figure(
    what: Any, asked: Request, kind: str, caption: str, size: tuple[float, float] = _WHOLE, **options: Any
) -> str:
    figure, png = Figure(dpi=_DPI, facecolor="white"), BytesIO()
    draw(what, kind, asked.interval.prob, options, partial(new_axes, figure, size=size), "below")
    FigureCanvasAgg(figure).print_png(png, pil_kwargs={"compress_level": 3})  # savefig would draw twice
    source, width = b64encode(png.getvalue()).decode(), round(100 * figure.get_figwidth())
    return (
        f'<figure><img alt="{kind} plot" width="{width}" src="data:image/png;base64,{source}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _table(html: str) -> str:
    return f'<div class="table">{html}</div>'


def _statistics(frame: pd.DataFrame) -> str:
    frame, note = folded(frame)
    return _table(table_html(frame)) + (f'<p class="small">{note}</p>' if note else "")


def _labelled(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Answers in one table, each row named by a template that takes its key."""
    parts = []
    for template, frame in tables.items():
        keys = [key if isinstance(key, tuple) else (None, key) for key in frame.index]
        names = [
            template.format(key if isinstance(key, str) else number_text(key))
            + ("" if group is None else f", {group}")
            for group, key in keys
        ]
        parts.append(pd.DataFrame(frame.to_numpy(), names, frame.columns))
    return pd.concat(parts)


def _notes_on(*tables: pd.DataFrame) -> str:
    """What the tables say of their errors and range. The page explains an infinite moment itself."""
    return bullets_html(
        of_kind((note for frame in tables for note in frame.attrs["notes"]), "sampling", "range")
    )


def _answers_by_condition(fit: Answers, asked: Request, settings: list[Setting]) -> str:
    """Every answer at each condition asked for, or else the chief lives at each tested one."""
    has_lives = state_of(fit).problem.model.observation.answers("life")
    if settings[0].asked or len(settings) == 1 or asked.life or asked.reliability or not has_lives:
        parts = [
            f"<h3>{escape(heading([one]).splitlines()[0])}</h3>{_answers(fit, asked, one.given)}"
            for one in settings
        ]
    else:
        lives = [
            fit.life(p, at=one.given, **asked.bounds).set_axis([f"{name} at {one.name}"])
            for name, p in (("B10 life", 0.1), ("Median life", 0.5))
            for one in settings
        ]
        table = pd.DataFrame([life.iloc[0] for life in lives])
        parts = [
            f"<h3>{escape(heading(settings))}</h3>",
            _statistics(table),
            _legend(fit, asked),
            _notes_on(*lives),
        ]
    if settings[0].given and not settings[0].asked:
        parts.append('<p class="small">No use condition was given. fit.report(path, at=) answers at one.</p>')
    return "".join(parts)


def _answers(fit: Answers, asked: Request, at: Any = None) -> str:
    if state_of(fit).problem.model.observation.answers("mtbf"):
        return _process_answers(fit, asked, at)
    oldest = _oldest_age(fit, at)
    ages = [roundest(low * oldest, high * oldest) for low, high in ((0.15, 0.3), (0.4, 0.6), (0.8, 1.1))]
    how = asked.bounds | {"at": at}
    lives = {
        f"B{100 * p:g} life ({100 * p:g}% have failed)": fit.life(p, **how)
        for p in sorted({0.01, 0.1, *asked.life})
    }
    lives |= {
        "Median life": fit.life(0.5, **how),
        "Mean life": fit.mean_life(**how),
        "Life of a new unit": fit.predict(**how),
    }
    chances = {"Reliability at {}": fit.reliability(asked.reliability or ages, **how)}
    answers = "".join(_statistics(_labelled(tables)) for tables in (lives, chances))
    return answers + _legend(fit, asked) + _notes_on(*(lives | chances).values())


def _process_answers(fit: Answers, asked: Request, at: Any) -> str:
    oldest, how = float(fit.data.lower.max()) or 1.0, asked.bounds | {"at": at}
    tables = {
        "Mean time between failures at {}": fit.mtbf(**how),
        "Intensity of failures at {}": fit.hazard(oldest, **how),
    }
    tables |= {f"B{100 * p:g} life": fit.life(p, **how) for p in asked.life}
    if asked.reliability:
        tables["Reliability at {}"] = fit.reliability(asked.reliability, **how)
    return _statistics(_labelled(tables)) + _legend(fit, asked) + _notes_on(*tables.values())


def _acceleration(fit: Answers, asked: Request, uses: list[Any]) -> str:
    if asked.acceleration is None:
        return ""
    if not uses:
        raise ValueError("acceleration= is from a test condition to a use condition. Give that as at=.")
    each = (accelerations(fit, use, asked.acceleration, asked.life, **asked.bounds) for use in uses)
    tables = [pair for one in each for pair in one.items()]
    rows = {
        f"{test} over {use}{life}": row for life, table in tables for (use, test), row in table.iterrows()
    }
    return _statistics(pd.DataFrame(rows).T) + _notes_on(*(table for _, table in tables))


def _decisions(fit: Modes, asked: Request, places: list[Any]) -> str:
    parts = []
    for name, arguments in asked.decisions.items():
        table = decision_table(fit, name, arguments, places, asked.interval.prob)
        parts += [f"<h3>{escape(table.attrs['title'])}</h3>", _table(table_html(table))]
        parts += [f'<p class="small">{table.attrs["meaning"]}</p>', bullets_html(table.attrs["notes"])]
        if name == "replacement":
            caption = "The cost in the long run, if units are replaced at each age."
            parts += [_figure(fit, asked, name, caption, at=at, **arguments) for at in places]
    return "".join(parts)


def _lots(fit: Answers, asked: Request, grouping: Grouping, at: Any) -> str:
    observation = state_of(fit).problem.model.observation
    at = {name: value for name, value in at.items() if name not in grouping.levels}
    caption = "Pooling draws each one towards the others, and the further the less its own units say."
    forest = _figure(fit, asked, "forest", caption, _TALL, at=at, grouping=grouping.name)
    if grouping.size > _MOST_LOTS:
        return f'{forest}<p class="small">fit.lots() gives the table of all {grouping.size:,}.</p>'
    quantities = {f"The B{100 * p:g} life": f"life({p})" for p in asked.life}
    quantities = quantities or {f"The {observation.headline_name}": observation.headline}
    quantities |= {f"Reliability at {number_text(t)}": f"reliability({t})" for t in asked.reliability}
    tables = {
        title: lots_table(fit, name, asked.interval, at, grouping.name) for title, name in quantities.items()
    }
    parts = [f"<h3>{title}</h3>{_statistics(table)}" for title, table in tables.items()]
    return forest + "".join(parts) + _notes_on(*tables.values())


def _legend(fit: Answers, asked: Request) -> str:
    data = fit.data
    label = time_label_of(data)
    unit = "" if label == "time" else f"Lives and ages are in the data's units: {escape(label)}. "
    return (
        f'<p class="small">{unit}Here {legend(asked.interval)} '
        "A mean or sd of inf does not exist, and one of NaN is not known.</p>"
    )


def _fit_to_data(fit: Answers, asked: Request, at: Any, settings: list[Setting]) -> str:
    if "cumulative" in state_of(fit).problem.model.observation.plots:
        captions = {
            "cumulative": "A curve that bends down means that the systems are improving.",
            "hazard": "The rate at which one system fails, at each age.",
        }
        return "".join(_figure(fit, asked, kind, caption, at=at) for kind, caption in captions.items())
    if state_of(fit).components:
        caption = "The system, and at a single condition each mode as if it were the only one."
        paper = _figure(fit, asked, "probability", caption, _TALL, at=at)
        return paper + _figure(
            fit, asked, "hazard", "The system's failure rate is the sum of its modes'.", at=at
        )
    if settings:
        return _regression_plots(fit, asked, at, settings)
    survival = _figure(
        fit, asked, "survival", "The fraction that outlasts each age, over the data's own estimate."
    )
    paper = _figure(
        fit, asked, "probability", "Points that stray in a pattern speak against the model.", _HALF
    )
    hazard = _figure(fit, asked, "hazard", "The failure rate of the units that have reached each age.", _HALF)
    return f'{survival}<div class="pair">{paper}{hazard}</div>'


def _regression_plots(fit: Answers, asked: Request, at: Any, settings: list[Setting]) -> str:
    use, design = None if at is None else settings[0].given, state_of(fit).problem.model.design
    assert design is not None
    follow = f"Points should follow the {'band' if design.groupings else 'line'} of their condition."
    stresses = list(dict.fromkeys(variable.column for variable in design.formula.variables))
    parts = [
        _figure(fit, asked, "stress", f"Life against {name}, over the data.", _TALL, stress=name, at=use)
        for name in stresses[:_MOST_STRESSES]
    ]
    return "".join(
        [
            *parts,
            _figure(fit, asked, "probability", follow, _TALL, at=at),
            _figure(
                fit,
                asked,
                "residuals",
                "A bend on the left speaks against the family; a trend on the right, the formula.",
            ),
            _figure(fit, asked, "survival", "The fraction that outlasts each age.", _TALL, at=at),
        ]
    )


def _parameters(fit: Answers, asked: Request) -> str:
    problem = state_of(fit).problem
    meanings = "; ".join(f"<b>{escape(p.name)}</b> is {escape(p.meaning)}" for p in problem.model.parameters)
    summary = fit.summary(**asked.bounds)
    if problem.components:
        return _statistics(summary) + _notes_on(summary)
    parts = [_statistics(summary), f'<p class="small">{meanings}.</p>', _notes_on(summary)]
    parts.append(
        _figure(fit, asked, "posterior", "What the data and the prior together say about each parameter.")
    )
    if len(problem.free) > 1:
        parts.append(_figure(fit, asked, "joint", "The most probable pairs of values."))
    return "".join(parts)


def _forecasts_at(fit: Answers, asked: Request, uses: list[Any]) -> str:
    places, idle = forecast_places(fit, uses)
    parts = [
        f"<h3>The survivors{escape(name)}</h3>{_forecast(fit, asked, at or None)}"
        for name, at in places.items()
    ]
    return "".join(parts) + bullets_html(list(idle))


def _forecast(fit: Answers, asked: Request, at: Any = None) -> str:
    model = state_of(fit).problem.model
    if not (ages := running_ages(fit.data, model)).size:
        return "<p>No unit is still running, so there is nothing to forecast.</p>" if asked.forecast else ""
    horizon = max(asked.forecast, default=0.0) or usual_horizon(ages)
    forecast = fit.forecast(asked.forecast or [horizon / 10, horizon / 2, horizon], at=at, **asked.bounds)
    counts = _labelled({"Failures within a further {}": forecast})
    if model.observation.counts == "poisson":
        caption = "Failures to come, if every system runs on."
    else:
        caption = "Failures to come among the units still running, if none is replaced."
    return (
        f'{_statistics(counts)}<p class="small">p_none is the probability that none fails.</p>'
        f"{bullets_html(of_kind(forecast.attrs['notes'], 'sampling', 'range', 'data'))}"
        f"{_figure(fit, asked, 'forecast', caption, horizon=horizon, at=at)}"
    )


def _verdict(fit: Answers) -> str:
    verdict = fit.check()
    tone = "good" if verdict.ok else "" if verdict is NOTHING_SAMPLED else "bad"
    return f'<p class="banner {tone}">{escape(verdict.message)}</p>'


def _check(fit: Answers) -> str:
    quantiles = fit.check().table
    if quantiles.empty:
        return _verdict(fit)
    table = _table(quantiles.to_html(float_format=number_text, border=0, index_names=False))
    return f"{_verdict(fit)}<details><summary>Sampled and exact quantiles</summary>{table}</details>"


def _sensitivity(fit: Answers, asked: Request, at: Any) -> str:
    problem = state_of(fit).problem
    examples = zip(problem.model.priors, example_priors(problem.model, problem.samples), strict=True)
    others = [prior for entry, prior in examples if not any(h.required for h in entry.hyperparameters)]
    others += other_sd_priors(problem.model, fit.prior)
    priors = [fit.prior, *(prior for prior in others if prior != fit.prior)]
    if len(priors) == 1:
        return "<p>The model's other priors need values from you. Try some with lz.compare_priors.</p>"
    frame, conclusion, states = side_by_side(
        fit.data,
        problem.model,
        priors,
        problem.model.observation.headline,
        asked.interval.prob,
        problem.order,
        at=at,
    )
    names = {label: brief_prior(state.problem) for label, state in states.items()}
    used = frame.index[0][1]
    names[used] = f"{names.get(used, used)} (used here)"
    reasons = dict.fromkeys(f"{label}: {note}" for (_, label), note in frame["note"].items() if note)
    numbers = frame.loc[frame["median"].notna(), list(STATISTICS)].rename(index=names, level=1)
    parts = [f'<p class="banner">{escape(conclusion)}</p>']
    if states:
        fits = {names[label]: Answers(other) for label, other in states.items()}
        caption, shown = "The B10 and median lives under each prior.", ["life(0.1)", "life(0.5)"]
        if problem.model.observation.answers("mtbf"):
            caption, shown = "The current mean time between failures under each prior.", ["mtbf()"]
        parts.append(_figure(fits, asked, "posterior", caption, quantities=shown, at=at))
        parts.append(_statistics(numbers))
    return "".join(parts) + bullets_html(list(reasons))


def _data(fit: Answers) -> str:
    data = fit.data
    frame = data.to_frame().head(_MOST_ROWS)
    rows = frame.to_html(border=0, index=False, float_format="{:,.12g}".format)
    shown = "The rows as read" if len(data) <= _MOST_ROWS else f"The first {_MOST_ROWS} of {len(data):,} rows"
    return (
        f"<p>{escape(facts(fit)['Data'])}.</p>{bullets_html(list(data.notes))}"
        f'<details><summary>{shown}</summary><div class="table rows">{rows}</div></details>'
    )
