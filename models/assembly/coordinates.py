"""Coordinates for the coefficients of a formula, in which they are centred and nearly uncorrelated.

A predicted parameter keeps its own axis, for its value at the mean row, wherever its prior is stated so.
"""

from weakref import WeakKeyDictionary

import numpy as np

from ..core.density import CENTRED, Axis
from ..core.effects import SCORE, is_score
from ..core.model import Model, Samples
from ..core.reparameterisation import Affine, Coefficients, Reparameterisation
from ..data.life_data import with_columns
from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Values
from ..parts.predictors import Predictor
from ..predictors.design import Design
from ..predictors.linear import INTERCEPT, Linear
from ..priors.factors import Factor, Fixed, Unstated
from ..priors.named import PriorDensity
from .formula_priors import in_data_unit


class CentredCoordinates:
    """The axes of the one-sample model, with axes for the coefficients added or put in their place.

    `predicted` gives, by parameter, its part of the design and its predictor.
    """

    def __init__(self, base: Model, design: Design, predicted: dict[str, tuple[Linear, Predictor]]) -> None:
        self._base, self._design, self._predicted = base, design, predicted
        self._scale = next((name for name, (part, _) in predicted.items() if part.parameter is None), None)
        self._mean_offset = float(design.offset_in(design.means))
        self._fits = WeakKeyDictionary[Sample, tuple[dict[str, float], Sample]]()

    def _least_squares(self, sample: Sample) -> tuple[dict[str, float], Sample]:
        """Rough slopes of log life, as if every unit had failed, and the rows moved to the mean row."""
        if self._scale is None:
            return {}, sample
        if sample not in self._fits:
            data, part = sample.data, self._design.parts[None]
            times, x = self._base.observation.rough_lives(data), sample.design[:, : len(part.names)]
            offset = self._design.offset_in(sample.design) - self._mean_offset
            if self._design.steps > 1:  # a life has no single row, so the slopes start at zero
                x, offset = np.broadcast_to(part.means, x.shape), 0.0
            logs = np.log(np.where(times > 0, times, sample.typical_time))
            inverse = np.linalg.inv(part.cholesky)
            weighted = (logs - offset - self._mean_offset) * data.count / data.n_units
            start = inverse @ (weighted @ x @ inverse)
            factor = np.exp(np.clip(part.means @ start - x @ start - offset, -300, 300))
            ages = {name: getattr(data, name) * factor for name in ("lower", "upper", "entry")}
            self._fits[sample] = dict(zip(part.names, start, strict=True)), Sample(with_columns(data, **ages))
        return self._fits[sample]

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        design, factors = self._design, prior.factors
        plain = PriorDensity({p.name: factors.get(p.name, Unstated()) for p in self._base.parameters})
        every, ordered = self._base.coordinates.axes(samples, plain)
        maps = list(ordered.maps) if isinstance(ordered, Coefficients) else []
        own = [
            axis for axis in every if axis.name in factors or any(axis.name in one.stand_ins for one in maps)
        ]
        # An sd leads, for its long tail towards zero and the funnel that it makes of any sampled effects.
        sds = [one.sd for one in (*design.sampled, *filter(None, [design.integrated]))]
        axes = [Axis.over(sd, factors[sd]) for sd in sds if not isinstance(factors[sd], Fixed)] + own
        for name, (part, predictor) in reversed(self._predicted.items()):
            more, mapped = self._part(samples[0], name, part, predictor, factors)
            axes, maps = axes + more, [*maps, *mapped]
        effects = {
            name: (one.sd, z)
            for one in design.sampled
            for name, z in zip(one.keys("effect"), one.keys("z"), strict=True)
        }
        scores = [z for _, z in effects.values()] + ([SCORE] if design.integrated else [])
        axes += [Axis(name, linear=True) for name in scores] if axes else []
        # The time scale's axis comes last, since every life rises along it.
        axes.sort(key=lambda axis: axis.name.removeprefix(CENTRED) in (self._scale, INTERCEPT))
        return tuple(axes), Coefficients(effects, tuple(maps))

    def _part(
        self, sample: Sample, parameter: str, part: Linear, predictor: Predictor, factors: dict[str, Factor]
    ) -> tuple[list[Axis], list[Affine]]:
        """One part's axes and maps. Coefficients with flat priors get the QR reparameterisation."""
        skipped = int(part.names[0] not in factors)
        names, cholesky = np.array(part.names[skipped:], dtype=object), part.cholesky[skipped:, skipped:]
        flat = np.array([not factors[name].proper for name in names], dtype=bool)
        units = dict(zip(part.names[1:], (1 / part.spreads[1:]).tolist(), strict=True))
        unit = sample.typical_time if parameter in in_data_unit(self._base) else 1.0
        free = [name for name in names[~flat][::-1] if not isinstance(factors[name], Fixed)]
        axes, maps = [Axis.over(n, factors[n], unit * units.get(n, 1.0), linear=True) for n in free], []
        if size := int(flat.sum()):
            r = np.linalg.qr(np.hstack([cholesky[:, flat], cholesky[:, ~flat]]), mode="r")[:size]
            r *= np.sign(np.diag(r))[:, None]
            weights = np.linalg.solve(r[:, :size], np.hstack([np.eye(size), -r[:, size:]]))
            start = np.array([self._least_squares(sample)[0].get(name, 0.0) for name in names])
            weights = np.column_stack([start[flat] - weights[:, size:] @ start[~flat], weights])
            # The data cannot tell a flat intercept from the sampled effects' mean, so one axis holds both.
            shares = self._shares(sample, predictor) if flat[0] and not skipped else {}
            weights = np.hstack([weights, -np.outer(np.arange(size) == 0, list(shares.values()))])
            stand_ins = {CENTRED + name: name for name in names[flat]}
            maps.append(Affine(stand_ins, (*names[~flat], *shares), weights.ravel()))
            axes += [Axis(name, unit=unit, linear=True) for name in reversed(stand_ins)]
        if skipped and predictor.intercept:
            offset = 0.0 if predictor.offset is None else self._mean_offset
            weights = np.hstack([-offset, 1 / predictor.power, -part.means[1:]])
            maps.append(Affine({parameter: predictor.intercept}, predictor.slopes, weights, predictor.logit))
        return axes, maps

    @staticmethod
    def _shares(sample: Sample, predictor: Predictor) -> dict[str, float]:
        """By sampled effect, the share of the units that have it."""
        shares: dict[str, float] = {}
        for place, names in predictor.effects:
            units = np.bincount(sample.columns[place].astype(int), sample.data.count, len(names))
            shares |= zip(names, (units / units.sum()).tolist(), strict=True)
        return shares

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        if is_score(name):
            return 0.0, 1.0
        if name in (grouping.sd for grouping in self._design.groupings):
            return -0.7, 0.5
        (start, levelled), coefficient = self._least_squares(samples[0]), name.removeprefix(CENTRED)
        if name.startswith("#") and name == coefficient:  # an axis that only the base model knows
            return self._base.coordinates.guess((levelled,), name, known)
        for parameter in self._base.parameters:
            if name == parameter.name:
                return self._base.coordinates.guess(
                    samples if parameter.threshold else (levelled,), name, known
                )
        predicted, part, predictor = next(
            (n, *one) for n, one in self._predicted.items() if coefficient in one[0].names
        )
        if coefficient != predictor.intercept and predicted in in_data_unit(self._base):
            return 0.0, self._base.coordinates.guess((levelled,), predicted, known)[1]
        if coefficient != predictor.intercept:
            return start.get(name, 0.0), max((levelled.failed + 1) ** -0.5, 0.02)
        centre, spread = self._base.coordinates.guess((levelled,), predicted, known)
        centre = centre - NUMPY.log1mexp(centre) if predictor.logit else centre / predictor.power
        if part.parameter is None:
            rough = part.means @ list(start.values()) + self._mean_offset
            centre = centre - rough + (start[name] if name == coefficient else 0.0)
        return centre, spread / abs(predictor.power)
