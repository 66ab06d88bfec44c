"""How a fit looks in a terminal and in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, Any

from ...inference.checking.check import NOTHING_SAMPLED
from ...models.core.model import Model
from ...models.support.errors import listed, plural
from ...models.support.notes import Kind, condensed
from ...models.support.threads import exclusively
from ..results.answers import Answers, state_of
from ..support.inputs import computing
from ..support.tables import Interval, folded, formatted

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100
_USUAL = Interval()
_UNTESTED = "fit.check() is of the computation only. fit.adequacy() tests whether the model suits the data."
_PROPER = {
    "derived": "yes, by a derived verdict",
    "numerical": "yes, by a numerical verdict",
    "unknown": "unknown: this posterior may not exist",
}
_BASES = {
    "exact": "exact: the draws are held against the exact posterior",
    "independent": "independent: the draws are held against an importance sample",
    "diagnostics": "diagnostics: only R-hat, effective sample sizes and divergences stand behind the draws",
}
_MEANINGS = {
    "equal-tailed": "lower and upper bound the {} equal-tailed credible interval.",
    "hdi": "lower and upper bound the {} highest-density credible interval.",
    "lower": "lower is a one-sided {} credible bound.",
    "upper": "upper is a one-sided {} credible bound.",
}


def legend(interval: Interval) -> str:
    return _MEANINGS[interval.kind].format(f"{100 * interval.prob:.6g}%")


@computing
def facts(fit: Answers) -> dict[str, str]:
    """What was fitted to what, and how."""
    state = state_of(fit)
    settings = state.settings
    if fit.method == "nuts":
        method = (
            f"{state.sampler}, {settings.chains} chains of {settings.draws:,} draws, seed {settings.seed}"
        )
    else:
        assert state.exact is not None
        method = f"exact, {state.exact.description}"
    if modes := state.problem.components.items():
        model = "; ".join(
            f"{one.model.name} for {k} ({plural(one.data.n_failed, 'failure')}){_with_formula(one.model)}"
            for k, one in modes
        )
        prior = "; ".join(f"{one.prior} for {label}" for label, one in modes)
    else:
        titled = state.problem.model.definition or not state.problem.model.priors
        model = state.problem.model.title if titled else fit.model
        model += _with_formula(state.problem.model)
        entries = () if "interest" in fit.prior.values else state.problem.model.priors
        entries += state.problem.model.further_priors
        meanings = (f": {one.meaning}" for one in entries if one.name == fit.prior.name)
        prior = f"{fit.prior}{next(meanings, '')}"
    proper, views = _PROPER[state.problem.verdict.basis], state.problem.views
    if not state.problem.model.priors and state.problem.prior_density.proper:
        proper = "yes, since every prior is"
    return {
        "Model": model,
        "Data": "; ".join(f"{k}: {one.model.observation.describe(one.data)}" for k, one in views.items())
        or state.problem.model.observation.describe(fit.data),
        "Prior": prior,
        "Method": method,
        "Proper": proper,
        "Basis": _BASES[fit.check().basis] if state.draws else "exact, so there are no draws to check",
    }


def _with_formula(model: Model) -> str:
    if not model.design:
        return ""
    plain = "log life" if model.observation.answers("life") else "log time scale"
    parts = (str(part) if part.parameter else f"{plain} ~ {part}" for part in model.design.formula.parts)
    return f", with {listed(parts)}"


def speed_unknown(fit: Answers, at: Any) -> bool:
    """Whether a life there is that of one new unit at its own speed, and not of the population."""
    state = state_of(fit)
    return state.problem.model.varies_by_unit and state.questions(at=at)[0].speed_unknown


def all_notes(fit: Answers, *tables: pd.DataFrame) -> list[str]:
    """The notes of a fit and of its answers, each once and the gravest first."""
    return list(condensed([*fit.notes, *(note for table in tables for note in table.attrs["notes"])]))


def of_kind(notes: Iterable[str], *kinds: Kind, keep: bool = True) -> list[str]:
    """The notes that are of these kinds, or else those that are not."""
    return [note for note in dict.fromkeys(notes) if (getattr(note, "kind", None) in kinds) == keep]


def other_notes(fit: Answers, *tables: pd.DataFrame) -> list[str]:
    """The notes, less the check's verdict, which has its own place."""
    return of_kind(all_notes(fit, *tables), "check", keep=False)


@exclusively()
def table_text(frame: pd.DataFrame) -> str:
    """A table of statistics for a terminal."""
    return formatted(frame).to_string(index_names=False)


@exclusively()
def table_html(frame: pd.DataFrame) -> str:
    """A table of statistics for a page."""
    return formatted(frame).to_html(border=0, index_names=False, escape=True)


def bullets(notes: list[str]) -> str:
    """Notes as a wrapped list."""
    return "\n".join(fill(note, _WIDTH, initial_indent="- ", subsequent_indent="  ") for note in notes)


def bullets_html(notes: list[str]) -> str:
    """Notes as an HTML list, or nothing."""
    return f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>" if notes else ""


def fit_text(
    fit: Answers,
    answers: pd.DataFrame | None = None,
    interval: Interval = _USUAL,
    decisions: Iterable[pd.DataFrame] = (),
    findings: Iterable[str] = (fill(_UNTESTED, _WIDTH),),
) -> str:
    """The fit, with any further answers under its table, and `findings` after its check."""
    lines = []
    for name, value in facts(fit).items():
        lines.append(fill(value, _WIDTH, initial_indent=f"{name + ':':8}", subsequent_indent=" " * 8))
        if name == "Data":
            lines += [
                fill(note, _WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 8)
                for note in fit.data.notes
            ]
    tables = [fit.summary(interval.prob, interval=interval.kind), *([] if answers is None else [answers])]
    shown = map(folded, tables)
    parts = ["\n".join(lines), *(f"{table_text(frame)}\n{note}".rstrip() for frame, note in shown)]
    parts.append(legend(interval))
    for table in decisions:
        parts.append(f"{table.attrs['title']}\n{table_text(table)}\n{fill(table.attrs['meaning'], _WIDTH)}")
        tables.append(table)
    if fit.check() is not NOTHING_SAMPLED:
        parts.append(fill(fit.check().message, _WIDTH))
    parts += findings
    if notes := other_notes(fit, *tables):
        parts.append(f"Notes:\n{bullets(notes)}")
    return "\n\n".join(parts)


def fit_html(fit: Answers) -> str:
    """The fit for a notebook."""
    lines = "<br>".join(f"<b>{name}:</b> {escape(value)}" for name, value in facts(fit).items())
    reading = "".join(f"<br><small>{escape(note)}</small>" for note in fit.data.notes)
    verdict = fit.check()
    colour = "#007a59" if verdict.ok else "#c44e00"
    check = ""
    if verdict is not NOTHING_SAMPLED:
        check = f'<p style="color:{colour}"><b>{escape(verdict.message)}</b></p>'
    summary = fit.summary()
    shown, left_out = folded(summary)
    table = f"{table_html(shown)}<p><small>{legend(_USUAL)} {left_out}</small></p>"
    check += f"<p>{_UNTESTED}</p>"
    return f"<div><p>{lines}{reading}</p>{table}{check}{bullets_html(other_notes(fit, summary))}</div>"
