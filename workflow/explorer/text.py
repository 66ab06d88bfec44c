"""The explorer's words and numbers."""

from html import escape
from typing import Any
from warnings import WarningMessage

from ...models.support.errors import ConvergenceError, PosteriorWarning
from ..display.text import bullets_html, other_notes
from ..plots.scene import Layer, brief_prior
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
.lifezoo .tag { margin-left: 7px; padding: 0 6px; border-radius: 8px; font-size: 85%; white-space: nowrap;
  background: var(--jp-layout-color2, #eee); }
.lifezoo td { white-space: nowrap; }
.lifezoo ul { margin: 8px 0 0; padding-left: 20px; }
.lifezoo .banner { margin: 6px 0; padding: 9px 12px; border-left: 3px solid #0072B2; background: #0072B214; }
.lifezoo .good { border-color: #009E73; background: #009E7314; }
.lifezoo .bad { border-color: #D55E00; background: #D55E0014; }
.lifezoo code { display: block; margin-top: 8px; padding: 7px 10px; border-radius: 4px; user-select: all;
  white-space: pre-wrap; max-height: 9em; overflow-y: auto;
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


def verdicts(fit: Answers, caught: list[WarningMessage]) -> str:
    """Banners for the check of any draws, and for the fit's warnings."""
    check = fit.check()
    warned = {str(one.message) for one in caught if one.category is PosteriorWarning} - {check.message}
    checked = banner(check.message, "good" if check.ok else "bad") if fit.method == "nuts" else ""
    return checked + "".join(banner(text, "bad") for text in sorted(warned))


def failure(error: BaseException) -> str:
    """A banner for a fit that did not finish."""
    if isinstance(error, KeyboardInterrupt):
        return banner("Interrupted. Change the prior, or press Run NUTS.")
    return banner(str(error) if isinstance(error, ValueError | ConvergenceError) else repr(error), "bad")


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


def _label(layer: Layer, *, pinned: bool, mixed: bool) -> str:
    """A row's prior, with tags that say whether it is pinned and whether its numbers come from draws."""
    prior = brief_prior(layer.state.problem)
    tags = ["pinned"] * pinned + ["NUTS"] * (layer.fit.method == "nuts")
    words = escape(f"{layer.fit.model}, {prior}" if mixed else prior)
    return _key(layer.index) + words + "".join(f' <span class="tag">{tag}</span>' for tag in tags)


def summary_html(shown: list[tuple[Layer, Rows]]) -> str:
    """The table of the current layer, and then the pinned ones. Its keys are the picture's legend."""
    current, mixed = shown[0][0], len({layer.fit.model for layer, _ in shown}) > 1
    plain = len(shown) == 1 and current.fit.method == "exact"
    entries = [
        ("" if plain else _label(layer, pinned=layer is not current, mixed=mixed), rows)
        for layer, rows in shown
    ]
    bodies = []
    for quantity in dict.fromkeys(name for _, rows in entries for name in rows):
        lines: list[str] = []
        for label, rows in entries:
            if quantity in rows:
                name = f'<th class="quantity">{"" if lines else escape(quantity)}</th>'
                lines.append(
                    f"<tr>{name}<th>{label}</th>{''.join(f'<td>{cell}</td>' for cell in rows[quantity])}</tr>"
                )
        bodies.append(f"<tbody>{''.join(lines)}</tbody>")
    headings = "".join(f"<td>{heading}</td>" for heading in _HEADINGS)
    notes = bullets_html(other_notes(current.fit))
    return f"<table><thead><tr><td></td><td></td>{headings}</tr></thead>{''.join(bodies)}</table>{notes}"


def caption(fit: Answers, pinned: bool, where: str = "") -> str:
    """What the marks in the picture mean."""
    keys = "".join(
        f" &ensp;{_key(number * len(COLOURS) if pinned else number)}{escape(str(group))}"
        for number, group in enumerate(state_of(fit).problem.order or [])
    )
    drawn = ["Exact posteriors"] * bool(state_of(fit).exact) + ["NUTS draws (bars)"] * (fit.method == "nuts")
    usual = state_of(fit).problem.model.observation.plots[0]
    curve = {"cumulative": "failures", "paths": "paths"}.get(usual, "survival")
    marks = muted(f"{', '.join(drawn)} and the prior's shape (dashed); {curve} over the data; 95% bands.")
    if where:
        marks += muted(f" {where}")
    return marks + keys
