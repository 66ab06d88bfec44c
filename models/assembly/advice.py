"""What to do about an improper posterior: a prior whose answer is of use, in any unit of time."""

from collections.abc import Iterator
from math import isclose, log, log1p

import numpy as np

from ..core.model import Model, Samples
from ..core.problem import Problem
from ..core.questions import Questions
from ..core.verdict import Improper
from ..data.life_data import LifeData, is_truncated
from ..numerics.backend import NUMPY, Values
from ..numerics.newton import maximise
from ..parts.parameter import Parameter
from ..predictors.linear import INTERCEPT
from ..priors.distributions import Between, between
from ..priors.named import OWN, NamedPrior, Prior
from .judging import complete_prior, judge, time_unit

_REACH = 1e4  # lives further than this factor from the data's times come from a prior's vagueness alone
_STEPS = np.linspace(-6.0, 6.0, 49)


def advice(model: Model, data: LifeData, samples: Samples, refused: Prior) -> str:
    """Name the priors that work on these data, those that assume least first."""

    def works(prior: Prior, usefully: bool = True) -> bool:
        try:
            problem = judge(model, data, samples, complete_prior(model, samples, prior))
        except (Improper, ValueError):
            return False
        return problem.verdict.basis != "unknown" and (not usefully or _has_usable_lives(problem))

    named = [Prior(entry.name) for entry in model.priors if _needs_no_values(entry)]
    wide = Prior(OWN, {p.name: _wide_belief(model, samples, p) for p in model.parameters})
    unfailed = not all(sample.failed for sample in samples if sample.lifetimes)
    caution = " With no failures, rely only on the lower bounds on life." if unfailed else ""
    if ready := list(filter(works, named)):
        return f"On these data the prior {' or '.join(map(str, ready[:3]))} works.{caution}"
    # Right-truncated data need a belief about the scale, which most of the examples leave out.
    examples = () if is_truncated(data) else _examples(model, samples, wide, refused)
    example = next(filter(works, examples), wide)
    if example is wide and not works(wide, usefully=False):
        return "Give every parameter a proper prior with bounds, such as Uniform(lower, upper)."
    return (
        f'On these data a prior like "{example}" works, with values from what you know of the product.'
        f"{caution}"
    )


def _needs_no_values(entry: NamedPrior) -> bool:
    """Whether the defaults are complete, and mean the same in any unit of time."""
    if any(hyper.required for hyper in entry.hyperparameters):
        return False
    one, ten = (entry.complete(Prior(entry.name), unit).values for unit in (1.0, 10.0))
    powers = {hyper.name: hyper.time_power for hyper in entry.hyperparameters}
    return all(isclose(ten[name], value * 10 ** powers[name]) for name, value in one.items())


def _examples(model: Model, samples: Samples, wide: Prior, refused: Prior) -> Iterator[Prior]:
    """Priors with values: first those that say nothing of the time scale, then those scaled to the data."""
    unit = time_unit(model, samples)
    known = {k: v for k, v in refused.values.items() if refused.name == OWN and isinstance(v, float)}

    def example(entry: NamedPrior, timed: float) -> Prior:
        values: dict[str, float] = {}
        for hyper in entry.hyperparameters:
            usual = known.get(hyper.name, hyper.example(values, unit)) if hyper.required else 1.0
            values[hyper.name] = _rounded(timed * unit**hyper.time_power if hyper.time_power else usual)
        return Prior(entry.name, values)

    timed = [entry for entry in model.priors if any(hyper.time_power for hyper in entry.hyperparameters)]
    yield from (example(entry, 0.0) for entry in timed)
    if shapes := [p.name for p in model.parameters if p.positive and not p.time_power]:
        yield Prior(OWN, {name: known.get(name, wide.values[name]) for name in shapes})
    yield from (example(entry, 1.0) for entry in model.priors if entry.hyperparameters and entry not in timed)
    # A bound at the data's own scale, unlike a rate, would be a claim that nobody made.
    yield from (example(entry, 1.0) for entry in timed if not model.law.signed)


