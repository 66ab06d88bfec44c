"""NUTS through nutpie, on a PyMC model that is compiled once and then given new numbers."""

import sys
import warnings
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from lifezoo.inference._draws import Draws
from lifezoo.inference._exact import ExactPosterior
from lifezoo.inference._template import fill, split
from lifezoo.inference._warp import Warp, fitted_warp, rough_warp
from lifezoo.models._backend import tensor_backend
from lifezoo.models._density import Density
from lifezoo.models._likelihood import Block, Terms
from lifezoo.models._problem import Problem

_MOST_COMPILED = 24
_compiled: OrderedDict[Hashable, Any] = OrderedDict()

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "logp": "lp",
}


def _uniform_blocks(terms: Terms) -> Terms:
    """The terms in one of two layouts, so that most data sets share a compiled sampler."""
    empty = np.empty(0)
    found = {block.kind: block for block in terms}
    exact, survivor, entry, left = (
        found.get(k, Block(k, empty, empty)) for k in ("exact", "survivor", "entry", "left")
    )
    watched = Block(
        "survivor", np.append(survivor.time, entry.time), np.append(survivor.weight, -entry.weight)
    )
    if "left" not in found and "interval" not in found:
        return exact, watched
    return exact, watched, left, found.get("interval", Block("interval", empty, empty, empty))


def sampler_model(density: Density, warp: Warp) -> Any:
    """The PyMC model that NUTS runs on: the density in warped coordinates, with every number as data."""
    import pymc as pm
    import pytensor.tensor as pt

    xp = tensor_backend()
    with pm.Model(model=None) as model:
        variables = {name: pm.Data(name, value) for name, value in split((density, warp))[1].items()}
        density, warp = fill((density, warp), variables)
        coordinates, log_jacobian = warp.coordinates(pm.Flat("z", shape=len(density.axes)), xp)
        values, log_prior = density.values_and_log_prior(coordinates, xp)
        pm.Deterministic("coordinates", pt.stack(coordinates))
        pm.Potential("prior", log_prior + log_jacobian)
        pm.Potential("likelihood", density.log_likelihood(values, xp))
    return model


def _sampler_for(density: Density, warp: Warp) -> Any:
    import nutpie

    density = replace(density, terms=tuple(_uniform_blocks(terms) for terms in density.terms))
    structure, contents = split((density, warp))
    if structure not in _compiled:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*(BLAS|Cannot cache|object mode).*")
            _compiled[structure] = nutpie.compile_pymc_model(
                sampler_model(density, warp), var_names=["coordinates"]
            )
        if len(_compiled) > _MOST_COMPILED:
            _compiled.popitem(last=False)
    _compiled.move_to_end(structure)
    compiled = _compiled[structure]
    used = {variable.name for variable in compiled.shared_var_keys}
    return compiled.with_data(**{name: value for name, value in contents.items() if name in used})


def is_interactive() -> bool:
    """Whether someone is watching: a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(sys.stderr and sys.stderr.isatty())


def run_chains(
    density: Density, warp: Warp, *, seed: int, draws: int, chains: int, tune: int, progress: bool
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the working values and the sampler's statistics, by chain and draw."""
    import nutpie
    import pyarrow

    sampler = nutpie.sample(
        _sampler_for(density, warp),
        draws=draws,
        tune=tune,
        chains=chains,
        seed=seed,
        progress_bar=progress,
        return_raw_trace=True,
        blocking=False,  # a blocking run would turn an interrupt into a shorter trace, silently
    )
    try:
        positions, statistics = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:
        sampler.cancel()
        raise

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name))[-draws:] for batch in batches]
        return np.stack(
            [(a.flatten() if hasattr(a, "flatten") else a).to_numpy(zero_copy_only=False) for a in arrays]
        )

    coordinates = np.moveaxis(column(positions, "coordinates").reshape(chains, draws, -1), -1, 0)
    values = {name: value + np.zeros((chains, draws)) for name, value in density.values(*coordinates).items()}
    return values, {ours: column(statistics, theirs) for theirs, ours in _STATISTICS.items()}


def sample(
    problem: Problem,
    exact: ExactPosterior | None,
    *,
    seed: int,
    draws: int,
    chains: int,
    tune: int | None,
    progress: bool,
) -> Draws:
    """Sample a posterior, guided by the exact one if there is one."""
    density, warp = (
        (exact.grid.density, fitted_warp(exact)) if exact else (problem.density, rough_warp(problem))
    )
    if tune is None:
        tune = 200 if exact else 1000  # a warped posterior leaves little but the step size to adapt
    values, statistics = run_chains(
        density, warp, seed=seed, draws=draws, chains=chains, tune=tune, progress=progress
    )
    return Draws(problem, values, statistics, exact)
