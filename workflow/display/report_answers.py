"""The sections of a report that answer questions: lives, modes, lots, forecasts and decisions."""

from html import escape
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd

from ...models.data.life_data import right_censored
from ...models.data.readings import Readings
from ...models.predictors.groupings import Grouping
from ..plots.forecast import running_ages, usual_horizon
from ..plots.ruler import roundest
from ..plots.settings import Setting, heading, name_of
from ..results.answers import Answers, state_of
from ..results.lots import lots_table
from ..results.modes import Modes
from ..support.tables import STATISTICS, number_text
from .decisions import decision_table
from .report_html import (
    TALL,
    figure_html,
    for_people,
    notes_html,
    sentences_html,
    statistics_html,
    table_html,
)
from .report_opening import unit_name
from .request import Request, accelerations, forecast_labels, forecast_places
from .text import legend, of_kind, speed_unknown

_MOST_LOTS = 40


def questions_section(fit: Modes, asked: Request, settings: list[Setting]) -> str:
    """The user's own quantities at each condition, or once if they are about the parameters alone."""
    rows, tables = {}, []
    for (label, text), setting in product(asked.questions.items(), settings or [Setting({}, None)]):
        at = setting.given if settings else None
        shared = state_of(fit).questions(at=at)[0].named(text).shared
        tables.append(table := fit.ask(text, at=None if shared else at, **asked.bounds))
        where = f" at {setting.name}" if at and not shared else ""
        for key, row in table.iterrows():
            rows[label + where + (f", {key[0]}" if isinstance(key, tuple) else "")] = row
    return statistics_html(pd.DataFrame(rows).T) + _legend(fit, asked) + notes_html(*tables) if rows else ""


def modes_section(fit: Modes, asked: Request, at: Any) -> str:
    oldest, how = _oldest_age(fit, at), asked.bounds | {"at": at}
    age, parts = roundest(0.8 * oldest, 1.1 * oldest), [f"<p>At {escape(name_of(at))}.</p>"] if at else []
    notes = [fit.shares(age, **how)]
    parts += [
        f"<h3>Share of the failures by age {number_text(age)}</h3>",
        statistics_html(notes[0].droplevel(0), STATISTICS),
    ]
    systems = {"as it is": fit} | {f"without {label}": fit.without(label) for label in fit.modes}
    for title, question, value, chances in (
        (f"B{100 * (asked.life or [0.1])[0]:g} life", "life", (asked.life or [0.1])[0], ()),
        (f"Reliability at {number_text(age)}", "reliability", age, STATISTICS),
    ):
        # The modes that remain may have no formula.
        tables = [
            getattr(one, question)(value, **how if one.formula else asked.bounds) for one in systems.values()
        ]
        parts += [
            f"<h3>{title}</h3>",
            statistics_html(pd.DataFrame([t.iloc[0] for t in tables], list(systems)), chances),
        ]
        notes += tables
    if len(causes := fit.causes()):
        which = (
            "each masked failure" if len(causes) <= _MOST_LOTS else f"the first {_MOST_LOTS} masked failures"
        )
        parts += [
            f"<h3>Probable cause of {which}, by row from 0</h3>",
            table_html(causes.head(_MOST_LOTS), causes.columns),
        ]
    return "".join(parts) + notes_html(*notes)


def _oldest_age(fit: Answers, at: Any) -> float:
    """The greatest age seen, or at a condition its median life, of which the test's own ages say nothing."""
    oldest = float(np.where(right_censored(fit.data), fit.data.lower, fit.data.upper).max()) or 1.0
    median = float(fit.life(0.5, at=at)["median"].iloc[0]) if at or isinstance(fit.data, Readings) else np.inf
    return max(median, 1e-300) if median < 1e300 else oldest


