"""The explorer's picture, redrawn fast enough to follow a slider."""

import struct
import zlib
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ...inference.questions.nonparametric import Estimate
from ...models.data.life_data import LifeData, time_label_of
from ..plots.cumulative import draw_cumulative
from ..plots.curves import draw_survival
from ..plots.marginals import Panel, draw_marginal, panels_of
from ..plots.paths import draw_paths
from ..plots.ruler import Ruler
from ..plots.scene import Layer, Scene
from ..plots.style import literal

_WIDTH, _DPI = 10.0, 140
_ROW, _BELOW, _ABOVE = 1.9, 0.76, 0.08  # inches: a row of marginals, and the room around its axes
_MOST_KNOWN = 4  # estimates are kept, but those of data that a fit has moved never recur
_MARGINALS = 0.6  # their share of the width
_COLUMNS, _MOST_MARGINALS = 2, 4  # narrower strips would have no room for their ticks
_LETTERS = 125  # of a label, across the whole picture


@dataclass
class _Strip:
    """One panel's part of the picture. Its frame is kept as pixels, since text is slow to draw."""

    ax: Axes
    box: Bbox
    blank: Any = None
    frame: Any = None
    framed: object = None
    ruler: Ruler | None = None

    @property
    def marks(self) -> list[Artist]:
        return sorted([*self.ax.collections, *self.ax.patches, *self.ax.lines], key=Artist.get_zorder)

    def label(self, text: str) -> None:
        """Name the axis, in lines that fit within the strip."""
        self.ax.set_xlabel(literal(text, int(_LETTERS * self.ax.get_position().width)), fontsize=9)

    def update_frame(self, agg: FigureCanvasAgg) -> None:
        ax = self.ax
        state = self.ruler or ax.get_ylim(), ax.get_xlim(), ax.get_xlabel()
        if state != self.framed:
            for mark in self.marks:
                mark.set_animated(True)  # which leaves it out of the axes' own drawing
            agg.restore_region(self.blank)
            ax.draw(agg.get_renderer())
            self.frame, self.framed = agg.copy_from_bbox(self.box), state


class Canvas:
    """One figure with fixed margins, whose axes are kept: making them costs more than a fit."""

    def __init__(self) -> None:
        self.figure = Figure(dpi=_DPI, facecolor="white")
        self.figure.set_layout_engine("none")
        self._agg = FigureCanvasAgg(self.figure)
        self._strips: list[_Strip] = []
        self._known: list[tuple[LifeData, Estimate]] = []

    def render(
        self, current: Layer, pinned: list[Layer], at: Any = None, quantities: list[str] | None = None
    ) -> bytes:
        """The marginals and the survival band, as a PNG. A pin of another model has only a band."""
        layers = [*pinned, current]
        alike = [layer for layer in layers if layer.fit.model == current.fit.model]
        panels = panels_of(Scene(alike, 0.95, at=at), quantities)[:_MOST_MARGINALS]
        if len(self._strips) != len(panels) + 1:
            self._lay_out(len(panels))
        for strip in self._strips:
            for mark in strip.marks:
                mark.remove()
        for strip, panel in zip(self._strips, panels, strict=False):
            brief = _brief(panel)
            strip.ruler = draw_marginal(strip.ax, brief, 0.95, lead=current, points=90, before=strip.ruler)
            strip.label(strip.ruler.title(brief[0]))
        del self._known[_MOST_KNOWN:]
        ax, scene = self._strips[-1].ax, Scene(layers, 0.95, self._known, at)
        if "cumulative" in current.state.problem.model.observation.plots:
            draw_cumulative(ax, scene)
        elif current.state.problem.model.observation.takes_readings:
            draw_paths(ax, scene, points=60)
        else:
            draw_survival(ax, scene, points=50)
        self._strips[-1].label(time_label_of(current.fit.data))
        for strip in self._strips:
            strip.update_frame(self._agg)
        for strip in self._strips:
            self._agg.restore_region(strip.frame)
            for mark in strip.marks:
                strip.ax.draw_artist(mark)
        return _png(np.asarray(self._agg.buffer_rgba()))

    def _lay_out(self, marginals: int) -> None:
        rows, columns = ceil(marginals / _COLUMNS), min(marginals, _COLUMNS)
        self.figure.clear()
        self.figure.set_size_inches(_WIDTH, 1 + _ROW * rows)
        self._agg.draw()
        width, height = _MARGINALS / columns, 1 / rows
        places = (divmod(number, columns) for number in range(marginals))
        boxes = [
            Bbox.from_bounds(column * width, 1 - (row + 1) * height, width, height) for row, column in places
        ]
        self._strips = [self._strip(box, 0.026, 0.007) for box in boxes]
        self._strips.append(self._strip(Bbox.from_extents(_MARGINALS, 0, 1, 1), 0.072, 0.052))

    def _strip(self, share: Bbox, margin: float, label_gap: float) -> _Strip:
        inch = 1 / self.figure.get_figheight()
        width, height = share.width - margin - 0.024, share.height - (_BELOW + _ABOVE) * inch
        ax = self.figure.add_axes((share.x0 + margin, share.y0 + _BELOW * inch, width, height))
        # Matplotlib measures every tick to place a label or a title, unless it is told where they go.
        ax.xaxis.set_label_coords(0.5, -0.26 * inch / height)
        ax.yaxis.set_label_coords(-label_gap / width, 0.5)
        ax.set_title("", y=1.0)
        ax.set_autoscale_on(False)
        box = share.transformed(self.figure.transFigure)
        return _Strip(ax, box, self._agg.copy_from_bbox(box))


def _brief(panel: Panel) -> Panel:
    """A strip has no room for a condition, which the caption gives."""
    title, entries = panel
    return title if entries[0][1].parameter else title.partition(" at ")[0], entries


def _png(pixels: np.ndarray) -> bytes:
    """RGBA pixels as a PNG with no row filters. Pillow's search for them takes as long as the fit."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # each starts with its filter, 0
    header = struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0)
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.tobytes(), 1), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
