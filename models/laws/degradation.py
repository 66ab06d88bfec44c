"""Lives that end when a drifting quantity reaches a threshold (Meeker and Escobar, 1998, chapter 13).

The mean reading is initial + D u, where D = threshold - initial and u = (t / scale)^power is the progress.
The progress at failure has a law of one argument, the noise, which is sigma / |D|. Its formulas are in
NumPy alone, since no likelihood holds them.
"""

from abc import abstractmethod
from dataclasses import dataclass
from math import log, pi

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend
from ..numerics.incomplete_gamma import log_tails
from ..parts.law import SPREAD, Arguments, Law
from ..parts.parameter import Parameter
from ..support.threads import cached_property
from .lognormal import LogNormalLaw

_NORMAL = LogNormalLaw()
_NODES = np.linspace(-4.8, 4.8, 49)
_LARGEST = 300.0  # of logs, so that squares stay within doubles


@dataclass(frozen=True)
class Degradation(Law):
    """`initial` and `power` are parameters if they are None. As a dataclass, its numbers are not compiled."""

    threshold: float = 1.0
    initial: float | None = 0.0
    power: float | None = 1.0

    time_scale = "log_scale", 1
    scatter = "the sd of a reading about its mean"
    is_process = monotone = False

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        power = Parameter("power", "the mean path is linear in time to this power")
        initial = Parameter("initial", "the mean reading of a new unit", positive=False, example=0.0)
        return (
            Parameter("scale", "the age at which the mean path reaches the threshold", 1),
            Parameter("sigma", self.scatter, example=0.2),
            *[power] * (self.power is None),
            *[initial] * (self.initial is None),
        )

    def exponent(self, args: Arguments, xp: Backend = NUMPY) -> Array:
        return xp.exp(args["log_power"]) if self.power is None else self.power

    def start(self, args: Arguments) -> Array:
        return args["initial"] if self.initial is None else self.initial

    def distance(self, args: Arguments) -> Array:
        """D, which is negative if the path falls."""
        return self.threshold - self.start(args)

    def log_progress(self, t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        return self.exponent(args, xp) * (xp.log(xp.maximum(t, 1e-300)) - args["log_scale"])

    def drift(self, t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        """D u, the mean change by an age."""
        logs = self.log_progress(t, args, xp)
        return self.distance(args) * xp.exp(xp.minimum(xp.maximum(logs, -_LARGEST), _LARGEST))

    def mean(self, t: Array, args: Arguments) -> Array:
        """The mean reading at an age."""
        return self.start(args) + self.drift(t, args) * (t > 0)

    def reading_quantile(self, p: Array, t: Array, args: Arguments) -> Array:
        """The reading that a unit of this age and scale is below with probability p."""
        return self.mean(t, args) + np.exp(args["log_sigma"]) * special.ndtri(p)

    def log_noise(self, args: Arguments) -> Array:
        return args["log_sigma"] - np.log(np.abs(self.distance(args)))

    @abstractmethod
    def standard_log_tails(self, x: Array, log_noise: Array) -> tuple[Array, Array]:
        """The log cdf and log survival function of x, the log of the progress at failure."""

    @abstractmethod
    def standard_log_hazard(self, x: Array, log_noise: Array) -> Array: ...

    @abstractmethod
    def standard_life(self, cumulative_hazard: Array, log_noise: Array) -> Array: ...

    def _peak(self, order: Array, noise: Array) -> Array:
        """Roughly the x that adds most to the moment of this order."""
        return np.arcsinh(order * noise**2)

    def log_tails(self, t: Array, args: Arguments, xp: Backend) -> tuple[Array, Array]:
        return self.standard_log_tails(self.log_progress(t, args), self.log_noise(args))

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_tails(t, args, xp)[0]

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_tails(t, args, xp)[1]

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        standard = self.standard_log_hazard(self.log_progress(t, args), self.log_noise(args))
        return standard + np.log(self.exponent(args)) - np.log(np.maximum(t, 1e-300))

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_pdf_from_hazard(t, args)

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        standard = self.standard_life(cumulative_hazard, self.log_noise(args))
        return args["log_scale"] + standard / self.exponent(args)

    def moment(self, order: int, args: Arguments) -> Array:
        log_noise = np.clip(self.log_noise(args), -12.0, _LARGEST / 3)[..., None]
        power, noise = np.asarray(order / self.exponent(args))[..., None], np.exp(log_noise)
        peak = self._peak(power, noise)
        width = np.minimum(noise / np.cosh(peak) ** 0.5, 1.0)
        x = peak + width * np.sinh(_NODES)
        logs = self.standard_log_hazard(x, log_noise) + self.standard_log_tails(x, log_noise)[1] + power * x
        weights = width * np.cosh(_NODES) * (_NODES[1] - _NODES[0])
        return order * args["log_scale"] + special.logsumexp(np.fmax(logs, -np.inf), axis=-1, b=weights)


class RandomPath(Degradation):
    """Each unit has its own scale, which is its life (Lu and Meeker, 1993). So lives are lognormal."""

    scatter = "the sd of the error of measurement"
    includes_effect = True

    def log_noise(self, args: Arguments) -> Array:
        return args.get(SPREAD, -20.0) + np.log(self.exponent(args))  # one unit's life is its scale

    def standard_log_tails(self, x: Array, log_noise: Array) -> tuple[Array, Array]:
        z = x * NUMPY.capped_exp(-log_noise)
        return special.log_ndtr(z), special.log_ndtr(-z)

    def standard_log_hazard(self, x: Array, log_noise: Array) -> Array:
        return _NORMAL.standard_log_hazard(x * NUMPY.capped_exp(-log_noise)) - log_noise

    def standard_life(self, cumulative_hazard: Array, log_noise: Array) -> Array:
        return np.exp(log_noise) * _NORMAL.standard_quantile(cumulative_hazard)

    def moment(self, order: int, args: Arguments) -> Array:
        return order * args["log_scale"] + (order * np.exp(args.get(SPREAD, -20.0))) ** 2 / 2


class ScatteredPath(Degradation):
    """Units are normal about the mean path, so a few have failed when new (Escobar and others, 2003)."""

    scatter = "the sd between units of one age"

    def standard_log_tails(self, x: Array, log_noise: Array) -> tuple[Array, Array]:
        z = np.expm1(np.minimum(x, _LARGEST)) * NUMPY.capped_exp(-log_noise)
        return special.log_ndtr(z), special.log_ndtr(-z)

    def standard_log_hazard(self, x: Array, log_noise: Array) -> Array:
        z = np.expm1(np.minimum(x, _LARGEST)) * NUMPY.capped_exp(-log_noise)
        return _NORMAL.standard_log_hazard(z) + x - log_noise

    def standard_life(self, cumulative_hazard: Array, log_noise: Array) -> Array:
        z = _NORMAL.standard_quantile(cumulative_hazard)
        return np.log1p(np.maximum(NUMPY.capped_exp(log_noise) * z, -1.0))

    def _peak(self, order: Array, noise: Array) -> Array:
        return np.log(0.5 + np.sqrt(0.25 + (order + 1) * noise**2))


class Process(Degradation):
    """Increments are independent, with mean D du and variance sigma² du. Life is the first passage."""

    scatter = "the sd of the change in a reading by the age scale"
    is_process = True

    def standard_log_cumulative_hazard(self, x: Array, log_noise: Array) -> Array:
        log_cdf, log_sf = self.standard_log_tails(x, log_noise)
        return np.where(log_cdf < -37, log_cdf, np.log(-log_sf))

    def standard_log_hazard(self, x: Array, log_noise: Array) -> Array:
        """By a central difference, as the incomplete gamma function has no simple derivative in its shape."""
        step = 1e-4 * np.exp(np.clip(log_noise, -15.0, 0.0)) + 1e-6 * np.abs(x)
        low, high = (self.standard_log_cumulative_hazard(x + k * step, log_noise) for k in (-1, 1))
        return np.fmax((low + high) / 2 + np.log((high - low) / (2 * step)), -np.inf)

    def standard_life(self, cumulative_hazard: Array, log_noise: Array) -> Array:
        from scipy.optimize.elementwise import find_root

        def excess(x: Array, wanted: Array, log_noise: Array) -> Array:
            return np.arcsinh(np.clip(self.standard_log_cumulative_hazard(x, log_noise) - wanted, -1e9, 1e9))

        wanted, log_noise = np.log(cumulative_hazard), np.clip(log_noise, -25.0, _LARGEST / 3)
        noise, z = np.exp(log_noise), np.abs(_NORMAL.standard_quantile(cumulative_hazard))
        reach = 3 * np.log1p(noise * (z + 2))
        ends = np.minimum(wanted, 0.0) * np.minimum(noise * (z + 2), 1.0) - reach, reach
        root = find_root(excess, ends, args=(wanted, log_noise), tolerances={"xatol": 1e-12, "fatol": 1e-11})
        return np.where(np.isinf(wanted), wanted, root.x)


class GammaProcessLaw(Process):
    """Gamma increments, so that the path never turns back (Abdel-Hameed, 1975)."""

    monotone = True

    def standard_log_tails(self, x: Array, log_noise: Array) -> tuple[Array, Array]:
        return log_tails(x - 2 * log_noise, -2 * log_noise, NUMPY)[::-1]

    def reading_quantile(self, p: Array, t: Array, args: Arguments) -> Array:
        size = np.exp(2 * args["log_sigma"]) / self.distance(args)
        change = size * special.gammaincinv(self.drift(t, args) / size, np.where(size > 0, p, 1 - p))
        return self.start(args) + np.where(t > 0, change, 0.0)


class WienerProcessLaw(Process):
    """Normal increments, so that the progress at failure is inverse Gaussian (Chhikara and Folks, 1989)."""

    def standard_log_tails(self, x: Array, log_noise: Array) -> tuple[Array, Array]:
        def mills(z: Array) -> Array:
            return np.sqrt(pi / 2) * special.erfcx(z / np.sqrt(2))

        middle, half = (np.exp(np.minimum(k * x / 2 - log_noise, _LARGEST)) for k in (1, -1))
        z = middle - half
        log_density = -(z * z + log(2 * pi)) / 2
        # The survival function is the density times a difference of Mills ratios, or else their slope.
        slope = np.where(middle < 1e3, 1 - middle * mills(middle), (1 - 3 / middle**2) / middle**2)
        gap = np.where(half < 1e-4 * np.maximum(middle, 1), 2 * half * slope, mills(z) - mills(middle + half))
        log_cdf = np.minimum(log_density + np.log(mills(-z) + mills(middle + half)), 0.0)
        early = (z < 0) & (log_cdf < -0.7)
        direct = np.where(early, log_cdf, np.minimum(log_density + np.log(gap), 0.0))
        return np.where(early, direct, NUMPY.log1mexp(direct)), np.where(
            early, NUMPY.log1mexp(direct), direct
        )

    def reading_quantile(self, p: Array, t: Array, args: Arguments) -> Array:
        sd = np.exp(args["log_sigma"] + self.log_progress(t, args) / 2) * (t > 0)
        return self.mean(t, args) + sd * special.ndtri(p)