def _wide_belief(model: Model, samples: Samples, parameter: Parameter) -> Between:
    if model.design and parameter.name in model.design.slopes:
        # Beside a proper intercept, an effect moves life by its column's whole size, not just its spread.
        reach = 2 * log(10) / np.hypot(*model.design.slopes[parameter.name])
        return between(_rounded(-reach), _rounded(reach))
    centre = float(model.coordinates.guess(samples, parameter.name, {})[0])
    if model.design and parameter.name == INTERCEPT:  # its effects are centred on zero
        centre = log(samples[0].typical_time) - model.design.offset_in(model.design.means)
    if parameter.positive:
        reach = log(10) if parameter.time_power else 1.0
        return between(*(_rounded(end) for end in np.exp([centre - reach, centre + reach])))
    if parameter.time_power:
        return between(0, _rounded(max(2 * centre, samples[0].typical_time)))
    return between(round(centre - log(10), 2), round(centre + log(10), 2))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


@np.errstate(all="ignore")
def _has_usable_lives(problem: Problem) -> bool:
    """Whether the B10 life is positive, and its median and the median life's bounds are near the data."""
    values, weights = _rough_posterior(problem)
    law = problem.model.law
    for questions in Questions.typical(problem):
        sample, arguments = problem.samples[questions.sample], questions.arguments(values)
        points = []
        for p in (0.1, 0.5):
            lives = np.broadcast_to(law.life(-log1p(-p), arguments), weights.shape).ravel()
            order = np.argsort(lives)
            places = np.searchsorted(np.cumsum(weights.ravel()[order]), [0.025, 0.5, 0.975])
            found = lives[order[np.minimum(places, order.size - 1)]]
            points.append(found if law.signed else np.exp(found))
        early, middle = points
        low, high = sorted([sample.typical_time, sample.rough_mean_life])
        floor = 0.0 if law.signed else low * 1e-100  # a rough bound below this can be 0 in truth
        if not (early[0] > floor and min(early[1], middle[0]) > low / _REACH and middle[2] < high * _REACH):
            return False
    return True


def _rough_posterior(problem: Problem) -> tuple[Values, np.ndarray]:
    """Points and weights good for orders of magnitude, on a grid that widens away from the model's guess."""
    if len(problem.axes) > 2:
        return _importance_sample(problem)
    density, known, coordinates = problem.condensed(1), dict(problem.fixed), []
    log_weights = np.zeros(())
    for axis, steps in zip(problem.axes, (_STEPS[:, None], _STEPS), strict=False):
        centre, spread = problem.guess(axis.name, known)
        centre = np.clip(axis.coordinate(centre), axis.low - 3, axis.high + 3)
        coordinates.append(centre + spread * np.sinh(steps) / 2)
        known[axis.name] = axis.value(coordinates[-1], NUMPY)[0]
        log_weights = log_weights + np.log(spread * np.cosh(steps))
    coordinates = list(np.broadcast_arrays(*coordinates))
    log_weights = log_weights + density.log_posterior(*coordinates)
    weights = np.exp(log_weights - log_weights.max())
    return density.values(*coordinates), weights / weights.sum()


def _importance_sample(problem: Problem) -> tuple[Values, np.ndarray]:
    """A rough posterior in many dimensions: weighted Student-t points, shaped to the posterior's peak."""
    density, (centre, spread), size = problem.condensed(1), problem.guessed({}), len(problem.axes)

    def f(points: np.ndarray) -> np.ndarray:
        return density.log_posterior(*np.moveaxis(points, -1, 0))

    peak = maximise(lambda _, points: f(points), centre[None], np.diag(spread)[None])
    rng, count, freedom = np.random.default_rng(0), _STEPS.size**2, 2
    z = rng.standard_normal((count, size)) * np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))
    points = peak.points[0] + z @ peak.scales[0].T
    log_weights = f(points) + (freedom + size) / 2 * np.log1p((z * z).sum(axis=1) / freedom)
    weights = np.exp(log_weights - log_weights.max())
    return density.values(*points.T), weights / weights.sum()
