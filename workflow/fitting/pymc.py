"""from_pymc: a fit of a user's own PyMC model."""

from __future__ import annotations

import logging
import os
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ...inference.sampling.draws import Draws
from ...models.numerics.backend import shape_of
from ...models.support.progress import is_shown, standing_aside
from ...models.support.threads import exclusively
from ...models.written.problem import FEW
from ...models.written.reading import read_model
from ..results.state import exact_for, sampled, warned
from ..results.written import GIVEN, WrittenState
from ..support.inputs import computing
from .fit import Fit, as_settings

if TYPE_CHECKING:
    import pymc as pm


@computing
def from_pymc(
    model: pm.Model,
    idata: Any = None,
    *,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit your own PyMC model, or take its draws, and check the result.

    Parameters
    ----------
    model : pymc.Model
        It holds a variable from `Lifetimes`, as the models from `build` and ``lifezoo.models`` do.
    idata : xarray.DataTree, arviz.InferenceData or path, optional
        Draws of this model, such as those of ``pm.sample``, or a file that `Fit.save` wrote. By default
        the model is sampled.
    method : {"nuts", "exact"}
        The exact method serves models with few variables, all of them continuous.
    seed, draws, chains, tune, progress
        As for `fit`.

    Returns
    -------
    Fit
        Its ``summary`` lists the model's own variables. In its questions, ``at=`` sets the model's
        ``pm.Data``, and ``group=`` names one of several lifetime variables. ``check().basis`` says how far
        the draws could be verified.

    Raises
    ------
    ImproperPosteriorError
        If a flat prior or a Potential leaves the model with no posterior.
    ConvergenceError
        If the exact method does not apply, or cannot reach its accuracy.

    Warns
    -----
    PosteriorWarning
        If the draws fail their check or cannot be checked, or it is unknown whether the posterior exists.

    Examples
    --------
    >>> with lz.build(lz.dataset("shock_absorbers"), "weibull") as model:
    ...     hazard = (8000 / model["scale"]) ** model["shape"]
    ...     pm.Binomial("rig_failures", n=5, p=1 - pm.math.exp(-hazard), observed=2)
    >>> lz.from_pymc(model).life(0.1)
    """
    settings, saved = as_settings(method, seed, draws, chains, tune), isinstance(idata, str | os.PathLike)
    if idata is not None and method == "exact" and not saved:
        raise ValueError("The exact method uses no draws. Leave out idata, or method='exact'.")
    problem, kept = read_model(model), None
    if saved:
        from ..results.netcdf import read_written

        kept = read_written(idata, problem)
    settings = kept.settings if kept else settings
    few = settings.method == "exact" or len(problem.axes) <= FEW
    state = WrittenState(
        problem, settings, exact_for(problem, settings.method) if few else None, _progress=progress
    )
    if kept:
        state.source, state.values = kept.source, kept.values
        if settings.method == "nuts":
            state.draws = Draws(problem, kept.values, kept.statistics, state.exact)
    elif idata is not None:
        state.draws = Draws(problem, *state.read_draws(idata), state.exact)
        state.source, (chains, draws) = GIVEN, shape_of(state.draws.values)
        state.settings = replace(settings, chains=chains, draws=draws)
    elif method == "nuts" and state.exact:
        return Fit(warned(sampled(state)))
    elif method == "nuts":
        state.source = "NUTS" if problem.continuous else "PyMC's samplers"
        return Fit(warned(sampled(state, partial(_by_pymc, state, model.root))))
    return Fit(warned(state))


def _by_pymc(state: WrittenState, model: pm.Model, *, seed: int, draws: int) -> Draws:
    """With no exact posterior to shape our sampler, PyMC's own serves. The check replaces its warnings."""
    import pymc as pm

    settings, logger = state.settings, logging.getLogger("pymc")
    level = logger.level
    try:
        logger.setLevel(logging.CRITICAL)
        with exclusively(), standing_aside(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*(BLAS|Cannot cache|object mode).*")
            found = pm.sample(
                draws,
                tune=settings.tune or 1000,
                chains=settings.chains,
                model=model,
                random_seed=seed,
                progressbar=is_shown(state._progress),
                compute_convergence_checks=False,
                var_names=[variable.name for variable in model.free_RVs],
                **(
                    {"nuts_sampler": "nutpie", "target_accept": 0.9}
                    if state.problem.continuous
                    else {"cores": 1}
                ),
            )
    finally:
        logger.setLevel(level)
    values, statistics = state.read_draws(found)
    if shape_of(values) != (settings.chains, draws):  # PyMC answers an interrupt with a shorter trace
        raise KeyboardInterrupt
    recorded = getattr(found, "sample_stats", None)  # PyMC 5 has none if every variable is binary
    for name, array in () if recorded is None else recorded.data_vars.items():
        if array.dims == ("chain", "draw") and array.dtype.kind in "fiu":
            statistics[str(name)] = array.to_numpy()
    return Draws(state.problem, values, statistics, None)
