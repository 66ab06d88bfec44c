"""The look that every plot shares. It is set on each artist, never in rcParams."""

import re
from collections.abc import Sequence
from copy import copy
from decimal import Decimal
from math import ceil
from textwrap import wrap
from typing import Any
from zlib import crc32

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

# Okabe and Ito's palette, less the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5D3A9B")
INK, MUTED, FAINT = "#24292f", "#6a737d", "#e6e9ec"
_MORE_COLOURS = (*COLOURS, "#8C564B", "#999933", "#882255", "#7F7F7F", "#117733")
_DASHES = ("-", "--", "-.", ":")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")  # no font has them, and XML forbids them
_LONGEST_LINE, _MOST_LINES = 64, 3


def pen(index: int) -> dict[str, Any]:
    """The colour and dashes of the index-th curve."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)],
    }


def condition_pen(index: int) -> dict[str, Any]:
    """As `pen`, with more colours: dashes would not tie a condition's points to its line."""
    turn, place = divmod(index, len(_MORE_COLOURS))
    return {"color": _MORE_COLOURS[place], "linestyle": _DASHES[turn % len(_DASHES)]}


def literal(text: object, width: int = _LONGEST_LINE) -> str:
    """A user's label, which matplotlib must neither parse as mathematics nor hide for its underscore.

    A long one is wrapped. One that must be cut ends in a checksum, so that it stays unlike the others.
    """
    whole = " ".join(_CONTROLS.sub(" ", str(text)).split())
    lines = wrap(whole, width, break_on_hyphens=False)
    if len(lines) > _MOST_LINES:
        mark = f"… [{crc32(whole.encode(errors='replace')):08x}]"
        lines[_MOST_LINES - 1 :] = [lines[_MOST_LINES - 1][: width - len(mark)] + mark]
    escaped = "\n".join(lines).replace("$", r"\$")
    return f" {escaped}" if whole.startswith("_") else escaped


def percent(fraction: float) -> str:
    """0.95 as 95%."""
    return f"{100 * fraction:.10g}%"


def power_text(exponent: int) -> str:
    """A power of ten, even one beyond doubles. Mathtext would cost more than the rest of a redraw."""
    return tick_text(10.0**exponent) if -4 <= exponent <= 6 else "10" + str(exponent).translate(_RAISED)


def tick_text(value: float, size: float | None = None) -> str:
    """A tick's number in full, with no offset to look for elsewhere. Ticks of one `size` share a notation."""
    if value == 0 or 1e-4 <= abs(size or value) < 1e7:
        return f"{Decimal(f'{value + 0.0:.12g}'):,f}".replace("-", "−")
    digits, exponent = f"{value:.11e}".split("e")
    factor = digits.rstrip("0").rstrip(".").replace("-", "−")
    return ("" if factor == "1" else f"{factor}×") + "10" + str(int(exponent)).translate(_RAISED)


def style_axes(ax: Axes, xlabel: str, ylabel: str, *, grid: bool = True) -> None:
    """Label the axes and give them a light frame and grid."""
    ax.set_xlabel(xlabel, color=INK, fontsize=10)
    ax.set_ylabel(ylabel, color=INK, fontsize=10)
    if not ax.spines["top"].get_visible() and ax.spines["bottom"].get_linewidth() == 0.7:
        return  # styled already, and restyling every tick is slow
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(color=MUTED, linewidth=0.7)
    ax.tick_params(which="both", color=MUTED, labelcolor=INK, labelsize=9, width=0.7)
    ax.set_axisbelow(True)
    ax.grid(**({"color": FAINT, "linewidth": 0.7} if grid else {"visible": False}))


def add_heading(ax: Axes, text: str) -> None:
    """Say above a plot what it is about. The text may hold a user's labels."""
    if text:
        width = max(int(ax.bbox.width / ax.figure.dpi * 15), 30)
        lines = [literal(line, width) for line in text.split("\n")]
        ax.set_title("\n".join(lines), loc="left", fontsize=9, color=INK)


def set_range(axis: Axis, low: float, high: float, *, log: bool = False, whole: bool = False) -> None:
    """Give an axis its scale, its limits and ticks that do not collide."""
    ax, name, scale = axis.axes, "x" if axis is axis.axes.xaxis else "y", "log" if log else "linear"
    if axis.get_scale() != scale:
        ax.set(**{f"{name}lim": (1, 2), f"{name}scale": scale})
    getattr(ax, f"set_{name}lim")(low, high)
    axis.set_major_locator(_locator(axis, low, high, log, whole))
    axis.set_minor_locator(ticker.NullLocator())
    size = None if log else max(-low, high)
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: tick_text(value, size)))


def _locator(axis: Axis, low: float, high: float, log: bool, whole: bool) -> ticker.Locator:
    """The densest round ticks whose labels have room."""
    ax, across = axis.axes, axis is axis.axes.xaxis
    length = (ax.bbox.width if across else ax.bbox.height) / ax.figure.dpi * 72
    choices: list[ticker.Locator] = [
        ticker.MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole) for bins in (8, 6, 4, 3, 2)
    ]
    if log and high > 6 * low:
        within = [(1.0, 2.0, 5.0), (1.0, 3.0)] if high < 1000 * low else []
        choices = [ticker.LogLocator(subs=subs, numticks=10) for subs in within]
        choices += [ticker.LogLocator(numticks=count) for count in (9, 6, 4)]
    for locator in choices:
        ticks = np.array([tick for tick in locator.tick_values(low, high) if low <= tick <= high])
        if log:
            shares = np.diff(np.log(ticks)) / (np.log(high) - np.log(low))
        else:
            shares = np.diff(ticks) / (high - low)
        needed = 12 + 5.5 * max(map(len, map(tick_text, ticks)), default=0) if across else 22
        if (shares * length > needed).all():
            break
    return locator


def add_legend(axes: Sequence[Axes], where: Any = "best") -> None:
    """One legend for the labelled artists of these axes: under them if the figure has room to give."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        for handle, label in zip(handles, labels, strict=True):
            entries.setdefault(label, _in_ink(handle) if labels.count(label) > 1 else handle)
    if not entries:
        return
    look: dict[str, Any] = {"fontsize": 9, "labelcolor": INK, "handlelength": 1.6, "columnspacing": 1.5}
    if where == "below":
        figure = axes[0].figure
        room = figure.bbox.width / figure.dpi
        entries = {_narrowed(label, int((room - 0.6) / 0.072)): one for label, one in entries.items()}
        widths = [0.6 + 0.068 * max(map(len, label.split("\n"))) for label in entries]
        fitting = len(widths) if sum(widths) < room else max(int(room / max(widths)), 1)
        columns = ceil(len(widths) / ceil(len(widths) / fitting))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, **look
        )
    else:
        box = axes[-1].legend(entries.values(), entries, loc=where, edgecolor="none", framealpha=0.85, **look)
        box.set_in_layout(False)


def _narrowed(label: str, width: int) -> str:
    """A label from `literal`, with any line that is too long wrapped again."""
    if max(map(len, label.split("\n"))) <= width:
        return label
    return "\n".join(wrap(label.replace(r"\$", "$"), max(width, 10))).replace("$", r"\$")


def _in_ink(handle: Any) -> Any:
    """A neutral key for a mark that appears in the colour of each group."""
    neutral = copy(handle)
    neutral.set_color(INK)
    return neutral
