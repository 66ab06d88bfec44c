"""The flag that saves plots."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

_FORMATS = (".png", ".svg", ".pdf")
_DPI = 200


def _plot(word: str) -> tuple[str | None, str]:
    kind, sign, path = word.partition("=")
    return (kind, path) if sign and kind.isalpha() else (None, word)


def add_plot_argument(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plot",
        type=_plot,
        action="append",
        default=[],
        metavar="[KIND=]OUT.png",
        help="save a plot as PNG, SVG or PDF, such as probability=paper.png; repeat it for several",
    )


def check_plots(plots: list[tuple[str | None, str]]) -> None:
    """Refuse, before the fit, what could not be saved after it."""
    for kind, path in plots:
        from ...models.support.errors import unknown_name
        from ..plots.drawing import OPTIONS

        if kind is not None and kind not in OPTIONS:
            raise unknown_name("kind of plot", kind, OPTIONS)
        if Path(path).suffix.lower() not in _FORMATS:
            raise ValueError(f"--plot needs a file whose name ends in {', '.join(_FORMATS)}, not {path!r}.")


def save_plots(
    fit: Any, arguments: argparse.Namespace, at: Any, decisions: dict[str, Any], outlook: dict[str, Any]
) -> None:
    """Each plot takes whichever of the flags it has a use for."""
    from matplotlib.figure import Figure

    from ..plots.drawing import OPTIONS, draw, new_axes
    from ..plots.lettering import with_fallback_fonts
    from ..results.answers import state_of
    from ..support.atomic import replacing

    state = state_of(fit)
    usual = "probability" if state.components else state.problem.model.observation.plots[0]
    flags = {"at": at, "horizon": max(arguments.forecast or [0]), **decisions.get("replacement", {})}
    for given, path in arguments.plot:
        kind, figure = given or usual, Figure(dpi=_DPI, facecolor="white")
        if kind == "replacement" and kind not in decisions:
            raise ValueError("A replacement plot needs the costs: --replacement planned=1 unplanned=5.")
        known = flags | {"quantities": arguments.ask if kind == "posterior" else None}
        options = {name: value for name, value in known.items() if value and name in OPTIONS[kind]}
        options |= outlook if kind == "forecast" else {}
        with_fallback_fonts(draw(fit, kind, arguments.prob, options, partial(new_axes, figure), "below"))
        with replacing(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower())
