"""A fit as ArviZ takes it, and draws as ArviZ gives them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ...inference.exact.posterior import ExactPosterior
from ...inference.questions.lots import effects_of
from ...inference.sampling.build import other_free_variables
from ...inference.sampling.draws import representable
from ...inference.stack import is_current
from ...models.core.effects import SCORE, by_key, is_score
from ...models.core.problem import Problem
from ...models.data.life_data import covariates_of, right_censored, uncensored
from ...models.factory.observed import OBSERVED, Observed
from ...models.factory.plain import lot_names, variable_name
from ...models.numerics.backend import NUMPY, Values, shape_of
from ...models.predictors.groupings import Grouping
from ...models.support.errors import label, listed
from ...models.support.threads import exclusively
from ..support.streams import stream

if TYPE_CHECKING:
    import xarray as xr

MOST_POINTWISE = 25_000_000  # draws times units: 200 MB
_DRAW = ("chain", "draw")


def pointwise_fits(problem: Problem, draws: int) -> bool:
    """Whether a value for every draw and unit is small enough to keep."""
    return Observed.of(problem).by_unit and problem.data.n_units * draws <= MOST_POINTWISE


def size_note(problem: Problem, draws: int) -> str | None:
    """Why the pointwise log likelihood is left out, if it is."""
    if pointwise_fits(problem, draws):
        return None
    return (
        f"fit.idata leaves out the pointwise log_likelihood: {problem.data.n_units:,} units by {draws:,} "
        f"draws is past the limit of {MOST_POINTWISE:,} values. lz.compare_models does not need it."
    )


@exclusively()
def by_draw(arrays: dict[str, np.ndarray], *extra: str) -> xr.Dataset:
    """A group whose variables run over chain, draw and any further dimensions, shared or else their own."""
    import xarray as xr

    variables, coordinates = {}, dict[str, np.ndarray]()
    for name, array in zip(map(variable_name, arrays), arrays.values(), strict=True):
        dimensions = (*_DRAW, *(extra or (f"{name}_dim_{i}" for i in range(array.ndim - 2))))
        coordinates |= {d: np.arange(size) for d, size in zip(dimensions, array.shape, strict=True)}
        variables[name] = dimensions, array
    return xr.Dataset(variables, coordinates)


def _by_entry(problem: Problem, array: np.ndarray) -> xr.Dataset:
    return by_draw({problem.model.observation.variable: array}, problem.model.observation.entry_name)


def parameter_group(problem: Problem, values: Values) -> xr.Dataset:
    """The free parameters under their names, and the log of any that leaves the range of doubles."""
    arrays = {}
    for name in problem.free:
        arrays[name] = np.exp(values[name]) if problem.positive(name) else values[name]
        if problem.positive(name) and not representable(values[name]):
            arrays[f"log_{name}"] = values[name]
    group = by_draw(arrays)
    for grouping in problem.model.groupings:
        group = _by_lot(problem, grouping, group, effects_of(problem, grouping, values))
    return group


def _by_lot(
    problem: Problem, grouping: Grouping, group: xr.Dataset, array: np.ndarray, name: str = ""
) -> xr.Dataset:
    """The group with one more variable that runs over a grouping's lots: by default, their effects."""
    dimension, effects, _ = lot_names(problem, grouping.name)
    group = group.assign({name or effects: ((*_DRAW, dimension), array)})
    return group.assign_coords({dimension: grouping.labels})


def _read_effects(problem: Problem, grouping: Grouping, posterior: Any, values: Values) -> Values:
    """The draws of each lot's effect, if there are any, and fresh ones for a new lot."""
    (dimension, name, _), shape = lot_names(problem, grouping.name), shape_of(values)
    new = stream("a new lot", grouping.name).standard_normal(shape)
    integrated = problem.marginal and grouping.name == problem.marginal.grouping
    if name not in posterior.data_vars:
        if integrated:
            return {SCORE: new}
        return dict.fromkeys(grouping.keys("effect"), np.exp(values[grouping.sd]) * new)
    variable = posterior[name]
    others = [d for d in variable.dims if d not in _DRAW]
    labels = list(map(label, variable[others[0]].to_numpy().tolist())) if len(others) == 1 else []
    places, wanted = {text: place for place, text in enumerate(labels)}, list(map(label, grouping.labels))
    if sorted(labels) != sorted(wanted):
        raise ValueError(
            f"{name} must run over chain, draw and {dimension}, whose labels are {listed(wanted)}."
        )
    effects = np.asarray(variable.transpose(*_DRAW, ...), dtype=float)[..., [places[text] for text in wanted]]
    if not np.isfinite(effects).all():
        raise ValueError(f"Some draws of {name} are missing. Give every draw.")
    if integrated:
        return {SCORE: new} | by_key(effects)
    every = [*np.moveaxis(effects, -1, 0), np.exp(values[grouping.sd]) * new]
    return dict(zip(grouping.keys("effect"), every, strict=True))


