"""One self-contained page about a fit: its layout, and the sections on the model, its checks and the data."""

import os
from collections.abc import Callable
from html import escape
from importlib.resources import files
from typing import Any

from ...inference.checking.check import NOTHING_SAMPLED
from ...models.data.readings import UNIT
from ...models.data.steps import split_profile
from ...models.support.errors import unknown_name
from ..plots.scene import Layer, Scene, brief_prior
from ..plots.settings import Setting
from ..results.adequacy import Adequacy
from ..results.answers import Answers, state_of
from ..results.masked import MaskedState
from ..results.modes import Modes
from ..support.atomic import replacing, writable_target
from ..support.inputs import computing
from ..support.tables import STATISTICS
from ..support.version import __version__
from .priors import Sensitivity, under_other_priors
from .report_answers import (
    acceleration_section,
    answers_by_condition,
    answers_section,
    decisions_section,
    forecast_section,
    forecasts_by_condition,
    lots_section,
    modes_section,
    questions_section,
)
from .report_html import (
    TALL,
    figure_html,
    for_people,
    notes_html,
    sentences_html,
    side_by_side_html,
    statistics_html,
    table_html,
)
from .report_opening import answer_html, mode_to_fix, trust_html
from .request import Request
from .text import bullets_html, facts, of_kind

_MOST_ROWS, _MOST_UNITS = 200, 40
_MOST_STRESSES = 4
_OPENING = "Opening"
_ORDER = (
    *("Your questions", "Answers", "Components", "Which mode to fix", "Acceleration", "Units", "Lot by lot"),
    *("Decisions", "Forecast", "Fit to the data", "Prior sensitivity", "Notes", "Parameters", "Method"),
    *("Check", "Data"),
)
_CRITICISM = {
    "residuals": "Bands allow for censoring. A fraction or median outside its band speaks against the model.",
    "predictive": "The failures seen should lie among those of data simulated from the fit.",
}


@computing
def write_report(
    fit: Modes, path: str | os.PathLike[str], at: Any, asked: Request, adequacy: Callable[[], Adequacy]
) -> None:
    """Write the page. A file that is already there is replaced only once the new one is complete."""
    write_page(path, asked, lambda: _sections(fit, at, asked, adequacy()))


def write_page(path: str | os.PathLike[str], asked: Request, sections: Callable[[], dict[str, str]]) -> None:
    """Write a page from its sections' HTML, by title."""
    writable_target(path)  # before the work, not after it
    page = _page(sections(), asked)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _sections(fit: Modes, at: Any, asked: Request, adequacy: Adequacy) -> dict[str, str]:
    """Each section's HTML by its title, and the opening's."""
    state, about, sensitivity = state_of(fit), dict[str, str](), None
    cautions: list[str] = []
    for name, view in state.problem.views.items():
        known = {one for design in view.designs for one in design.settable}
        own = None if at is None else {key: at[key] for key in at if key in known} or None
        for title, html in _about_lives(Modes(state.view(name)), own, asked, cautions)[0].items():
            about[title] = about.get(title, "") + (html and f"<h3>{escape(name)}</h3>{html}")
    settable = [one for view in state.problem.views.values() for d in view.designs for one in d.settable]
    for name in at if about and at is not None else ():
        if name not in settable:
            raise unknown_name("pm.Data in at=", name, settable)
    if not about:
        about, sensitivity = _about_lives(fit, at, asked, cautions)
    tests = _details("The tests of the model", table_html(adequacy.table)) if len(adequacy.table) else ""
    method = facts(fit) | {"Method": for_people(facts(fit)["Method"])}
    listed = "".join(f"<dt>{name}</dt><dd>{escape(value)}</dd>" for name, value in method.items())
    return about | {
        _OPENING: about[_OPENING] + trust_html(fit, adequacy, sensitivity, cautions),
        "Fit to the data": about["Fit to the data"] + tests,
        "Notes": sentences_html(of_kind(fit.notes, "check", "doubt", "moments", "size", keep=False)),
        "Parameters": _parameters(fit, asked),
        "Method": f"<p>{escape(state.problem.model.title)}.</p><dl>{listed}</dl>",
        "Check": _check(fit),
    }


