"""One self-contained page about a fit: its layout, and the sections on the model, its check and the data."""

import os
from html import escape
from importlib.resources import files
from typing import Any

from ...inference.checking.check import NOTHING_SAMPLED
from ...models.assembly.judging import example_priors
from ...models.data.steps import split_profile
from ...models.support.errors import unknown_name
from ..plots.scene import Layer, Scene, brief_prior
from ..plots.settings import Setting
from ..results.answers import Answers, state_of
from ..results.masked import MaskedState
from ..results.modes import Modes
from ..results.sensitivity import side_by_side, varied_priors
from ..support.atomic import replacing, writable_target
from ..support.inputs import computing
from ..support.tables import STATISTICS, number_text
from ..support.version import __version__
from .report_answers import (
    acceleration_section,
    answers_by_condition,
    answers_section,
    decisions_section,
    forecast_section,
    forecasts_by_condition,
    lots_section,
    modes_section,
)
from .report_html import HALF, TALL, figure_html, notes_html, statistics_html, table_box
from .request import Request
from .text import all_notes, bullets_html, facts, of_kind

_MOST_ROWS = 200
_MOST_STRESSES = 4
_ORDER = (
    *("Answers", "Which mode to fix", "Acceleration", "Lot by lot", "Decisions", "Notes", "Fit to the data"),
    *("Parameters", "Forecast", "Check", "Prior sensitivity", "Data"),
)
_RESIDUALS = "A bend on the left speaks against the family; a trend on the right, the formula."


@computing
def write_report(fit: Modes, path: str | os.PathLike[str], at: Any, asked: Request) -> None:
    """Write the page. A file that is already there is replaced only once the new one is complete."""
    writable_target(path)  # before the work, not after it
    page = _page(fit, at, asked)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _sections(fit: Modes, at: Any, asked: Request) -> dict[str, str]:
    state, about = state_of(fit), dict[str, str]()
    for name, view in state.problem.views.items():
        known = {one for design in view.designs for one in design.settable}
        own = None if at is None else {key: at[key] for key in at if key in known} or None
        for title, html in _about_lives(Modes(state.view(name)), own, asked).items():
            about[title] = about.get(title, "") + (html and f"<h3>{escape(name)}</h3>{html}")
    settable = [one for view in state.problem.views.values() for d in view.designs for one in d.settable]
    for name in at if about and at is not None else ():
        if name not in settable:
            raise unknown_name("pm.Data in at=", name, settable)
    about = about or _about_lives(fit, at, asked)
    sections = about | {
        "Notes": bullets_html(of_kind(all_notes(fit), "check", "size", keep=False)),
        "Parameters": _parameters(fit, asked),
        "Check": _check(fit),
    }
    return {title: sections.get(title, "") for title in _ORDER}


def _about_lives(fit: Modes, at: Any, asked: Request) -> dict[str, str]:
    layer, problem = Layer(fit), state_of(fit).problem
    if reason := problem.why_no_conditions:
        if at is not None or asked.life or asked.reliability or asked.decisions:
            raise ValueError(reason)
        lives = problem.model.observation.answers("life")
        return {
            "Answers": f"<p>{escape(reason)}</p>",
            "Fit to the data": figure_html(fit, asked, "residuals", _RESIDUALS) if lives else "",
            "Forecast": forecast_section(fit, asked),
            "Data": _data(fit),
        }
    scene, system = Scene([layer], asked.interval.prob, at=at), bool(problem.components)
    settings = scene.settings(layer) if layer.designs else []
    settings = settings if any(one.name for one in settings) else []
    # The lots, the modes and the prior's sensitivity are shown at one condition.
    chief = scene.settings(layer, single=True)[0].given if settings else None
    uses: list[Any] = [one.given for one in settings] if at is not None else []
    alone = not (system or isinstance(state_of(fit), MaskedState))
    picks_rows = uses and any(design.formula.columns for design in layer.designs)
    return {
        "Answers": answers_by_condition(fit, asked, settings) if settings else answers_section(fit, asked),
        "Which mode to fix": modes_section(fit, asked, chief) if system and len(fit.modes) > 1 else "",
        "Acceleration": acceleration_section(fit, asked, uses),
        "Lot by lot": "".join(lots_section(fit, asked, one, chief) for one in problem.model.groupings),
        "Decisions": decisions_section(fit, asked, uses or [chief]),
        "Fit to the data": _fit_to_data(fit, asked, at, settings),
        "Forecast": forecasts_by_condition(fit, asked, uses) if picks_rows else forecast_section(fit, asked),
        "Prior sensitivity": _sensitivity(fit, asked, chief) if problem.model.priors and alone else "",
        "Data": _data(fit),
    }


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


