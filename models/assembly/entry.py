"""An entry of the zoo: a law with its observation and named priors, and what is known of one sample."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from math import log1p
from typing import Any

from ..core.density import Axis
from ..core.model import Model, ProblemView, Samples, Shortcuts, life_probability
from ..core.reparameterisation import Reparameterisation
from ..data.life_data import LifeData
from ..numerics.backend import Array, Values
from ..observations.lives import LIVES
from ..observations.truncated import TRUNCATED
from ..parts.law import Law
from ..parts.observation import Observation
from ..parts.parameter import Parameter
from ..parts.predictors import Predictors
from ..priors.factors import Fixed
from ..priors.named import GeneralDensity, NamedPrior, PriorDensity
from ..priors.objective import derived_priors, unsure_shares
from ..support.threads import cached_property
from .life_quantile import ScaleFromLife


class ZooEntry(Shortcuts):
    """It needs only `name`, `title`, `law` and `priors`. Its attributes are those of its `model`.

    Attributes
    ----------
    paper : the paper that it comes from, if it is one of the five.
    rank : its place in the zoo.
    """

    name: str
    title: str
    law: Law
    priors: tuple[NamedPrior, ...]
    observation: Observation = LIVES
    truncated = TRUNCATED
    derived: tuple[Parameter, ...] = ()
    groups = 1
    scale_name: str | None = None
    definition: dict[str, Any] | None = None
    paper = ""
    rank = 100

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.law.parameters

    @cached_property
    def predictors(self) -> tuple[Predictors, ...]:
        return (Predictors.constant(self.law),)

    @cached_property
    def further_priors(self) -> tuple[NamedPrior, ...]:
        """The derived priors that `priors` lack, if the law is regular and the rows are its lives."""
        law, own = self.law, {entry.name: entry for entry in self.priors}
        regular = not law.endless and not any(p.threshold for p in law.parameters)
        if self.definition or not (
            regular and self.observation is LIVES and self.parameters == law.parameters
        ):
            return ()

        def density(entry: NamedPrior, **given: str) -> PriorDensity:
            shapes = [p.name for p in self.parameters if not (law.time_scale and p.key == law.time_scale[0])]
            if entry.name in own and [given.get("interest")] == shapes:
                return own[entry.name].density()
            found = entry.density(**given)
            return GeneralDensity(found.factors, found.coupling)

        wanted = [one for one in derived_priors(law, self.name) if one.name not in own or one.takes_interest]
        return tuple(replace(one, density=partial(density, one)) for one in wanted)

    def accuracy_warnings(self, problem: ProblemView, draws: Callable[[], Values]) -> list[str]:
        general = isinstance(problem.density.prior, GeneralDensity)
        return self._extrapolation_warnings(problem, draws()) if general else []

    def _extrapolation_warnings(self, problem: ProblemView, values: Values) -> list[str]:
        return [
            f"{share:.1%} of the posterior lies at values of {name} so extreme that the prior "
            f"{problem.prior} could only be extrapolated there. Give your own prior for {name}."
            for name, share in unsure_shares(problem.density.prior, values).items()
            if share > 0.005
        ]

    @cached_property
    def model(self) -> Model:
        """The model of one sample, in which every predictor is a constant."""
        parts = {
            field.name: getattr(self, field.name) for field in fields(Model) if hasattr(self, field.name)
        }
        return Model(**parts, coordinates=self, shortcuts=self, recipe=(getattr, (self, "model")))

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        return (self.observation.sample(data),)

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        stand_in = next((name for name in prior.factors if name not in self.model.example), None)
        axes = []
        for p in sorted(self.parameters, key=lambda p: (p.name == self.scale_name, p.time_power != 0)):
            name = p.name if p.name in prior.factors else str(stand_in)
            if not isinstance(prior.factors[name], Fixed):
                axes.append(
                    Axis.over(
                        name,
                        prior.factors[name],
                        top=p.working(p.upper),
                        linear=name == p.name and not p.positive,
                    )
                )
        return tuple(axes), self.scale_from(stand_in) if stand_in else None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        (parameter,) = (p for p in self.parameters if p.name == name)
        unit, spread = samples[0].rough_mean_life ** parameter.time_power, (samples[0].failed + 1) ** -0.5
        return parameter.working(parameter.example * unit), spread * (1.0 if parameter.positive else unit)

    def scale_from(self, life: str) -> Reparameterisation:
        """The map from a life quantile, such as "life(0.1)", to the parameter `scale_name`."""
        (scale,) = (p for p in self.parameters if p.name == self.scale_name)
        (shape,) = self.model.example.keys() - {scale.name}
        hazard = -log1p(-(life_probability(life) or 0.0))

        def log_quantile(shapes: Array) -> Array:
            return self.law.life(hazard, self.law.arguments({shape: shapes, scale.name: 0.0}))

        return ScaleFromLife.tabulate(life, scale.name, shape, scale.time_power, log_quantile)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
