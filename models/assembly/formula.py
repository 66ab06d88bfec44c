"""A model of the zoo whose log life follows a formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log1p
from typing import Any

import numpy as np

from ..core.density import Axis, Lifetimes, Mixing, Reparameterisation
from ..core.law import Arguments
from ..core.likelihood import SLOPE
from ..core.model import Model, Parameter, Samples
from ..core.verdict import Verdict
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..laws.location_scale import LogLocationScale
from ..laws.weibull import WeibullLaw
from ..numerics.backend import Array, Values
from ..predictors.design import INTERCEPT, Design, table_of
from ..predictors.grammar import Formula
from ..priors.factors import Factor, Fixed, Kernel, normal_kernel
from ..priors.named import NamedPrior, PriorDensity
from ..support.errors import DataError
from ..support.threads import cached_property
from ..verdicts.regression import RegressionTails
from ..zoo.bases.location_scale import LocationScaleModel, objective_priors, require_lived

FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic")
_WEAK_EFFECT = 2.5  # the sd of the change in log life over one sd of a column


@dataclass(frozen=True)
class Predictor:
    """The `Lifetimes` of a regression. It holds no number, so one compiled sampler serves any data."""

    name: str
    law: LogLocationScale
    coefficients: tuple[str, ...]
    spread: str | None
    direction: int

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        slopes = {f"{SLOPE}{i}": values[name] for i, name in enumerate(self.coefficients[1:])}
        log_sigma = self.direction * values[self.spread] if self.spread else 0.0
        return ({"mu": values[INTERCEPT], "log_sigma": log_sigma} | slopes,)

    def positive(self, name: str) -> bool:
        return name == self.spread


class Regression(Model):
    """log T = x @ coefficients + sigma Z. The exponential is the Weibull with sigma = 1."""

    law: LogLocationScale
    design: Design
    spread: str | None

    def __init__(self, base: Model, formula: Formula, data: LifeData) -> None:
        self.base, self.design = base, Design.of(formula, data)
        self.name, self.title = base.name, base.title
        shaped = base if isinstance(base, LocationScaleModel) else None
        self.law = shaped.law if shaped else WeibullLaw()
        self.spread, self.direction = (shaped.spread, shaped.direction) if shaped else (None, -1)
        if taken := [
            name
            for name in self.design.names[1:]
            if name in (INTERCEPT, self.spread, "time", "prior", "unit", "jacobian", "chain", "draw")
        ]:
            raise DataError(
                f"The covariate {taken[0]!r} has the name of a part of the model. Rename the column."
            )
        meanings = ["log life where every term is 0", *["its effect on log life"] * len(self.design.names)]
        self.parameters = (
            *(
                Parameter(*pair, positive=False, example=0.0)
                for pair in zip(self.design.names, meanings, strict=False)
            ),
            *(parameter for parameter in base.parameters if parameter.name == self.spread),
        )
        self.narrow_ridge = (
            np.linalg.cond(self.design.cholesky / np.linalg.norm(self.design.cholesky, axis=0)) > 300
        )
        self._start = self._least_squares(self.samples(data, None)[0])

    @cached_property
    def priors(self) -> tuple[NamedPrior, ...]:  # type: ignore[override]
        return self._named_priors()

    def _named_priors(self) -> tuple[NamedPrior, ...]:
        names, size = self.design.names, len(self.design.names)
        flat: dict[str, Factor] = dict.fromkeys(names, Kernel())
        weak = {
            n: normal_kernel(0, _WEAK_EFFECT / s)
            for n, s in zip(names[1:], self.design.spreads[1:], strict=True)
        }

        def density(coefficients: dict[str, Factor], spread: Factor) -> Callable[[], PriorDensity]:
            return lambda: PriorDensity(coefficients | ({self.spread: spread} if self.spread else {}))

        shape = objective_priors("spread", "", self.direction)[-1].density().factors["spread"]
        reference, jeffreys, proper = (
            (f" and in log {self.spread}", f", times sigma^-{size + 1}", "; the shape as for one sample")
            if self.spread
            else ("", "", "")
        )
        return (
            NamedPrior("reference", f"flat in the coefficients{reference}", density(flat, Kernel())),
            NamedPrior(
                "jeffreys",
                f"flat in the coefficients{jeffreys}",
                density(flat, Kernel(slope=-1.0 * size * self.direction)),
            ),
            NamedPrior(
                "weak",
                f"Normal(0, 2.5 / its column's sd) on each effect{proper}",
                density(flat | weak, shape),
            ),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "priors"}

    @cached_property
    def lifetimes(self) -> Lifetimes:
        return Predictor(self.name, self.law, self.design.names, self.spread, self.direction)

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        return self.lifetimes.arguments(values)

    def positive(self, name: str) -> bool:
        return self.lifetimes.positive(name)

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        require_lived(data, f"{self.name} regression's", "")
        return (Sample(data, design=self.design.matrix(table_of(data, self.design.formula))),)

    def _least_squares(self, sample: Sample) -> np.ndarray:
        """Rough coefficients, as if every unit had failed when it was last seen."""
        data, units = sample.data, np.linalg.inv(self.design.cholesky)
        times = np.where(data._running, data.lower, data.upper)
        logs = np.log(np.where(times > 0, times, sample.typical_time))
        start = units @ ((logs * data.count / data.n_units) @ sample.design @ units)
        failed = min((sample.failed + 0.5) / (data.n_units + 1), 0.5)
        start[0] -= (0.6 if self.spread else 1.0) * self.law.standard_quantile(-log1p(-failed))
        return start

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        names, factors = np.array(self.design.names, dtype=object), prior.factors
        flat = np.array([not factors[name].proper for name in names])
        units = dict(zip(names[1:], (1 / self.design.spreads[1:]).tolist(), strict=True))
        own = [
            name
            for name in (self.spread, *names[~flat][::-1])
            if name and not isinstance(factors[name], Fixed)
        ]
        axes = tuple(Axis.over(name, factors[name], units.get(name, 1.0)) for name in own)
        if not flat.any():
            return axes, None
        size = int(flat.sum())
        root = np.linalg.qr(
            np.hstack([self.design.cholesky[:, flat], self.design.cholesky[:, ~flat]]), mode="r"
        )[:size]
        root *= np.sign(np.diag(root))[:, None]
        weights = np.linalg.solve(root[:, :size], np.hstack([np.eye(size), -root[:, size:]]))
        offsets = self._start[flat] - weights[:, size:] @ self._start[~flat]
        stand_ins = {f"#{i}": name for i, name in enumerate(names[flat])}
        reparameterisation = Mixing(
            stand_ins, tuple(names[~flat]), tuple(map(tuple, weights.tolist())), tuple(offsets.tolist())
        )
        # The intercept's axis comes last, since every life rises along it.
        return (*axes, *map(Axis, reversed(stand_ins))), reparameterisation

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        spread = (samples[0].failed + 1) ** -0.5
        if name == self.spread:
            return -0.5 * self.direction, spread
        spread = np.exp(self.direction * known.get(self.spread or "", 0.0)) * max(spread, 0.02)
        return self._start[self.design.names.index(name)] if name in self.design.names else 0.0, spread

    def tails(self, samples: Samples, prior: PriorDensity) -> RegressionTails:
        spread = prior.factors[self.spread] if self.spread else Fixed(0.0)
        factors = tuple(prior.factors[name] for name in self.design.names)
        return RegressionTails(self.law, self.design, samples[0], spread, self.direction, factors)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        tails = self.tails(samples, prior)
        tails.require_proper()
        high = {name: tails.coefficient(index) for index, name in enumerate(self.design.names)}
        low = dict.fromkeys(high, 0.0)
        if self.spread:
            high[self.spread], low[self.spread] = (tails.wide, tails.narrow)[:: self.direction]
        return Verdict(
            high,
            low,
            tails.life,
            tails.hazard,
            tails.moment,
            remote=not isinstance(tails.spread, Fixed),
            acceleration=tails.exponential,
            renewal=tails.renewal,
        )

    def __repr__(self) -> str:
        return f"<model {self.name} ~ {self.design.formula}>"
