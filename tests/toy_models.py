"""Models from outside the zoo, which give nothing but a log survival function, domains and a prior."""

from lifezoo.models.assembly.entry import ZooEntry
from lifezoo.models.parts.law import Law
from lifezoo.models.parts.parameter import Parameter
from lifezoo.models.priors.factors import Kernel, gamma_kernel, normal_kernel
from lifezoo.models.priors.named import NamedPrior, PriorDensity


class GompertzLaw(Law):
    parameters = (
        Parameter("shape", "smaller for lives that are more alike", example=0.2),
        Parameter("scale", "the time in which the failure rate grows e-fold", 1, example=0.6),
    )

    def log_sf(self, t, args, xp):
        log_x = xp.log(t) - args["log_scale"]
        return -xp.capped_exp(args["log_shape"] + xp.capped_exp(log_x) + xp.log_gumbel_cdf(log_x))


class Gompertz(ZooEntry):
    name = "toy_gompertz"
    title = "Gompertz: a failure rate that grows exponentially with age"
    law = GompertzLaw()
    priors = (
        NamedPrior(
            "weak",
            "flat in log scale, with a lognormal shape",
            lambda: PriorDensity({"scale": Kernel(), "shape": normal_kernel(-2.0, 2.0)}),
        ),
        NamedPrior("flat", "flat in both logs", lambda: PriorDensity({"scale": Kernel(), "shape": Kernel()})),
    )


class CuredLaw(Law):
    parameters = (
        Parameter("scale", "the age by which 63.2% of that fraction fail", 1),
        Parameter("b1", "the Weibull's shape", example=2.0),
        Parameter("fraction", "the share that can fail", upper=1.0, example=0.6),
    )

    def log_sf(self, t, args, xp):
        hazard = xp.capped_exp(xp.capped_exp(args["log_b1"]) * (xp.log(t) - args["log_scale"]))
        return xp.log1p(xp.exp(args["log_fraction"]) * xp.expm1(-hazard))


class Cured(ZooEntry):
    """Three parameters, one of them bounded and one named like a B-life."""

    name = "toy_cured"
    title = "Cured Weibull: only a fraction of units can fail"
    law = CuredLaw()
    priors = (
        NamedPrior(
            "weak",
            "flat in the fraction and in log scale, with a lognormal shape",
            lambda: PriorDensity(
                {"fraction": gamma_kernel(1, 0), "scale": Kernel(), "b1": normal_kernel(0.5, 0.5)}
            ),
        ),
    )


class ExponentiatedWeibullLaw(Law):
    parameters = (
        Parameter("shape", "the Weibull's shape", example=1.5),
        Parameter("power", "the number of lives", example=2.0),
        Parameter("scale", "the Weibull's scale", 1),
    )

    def log_sf(self, t, args, xp):
        z = xp.capped_exp(args["log_shape"]) * (xp.log(t) - args["log_scale"])
        return xp.log1mexp(xp.capped_exp(args["log_power"]) * xp.log_gumbel_cdf(z))


class ExponentiatedWeibull(ZooEntry):
    name = "toy_exponentiated_weibull"
    title = "Exponentiated Weibull: the last of several Weibull lives"
    law = ExponentiatedWeibullLaw()
    priors = (
        NamedPrior(
            "weak",
            "flat in log scale, with lognormal shapes",
            lambda: PriorDensity(
                {"shape": normal_kernel(0.5, 0.5), "power": normal_kernel(0.0, 0.7), "scale": Kernel()}
            ),
        ),
    )


GOMPERTZ, CURED, EXPONENTIATED_WEIBULL = Gompertz().model, Cured().model, ExponentiatedWeibull().model