def _about_lives(
    fit: Modes, at: Any, asked: Request, cautions: list[str]
) -> tuple[dict[str, str], Sensitivity | None]:
    """The sections on one lifetime variable, and the prior's effect. Adds to `cautions` on the answer."""
    layer, problem = Layer(fit), state_of(fit).problem
    if reason := problem.why_no_conditions:
        if at is not None or asked.life or asked.reliability or asked.decisions:
            raise ValueError(reason)
        return {
            _OPENING: f"<p>{escape(reason)}</p>",
            "Your questions": questions_section(fit, asked, []),
            "Fit to the data": side_by_side_html(*_criticism(fit, asked)),
            "Forecast": forecast_section(fit, asked),
            "Data": _data(fit),
        }, None
    scene, has_modes = Scene([layer], asked.interval.prob, at=at), len(problem.components) > 1
    settings = scene.settings(layer) if layer.designs else []
    settings = settings if any(one.name for one in settings) else []
    questions = questions_section(fit, asked, settings)  # first, since a slip in one should not cost a wait
    # The lots, the modes and the prior's sensitivity are shown at one condition.
    leading = scene.settings(layer, single=True) if settings else []
    chief = leading[0].given if leading else None
    uses: list[Any] = [one.given for one in settings] if at is not None else []
    picks_rows = uses and any(design.formula.columns for design in layer.designs)
    answer, beyond = answer_html(fit, asked, leading)
    cautions += beyond
    readings = problem.model.observation.takes_readings  # whose units have a section of their own
    sensitivity, groupings = None, [x for x in problem.model.groupings if not (readings and x.name == UNIT)]
    if (problem.model.priors or problem.components) and not isinstance(state_of(fit), MaskedState):
        sensitivity = under_other_priors(state_of(fit), asked.leading_text(fit), asked.interval.prob, chief)
    return {
        _OPENING: answer + (mode_to_fix(fit, asked, chief) if has_modes else ""),
        "Your questions": questions,
        "Answers": answers_by_condition(fit, asked, settings) if settings else answers_section(fit, asked),
        "Which mode to fix": modes_section(fit, asked, chief) if has_modes else "",
        "Acceleration": acceleration_section(fit, asked, uses),
        "Units": _units(fit, asked),
        "Lot by lot": "".join(lots_section(fit, asked, one, chief) for one in groupings),
        "Decisions": decisions_section(fit, asked, uses or [chief]),
        "Fit to the data": side_by_side_html(*_curves(fit, asked, at, settings), *_criticism(fit, asked)),
        "Forecast": forecasts_by_condition(fit, asked, uses) if picks_rows else forecast_section(fit, asked),
        "Prior sensitivity": _sensitivity(fit, asked, chief, sensitivity) if sensitivity else "",
        "Data": _data(fit),
    }, sensitivity


def _page(sections: dict[str, str], asked: Request) -> str:
    body = "\n".join(
        f"<section><h2>{name}</h2>{sections[name]}</section>" for name in _ORDER if sections.get(name)
    )
    title = escape(asked.title or "Lifetime analysis")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{(files(__package__) / "report.css").read_text("utf-8")}</style>