def posterior_of(idata: Any) -> Any:
    posterior = getattr(idata, "posterior", None)
    if not hasattr(posterior, "data_vars"):
        raise TypeError(
            f"This {type(idata).__name__} has no posterior group. Give a DataTree or InferenceData that has "
            "one, such as the result of pm.sample or another fit's idata."
        )
    return posterior


def read_divergences(idata: Any, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Which of anyone's transitions diverged."""
    diverging = getattr(getattr(idata, "sample_stats", None), "diverging", None)
    if diverging is None:
        return {"diverging": np.zeros(shape, dtype=bool)}
    if diverging.shape[:2] not in (shape, shape[::-1]):
        raise ValueError("posterior and sample_stats have different draws. Select the same from both.")
    return {"diverging": np.asarray(diverging.transpose(*_DRAW, ...), bool).reshape(*shape, -1).any(axis=-1)}


@exclusively()
def read_draws(problem: Problem, idata: Any) -> tuple[Values, dict[str, np.ndarray]]:
    """The working values in anyone's posterior group, and which of the transitions diverged."""
    posterior = posterior_of(idata)
    names = {variable_name(name): name for name in problem.model.example}
    found = {names.get(name, name): array for name, array in idata.posterior.data_vars.items()}
    if missing := [name for name in problem.free if name not in found]:
        raise ValueError(
            f"The draws lack {' and '.join(missing)}: they hold {', '.join(map(str, found)) or 'nothing'}. "
            f"Name the variables as {problem.model.name} does: {', '.join(problem.free)}."
        )

    def read(name: str) -> np.ndarray:
        variable = found[name].squeeze([d for d, n in found[name].sizes.items() if n == 1 and d not in _DRAW])
        if set(variable.dims) != set(_DRAW):
            raise ValueError(f"{name} must be one number for each chain and draw, but has {variable.dims}.")
        return np.asarray(variable.transpose(*_DRAW), dtype=float)

    values: Values = {}
    for name in [*problem.free, *(name for name in problem.fixed if name in found)]:
        values[name] = np.log(read(name)) if problem.positive(name) else read(name)
        if problem.positive(name) and f"log_{name}" in found:
            values[name] = np.where(np.abs(values[name]) > 700, read(f"log_{name}"), values[name])
        if np.isnan(values[name]).any():
            fault = "missing or negative" if problem.positive(name) else "missing"
            raise ValueError(
                f"Some draws of {name} are {fault}. Give every draw, on the parameter's own scale."
            )
        if name in problem.fixed and not np.allclose(values[name], problem.fixed[name]):
            raise ValueError(f"This fit's prior fixes {name}, and the draws have other values of it.")
    zeros = np.zeros(values[problem.free[0]].shape)
    values |= {name: value + zeros for name, value in problem.fixed.items()}
    for grouping in problem.model.groupings:
        values |= _read_effects(problem, grouping, posterior, values)
    return values, read_divergences(idata, zeros.shape)


def _posterior(problem: Problem, values: Values, exact: ExactPosterior | None) -> xr.Dataset:
    """The parameters, and what else PyMC needs to use these draws in the model that `build` gives."""
    others, group = other_free_variables(problem, values, exact), parameter_group(problem, values)
    for grouping in problem.model.groupings:
        free = lot_names(problem, grouping.name)[2]
        group = _by_lot(problem, grouping, group, others.pop(free), free)
    return group.assign(
        {name: ((*_DRAW, f"{name}_dim_0")[: array.ndim], array) for name, array in others.items()}
    )


def _log_prior(problem: Problem, values: Values) -> xr.Dataset:
    """By factor, as densities in the parameters themselves, up to constants."""
    parts = {k: part for k, part in problem.density.log_prior_parts(values, NUMPY).items() if not is_score(k)}
    in_logs = [name for name in parts if name in values and problem.positive(name)]
    zeros = np.zeros(shape_of(values))
    parts = {name: part - (values[name] if name in in_logs else 0.0) + zeros for name, part in parts.items()}
    return by_draw(parts | tie_breaker(sum(parts.values(), zeros)))


def tie_breaker(log_prior: np.ndarray) -> dict[str, np.ndarray]:
    """ArviZ's power-scaling fails on a tail of equal values, as a flat prior gives, so noise parts them."""
    if np.unique(np.round(log_prior, 9)).size >= log_prior.size / 10:
        return {}
    return {"tie_breaker": 1e-8 * np.random.default_rng(0).random(log_prior.shape)}


def why_unobserved(problem: Problem, *, predicted: bool) -> str | None:
    """Why `observed_data` is left out, if it is: ArviZ would misread it, or misjudge predictions by it."""
    data = problem.data
    if problem.model.observation.takes_readings:
        return None
    if not (uncensored(data) | right_censored(data)).all():
        return "ArviZ would take left- and interval-censored failures for exact ones"
    if predicted and data.entry.any():
        return "ArviZ's observed curves ignore late entry"
    if predicted and right_censored(data).any() and not is_current():
        return "ArviZ 0.23 would take survivors for failures"
    early = data.lower[right_censored(data)].min(initial=np.inf) < data.lower[uncensored(data)].max(initial=0)
    if predicted and early and (problem.by_row or problem.order):
        return "ArviZ's one Kaplan-Meier curve is biased when unlike units are censored at different ages"
    return None


def with_predictions(
    problem: Problem, own: dict[str, xr.Dataset], predictions: dict[str, xr.Dataset]
) -> dict[str, xr.Dataset]:
    """The groups together, less whatever would make ArviZ's predictive checks mislead."""
    result = own | predictions
    if problem.model.observation.takes_readings:
        return result
    if why_unobserved(problem, predicted=bool(predictions)):
        del result["observed_data"]
    elif "posterior_predictive" in result and "log_likelihood" in result and not problem.data.event.all():
        # loo_pit would take survivors for failures. It needs one name in all three groups, and loo does not.
        result["log_likelihood"] = result["log_likelihood"].rename({OBSERVED: f"censored_{OBSERVED}"})
    return result


@exclusively()
def data_groups(problem: Problem) -> dict[str, xr.Dataset]:
    import xarray as xr

    observed = Observed.of(problem)
    data, observation = observed.data, problem.model.observation
    entry = observation.entry_name if observed.by_unit else "row"
    coordinates = {entry: np.arange(len(data))}
    # ArviZ's survival plots look for the status here, under the observed variable's name.
    constants = {
        OBSERVED: data.event.astype(int),
        "lower": data.lower,
        "upper": data.upper,
        "entry": data.entry,
    }
    constants |= {} if observed.by_unit else {"count": data.count}
    constants |= {} if data.cutoff is None else {"cutoff": data.cutoff}
    constants |= {} if data.group is None else {"group": data.group}
    constants = {OBSERVED: data.time} if observation.takes_readings else constants
    fixed = {
        name: np.exp(value) if problem.positive(name) else value for name, value in problem.fixed.items()
    }
    taken = {*constants, *map(variable_name, fixed), entry}
    for name, column in stored.columns.items() if (stored := covariates_of(data)) else ():
        name = variable_name(name)
        while name in taken:
            name += "_covariate"
        constants[name] = column
        taken.add(name)
    fixed = {variable_name(name): value for name, value in fixed.items()}
    return {
        "observed_data": xr.Dataset({observation.variable: (entry, observed.times)}, coordinates),
        "constant_data": xr.Dataset(
            {name: (entry, np.array(c)) for name, c in constants.items()} | fixed, coordinates
        ),
    }


def statistics_group(values: Values, statistics: dict[str, np.ndarray] | None) -> xr.Dataset:
    """The sampler's statistics. Independent draws have only this: none diverged."""
    shape = shape_of(values)
    return by_draw(statistics or {"diverging": np.zeros(shape, dtype=bool)})


def groups(
    problem: Problem, values: Values, statistics: dict[str, np.ndarray] | None, exact: ExactPosterior | None
) -> dict[str, xr.Dataset]:
    """Every group that a fit has without being asked."""
    result = {
        "posterior": _posterior(problem, values, exact),
        "sample_stats": statistics_group(values, statistics),
        "log_prior": _log_prior(problem, values),
        **data_groups(problem),
    }
    if pointwise_fits(problem, int(np.prod(shape_of(values)))):
        # An observation may split a row with a count into units that differ, as it does tied repairs.
        rows = Observed(problem, by_unit=max(len(one.data) for one in problem.samples) > len(problem.data))
        by_row = rows.log_likelihood(values, lifetimes=True)
        if not all(sample.lifetimes for sample in problem.samples):
            # Power-scaling needs the censoring term, and ignores constants. Less its own leave-one-out
            # score, the term drops out of az.loo, so that az.compare ranks every model by the lives alone.
            censoring = rows.log_likelihood(values, lifetimes=False)
            by_row += censoring + special.logsumexp(-censoring, axis=(0, 1), b=1 / censoring[..., 0].size)
            result["log_likelihood_censoring"] = by_draw({"censoring": censoring @ rows.data.count})
        result["log_likelihood"] = _by_entry(problem, np.repeat(by_row, rows.data.count, axis=-1))
    return result


def predictive_group(problem: Problem, values: Values, rng: np.random.Generator) -> xr.Dataset:
    """An uncensored life for every draw and unit."""
    shape = shape_of(values)
    if not pointwise_fits(problem, int(np.prod(shape))):
        raise ValueError(
            f"Predictive draws for {problem.data.n_units:,} units are past the limit of {MOST_POINTWISE:,} "
            "values. Use fit.predict() or fit.forecast(), or fit with fewer draws."
        )
    return _by_entry(problem, Observed.of(problem).draw(values, rng))
