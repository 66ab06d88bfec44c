"""How a report opens: the answer in a sentence, and whether to trust it."""

from collections.abc import Callable
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inference.checking.check import NOTHING_SAMPLED
from ...models.data.life_data import LifeData, last_seen, time_column_of, time_label_of
from ...models.support.errors import listed
from ..plots.settings import Setting
from ..reading.names import bracketed, is_unit, unit_of
from ..results.adequacy import Adequacy
from ..results.answers import Answers, state_of
from ..results.modes import Modes
from ..support.tables import Interval, natural, number_text
from .priors import Sensitivity
from .report_html import for_people
from .request import Request
from .text import of_kind, speed_unknown

_MOST_SENTENCES = 4
_TONES = {True: "good", False: "bad", None: "open"}


def unit_name(data: LifeData) -> str:
    """What the data's ages are counted in, as words to follow a number."""
    label = time_label_of(data)
    label = time_column_of(data) or label if label == "time" else label
    if is_unit(label):
        return label
    return bracketed(label) if unit_of(f"({bracketed(label)})") else unit_of(label) or f"units of {label}"


def amount(value: float, digits: int = 3) -> str:
    """A number rounded for a sentence."""
    return for_people(f"{value:.{digits - 1}e}") if value else "0"


def percentage(chance: float, digits: int = 3) -> str:
    """A probability for a sentence, which is never rounded to certainty."""
    if not 1e-6 <= chance <= 1 - 1e-9:
        return "under 0.0001%" if chance < 0.5 else "over 99.9999999%" if chance > 0.5 else "not known"
    return f"{amount(100 * chance, digits + int(-np.log10(1 - chance)))}%"


def _with_bounds(row: pd.Series, asked: Request, text: Callable[..., str], unit: str = "") -> tuple[str, str]:
    """The median, and a sentence on its bounds, with enough digits to tell them apart."""
    points = row[["median", "lower", "upper"]]
    digits = next((n for n in range(3, 13) if len({text(x, n) for x in points}) == points.nunique()), 3)
    median, lower, upper = (text(x, digits) for x in points)
    ends = {"lower": f"at least {lower}", "upper": f"at most {upper}"}
    bounds = ends.get(asked.interval.kind, lower if lower == upper else f"between {lower} and {upper}")
    return (
        "" if median[0].isalpha() else "about "
    ) + median + unit, f"With {100 * asked.interval.prob:.6g}% probability it is {bounds}{unit}."


def answer_sentences(fit: Answers, asked: Request, row: pd.Series) -> tuple[str, str]:
    """The leading question's answer as a clause, and its bounds."""
    unit = f" {unit_name(fit.data)}"
    question, value = asked.leading(fit)
    if question == "reliability":
        median, bounds = _with_bounds(row, asked, percentage)
        return f"the share of units that last {amount(value[0], 12)}{unit} is {median}.", bounds
    if question == "ask":
        median, bounds = _with_bounds(row, asked, amount)
        return f"the {state_of(fit).problem.model.observation.headline_name} is {median}.", bounds
    median, bounds = _with_bounds(row, asked, amount, unit)
    if question == "mtbf":
        return f"the mean time between failures is now {median}.", bounds
    share = f"{100 * value[0]:g}"
    if row["median"] == np.inf:
        return f"the B{share} life has no finite estimate: {share}% of units may never fail.", bounds
    return f"{share}% of units fail by {median}: the B{share} life.", bounds


def _of_all_units(fit: Answers, asked: Request, at: Any) -> tuple[str, str]:
    """Where each unit has its own speed, only a predicted life describes the whole population."""
    (question, (value,)), life, unit = asked.leading(fit), fit.marginal("predict", at=at), unit_name(fit.data)
    if question == "life":
        clause = f"{100 * value:g}% of all units are expected to fail by about {amount(life.quantile(value))}"
    else:
        clause = (
            f"about {percentage(1 - life.cdf(value))} of all units are expected to last {amount(value, 12)}"
        )
    return (
        f"{clause} {unit}.",
        "This allows for the units' different speeds, and for what the data leave open.",
    )


def headline_html(clause: str, more: str) -> str:
    """A clause as a bold sentence, and what follows it."""
    return f'<p class="answer"><b>{escape(clause[0].upper() + clause[1:])}</b> {escape(more)}</p>'


