"""A PyMC model's free variables as unbounded axes, and its graphs as functions of those."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..factory.warped import warp_of
from ..numerics.backend import NUMPY, Array, Backend, Values, shape_of
from ..numerics.graphs import Function, data_of, frozen, roots_of, stabilised, substituted
from ..support.progress import count_step
from ..support.threads import cached_property, exclusively

_PRIOR_DRAWS = 1000
_CHUNK = 2**16  # elements in an array of points by rows


def labelled(model: Any, variable: Any, shape: tuple[int, ...]) -> list[str]:
    """The name of each element of a variable, as ArviZ writes it."""
    dims = model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
    labels = [model.coords.get(dim) or range(size) for dim, size in zip(dims, shape, strict=True)]
    if not shape:
        return [variable.name]
    return [f"{variable.name}[{', '.join(map(str, place))}]" for place in product(*labels)]


@dataclass(frozen=True, eq=False)
class Free:
    """A free variable, with the value variable that PyMC samples in its place.

    Attributes
    ----------
    transform : the name of the map between them, or "".
    shape, axes : those of the value variable. An axis has its element's name if it is that or its log.
    drawn : whether its prior can be drawn from, and so is proper.
    """

    variable: Any
    value: Any
    transform: str
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    drawn: bool

    @property
    def discrete(self) -> bool:
        return not self.value.dtype.startswith("float")


def _can_be_drawn(variable: Any) -> bool:
    """Flat priors cannot. Nor can a CustomDist with no `random`, or a factory's under an improper prior."""
    import pymc as pm

    op = variable.owner.op
    if not hasattr(op, "_random_fn"):
        return not isinstance(op, pm.Flat | pm.HalfFlat)
    with suppress(NotImplementedError, ValueError):
        pm.draw(variable, random_seed=0, mode="FAST_COMPILE")
        return True
    return False


def _point_maker(model: Any, data: dict[Array, np.ndarray], strategies: dict[Any, Any]) -> Any:
    """Gives values of the value variables: each drawn from its prior, or PyMC's usual start for it."""
    import pymc as pm
    from pymc.initial_point import make_initial_point_expression

    points = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=strategies,
        return_transformed=True,
    )
    return pm.pytensorf.compile([], frozen(points, data), random_seed=0, mode="FAST_COMPILE")


class Graph:
    """A snapshot of a model, which later changes to the model or its data leave as it is.

    Attributes
    ----------
    start : PyMC's starting point.
    data : the value of each of its shared variables.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.data = data_of([*model.basic_RVs, *model.deterministics, *model.potentials, *model.data_vars])
        self.data |= data_of([model.rvs_to_values[variable] for variable in model.observed_RVs])
        starts, self.free = _point_maker(model, self.data, model.rvs_to_initial_values)(), list[Free]()
        for variable, start in zip(model.free_RVs, starts, strict=True):
            value, transform = model.rvs_to_values[variable], model.rvs_to_transforms.get(variable)
            name, shape = getattr(transform, "name", ""), np.shape(start)
            axes = labelled(model, variable, shape) if name in ("", "log") else []
            axes = axes or [f"#{variable.name}" + (f"[{i}]" if shape else "") for i in range(np.size(start))]
            self.free.append(Free(variable, value, name, shape, tuple(axes), _can_be_drawn(variable)))
        self.axes = [axis for one in self.free for axis in one.axes]
        self.start = {name: float(x[0]) for name, x in self.values([x[None] for x in starts]).items()}
        self._draw = _point_maker(model, self.data, {one.variable: "prior" for one in self.free if one.drawn})
        self.prior_draws = self.draw_prior(0, _PRIOR_DRAWS)

    @exclusively()
    @np.errstate(all="ignore")
    def draw_prior(self, seed: int, size: int) -> Values:
        """Draws of the axes. A variable that cannot be drawn stays at PyMC's start for it."""
        from pymc.pytensorf import reseed_rngs

        reseed_rngs([x for x in self._draw.get_shared() if not hasattr(x, "dtype")], seed)
        draws = [self._draw() for _ in range(size)]
        return self.values([np.array(column) for column in zip(*draws, strict=True)])

    @property
    def discrete(self) -> bool:
        return any(one.discrete for one in self.free)

    def values(self, arrays: Sequence[np.ndarray]) -> Values:
        """By axis, from an array for each value variable. Any leading axes are kept."""
        found: Values = {}
        for one, array in zip(self.free, arrays, strict=True):
            if warp := warp_of(one.variable):
                found |= zip(one.axes, warp.coordinates(np.moveaxis(array, -1, 0), NUMPY)[0], strict=True)
                continue
            flat = np.reshape(array, (*array.shape[: array.ndim - len(one.shape)], -1)).astype(float)
            found |= zip(one.axes, np.moveaxis(flat, -1, 0), strict=True)
        return found

    def arrays(self, values: Values) -> list[np.ndarray]:
        """The inverse of `values`, with the points along one first axis."""
        shape = shape_of({name: values[name] for name in self.axes})
        return [
            np.stack([np.broadcast_to(values[name], shape).ravel() for name in one.axes], axis=-1)
            .reshape((-1, *one.shape))
            .astype(one.value.dtype if one.discrete else float)
            for one in self.free
        ]

    def in_values(self, variables: Sequence[Array]) -> list[Array]:
        """Variables of the model, as graphs of the value variables."""
        return self.model.replace_rvs_by_values(list(variables)) if variables else []

    def log_densities(self, variables: Sequence[Array], *, jacobian: bool = True) -> list[Array]:
        """The terms of some random variables and Potentials, as graphs of the value variables."""
        return self.model.logp(variables, jacobian=jacobian, sum=False) if variables else []

    def depends_on(self, outputs: Sequence[Array]) -> list[Free]:
        """The free variables that graphs of the value variables are computed from."""
        roots = set(roots_of(outputs))
        return [one for one in self.free if one.value in roots]


