"""NUTS through nutpie, on a PyMC model that is compiled once and then given new numbers."""

import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ...models.core.density import Density
from ...models.core.likelihood import Block, Terms
from ...models.core.problem import Problem
from ...models.effects.density import by_key
from ...models.effects.transport import log_joint
from ...models.numerics.backend import NUMPY, Array, Backend, Values, tensor_backend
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


def _uniform_blocks(terms: Terms) -> Terms:
    """The terms in one of two layouts, so that most data sets share a compiled sampler."""
    empty, found = np.empty(0), {block.kind: block for block in terms}
    design = (empty,) * len(terms[0].design) if terms else ()
    exact, survivor, entry, left, interval = (
        found.get(kind, Block(kind, empty, empty, empty if kind == "interval" else None, design))
        for kind in ("exact", "survivor", "entry", "left", "interval")
    )
    watched = Block(
        "survivor",
        np.append(survivor.time, entry.time),
        np.append(survivor.weight, -entry.weight),
        design=tuple(map(np.append, survivor.design, entry.design)),
    )
    return (exact, watched, left, interval) if found.keys() & {"left", "interval"} else (exact, watched)


def _in_chart(density: Density, chart: Chart, z: Array, xp: Backend) -> tuple[Values, Array]:
    values, log_prior = chart.at(density, z, xp)
    if not chart.effects:
        return values, log_prior + density.log_likelihood(values, xp)
    own, rest = _by_lot(chart, values, z) if xp is NUMPY else (values, z[len(chart.axes) :])
    return values, log_prior + log_joint(density, chart.effects, own, rest, xp)


def _by_lot(chart: Chart, values: Values, z: np.ndarray) -> tuple[Values, np.ndarray]:
    """The values and the lots' part of z, with a last axis for the lots."""
    return {name: np.asarray(value)[..., None] for name, value in values.items()}, np.moveaxis(
        z[len(chart.axes) :], 0, -1
    )


def _drawn(density: Density, chart: Chart, z: np.ndarray) -> Values:
    """The parameters for each z, and the lots' effects."""
    values = chart.values(density, z)
    if not chart.effects:
        return values
    own, rest = _by_lot(chart, values, z)
    effects = chart.effects.at(density.model.arguments(own)[0], rest, NUMPY)[0]
    return values | by_key(effects)


def _size(density: Density, chart: Chart) -> Any:
    """The length of z."""
    return len(density.axes) + chart.effects.place.shape[0] if chart.effects else max(len(density.axes), 2)


def _values_at(density: Density, charts: tuple[Chart, ...], z: np.ndarray, seed: int) -> Values:
    """The parameters for each z. With several charts, one is drawn by the model's density through each."""
    zeros = np.zeros(z.shape[1:])
    if len(charts) == 1:
        return {name: value + zeros for name, value in _drawn(density, charts[0], z).items()}
    values = [_drawn(density, chart, z) for chart in charts]
    heights = [_in_chart(density, chart, z, NUMPY)[1] for chart in charts]
    noise = np.random.default_rng(seed).gumbel(size=(len(charts), *zeros.shape))
    chosen = (np.fmax(heights, -np.inf) + noise).argmax(axis=0)
    return {name: np.choose(chosen, [own[name] + zeros for own in values]) for name in values[0]}


def _log_sum(xp: Backend, a: Array, b: Array) -> Array:
    """logaddexp, which newer PyTensors wrap in an operation that only their slow back ends take."""
    high, low = xp.where(a > b, a, b), xp.where(a > b, b, a)
    return high + xp.softplus(xp.where(low > -np.inf, low - high, low))


def sampler_model(density: Density, charts: tuple[Chart, ...]) -> Any:
    """The PyMC model that NUTS runs on: the density in warped coordinates, with every number as data."""
    import pymc as pm

    xp = replace(tensor_backend(), trims=True)
    with pm.Model(model=None) as model:
        density, charts = unpack((density, charts), pm.Data("numbers", pack((density, charts))[1]))
        z = pm.Flat("z", shape=(_size(density, charts[0]),))
        if len(density.axes) == 1:
            # On a line NUTS turns back early. A second, unused coordinate doubles its effective draws.
            pm.Potential("spare", -(z[1] ** 2) / 2)
        first, *others = (_in_chart(density, chart, z, xp)[1] for chart in charts)
        pm.Potential("posterior", reduce(partial(_log_sum, xp), others, first))
    return model


@exclusively()
def _sampler_for(density: Density, charts: tuple[Chart, ...], progress: bool) -> Any:
    terms = tuple(_uniform_blocks(terms) for terms in density.terms)
    density = Density(
        density.model, density.axes, density.fixed, density.reparameterisation, density.prior, terms
    )
    size = _size(density, charts[0])
    structure, numbers = pack((density, charts))
    structure = structure, None if any_size() else size

    def announce() -> None:
        if progress:
            print(f"Compiling the {density.model.name} sampler. This can take a minute.", file=sys.stderr)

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
    except BaseException:
        sampler.cancel()
        raise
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

    z = np.moveaxis(column(positions, "z").reshape(chains, draws, -1), -1, 0)
    values = _values_at(density, charts, z, seed)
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
        density, charts = problem.density, (Chart(problem.axes, rough_warp(problem)),)
    charts = tuple(chart.with_effects(density) for chart in charts)
    if tune is None:
        tune = (
            (150 if problem.lots else 100) if exact else 1000
        )  # a warped posterior leaves little but the step size to adapt
    sizes = {"seed": seed, "draws": draws, "chains": chains, "tune": tune}
    for accept in (0.8, 0.95, 0.99):  # the usual cure for divergences is a shorter step
        with standing_aside():
            values, statistics = run_chains(
                density, charts, progress=progress, accept=accept, meanwhile=meanwhile, **sizes
            )
        if not statistics["diverging"].any():
            break
    return Draws(problem, values, statistics, exact)