def _labelled(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Answers in one table, each row named by a template that takes its key."""
    parts = []
    for template, frame in tables.items():
        keys = [key if isinstance(key, tuple) else (None, key) for key in frame.index]
        names = [
            template.format(key if isinstance(key, str) else for_people(number_text(key)))
            + ("" if group is None else f", {group}")
            for group, key in keys
        ]
        parts.append(pd.DataFrame(frame.to_numpy(), names, frame.columns))
    return pd.concat(parts)


def answers_by_condition(fit: Answers, asked: Request, settings: list[Setting]) -> str:
    """Every answer at each condition asked for, or else the chief lives at each tested one."""
    has_lives = state_of(fit).problem.model.observation.answers("life")
    if settings[0].asked or len(settings) == 1 or asked.life or asked.reliability or not has_lives:
        parts = [
            f"<h3>{escape(heading([one]).splitlines()[0])}</h3>{answers_section(fit, asked, one.given)}"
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
            statistics_html(table),
            _legend(fit, asked),
            notes_html(*lives),
        ]
    if settings[0].given and not settings[0].asked:
        parts.append('<p class="small">No use condition was given. fit.report(path, at=) answers at one.</p>')
    return "".join(parts)


def answers_section(fit: Answers, asked: Request, at: Any = None) -> str:
    if state_of(fit).problem.model.observation.counts == "poisson":
        return _process_answers(fit, asked, at)
    oldest = _oldest_age(fit, at)
    ages = [roundest(low * oldest, high * oldest) for low, high in ((0.15, 0.3), (0.4, 0.6), (0.8, 1.1))]
    how = asked.bounds | {"at": at}
    meaning = "at one unit's own speed" if speed_unknown(fit, at) else "({:g}% have failed)"
    lives = {
        f"B{100 * p:g} life {meaning.format(100 * p)}": fit.life(p, **how)
        for p in sorted({0.01, 0.1, *asked.life})
    }
    lives |= {
        "Median life": fit.life(0.5, **how),
        "Mean life": fit.mean_life(**how),
        "Life of a new unit": fit.predict(**how),
    }
    chances = {"Reliability at {}": fit.reliability(asked.reliability or ages, **how)}
    answers = statistics_html(_labelled(lives)) + statistics_html(_labelled(chances), STATISTICS)
    return answers + _legend(fit, asked) + notes_html(*(lives | chances).values())


def _process_answers(fit: Answers, asked: Request, at: Any) -> str:
    how = asked.bounds | {"at": at}
    if state_of(fit).problem.model.observation.has_memory:
        tables = {
            "The share of age that a repair leaves, q": fit.summary(**asked.bounds).loc[
                ["q"], list(STATISTICS)
            ]
        }
    else:
        tables = {"Mean time between failures at {}": (now := fit.mtbf(**how))}
        tables["Intensity of failures at {}"] = fit.hazard(now.index[0] or 1.0, **how)
    tables |= {f"B{100 * p:g} life": fit.life(p, **how) for p in asked.life}
    if asked.reliability:
        tables["Reliability at {}"] = fit.reliability(asked.reliability, **how)
    return statistics_html(_labelled(tables)) + _legend(fit, asked) + notes_html(*tables.values())


def acceleration_section(fit: Answers, asked: Request, uses: list[Any]) -> str:
    if asked.acceleration is None:
        return ""
    if not uses:
        raise ValueError("acceleration= is from a test condition to a use condition. Give that as at=.")
    each = (accelerations(fit, use, asked.acceleration, asked.life, **asked.bounds) for use in uses)
    tables = [pair for one in each for pair in one.items()]
    rows = {
        f"{test} over {use}{life}": row for life, table in tables for (use, test), row in table.iterrows()
    }
    return statistics_html(pd.DataFrame(rows).T) + notes_html(*(table for _, table in tables))


def decisions_section(fit: Modes, asked: Request, places: list[Any]) -> str:
    parts = []
    for name, arguments in asked.decisions.items():
        table = decision_table(fit, name, arguments, places, asked.interval.prob)
        parts += [f"<h3>{escape(table.attrs['title'])}</h3>", table_html(table)]
        parts += [f'<p class="small">{table.attrs["meaning"]}</p>', sentences_html(table.attrs["notes"])]
        if name == "replacement":
            caption = "The cost in the long run, if units are replaced at each age."
            parts += [figure_html(fit, asked, name, caption, at=at, **arguments) for at in places]
    return "".join(parts)


def lots_section(fit: Answers, asked: Request, grouping: Grouping, at: Any) -> str:
    observation = state_of(fit).problem.model.observation
    at = {name: value for name, value in at.items() if name not in grouping.levels}
    caption = "Pooling draws each one towards the others, and the further the less its own units say."
    forest = figure_html(fit, asked, "forest", caption, TALL, at=at, grouping=grouping.name)
    if grouping.size > _MOST_LOTS:
        return f'{forest}<p class="small">fit.lots() gives the table of all {grouping.size:,}.</p>'
    quantities = {f"The B{100 * p:g} life": f"life({p})" for p in asked.life}
    quantities = quantities or {f"The {observation.headline_name}": observation.headline}
    quantities |= {f"Reliability at {number_text(t)}": f"reliability({t})" for t in asked.reliability}
    tables = {
        title: lots_table(fit, name, asked.interval, at, grouping.name) for title, name in quantities.items()
    }
    parts = [f"<h3>{title}</h3>{statistics_html(table)}" for title, table in tables.items()]
    return forest + "".join(parts) + notes_html(*tables.values())


def _legend(fit: Answers, asked: Request) -> str:
    unit = escape(unit_name(fit.data))
    return f'<p class="small">Lives and ages are in {unit}. Here {legend(asked.interval)}</p>'


def forecasts_by_condition(fit: Answers, asked: Request, uses: list[Any]) -> str:
    places, idle = forecast_places(fit, uses, asked.outlook)
    whose = "units" if "sales" in asked.outlook else "survivors"
    parts = [
        f"<h3>The {whose}{escape(name)}</h3>{forecast_section(fit, asked, at or None)}"
        for name, at in places.items()
    ]
    return "".join(parts) + sentences_html(list(idle))


def forecast_section(fit: Answers, asked: Request, at: Any = None) -> str:
    model, outlook = state_of(fit).problem.model, asked.outlook
    if not (ages := running_ages(fit.data, model)).size and not outlook.keys() & {"fleet", "sales"}:
        return "<p>No unit is still running, so there is nothing to forecast.</p>" if asked.forecast else ""
    horizon = max(asked.forecast, default=0.0) or usual_horizon(ages)
    horizons = asked.forecast or [horizon / 10, horizon / 2, horizon]
    forecast = fit.forecast(horizons, at=at, **asked.bounds, **outlook)
    ends = forecast.index.get_level_values(-1)
    groups = [f", {key[0]}" for key in forecast.index] if forecast.index.nlevels > 1 else [""] * ends.size
    each = ends[: ends.size // len(set(groups))]
    words = forecast_labels(each, outlook, lambda end: for_people(number_text(end)), "within a further")
    names = [text.capitalize() + group for text, group in zip(cycle(words), groups)]
    counts = pd.DataFrame(forecast.to_numpy(), names, forecast.columns)
    if model.observation.counts == "poisson":
        caption = "Failures to come, if every system runs on."
    else:
        whose = "in service" if "sales" in outlook else "still running"
        replaced = "each" if outlook.get("replace") else "none"
        caption = f"Failures to come among the units {whose}, if {replaced} is replaced."
    return (
        f'{statistics_html(counts, ["p_none"])}<p class="small">p_none is the chance that none fails.</p>'
        f"{sentences_html(of_kind(forecast.attrs['notes'], 'sampling', 'range', 'data'))}"
        f"{figure_html(fit, asked, 'forecast', caption, horizon=horizon, at=at, **outlook)}"
    )