class Outputs:
    """Graphs of a model's value variables, as functions of the axes. `held` are any further inputs."""

    def __init__(self, graph: Graph, outputs: Sequence[Array], held: Sequence[Array] = ()) -> None:
        self._graph, self._outputs, self._held = graph, outputs, held

    @cached_property
    @exclusively()
    def _stable(self) -> list[Array]:
        import pytensor.tensor as pt

        graph = self._graph
        shaped = {one.value: pt.specify_shape(one.value, one.shape) for one in graph.free if one.shape}
        return stabilised(substituted(frozen(self._outputs, graph.data), shaped)) if self._outputs else []

    @cached_property
    @exclusively()
    def _function(self) -> Function:
        return Function.of_points([one.value for one in self._graph.free], self._stable, self._held)

    @cached_property
    def _chunk(self) -> int:
        """As many points as keep the arrays small."""
        largest = max((value.size for value in self._graph.data.values()), default=1)
        constants = (
            np.size(x.data) for x in roots_of(self._stable) if isinstance(getattr(x, "data", 0), np.ndarray)
        )
        return max(_CHUNK // max([largest, len(self._graph.axes), *constants]), 8)

    def __call__(
        self,
        values: Values,
        xp: Backend = NUMPY,
        then: Callable[[list[Array]], Sequence[Array]] = list,
        held: Sequence[np.ndarray] = (),
    ) -> list[Array]:
        """The outputs, or what `then` makes of them. With NumPy, the values' shape comes before their own."""
        graph = self._graph
        if xp is not NUMPY:
            stacked = ((one, xp.stack([values[name] for name in one.axes])) for one in graph.free)
            new = {
                one.value: x.reshape(one.shape) if one.shape else values[one.axes[0]] for one, x in stacked
            }
            return list(then(substituted(self._stable, new)))
        arrays, parts = graph.arrays(values), []
        for first in range(0, max(len(arrays[0]), 1), self._chunk):
            count_step()
            chunk = [array[first : first + self._chunk] for array in arrays]
            found = then(self._function(*chunk, *held))
            parts.append([np.broadcast_to(x, (len(chunk[0]), *np.shape(x)[1:])) for x in found])
        shape = shape_of({name: values[name] for name in graph.axes})
        return [np.concatenate(own).reshape(shape + own[0].shape[1:]) for own in zip(*parts, strict=True)]
