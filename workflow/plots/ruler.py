"""The axis on which a quantity's posterior can be read: linear, logarithmic or compressed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, log, log10

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from ...models.core.quantities import LOG, Scale
from .style import power_text, set_range, tick_text

_LEVELS = np.linspace(0.002, 0.998, 100)
_CORE = 5  # steps of _LEVELS that make up the densest stretch
_TICKS = 5


@dataclass(frozen=True)
class Ruler:
    """A map from working values to places, which are evenly spaced along the axis.

    A compressed ruler is even near `centre` and logarithmic in the distance beyond `width`, so that a
    shelf hundreds of decades long and the peak beside it both show, each with its own area.
    """

    scale: Scale
    kind: str
    low: float = 0.0
    high: float = 1.0
    centre: float = 0.0
    width: float = 1.0

    def place(self, working: np.ndarray) -> np.ndarray:
        if self.kind == "compressed":
            return np.arcsinh((working - self.centre) / self.width)
        return working if self.kind == "log" else self.scale.natural(working)

    def working(self, place: np.ndarray) -> np.ndarray:
        if self.kind == "compressed":
            return self.centre + self.width * np.sinh(place)
        return place if self.kind == "log" else self.scale.working(place)

    def stretch(self, working: np.ndarray) -> np.ndarray:
        """The Jacobian that turns a density in working values into one in places."""
        if self.kind == "compressed":
            return np.hypot(working - self.centre, self.width)
        return np.ones_like(working) if self.kind == "log" else 1 / self.scale.slope(working)

    def data(self, place: np.ndarray) -> np.ndarray:
        """Matplotlib's coordinates, which are the quantity itself unless the ruler is compressed."""
        return np.exp(place) if self.kind == "log" else place

    def serves_for(self, ideal: Ruler) -> bool:
        """Whether this ruler does nearly as well as the ideal one. A still axis is easier to read."""
        if self.kind != ideal.kind or self.scale is not ideal.scale:
            return False
        inset = (ideal.high - ideal.low) * np.array([0.08, -0.08])
        low, high = self.place(ideal.working(np.array([ideal.low, ideal.high]) + inset))
        centred = abs(ideal.centre - self.centre) < self.width and 0.5 < ideal.width / self.width < 2
        return bool(
            centred and self.low <= low and high <= self.high and high - low > 0.55 * (self.high - self.low)
        )

    def title(self, name: str) -> str:
        kind = "compressed log" if self.kind == "compressed" and self.scale is LOG else self.kind
        return name if kind == "linear" else f"{name} ({kind} axis)"

    def apply(self, axis: Axis) -> None:
        """Set the axis's range and ticks."""
        low, high = self.data(np.array([self.low, self.high]))
        set_range(axis, low, high, log=self.kind == "log")
        if self.kind == "compressed":
            step = (self.high - self.low) / _TICKS
            middles = self.low + step * (np.arange(_TICKS) + 0.5)
            ticks = [self._tick(*self.working(middle + step * np.array([-0.16, 0.16]))) for middle in middles]
            axis.set_major_locator(ticker.FixedLocator(self.place(np.array([w for w, _ in ticks])).tolist()))
            axis.set_major_formatter(ticker.FixedFormatter([text for _, text in ticks]))

    def _tick(self, low: float, high: float) -> tuple[float, str]:
        """The working value and text of a round number between two working values."""
        if self.scale is LOG:
            exponent = roundest(low / log(10), high / log(10))
            if exponent == round(exponent):
                return exponent * log(10), power_text(round(exponent))
            if abs(low) > 700:
                return exponent * log(10), f"10^{exponent:.12g}"
        value = roundest(*self.scale.natural(np.array([low, high])))
        return float(self.scale.working(np.array(value))), tick_text(value)


def roundest(low: float, high: float) -> float:
    """The number in a range that has the fewest digits."""
    if low <= 0 <= high or low == high:
        return min(max(low, 0.0), high)
    for exponent in range(ceil(log10(max(-low, high))), -324, -1):
        for step in (10.0**exponent, 10.0**exponent / 2):
            if ceil(low / step) <= floor(high / step):
                return float(f"{round((low + high) / 2 / step) * step:.14g}")
    return low


def ruler_for(scale: Scale, samples: Sequence[np.ndarray]) -> Ruler:
    """The plainest ruler on which every sample of working values has a visible shape."""
    ladders = np.array([np.sort(sample)[(_LEVELS * sample.size).astype(int)] for sample in samples])
    low, high = ladders.min(), ladders.max()
    ordinary = scale is not LOG or max(-low, high) < 600
    # A tail that is long in the log is a spike at zero on a linear axis.
    spike = scale is LOG and (ladders[:, _LEVELS.size // 2] - ladders[:, 0]).max() > 7
    natural = scale.natural(ladders)
    if ordinary and not spike and np.ptp(natural) < 170 * _core(natural)[1]:
        start, end = _padded(natural.min(), natural.max())
        least, most = scale.natural(np.array([-np.inf, np.inf]))
        return Ruler(scale, "linear", max(start, least), min(end, most))
    centre, core = _core(ladders)
    if ordinary and scale is LOG and high - low < 300 * core:
        return Ruler(scale, "log", *_padded(low, high))
    width = 16 * core or (high - low) / 100
    return Ruler(
        scale, "compressed", *_padded(*np.arcsinh((np.array([low, high]) - centre) / width)), centre, width
    )


def _core(ladders: np.ndarray) -> tuple[float, float]:
    """The middle and the length of the densest stretch of any sample."""
    starts, lengths = ladders[:, :-_CORE].ravel(), (ladders[:, _CORE:] - ladders[:, :-_CORE]).ravel()
    best = np.argmin(np.where(lengths > 0, lengths, np.inf))
    return starts[best] + lengths[best] / 2, lengths[best]


def _padded(low: float, high: float) -> tuple[float, float]:
    return low - 0.08 * (high - low), high + 0.08 * (high - low)
