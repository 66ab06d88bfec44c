"""How often a simulation study's intervals held the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from .style import MUTED, literal, pen, percent, set_range, style_axes, tick_text

COLUMNS = ("n", "prior", "parameter", "coverage", "coverage_se")
_MARKERS = "osD^vP"


def draw_coverage(axes: Sequence[Axes], study: Any) -> None:
    """A panel for each parameter, with bars of two standard errors."""
    nominal, priors = study.attrs.get("prob"), list(dict.fromkeys(study["prior"]))
    sizes = sorted(set(study["n"]))
    errors = 2 * study["coverage_se"].fillna(0)
    ends = np.concatenate([study["coverage"] - errors, study["coverage"] + errors, [nominal or np.nan]])
    low, high = (np.nanmin(ends), np.nanmax(ends)) if np.isfinite(ends).any() else (0.0, 1.0)
    margin = 0.08 * (high - low) or 0.01
    for ax, (parameter, rows) in zip(axes, study.groupby("parameter", sort=False), strict=True):
        if nominal:
            ax.axhline(
                nominal, color=MUTED, linewidth=1, linestyle=(0, (4, 2)), label=f"nominal {percent(nominal)}"
            )
        for index, prior in enumerate(priors):
            own = rows[rows["prior"] == prior]
            x = np.array([sizes.index(size) for size in own["n"]], dtype=float)
            order = np.argsort(x)
            ax.errorbar(
                x[order] + min(0.07, 0.4 / len(priors)) * (index - (len(priors) - 1) / 2),
                own["coverage"].to_numpy()[order],
                2 * own["coverage_se"].to_numpy()[order],
                marker=_MARKERS[index % len(_MARKERS)],
                markersize=4.5,
                linewidth=1.4,
                elinewidth=0.8,
                label=literal(prior),
                **pen(index),
            )
        style_axes(ax, "sample size", f"coverage of {literal(parameter)}")
        ax.set_xlim(-0.4, len(sizes) - 0.6)
        ax.set_xticks(range(len(sizes)), [tick_text(n) for n in sizes])
        set_range(ax.yaxis, max(low - margin, -0.01), min(high + margin, 1.005))
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: percent(share)))
