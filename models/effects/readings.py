"""Random effects on readings of degradation, which often fix a unit's own scale very sharply.

The effect v is on the log of the scale, so it multiplies the progress by w = exp(-power v).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.effects import SCORE
from ..numerics.backend import NUMPY, Array, Values
from ..observations.readings import about_line, log_step
from . import rule
from .integrand import Integrand, Lots, Ragged
from .likelihood import LotLikelihood
from .transport import EffectMap, fitted_map


@dataclass(frozen=True, eq=False)
class _Readings(Integrand):
    """A lot's log likelihood is exactly level - (size w - signal)² / 2 if no terms are `ragged`.

    Otherwise it is roughly that. The signal is how many standard errors its readings have moved.
    """

    power: Any = None
    size: Any = None
    signal: Any = None

    is_weibull = is_normal = False

    def log_likelihood(self, v: np.ndarray) -> np.ndarray:
        if self.ragged:
            return self.ragged[0].at(v)
        gap = np.exp(np.minimum(v * -self.power[:, None], 300.0))
        gap *= self.size[:, None]
        gap -= self.signal[:, None]
        return gap * gap * -0.5

    def normal(self) -> tuple[Array, Array]:
        """The centre and the precision of a normal in v that is something like the likelihood."""
        signal = np.maximum(self.signal, 1.0)
        return np.log(self.size / signal) / self.power, (signal * self.power) ** 2

    def span(self, depth: np.ndarray) -> tuple[Array, ...]:
        centre, precision = self.normal()
        # A lot that has hardly moved only sets a least scale, and so cannot pull its effect down.
        precision = np.where((self.signal < 2) & (centre < 0), 0.0, precision)
        sd = (precision + self.kappa**-2) ** -0.5
        mode = centre * precision * sd**2
        if self.ragged:
            reach = sd * np.sqrt(2 * depth) * (1.1 + 2 * np.minimum(self.power * sd, 1.0))
            return mode - reach, mode + reach, mode, 3 * sd
        # Neither factor of the integrand can be far below its value at any one point, even with two modes.
        heights = self.log_density(np.column_stack([mode, 0 * mode]))
        mode, best = np.where(heights[:, 0] < heights[:, 1], 0.0, mode), heights.max(axis=1)
        reach = np.sqrt(2 * (depth - best))
        low, high = (
            np.log(self.size / np.maximum(self.signal + k * reach, 0.0)) / self.power for k in (1, -1)
        )
        reach = np.sqrt(np.maximum(reach**2 - np.minimum(self.signal, 0.0) ** 2, 2 * depth)) * self.kappa
        return np.maximum(low, -reach), np.minimum(high, reach), mode, 3 * sd


class ReadingsLikelihood(LotLikelihood):
    """Its unit of v is 1."""

    def _integrand(self, lots: Lots, values: Values) -> Integrand:
        (predictors,), (block,) = self.predictors, lots.terms or self.terms[0]
        block, law = block if lots.terms else block.take(slice(0)), predictors.law
        assert hasattr(law, "drift") and hasattr(law, "start") and hasattr(law, "distance")
        args, log_sd = predictors.arguments(values, block.columns), values[str(predictors.sd)]
        zeros, ragged = np.zeros((len(log_sd), lots.size)), list[Ragged]()
        precision = np.exp(np.clip(-2 * args["log_sigma"], -100, 100)) + np.zeros((len(log_sd), 1))
        if block.kind is about_line:
            (x, spread, slope, _), drift = block.marks, law.drift(block.time, args)
            square = lots.total(block, drift**2 * (x * x + spread) * precision) + 1e-305
            product = drift * (x * (block.upper - law.start(args)) + spread * slope)
            best = lots.total(block, product * precision) / square
            fitted = drift * best[:, block.columns[-1].astype(int)]
            level, size = lots.total(block, about_line(law, block, args, NUMPY, fitted)), np.sqrt(square)
            signal = best * size
        else:
            # The total change has the mean D u w and the variance sigma² u w.
            distance, steps = abs(law.distance(args)), np.exp(np.clip(log_step(law, block, args), -300, 300))
            expected = lots.total(block, steps * distance**2 * precision) + 1e-300
            seen = np.maximum(lots.total(block, block.upper * distance * precision), 1.0)
            counts = lots.total(block, np.ones((1, block.time.size)))
            signal = np.sqrt(seen + counts / 2)
            level, size = zeros, signal * expected / seen
            ragged.append(Ragged.of(law, block, args, *zeros.shape))
        kappa, power = np.exp(np.clip(log_sd, -100, 100)), law.exponent(args)  # type: ignore[attr-defined]
        each = 1.0, kappa, level, 0.0, 0.0, power, size, signal
        flat: list[Any] = [(x + zeros).ravel() for x in each]
        return _Readings(*flat[:5], None, None, tuple(ragged), *flat[5:])  # type: ignore[call-arg]

    def _sigma(self, values: Values) -> np.ndarray:
        return np.ones(())

    def _bounded(self, values: Values) -> np.ndarray:
        middle = {name: np.median(values[name]) for name in self._names}
        return np.array([self._by_lot(middle, self._lots, lambda f: f.signal) > 7] * 2)

    def transport(self, values: Values) -> EffectMap:
        """Each lot's peak is the normal likelihood that would give its effect the right centre and width."""
        ones, kappa = np.ones(values[SCORE].shape), np.exp(values[str(self.predictors[0].sd)])
        low, middle, high = (
            self._by_lot(values, self._lots, rule.quantiles, score * ones[:, None]) for score in (-1, 0, 1)
        )
        kappa = (kappa * ones)[:, None]
        share = np.clip(1 - ((high - low) / 2 / kappa) ** 2, 0.2, 1.0)
        points = middle / share + np.array([low - middle, 0 * middle, high - middle]) / np.sqrt(share)
        lots = np.ones(len(self.labels))
        return fitted_map(self.predictors[0], values, ones, points, lots, 0 * lots)