def _fit_to_data(fit: Answers, asked: Request, at: Any, settings: list[Setting]) -> str:
    if "cumulative" in state_of(fit).problem.model.observation.plots:
        captions = {
            "cumulative": "A curve that bends down means that the systems are improving.",
            "hazard": "The rate at which one system fails, at each age.",
            "duane": "Points that stray from the straight line speak against a power law.",
            "predictive": "The failures of all systems, beside those of data simulated from the fit.",
        }
        return "".join(
            figure_html(fit, asked, kind, captions[kind], **({} if kind == "predictive" else {"at": at}))
            for kind in state_of(fit).problem.model.observation.plots
        )
    if state_of(fit).components:
        caption = "The system, and at a single condition each mode as if it were the only one."
        paper = figure_html(fit, asked, "probability", caption, TALL, at=at)
        return paper + figure_html(
            fit, asked, "hazard", "The system's failure rate is the sum of its modes'.", at=at
        )
    if settings and state_of(fit).problem.by_row:
        return _regression_plots(fit, asked, at, settings)
    survival = figure_html(
        fit, asked, "survival", "The fraction that outlasts each age, over the data's own estimate."
    )
    paper = figure_html(
        fit, asked, "probability", "Points that stray in a pattern speak against the model.", HALF
    )
    hazard = figure_html(
        fit, asked, "hazard", "The failure rate of the units that have reached each age.", HALF
    )
    return f'{survival}<div class="pair">{paper}{hazard}</div>'


def _regression_plots(fit: Answers, asked: Request, at: Any, settings: list[Setting]) -> str:
    use, (design,) = (
        None if at is None or split_profile(at)[0] else settings[0].given,
        state_of(fit).problem.designs,
    )
    follow = f"Points should follow the {'band' if design.groupings else 'line'} of their condition."
    stresses = list(dict.fromkeys(variable.column for variable in design.formula.variables))
    parts = [
        figure_html(fit, asked, "stress", f"Life against {name}, over the data.", TALL, stress=name, at=use)
        for name in stresses[:_MOST_STRESSES]
    ]
    return "".join(
        [
            *parts,
            figure_html(fit, asked, "probability", follow, TALL, at=at),
            figure_html(fit, asked, "residuals", _RESIDUALS),
            figure_html(fit, asked, "survival", "The fraction that outlasts each age.", TALL, at=at),
        ]
    )


def _parameters(fit: Answers, asked: Request) -> str:
    problem = state_of(fit).problem
    meanings = "; ".join(f"<b>{escape(p.name)}</b> is {escape(p.meaning)}" for p in problem.model.parameters)
    summary = fit.summary(**asked.bounds)
    if problem.components:
        return statistics_html(summary) + notes_html(summary)
    meanings = f'<p class="small">{meanings}.</p>' if problem.model.priors else ""
    parts = [statistics_html(summary), meanings, notes_html(summary)]
    parts.append(
        figure_html(fit, asked, "posterior", "What the data and the prior together say about each parameter.")
    )
    if len(problem.free) > 1:
        parts.append(figure_html(fit, asked, "joint", "The most probable pairs of values."))
    return "".join(parts)


def _verdict(fit: Answers) -> str:
    verdict = fit.check()
    tone = "good" if verdict.ok else "" if verdict is NOTHING_SAMPLED else "bad"
    return f'<p class="banner {tone}">{escape(verdict.message)}</p>'


def _check(fit: Answers) -> str:
    quantiles = fit.check().table
    if quantiles.empty:
        return _verdict(fit)
    table = table_box(quantiles.to_html(float_format=number_text, border=0, index_names=False))
    return f"{_verdict(fit)}<details><summary>Sampled and exact quantiles</summary>{table}</details>"


def _sensitivity(fit: Answers, asked: Request, at: Any) -> str:
    problem = state_of(fit).problem
    examples = zip(problem.model.priors, example_priors(problem.model, problem.samples), strict=True)
    others = [prior for entry, prior in examples if not any(h.required for h in entry.hyperparameters)]
    others += varied_priors(problem.model, fit.prior)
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
        if not (observation := problem.model.observation).answers("life"):
            caption, shown = f"The {observation.headline_name} under each prior.", [observation.headline]
        parts.append(figure_html(fits, asked, "posterior", caption, quantities=shown, at=at))
        parts.append(statistics_html(numbers))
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
