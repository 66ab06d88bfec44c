"""The style that the papers' figures share. They never touch pyplot, so they need no display."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

GREY = "#555555"

# Okabe and Ito's colours, each with its own dashes and marker so that series differ without colour too.
_STYLES = (
    ("#0072B2", "-", "o"),
    ("#D55E00", "--", "s"),
    ("#009E73", "-.", "^"),
    ("#CC79A7", (0, (5, 1.5, 1, 1.5, 1, 1.5)), "v"),
    ("#000000", ":", "x"),
)
# For a series that another may cover exactly.
UNDERLAY = {"color": "#56B4E9", "linewidth": 5, "alpha": 0.45, "zorder": 1.5}


def style(index: int, *, markers: bool = False) -> dict[str, Any]:
    """The keywords for the line of one series."""
    colour, dashes, marker = _STYLES[index]
    line = {"color": colour, "linestyle": dashes, "linewidth": 1.7}
    return line | {"marker": marker, "markersize": 4.5} if markers else line


def panels(title: str, columns: int = 1, **options: Any) -> tuple[Figure, list[Any]]:
    """A figure with a row of axes."""
    figure = Figure(figsize=(6.8 if columns == 1 else 5.0 * columns, 4.3), layout="constrained")
    figure.suptitle(title, fontsize=12)
    axes = list(figure.subplots(1, columns, squeeze=False, **options)[0])
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e8e8e8", linewidth=0.7)
        ax.set_axisbelow(True)
        ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return figure, axes


def legend_below(figure: Figure, ax: Any) -> None:
    """One legend for all the panels, from the series of one."""
    handles, labels = ax.get_legend_handles_labels()
    columns = len(labels) if len(labels) <= 6 else 4
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, handlelength=3.2)


def sample_size_axis(ax: Any, sizes: Sequence[int], label: str = "sample size") -> None:
    """Make the x axis a log scale with a tick at each sample size."""
    ax.set_xscale("log")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.set_xticks([], minor=True)
    ax.set_xlabel(label)
