"""A report's figures, tables and notes as HTML."""

from base64 import b64encode
from functools import partial
from html import escape
from io import BytesIO
from typing import Any

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..plots.drawing import draw, new_axes
from ..support.tables import folded
from .request import Request
from .text import bullets_html, of_kind, table_html

_DPI = 160
_WHOLE, TALL, HALF = (6.8, 3.8), (6.8, 4.6), (4.4, 3.7)


def figure_html(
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


def table_box(html: str) -> str:
    return f'<div class="table">{html}</div>'


def statistics_html(frame: pd.DataFrame) -> str:
    frame, note = folded(frame)
    return table_box(table_html(frame)) + (f'<p class="small">{note}</p>' if note else "")


def notes_html(*tables: pd.DataFrame) -> str:
    """What the tables say of their errors and range. The page explains an infinite moment itself."""
    return bullets_html(
        of_kind((note for frame in tables for note in frame.attrs["notes"]), "sampling", "range")
    )
