"""The page about a system of fits."""

import os
from html import escape
from typing import Any

from ..results.answers import state_of
from ..results.decisions import Decisions
from ..support.inputs import computing
from .report import write_page
from .report_answers import decisions_section, forecast_section, questions_section
from .report_html import figure_html, sentences_html, side_by_side_html, statistics_html, table_html
from .report_opening import answer_sentences, headline_html, trust_html
from .request import Request
from .text import legend

_COLUMNS = (
    "share is the part of the system's chance of failure that would go if the component never failed. "
    "uncertainty is the part of the variance of its reliability that is due to the component's fit."
)
_CAPTIONS = {
    "survival": "The fraction of systems, and of each component's units, that outlasts each age.",
    "hazard": "The failure rate of those that have reached each age.",
}


@computing
def write_system_report(system: Any, layout: str, path: str | os.PathLike[str], asked: Request) -> None:
    """The components are ranked at the first age of `asked.reliability`."""

    def sections() -> dict[str, str]:
        texts = [f"life({p!r})" for p in dict.fromkeys([*asked.life, 0.1, 0.5])]
        texts += ["mean_life()", *(f"reliability({t:.15g})" for t in asked.reliability)]
        answers, ranked = system.ask(texts, **asked.bounds), system.importance(asked.reliability[0])
        figures = (figure_html(system, asked, kind, caption) for kind, caption in _CAPTIONS.items())
        if asked.forecast:
            system.forecast(0, **asked.outlook)  # raises if neither fleet nor sales is given
        # The sections read the unit of time from `.data`, which a System refuses and its base class gives.
        view: Any = Decisions(state_of(system))
        question, value = asked.leading(view)
        row = getattr(system, question)(*value, **asked.bounds).iloc[0]
        return {
            "Opening": headline_html(*answer_sentences(view, asked, row))
            + f"<p>The system is {escape(layout)}.</p>{sentences_html(ranked.attrs['notes'])}"
            + trust_html(system, system.adequacy(), None, []),
            "Your questions": questions_section(view, asked, []),
            "Answers": statistics_html(answers) + f'<p class="small">Here {legend(asked.interval)}</p>',
            "Components": f'{table_html(ranked)}<p class="small">{_COLUMNS}</p>{side_by_side_html(*figures)}',
            "Decisions": decisions_section(system, asked, [None]),
            "Forecast": forecast_section(view, asked) if asked.forecast else "",
            "Notes": sentences_html([*answers.attrs["notes"], *system.notes]),
        }

    write_page(path, asked, sections)
