"""A fit as ArviZ takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...inference.sampling.build import other_free_variables
from ...inference.sampling.draws import representable
from ...models.backend import NUMPY, Values
from ...models.core.problem import Problem
from ...models.factory.observed import OBSERVED, Observed
from ...models.threads import exclusively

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
    """A group whose variables run over chain, draw and any further dimensions."""
    import xarray as xr

    dimensions, shape = (*_DRAW, *extra), next(iter(arrays.values())).shape
    coordinates = {name: np.arange(size) for name, size in zip(dimensions, shape, strict=True)}
    return xr.Dataset({name: (dimensions, array) for name, array in arrays.items()}, coordinates)


def parameter_group(problem: Problem, values: Values) -> xr.Dataset:
    """The free parameters under their names, and the log of any that leaves the range of doubles."""
    arrays = {}
    for parameter in problem.model.parameters:
        if parameter.name not in problem.fixed:
            working = values[parameter.name]
            arrays[parameter.name] = np.exp(working) if parameter.positive else working
            if parameter.positive and not representable(working):
                arrays[f"log_{parameter.name}"] = working
    return by_draw(arrays)


def _posterior(problem: Problem, values: Values) -> xr.Dataset:
    """The parameters, and what else PyMC needs to use these draws in the model that `build` gives."""
    others = other_free_variables(problem, values)
    return parameter_group(problem, values).assign(
        {name: ((*_DRAW, f"{name}_dim_0")[: array.ndim], array) for name, array in others.items()}
    )


def _log_prior(problem: Problem, values: Values) -> xr.Dataset:
    """By factor, as densities in the parameters themselves, up to constants."""
    parts = problem.density.log_prior_parts(values, NUMPY)
    in_logs = [name for name in parts if name in values and problem.positive(name)]
    zeros = np.zeros(np.broadcast(*values.values()).shape)
    return by_draw(
        {name: part - (values[name] if name in in_logs else 0.0) + zeros for name, part in parts.items()}
    )


@exclusively()
def _data_groups(problem: Problem) -> dict[str, xr.Dataset]:
    import xarray as xr

    observed = Observed.of(problem)
    data, entry = observed.data, "unit" if observed.by_unit else "row"
    coordinates = {entry: np.arange(len(data))}
    # ArviZ's survival plots look for the status here, under the observed variable's name.
    constants = {
        OBSERVED: data.event.astype(int),
        "lower": data.lower,
        "upper": data.upper,
        "entry": data.entry,
    }
    constants |= {} if observed.by_unit else {"count": data.count}
    constants |= {} if data.group is None else {"group": data.group}
    fixed = {
        name: np.exp(value) if problem.positive(name) else value for name, value in problem.fixed.items()
    }
    return {
        "observed_data": xr.Dataset({OBSERVED: (entry, observed.times)}, coordinates),
        "constant_data": xr.Dataset(
            {name: (entry, np.array(c)) for name, c in constants.items()} | fixed, coordinates
        ),
    }


def statistics_group(values: Values, statistics: dict[str, np.ndarray] | None) -> xr.Dataset:
    """The sampler's statistics. Independent draws have only this: none diverged."""
    shape = np.broadcast(*values.values()).shape
    return by_draw(statistics or {"diverging": np.zeros(shape, dtype=bool)})


def groups(
    problem: Problem, values: Values, statistics: dict[str, np.ndarray] | None
) -> dict[str, xr.Dataset]:
    """Every group that a fit has without being asked."""
    result = {
        "posterior": _posterior(problem, values),
        "sample_stats": statistics_group(values, statistics),
        "log_prior": _log_prior(problem, values),
        **_data_groups(problem),
    }
    if pointwise_fits(problem, np.broadcast(*values.values()).size):
        # Only the lives are scored, as in every other model, so that az.compare can rank them together.
        rows = Observed(problem, by_unit=False)
        by_row = rows.log_likelihood(values, lifetimes=True)
        result["log_likelihood"] = by_draw({OBSERVED: np.repeat(by_row, problem.data.count, axis=-1)}, "unit")
        if not all(sample.lifetimes for sample in problem.samples):
            total = rows.log_likelihood(values, lifetimes=False) @ problem.data.count
            result["log_likelihood_censoring"] = by_draw({"censoring": total})
    return result


def predictive_group(problem: Problem, values: Values, rng: np.random.Generator) -> xr.Dataset:
    """An uncensored life for every draw and unit."""
    shape = np.broadcast(*values.values()).shape
    if not pointwise_fits(problem, int(np.prod(shape))):
        raise ValueError(
            f"Predictive draws for {problem.data.n_units:,} units are past the limit of {MOST_POINTWISE:,} "
            "values. Use fit.predict() or fit.forecast(), or fit with fewer draws."
        )
    columns = {name: np.asarray(value)[..., None] for name, value in values.items()}
    return by_draw({OBSERVED: Observed.of(problem).draw(columns, rng, shape)}, "unit")
