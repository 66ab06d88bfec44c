"""A report's figures, tables, numbers and notes as HTML."""

import re
import warnings
from base64 import b64encode
from collections.abc import Iterable
from functools import partial
from html import escape
from io import BytesIO
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...models.support.notes import condensed
from ..plots.drawing import draw
from ..plots.lettering import needs_browser
from ..plots.style import tick_text
from ..support.tables import folded, formatted
from .request import Request
from .text import bullets_html, of_kind

_DPI = 200
_WIDTH = 4.4  # inches, at which a plot's lettering is still 10 pixels high on a phone
_USUAL, TALL, _PANEL = 3.3, 4.0, 2.6  # heights, without the legend
_EXPONENT = re.compile(r"(?<![\w.=])-?\d(\.\d+)?e[+-]\d+\b")
_WORDS = {"inf": "∞", "-inf": "−∞", "NaN": "not known"}
_REMOTE = 1e-6  # a probability whose digits interest nobody


def _stacked_axes(figure: Figure, height: float, count: int) -> list[Axes]:
    figure.set_layout_engine("constrained", w_pad=0.06, h_pad=0.06)
    figure.set_size_inches(_WIDTH, height if count == 1 else _PANEL * count)
    return [figure.add_subplot(count, 1, number + 1) for number in range(count)]


def _image(figure: Figure) -> tuple[str, bytes]:
    """A PNG, or an SVG if the lettering is better left to the reader's browser and its fonts."""
    file = BytesIO()
    if not needs_browser(figure):
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})  # savefig would draw twice
        return "png", file.getvalue()
    for artist in (one for ax in figure.axes for one in (*ax.lines, *ax.collections)):
        artist.set_rasterized(True)  # or each of many points would be an element
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the letters that matplotlib only has to measure
        figure.savefig(file, format="svg", dpi=_DPI, metadata={"Date": None})
    return "svg+xml", file.getvalue()


def figure_html(
    what: Any, asked: Request, kind: str, caption: str, height: float = _USUAL, **options: Any
) -> str:
    figure = Figure(dpi=_DPI, facecolor="white")
    draw(what, kind, asked.interval.prob, options, partial(_stacked_axes, figure, height), "below")
    labels = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    legend_lines = sum(label.count("\n") + (1 if len(label) > 20 else 0.5) for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.19 * legend_lines)
    form, image = _image(figure)
    return (
        f'<figure><img alt="{kind} plot" src="data:image/{form};base64,{b64encode(image).decode()}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def side_by_side_html(*figures: str) -> str:
    """Figures in two columns, where there is room."""
    return f'<div class="figures">{"".join(figures)}</div>'


def _spelt_out(found: re.Match[str]) -> str:
    value = float(found[0])
    if value > 0 and not 1e-20 <= value <= 1e20:
        return "over 10²⁰" if value > 1 else "under 10⁻²⁰"
    return tick_text(value, 1.0 if _REMOTE <= abs(value) < 1e12 else None)


def for_people(text: str) -> str:
    """Text with each number such as 2e-05 written out, or as a power of ten if that would be long."""
    return _EXPONENT.sub(_spelt_out, _WORDS.get(text, text))


def table_html(frame: pd.DataFrame, chances: Iterable[str] = ()) -> str:
    """A table that repeats its columns' names in each row on a phone. `chances` hold probabilities."""
    cells = formatted(frame)
    for name in frame.select_dtypes("float"):
        remote = (frame[name] < _REMOTE).to_numpy() & (name in chances)
        cells[name] = cells[name].map(for_people).mask(remote, f"under {_REMOTE:f}")
    names = "".join(f"--column-{place}:{str(name)!r};" for place, name in enumerate(frame, 1))
    with pd.option_context("display.max_colwidth", None):
        html = cells.to_html(border=0, index_names=False)
    return f'<div class="table stacks" style="{escape(names)}">{html}</div>'


def statistics_html(frame: pd.DataFrame, chances: Iterable[str] = ()) -> str:
    frame, note = folded(frame)
    return table_html(frame, chances) + (
        f'<p class="small">{note.replace(" inf ", " ∞ ")}</p>' if note else ""
    )


def sentences_html(notes: Iterable[str]) -> str:
    """Notes as a list, each said once and the gravest first."""
    return bullets_html([for_people(note) for note in condensed(notes)])


def notes_html(*tables: pd.DataFrame) -> str:
    """What the tables say of their errors and range. The page explains an infinite moment itself."""
    return sentences_html(
        of_kind((note for frame in tables for note in frame.attrs["notes"]), "sampling", "range")
    )
