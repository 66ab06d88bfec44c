"""Coordinates for the coefficients of a formula, in which they are centred and nearly uncorrelated."""

from weakref import WeakKeyDictionary

import numpy as np

from ..core.density import Axis, Mixing, Reparameterisation
from ..core.effects import SCORE
from ..core.model import Model, Samples
from ..data.sample import Sample
from ..numerics.backend import Array, Values
from ..predictors.design import INTERCEPT, Design
from ..priors.factors import Fixed, Kernel
from ..priors.named import PriorDensity

_CENTRED = "#centred "


class CentredCoordinates:
    """Those of the model of one sample, with the coefficients' in place of the time scale's."""

    def __init__(self, base: Model, design: Design, scale: str, power: float, sd: str | None) -> None:
        self._base, self._design, self._scale, self._power, self._sd = base, design, scale, power, sd
        self._fits = WeakKeyDictionary[Sample, tuple[np.ndarray, Sample]]()

    def _least_squares(self, sample: Sample) -> tuple[np.ndarray, Sample]:
        """Rough coefficients, as if every unit had failed when last seen, and the rows less their fit."""
        if sample not in self._fits:
            data, inverse = sample.data, np.linalg.inv(self._design.cholesky)
            times = np.where(data._running, data.lower, data.upper)
            logs = np.log(np.where(times > 0, times, sample.typical_time))
            start = inverse @ ((logs * data.count / data.n_units) @ sample.design @ inverse)
            factor = np.exp(-np.clip(sample.design @ start, -300, 300))
            ages = {name: getattr(data, name) * factor for name in ("lower", "upper", "entry")}
            self._fits[sample] = start, Sample(data._with(**ages))
        return self._fits[sample]

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        design, factors = self._design, prior.factors
        plain = {
            p.name: Kernel() if p.name == self._scale else factors[p.name] for p in self._base.parameters
        }
        axes = [
            a for a in self._base.coordinates.axes(samples, PriorDensity(plain))[0] if a.name != self._scale
        ]
        if self._sd and not isinstance(factors[self._sd], Fixed):
            axes.insert(0, Axis.over(self._sd, factors[self._sd]))  # it leads, for its long tail towards zero
        names, units = np.array(design.names, dtype=object), np.append(1.0, 1 / design.spreads[1:])
        flat = np.array([not factors[name].proper for name in names])
        for name, unit in zip(names[~flat][::-1], units[~flat][::-1].tolist(), strict=True):
            if not isinstance(factors[name], Fixed):
                axes.append(Axis.over(name, factors[name], unit, linear=True))
        # The intercept's axis comes last, since every life rises along it.
        axes += [Axis(_CENTRED + name, linear=True) for name in names[flat][::-1]]
        axes += [Axis(SCORE, linear=True)] if self._sd and axes else []
        return tuple(axes), self._mixing(samples[0], names, flat) if flat.any() else None

    def _mixing(self, sample: Sample, names: np.ndarray, flat: np.ndarray) -> Mixing:
        """The QR reparameterisation of the coefficients with flat priors, about their rough values."""
        size, start, cholesky = int(flat.sum()), self._least_squares(sample)[0], self._design.cholesky
        r = np.linalg.qr(np.hstack([cholesky[:, flat], cholesky[:, ~flat]]), mode="r")[:size]
        r *= np.sign(np.diag(r))[:, None]
        weights = np.linalg.solve(r[:, :size], np.hstack([np.eye(size), -r[:, size:]]))
        offsets = start[flat] - weights[:, size:] @ start[~flat]
        stand_ins = {_CENTRED + name: name for name in names[flat]}
        return Mixing(stand_ins, tuple(names[~flat]), np.column_stack([offsets, weights]).ravel())

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        if name in (self._sd, SCORE):
            return (0.0, 1.0) if name == SCORE else (-0.7, 0.5)
        (start, levelled), guess = self._least_squares(samples[0]), self._base.coordinates.guess
        if name not in self._design.names and name in self._base.example:
            return guess(samples, name, known)
        shift, spread = (x / self._power for x in guess((levelled,), self._scale, known))
        centre = start[self._design.names.index(name)] if name in self._design.names else 0.0
        return centre + shift if name.removeprefix(_CENTRED) == INTERCEPT else centre, np.abs(spread)
