"""The explorer's words and numbers."""

from html import escape
from typing import Any

from ...models.core.model import Model
from ...models.priors.named import OWN, Prior
from ...models.priors.text import parse_prior
from ..display.text import bullets_html, other_notes
from ..plots.scene import Layer
from ..plots.style import COLOURS, pen
from ..results.answers import Answers, state_of
from ..support.tables import Interval, formatted, statistics, table

STYLE = """<style>
.lifezoo { max-width: 980px; padding: 10px 14px; box-sizing: border-box; border-radius: 6px;
  border: 1px solid var(--jp-border-color2, #e0e0e0); }
.lifezoo .widget-html-content { line-height: 1.45; }
.lifezoo .widget-button { border-radius: 4px; }
.lifezoo .muted { color: var(--jp-ui-font-color2, #6a737d); }
.lifezoo table { border-collapse: collapse; font-variant-numeric: tabular-nums; width: 100%; }
.lifezoo th, .lifezoo td { padding: 3px 10px; text-align: right; font-weight: normal; }
.lifezoo th { text-align: left; vertical-align: top; }
.lifezoo tbody { border-top: 1px solid var(--jp-border-color2, #e0e0e0); }
.lifezoo thead td, .lifezoo .quantity { font-weight: 600; }
.lifezoo .key { display: inline-block; width: 18px; margin-right: 7px; vertical-align: middle; }
.lifezoo ul { margin: 8px 0 0; padding-left: 20px; }
.lifezoo .banner { margin: 6px 0; padding: 9px 12px; border-left: 3px solid #0072B2; background: #0072B214; }
.lifezoo .good { border-color: #009E73; background: #009E7314; }
.lifezoo .bad { border-color: #D55E00; background: #D55E0014; }
.lifezoo code { display: block; margin-top: 8px; padding: 7px 10px; border-radius: 4px; user-select: all;
  font-family: var(--jp-code-font-family, monospace); background: var(--jp-layout-color2, #eee); }
</style>"""
_COLUMNS = ("median", "lower", "upper", "mean", "sd")
_HEADINGS = ("median", "2.5%", "97.5%", "mean", "sd")

Rows = dict[str, list[str]]


def banner(text: str, tone: str = "") -> str:
    """A highlighted message, whose tone is "good", "bad" or neither."""
    return f'<div class="banner {tone}" role="status">{escape(text)}</div>'


def muted(text: str) -> str:
    """Text in grey."""
    return f'<span class="muted">{escape(text)}</span>'


def rows_of(fit: Answers, at: Any = None) -> Rows:
    """The statistics of the parameters and of the B10 life, as text."""
    state = state_of(fit)
    quantities = {p.name: state.problem.parameter(p.name) for p in state.problem.model.parameters}
    model = state.problem.model
    lead = model.observation.headline_name
    for quantity, group in state.named(model.observation.headline, at):
        quantities[lead if group is None else f"{lead} of {group}"] = quantity
    numbers = [statistics(state.posterior, quantity, Interval()) for quantity in quantities.values()]
    text = formatted(table(numbers, [(name,) for name in quantities], ["quantity"], _COLUMNS))
    return dict(zip(quantities, text.to_numpy().tolist(), strict=True))


def _key(index: int) -> str:
    look = pen(index)
    dashes = "solid" if look["linestyle"] == "-" else "dashed"
    return f'<span class="key" style="border-top: 3px {dashes} {look["color"]}"></span>'


def summary_html(entries: list[tuple[Layer, str, Rows]]) -> str:
    """The table of labelled layers, the current one first. Its keys are the picture's legend."""
    bodies = []
    for quantity in dict.fromkeys(name for _, _, rows in entries for name in rows):
        lines: list[str] = []
        for layer, label, rows in entries:
            if quantity in rows:
                name = f'<th class="quantity">{"" if lines else escape(quantity)}</th>'
                prior = f"<th>{_key(layer.index)}{escape(label)}</th>" if len(entries) > 1 else "<th></th>"
                lines.append(
                    f"<tr>{name}{prior}{''.join(f'<td>{cell}</td>' for cell in rows[quantity])}</tr>"
                )
        bodies.append(f"<tbody>{''.join(lines)}</tbody>")
    headings = "".join(f"<td>{heading}</td>" for heading in _HEADINGS)
    notes = bullets_html(other_notes(entries[0][0].fit))
    return f"<table><thead><tr><td></td><td></td>{headings}</tr></thead>{''.join(bodies)}</table>{notes}"


def caption(fit: Answers, pinned: bool, where: str = "") -> str:
    """What the marks in the picture mean."""
    keys = "".join(
        f" &ensp;{_key(number * len(COLOURS) if pinned else number)}{escape(str(group))}"
        for number, group in enumerate(state_of(fit).problem.order or [])
    )
    draws = ", NUTS draws (bars)" if fit.method == "nuts" else ""
    curve = "failures" if "cumulative" in state_of(fit).problem.model.observation.plots else "survival"
    marks = muted(
        f"Exact posteriors{draws} and the prior's shape (dashed); {curve} over the data; 95% bands."
    )
    if where:
        marks += muted(f" {where}")
    return marks + keys


def call(model: str | Model, prior: Prior, options: dict[str, object]) -> str:
    """The line of Python for a fit to `data`. A prior that text cannot hold is left to the name `prior`."""
    if prior.name == OWN:
        written = _literal(str(prior)) if _survives_as_text(prior) else "prior"
    else:
        values = "".join(f", {name}={_literal(value)}" for name, value in prior.values.items())
        written = f"lz.prior({_literal(prior.name)}{values})" if values else _literal(prior.name)
    keywords = "".join(f", {name}={_literal(value)}" for name, value in options.items() if value is not None)
    named = _literal(model) if isinstance(model, str) else repr(model)
    return f"lz.fit(data, {named}, {written}{keywords})"


def _survives_as_text(prior: Prior) -> bool:
    try:
        return parse_prior(str(prior)) == prior
    except ValueError:
        return False


def _literal(value: object) -> str:
    text = repr(value)
    if isinstance(value, float):
        return text.removesuffix(".0")
    return text if '"' in text or "\\" in text else text.replace("'", '"')
