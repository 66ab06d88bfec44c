"""The five statistics that every answer has, and the tables that hold them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.posterior import Posterior
from ...models.core.quantities import Quantity
from ...models.support.errors import unknown_name
from .inputs import probability

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("median", "lower", "upper", "mean", "sd")
_DIAGNOSTICS = {"r_hat": ".3f", "ess_bulk": ",.0f", "ess_tail": ",.0f", "mcse_mean": ".2g"}
_KINDS = ("equal-tailed", "hdi", "lower", "upper")


@dataclass(frozen=True)
class Interval:
    """A kind of credible interval, and its probability."""

    prob: float = 0.95
    kind: str = "equal-tailed"

    def __post_init__(self) -> None:
        probability(self.prob)
        if self.kind not in _KINDS:
            raise unknown_name("interval", self.kind, _KINDS)

    @property
    def levels(self) -> np.ndarray:
        """The quantile levels of the median and the limits. For an HDI they are only approximate."""
        outside = 1 - self.prob
        ends = {"lower": [outside], "upper": [self.prob]}.get(self.kind, [outside / 2, 1 - outside / 2])
        return np.array([0.5, *ends])

    def points(
        self,
        quantiles: Callable[[np.ndarray], np.ndarray],
        shortest: Callable[[float], np.ndarray],
        support: tuple[Any, Any],
    ) -> list[Any]:
        """The median and the two ends. The open end of a one-sided interval is that of the support."""
        if self.kind == "hdi":
            return [*quantiles(self.levels[:1]), *shortest(self.prob)]
        median, *ends = quantiles(self.levels)
        return [median, *{"lower": [*ends, support[1]], "upper": [support[0], *ends]}.get(self.kind, ends)]


def natural(quantity: Quantity, working: Any) -> np.ndarray:
    """Values on the working scale, such as logs, transformed back to the quantity's own scale."""
    return quantity.scale.natural(np.asarray(working, dtype=float))


def statistics(posterior: Posterior, quantity: Quantity, interval: Interval) -> list[float]:
    """`STATISTICS` for one quantity."""
    if quantity.expression and quantity.constant:
        return [*[quantity.expression.low] * 4, 0.0]
    if quantity.parameter in posterior.target.fixed:
        value = float(natural(quantity, quantity(posterior.target.fixed)))
        return [float(f"{value:.15g}")] * 4 + [0.0]  # the round trip through a log costs the last digit
    points = interval.points(
        lambda p: posterior.quantiles(quantity, p),
        lambda prob: posterior.shortest_interval(quantity, prob),
        (-np.inf, np.inf),
    )
    return [*natural(quantity, points).tolist(), *posterior.moments(quantity)]


@cache
def _columns(names: tuple[str, ...]) -> pd.Index:
    import pandas as pd

    return pd.Index(names)


def table(
    rows: Sequence[Sequence[float] | np.ndarray],
    keys: Sequence[tuple[Any, ...]],
    names: Sequence[str],
    columns: tuple[str, ...],
) -> pd.DataFrame:
    """A DataFrame with one level of index for each name."""
    import pandas as pd

    if len(names) == 1:
        index = pd.Index([key[0] for key in keys], name=names[0])
    else:
        index = pd.MultiIndex.from_tuples(keys, names=names)
    return pd.DataFrame(
        np.array(rows, dtype=float), index=index, columns=_columns(columns).copy(), copy=False
    )


def number_text(value: float, digits: int = 4) -> str:
    """A number to a few significant digits, with no exponent for the sizes that people write out."""
    if np.isnan(value):
        return ""
    if 10**digits <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def _row_text(row: dict[str, Any]) -> dict[str, Any]:
    """A row's statistics in one notation, with enough digits to tell its bounds from its median."""
    digits, width = 4, row.get("upper", 0.0) - row.get("lower", 0.0)
    if 0 < width < abs(row.get("median", 0.0)) < np.inf:
        digits = int(np.clip(np.ceil(np.log10(abs(row["median"]) / width)) + 2, 4, 15))
    sizes = [abs(row[name]) for name in STATISTICS if 0 < abs(row.get(name, 0.0)) < np.inf] or [1.0]
    written_out = min(sizes) >= 1e-7 and 1e-3 <= max(sizes) < 1e9

    def text(name: str, value: float) -> str:
        own = 4 if name == "sd" else digits
        if name in _DIAGNOSTICS and not np.isnan(value):
            return format(value, _DIAGNOSTICS[name])
        if name in STATISTICS and np.isnan(value) and not np.isnan(row.get("median", np.nan)):
            return "NaN"  # only a row with no answer at all is left blank
        if name not in STATISTICS or not 0 < abs(value) < np.inf:
            return number_text(value)
        if not written_out:
            return f"{value:.{own - 1}e}"
        decimals = max(own - 1 - int(np.floor(np.log10(abs(value)))), 0)
        fixed = f"{value:,.{decimals}f}"
        return fixed.rstrip("0").rstrip(".") if decimals else fixed

    return {name: text(name, value) if isinstance(value, float) else value for name, value in row.items()}


def formatted(frame: pd.DataFrame) -> pd.DataFrame:
    """A table as text."""
    import pandas as pd

    return pd.DataFrame(map(_row_text, frame.to_dict("records")), frame.index, frame.columns)


def folded(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A table without the columns that are inf in every row, and a sentence that names them."""
    names = [name for name in frame if len(frame) and (frame[name] == np.inf).all()]
    note = f"Left out, as inf in every row: {', '.join(names)}." if names else ""
    return frame.drop(columns=names), note