def answer_html(fit: Answers, asked: Request, settings: list[Setting]) -> tuple[str, list[str]]:
    """The leading question at each of the first few conditions, or for each group, and cautions on it."""
    question, value = asked.leading(fit)
    parts, notes = [], []
    for setting in settings[:_MOST_SENTENCES] or [Setting({}, None)]:
        table = getattr(fit, question)(*value, at=setting.given if settings else None, **asked.bounds)
        notes += of_kind(table.attrs["notes"], "range")
        for key, row in table.iterrows():
            where = [f"at {setting.name}"] if setting.given else []
            where += [f"for {setting.new}"] if setting.new else []
            where += [f"for {key[0]}"] if isinstance(key, tuple) else []
            clause, bounds = answer_sentences(fit, asked, row)
            if speed_unknown(fit, setting.given if settings else None):
                where = [one for one in where if one != f"for {setting.new}"]
                clause, bounds = _of_all_units(fit, asked, setting.given if settings else None)
            age = row["median"] if question == "life" else value[0] if question == "reliability" else 0.0
            oldest = float(last_seen(fit.data).max())
            if state_of(fit).problem.model.observation.takes_readings:
                if not setting.given and age > 1.5 * oldest:
                    notes.append(
                        f"This is an extrapolation: no unit was read beyond age {number_text(oldest)}."
                    )
            elif not settings and age > 1.5 * oldest:
                notes.append(
                    f"This is an extrapolation: no unit was seen beyond age {number_text(oldest)}, and "
                    f"{fit.data.n_failed:,} of {fit.data.n_units:,} have failed."
                )
            parts.append(headline_html(", ".join([*where, clause]), bounds))
        if setting.given and not setting.asked:
            parts.append(f"<p>No use condition was given, so this is at {setting.why}.</p>")
    return "".join(parts), list(dict.fromkeys(notes))


def mode_to_fix(fit: Modes, asked: Request, at: Any) -> str:
    """Name the mode without which the leading answer would be best."""
    question, value = asked.leading(fit)

    def median(system: Modes) -> float:
        return float(getattr(system, question)(*value, at=at if system.formula else None)["median"].iloc[0])

    gains, now = {label: median(fit.without(label)) for label in fit.modes}, median(fit)
    best, unit = max(gains, key=lambda label: gains[label]), unit_name(fit.data)
    if question == "life":
        age, change = (
            now,
            f"B{100 * value[0]:g} life would go from {amount(now)} to {amount(gains[best])} {unit}",
        )
    else:
        age, change = (
            value[0],
            f"share that lasts would go from {percentage(now)} to {percentage(gains[best])}",
        )
    text = f"Without it the {change}."
    if 0 < age < np.inf:
        state, levels = state_of(fit), Interval(asked.interval.prob).levels
        shares = zip(fit.modes, state.questions(at=at)[0].shares(age), strict=True)
        rivals = {label: natural(one, state.posterior.quantiles(one, levels)) for label, one in shares}
        share, lower, _ = rivals.pop(best)
        text += f" It causes an estimated {percentage(share, 2)} of the failures by {amount(age)} {unit}."
        if close := [label for label, (_, _, upper) in rivals.items() if upper > lower]:
            text += f" The data do not rule out that {listed(close, 'or')} causes more."
    return headline_html(f"The mode to fix first is {best}.", text)


class _Finding(NamedTuple):
    """One reason to trust the answer or not. `ok` is None where that is not known."""

    ok: bool | None
    text: str


def _computation(fit: Answers) -> _Finding:
    check = fit.check()
    doubts = of_kind(fit.notes, "doubt")
    if state_of(fit).unverified or doubts:
        unverified = [check.message] if state_of(fit).unverified else []
        return _Finding(False if doubts else check.ok, " ".join([*unverified, *doubts]))
    if check is NOTHING_SAMPLED:
        return _Finding(True, "The answers were calculated directly, with no sampler to check.")
    if check.basis == "diagnostics":
        return _Finding(
            None, "The sampler's diagnostics are clean, but no other method could confirm its draws."
        )
    return _Finding(True, "The sampled answers agree with those of a second, independent method.")


def _prior(fit: Answers, found: Sensitivity | None) -> _Finding:
    if conflicts := of_kind(fit.notes, "conflict"):
        return _Finding(False, " ".join(conflicts))
    if found is None or found.matters is None:
        return _Finding(None, "No other prior could be tried, so its effect on the answer is not known.")
    if found.matters:
        return _Finding(
            None, "The answer depends on what was assumed before the data: see Prior sensitivity."
        )
    return _Finding(True, "Other usual assumptions, made before the data, give much the same answer.")


def trust_html(fit: Answers, adequacy: Adequacy, sensitivity: Sensitivity | None, cautions: list[str]) -> str:
    """A verdict, and under it what is known of the computation, the model, the prior and the data."""
    findings = {
        "Computation": _computation(fit),
        "Model": _Finding(adequacy.ok, adequacy.message),
        "Prior": _prior(fit, sensitivity),
    }
    if cautions := list(dict.fromkeys([*cautions, *of_kind(fit.notes, "data", "modes")])):
        findings["Data"] = _Finding(None, " ".join(cautions))
    results = {one.ok for one in findings.values()}
    if False in results:
        verdict = "Do not rely on this answer yet."
    else:
        verdict = "Use this answer with care." if None in results else "The checks found nothing against it."
    items = "".join(
        f'<p class="banner {_TONES[ok]}"><b>{name}.</b> {escape(for_people(text))}</p>'
        for name, (ok, text) in findings.items()
    )
    return f'<p class="verdict">Can it be trusted? <b>{verdict}</b></p>{items}'
