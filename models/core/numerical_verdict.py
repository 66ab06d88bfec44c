"""The verdict of a model that derives none: its posterior's tails are followed outwards."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf, log1p

import numpy as np

from ..backend import NUMPY, Array, Values
from .density import Density
from .model import Model
from .tails import DISTANCES, ascend, walk
from .verdict import Improper, Verdict

_STRETCHES = [-5, -3, -1]  # of the distances: two stretches, each ending twice as far out as it begins

UNKNOWN = Verdict({}, {}, lambda i, p: 0.0, lambda i, t: 0.0, lambda i, k: 0.0, basis="unknown")


@np.errstate(all="ignore")
def numerical_verdict(model: Model, density: Density, guess: np.ndarray) -> Verdict:
    """Judge a posterior by how fast its mass falls far out. Raises `Improper` where it does not fall."""
    parameters = {parameter.name: parameter for parameter in (*model.parameters, *model.derived)}
    peak = ascend(density, guess[:1], guess[1:])
    walks = walk(density, peak)
    masses = walks.log_masses[..., _STRETCHES]
    falls = np.where(masses[..., 1:] > -inf, -np.diff(masses), inf)
    crest = falls[:, :, 0]
    for index, side in zip(*np.nonzero((crest < 0.1).all(axis=-1)), strict=True):
        axis = density.axes[index]
        near, far = (axis.value(walks.points[index, side, 0, k, index], NUMPY)[0] for k in (0, -1))
        limit = "an upper" if far > near else "a lower"
        raise Improper(f"neither the data nor this prior set {limit} limit on {axis.name}")
    # The mass must fall faster than 1/distance, which is by log 2 over a stretch.
    if not (peak.heights[0] > -inf and (crest[..., -1] > 1.0).all()):
        unsure = density.axes[int(crest[..., -1].min(axis=1).argmin())].name
        detail = (
            f"That this posterior exists is not established: its tail in {unsure} falls too slowly to tell. "
            "Means and sds show as inf. Use a more informative prior."
        )
        return replace(
            UNKNOWN, high=dict.fromkeys(parameters, 0.0), low=dict.fromkeys(parameters, 0.0), detail=detail
        )
    values = density.values(*np.moveaxis(walks.points[..., _STRETCHES, :], -1, 0))
    falls[~(masses > masses[:, :, :1] - 300).all(axis=-1)] = (
        inf  # a flank that runs into a wall shows nothing
    )
    order, family = partial(_order, masses, falls), model.family

    def size_of(life: Array) -> Array:
        return np.log1p(np.abs(life)) if family.signed else life

    def of(name: str, side: int) -> float:
        formula: Callable[[Values], Array] = parameters[name].formula or (lambda values: values[name])
        if parameters[name].positive:
            return order(side * formula(values))
        return order(np.log1p(np.abs(formula(values)))) if side > 0 else 0.0

    return Verdict(
        {name: of(name, 1) for name in parameters},
        {name: of(name, -1) for name in parameters},
        lambda i, p: order(size_of(family.life(-log1p(-p), model.arguments(values)[i]))),
        lambda i, t: order(family.log_hazard(t, model.arguments(values)[i])),
        lambda i, k: order(size_of(family.moment(k, model.arguments(values)[i]))),
        remote=True,
        basis="numerical",
        detail=(
            "That this posterior is proper, and which moments exist, was found numerically: its tails were "
            f"followed to a factor of {np.exp(DISTANCES[-1]):.0e} from its peak in each parameter."
        ),
    )


def _order(masses: np.ndarray, falls: np.ndarray, logs: Array) -> float:
    """The order below which a quantity has moments, from its logs at the ends of the stretches."""
    logs = logs + np.zeros(masses.shape)
    if ((logs == inf) & (masses > masses[:, :, :1] - 300)).any():
        return 0.0
    rises = np.diff(logs)
    # A flank is far lighter than the crest, so it matters only where the quantity clearly grows faster.
    telling = rises > 1.25 * np.maximum(rises[:, :, :1], 0.0)
    telling[:, :, 0] = True
    telling &= (rises > 1e-3) & (falls < inf)
    earlier, later = np.moveaxis(np.where(telling, falls / rises, inf), -1, 0)
    # Against a mass that falls only as a power of the distance, a steady rise wins in the end.
    outrun = (earlier < inf) & (later < 0.8 * earlier) & (falls[..., 1] < 1.7 * falls[..., 0])
    return float(np.where(outrun, 0.0, np.maximum(0.98 * later, 0.0)).min())