</head>
<body>
<header><h1 dir="auto">{title}</h1>{sections[_OPENING]}</header>
<main>
{body}
</main>
<footer>Made with lifezoo {__version__}. Plots and the prior sensitivity show
{100 * asked.interval.prob:.6g}% equal-tailed credible intervals.
A mean or sd of ∞ does not exist, so use the median.</footer>
</body>
</html>
"""


def _details(summary: str, html: str) -> str:
    return f"<details><summary>{summary}</summary>{html}</details>"


def _criticism(fit: Answers, asked: Request) -> list[str]:
    """The plots that test the model."""
    problem = state_of(fit).problem
    if problem.model.observation.takes_readings:
        return [figure_html(fit, asked, "residuals", "A curve or a funnel speaks against the model.")]
    one_law = problem.model.observation.answers("life") and not (problem.components or problem.samples[1:])
    kinds = ("residuals", "predictive") if one_law else ("predictive",)
    return [figure_html(fit, asked, kind, _CRITICISM[kind]) for kind in kinds]


def _curves(fit: Answers, asked: Request, at: Any, settings: list[Setting]) -> list[str]:
    """The plots of the fit over the data."""
    if "cumulative" in state_of(fit).problem.model.observation.plots:
        captions = {
            "cumulative": "A curve that bends down means that the systems are improving.",
            "hazard": "The rate at which one system fails, at each age.",
            "duane": "Points that stray from the straight line speak against a power law.",
        }
        kinds = state_of(fit).problem.model.observation.plots
        captions = {kind: caption for kind, caption in captions.items() if kind in kinds}
    elif state_of(fit).problem.model.observation.takes_readings:
        captions = {
            "paths": "The readings, carried on to the threshold. Along it, when units reach it.",
            "survival": "The fraction that is still short of the threshold at each age.",
        }
    elif state_of(fit).components:
        captions = {
            "probability": "The system, and at a single condition each mode as if it were the only one.",
            "hazard": "The system's failure rate is the sum of its modes'.",
        }
    elif settings and state_of(fit).problem.by_row:
        return _regression_plots(fit, asked, at, settings)
    else:
        at, captions = (
            None,
            {
                "survival": "The fraction that outlasts each age, over the data's own estimate.",
                "probability": "Points that stray in a pattern speak against the model.",
                "hazard": "The failure rate of the units that have reached each age.",
            },
        )
    return [figure_html(fit, asked, kind, caption, at=at) for kind, caption in captions.items()]


def _regression_plots(fit: Answers, asked: Request, at: Any, settings: list[Setting]) -> list[str]:
    use = None if at is None or split_profile(at)[0] else settings[0].given
    (design,) = state_of(fit).problem.designs
    follow = f"Points should follow the {'band' if design.groupings else 'line'} of their condition."
    stresses = list(dict.fromkeys(variable.column for variable in design.formula.variables))
    return [
        *(
            figure_html(
                fit, asked, "stress", f"Life against {name}, over the data.", TALL, stress=name, at=use
            )
            for name in stresses[:_MOST_STRESSES]
        ),
        figure_html(fit, asked, "probability", follow, TALL, at=at),
        figure_html(fit, asked, "survival", "The fraction that outlasts each age.", TALL, at=at),
    ]


def _units(fit: Modes, asked: Request) -> str:
    """The units of a test of degradation, with the nearest to the threshold first."""
    observation = state_of(fit).problem.model.observation
    if not (observation.takes_readings and observation.at_risk(fit.data).any()):
        return ""
    table = fit.remaining_life(asked.interval.prob).sort_values("median")
    which = f"the {_MOST_UNITS} units that will fail first" if len(table) > _MOST_UNITS else "each unit"
    html = table_html(table[["age", "median", "lower", "upper"]].head(_MOST_UNITS))
    return f"<h3>The remaining life of {which}</h3>{html}{sentences_html(table.attrs['notes'])}"


def _parameters(fit: Answers, asked: Request) -> str:
    problem = state_of(fit).problem
    meanings = "; ".join(f"<b>{escape(p.name)}</b> is {escape(p.meaning)}" for p in problem.model.parameters)
    summary = fit.summary(**asked.bounds)
    if problem.components:
        return statistics_html(summary) + notes_html(summary)
    meanings = f'<p class="small">{meanings}.</p>' if problem.model.priors else ""
    captions = {"posterior": "What the data and the prior together say about each parameter."}
    captions |= {"joint": "The most probable pairs of values."} if len(problem.free) > 1 else {}
    figures = (figure_html(fit, asked, kind, caption) for kind, caption in captions.items())
    return statistics_html(summary) + meanings + notes_html(summary) + side_by_side_html(*figures)


def _check(fit: Answers) -> str:
    if (check := fit.check()) is NOTHING_SAMPLED:
        return "<p>This is the exact posterior: nothing was sampled, so there are no draws to check.</p>"
    quantiles = "" if check.table.empty else _details("Sampled and exact quantiles", table_html(check.table))
    return f"<p>{escape(for_people(check.message))}</p>{quantiles}"


def _sensitivity(fit: Answers, asked: Request, at: Any, found: Sensitivity) -> str:
    frame, conclusion, states, _ = found
    labels = frame.index.unique(1)
    if len(labels) == 1:
        return "<p>No other prior serves without values from you. Try some with lz.compare_priors.</p>"
    names = {label: label if one.components else brief_prior(one.problem) for label, one in states.items()}
    names[labels[0]] = f"{names.get(labels[0], labels[0])} (used here)"
    reasons = [f"{label}: {note}" for (_, label), note in frame["note"].items() if note]
    numbers = frame.loc[frame["median"].notna(), list(STATISTICS)].rename(index=names, level=1)
    parts = [f"<p>{escape(for_people(conclusion))}</p>"]
    if states and not state_of(fit).components:
        fits = {names[label]: Answers(other) for label, other in states.items()}
        caption = "The answer under each prior."
        parts.append(
            figure_html(fits, asked, "posterior", caption, quantities=[asked.leading_text(fit)], at=at)
        )
    return "".join(parts) + (statistics_html(numbers) if states else "") + sentences_html(reasons)


def _data(fit: Answers) -> str:
    data = fit.data
    frame = data.to_frame().head(_MOST_ROWS)
    rows = frame.to_html(border=0, index=False, float_format="{:,.12g}".format)
    shown = "The rows as read" if len(data) <= _MOST_ROWS else f"The first {_MOST_ROWS} of {len(data):,} rows"
    table = _details(shown, f'<div class="table rows">{rows}</div>')
    return f"<p>{escape(facts(fit)['Data'])}.</p>{bullets_html(list(data.notes))}{table}"
