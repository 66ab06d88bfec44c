"""The Weibull: reliability engineering's usual model of wear-out and of early failures."""

from math import exp, log

import numpy as np

from ..core.closed_forms import ClosedForm, GammaPosterior
from ..core.density import Density
from ..core.model import Conditional, ProblemView
from ..laws.weibull import WeibullLaw
from ..numerics.backend import Floats
from ..priors.factors import Fixed, Kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from .bases.location_scale import LocationScaleEntry, objective_priors
from .bases.rates import exposure_terms


def _weibayes(shape: float) -> PriorDensity:
    return PriorDensity({"shape": Fixed(log(shape)), "scale": Kernel(slope=-shape)})


class Weibull(LocationScaleEntry):
    name = "weibull"
    title = "Weibull: a failure rate that rises or falls as a power of age"
    rank = 6
    law = WeibullLaw()
    priors = (
        *objective_priors("shape", "scale", -1),
        NamedPrior(
            "weibayes",
            "a known shape, and flat in scale^-shape: it needs no failures",
            _weibayes,
            (Hyperparameter("shape", 2.0, (0.3, 10), required=True, positive=True),),
        ),
    )

    def conditional(self, problem: ProblemView, density: Density) -> Conditional | None:
        (sample,), scale = problem.samples, problem.factors.get("scale")
        known_shape = "shape" in problem.fixed
        if not (sample.plain and isinstance(scale, Kernel) and scale.conjugate(0)):
            return None
        if scale.slope and not known_shape:
            return None
        times, weights = exposure_terms(density.likelihood.terms[0])
        logs, top = np.log(times), log(times.max())
        events = sample.failed - (scale.slope / exp(problem.fixed["shape"]) if known_shape else 0.0)

        def given(log_shape: Floats) -> GammaPosterior:
            """scale^-shape is the rate of exponential lives in the time t^shape."""
            shape = np.exp(log_shape)
            exposure = np.exp(np.multiply.outer(shape, logs - top)) @ weights
            return GammaPosterior(events, shape * top + np.log(exposure), -shape)

        return given

    def closed_forms(self, problem: ProblemView) -> dict[str, ClosedForm]:
        given = self.conditional(problem, problem.density) if "shape" in problem.fixed else None
        return {"scale": given(problem.fixed["shape"])} if given else {}
