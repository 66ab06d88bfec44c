"""The No-U-Turn sampler (Hoffman and Gelman, 2014) through nutpie, compiled once for each structure."""

import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ...models.core.density import Density
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY, Values, tensor_backend
from ...models.support.progress import standing_aside
from ...models.support.threads import exclusively
from ..exact.posterior import ExactPosterior
from .chart import Chart, rough_warp
from .compile import any_size, compile_sampler
from .draws import Draws
from .template import pack, unpack

_RAREST = 1e-7  # a mode with less of the mass would never be drawn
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


def _values_at(density: Density, charts: tuple[Chart, ...], z: np.ndarray, seed: int) -> Values:
    """The parameters for each z. With several charts, one is drawn in proportion to its density at z."""
    zeros = np.zeros(z.shape[1:])
    if len(charts) == 1:
        return {name: value + zeros for name, value in charts[0].values(density, z).items()}
    values = [chart.values(density, z) for chart in charts]
    heights = [chart.log_density(density, z, NUMPY) for chart in charts]
    # The Gumbel-max method of drawing from a categorical distribution.
    noise = np.random.default_rng(seed).gumbel(size=(len(charts), *zeros.shape))
    chosen = (np.fmax(heights, -np.inf) + noise).argmax(axis=0)
    return {name: np.choose(chosen, [own[name] + zeros for own in values]) for name in values[0]}


def sampler_model(density: Density, charts: tuple[Chart, ...]) -> Any:
    """The PyMC model that NUTS runs on: the density in warped coordinates, with every number as data."""
    import pymc as pm

    xp = replace(tensor_backend(), trims=True)
    with pm.Model(model=None) as model:
        density, charts = unpack((density, charts), pm.Data("numbers", pack((density, charts))[1]))
        z = pm.Flat("z", shape=(charts[0].size,))
        if len(density.axes) == 1:
            # In one dimension NUTS makes U-turns early. An unused second one doubles its effective draws.
            pm.Potential("spare", -(z[1] ** 2) / 2)
        first, *others = (chart.log_density(density, z, xp) for chart in charts)
        pm.Potential("posterior", reduce(xp.logaddexp, others, first))
    return model


@exclusively()
def _sampler_for(density: Density, charts: tuple[Chart, ...], progress: bool) -> Any:
    size = charts[0].size
    structure, numbers = pack((density, charts))
    structure = structure, None if any_size() else size

    def announce() -> None:
        if progress:
            print("Compiling the sampler. This can take a minute.", file=sys.stderr)

    if structure not in _compiled:
        import pytensor

        with pytensor.config.change_flags(floatX="float64"):  # nutpie passes doubles
            _compiled[structure] = compile_sampler(sampler_model(density, charts), announce)
        if len(_compiled) > _MOST_COMPILED:
            _compiled.popitem(last=False)
    _compiled.move_to_end(structure)
    return _compiled[structure](numbers, size)


def run_chains(
    density: Density,
    charts: tuple[Chart, ...],
    *,
    seed: int,
    draws: int,
    chains: int,
    tune: int,
    progress: bool,
    accept: float = 0.8,
    meanwhile: Callable[[], object] = lambda: None,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the working values and the sampler's statistics, by chain and draw.

    The chains run in threads of their own, and this one calls `meanwhile`.
    """
    with exclusively():
        import nutpie
        import pyarrow

    sampler = nutpie.sample(
        _sampler_for(density, charts, progress),
        draws=draws,
        tune=tune,
        chains=chains,
        seed=seed,
        target_accept=accept,
        progress_bar=progress,
        return_raw_trace=True,
        blocking=False,  # a blocking run would turn an interrupt into a shorter trace, silently
    )
    try:
        meanwhile()
        trace = sampler.wait()
    except BaseException:
        with suppress(ValueError):  # it may have stopped already
            sampler.cancel()
        raise
    positions, statistics = trace.get_arrow_trace()

    def column(batches: list[Any], name: str) -> np.ndarray:
        arrays = [pyarrow.array(batch.column(name))[-draws:] for batch in batches]
        flat = (array.flatten() if hasattr(array, "flatten") else array for array in arrays)
        return np.stack([array.to_numpy(zero_copy_only=False) for array in flat])

    z = np.moveaxis(column(positions, "z").reshape(chains, draws, -1), -1, 0)
    values = _values_at(density, charts, z, seed)
    return values, {ours: column(statistics, theirs) for theirs, ours in _STATISTICS.items()}


def sample(
    target: Target,
    exact: ExactPosterior | None,
    *,
    seed: int,
    draws: int,
    chains: int,
    tune: int | None,
    progress: bool,
    meanwhile: Callable[[], object],
) -> Draws:
    """Sample a posterior, guided by the exact one if there is one."""
    if exact:
        parts = [part for part, share in zip(exact.parts, exact.shares, strict=True) if share > _RAREST]
        density = exact.density
        charts = tuple(
            Chart(part.cell.axes, part.warp, sum(axis.log_constant for axis in part.cell.axes))
            for part in parts
        )
    else:
        density, charts = target.density, (Chart(target.axes, rough_warp(target)),)
    charts = tuple(chart.with_effects(density) for chart in charts)
    density = replace(density, likelihood=target.layout(density.likelihood))
    if tune is None:  # the exact posterior's warp leaves little but the step size to adapt
        tune = (150 if target.marginal else 100) if exact else 1000
    sizes = {"seed": seed, "draws": draws, "chains": chains, "tune": tune}
    for accept in (0.8, 0.95, 0.99):  # the usual cure for divergences is a shorter step
        with standing_aside():
            values, statistics = run_chains(
                density, charts, progress=progress, accept=accept, meanwhile=meanwhile, **sizes
            )
        if not statistics["diverging"].any():
            break
    return Draws(target, values, statistics, exact)
