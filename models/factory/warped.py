"""The marks by which a model from `build` is read back in its coordinates, without the map from z.

That map suits NUTS, but it is piecewise and means nothing in the far tails, which the verdict must follow.
"""

from collections.abc import Sequence
from typing import Any

from ..numerics.backend import Array, tensor_backend
from ..numerics.graphs import nodes_of

_MARK = "#warp "


def marked(kind: str, tensors: Sequence[Array]) -> tuple[Array, ...]:
    """The tensors, named so that `unwarped` finds them in any copy of the model."""
    return tuple(tensor_backend().asarray(x).copy(f"{_MARK}{kind} {i}") for i, x in enumerate(tensors))


def warp_of(variable: Any) -> Any:
    """The map from a free variable z to the coordinates, or None for any other variable."""
    return getattr(getattr(variable.owner.op, "_random_fn", None), "warp", None)


def unwarped(model: Any) -> Any:
    """A copy of the model in which the entries of each z stand for the coordinates themselves."""
    from pymc.model.fgraph import ModelFreeRV, fgraph_from_model, model_from_fgraph

    if not any(map(warp_of, model.free_RVs)):
        return model
    starts, model.rvs_to_initial_values = model.rvs_to_initial_values, {}  # PyMC copies no model that has any
    try:
        graph = fgraph_from_model(model)[0]
    finally:
        model.rvs_to_initial_values = starts
    new = []
    for x in (x for node in graph.toposort() for x in node.outputs if str(x.name).startswith(_MARK)):
        z = next(node.outputs[0] for node in nodes_of([x]) if isinstance(node.op, ModelFreeRV))
        kind, place = x.name.removeprefix(_MARK).split()
        own = z[int(place)].astype("float64")
        # A coordinate that pm.do leaves unused gets a standard normal density.
        new.append((x, {"coordinate": own, "slope": 0 * own, "idle": -(own**2) / 2}[kind]))
    graph.replace_all(new, import_missing=True)
    copy, order = model_from_fgraph(graph), list(model.named_vars)
    for variables in (copy.free_RVs, copy.observed_RVs, copy.deterministics):
        variables.sort(key=lambda variable: order.index(variable.name))
    return copy
