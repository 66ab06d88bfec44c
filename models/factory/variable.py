"""Lifetimes as an observed PyMC variable, whose inputs are the arguments of a law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import inf
from typing import Any

import numpy as np

from ..core.model import Model
from ..data.covariates import Covariates
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..numerics.backend import Array, tensor_backend
from ..parts.law import Arguments
from ..parts.terms import CONDITIONS
from ..support.threads import cached_property
from .observed import as_units

COLUMN = "#column "  # starts the name of a constant that holds one column of a factory's design


@dataclass(frozen=True, eq=False)
class ObservedLives:
    """All that the variable knows. It has an entry for each unit, or for each row, weighted by its count.

    Attributes
    ----------
    model : the model that gives the law and the observation.
    columns : for a factory, gives the values of its `COLUMN` constants for any table of covariates.
    """

    model: Model
    data: LifeData
    by_unit: bool
    columns: Callable[[Covariates], Sequence[np.ndarray]] | None = None

    @classmethod
    def behind(cls, variable: Any) -> "ObservedLives | None":
        """The record of a PyMC variable, if it is one of these."""
        record = getattr(getattr(variable.owner.op, "_random_fn", None), "__self__", None)
        return record if isinstance(record, cls) else None

    @cached_property
    def entries(self) -> Sample:
        return self.model.observation.sample(as_units(self.data) if self.by_unit else self.data)

    @property
    def times(self) -> np.ndarray:
        return self.model.observation.observed(self.entries.data)

    @property
    def _expanded(self) -> bool:
        return len(self.entries.data) > len(self.data)

    @property
    def _keys(self) -> list[str]:
        return [parameter.key for parameter in self.model.law.parameters]

    def logp(self, times: Array, *inputs: Array) -> Array:
        """Each entry's log likelihood. It is -inf where a parameter lies outside its domain."""
        import pytensor.tensor as pt

        law, size, total = self.model.law, self.times.size, pt.zeros(self.times.size)
        for rows, block in self.model.observation.blocks(law, self.entries):
            whole = rows.size == size
            if np.array_equal(block.time, self.times[rows]) and block.kind not in CONDITIONS:
                block = replace(block, time=times if whole else times[rows])
            own = (x if whole or x.type.shape in ((), (1,)) else x[rows] for x in inputs)
            terms = block.log_terms(law, dict(zip(self._keys, own, strict=True)), tensor_backend())
            total = total + terms if whole else pt.inc_subtensor(total[rows], terms)
        for parameter, x in zip(law.parameters, inputs, strict=True):
            total = pt.where(x <= parameter.working(parameter.upper), total, -inf)  # the log of x < 0 is NaN
        return total if self.by_unit else total * self.data.count

    def random(self, *inputs: np.ndarray, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """An uncensored life for each entry, given its entry and cutoff."""
        args = dict(zip(self._keys, inputs, strict=True))
        return self.model.observation.lives(self.model.law, self.entries.data, args, rng, tuple(size))

    def register(self, name: str, args: Arguments, dims: Any = None) -> Any:
        """Add the variable to the PyMC model in context. Each argument is shared, or is by row."""
        import pymc as pm

        _find_shapes_without_draws()
        model, entries = pm.modelcontext(None), np.arange(self.times.size)
        if dims is None:
            dims = self.model.observation.entry_name if self.by_unit else "row"
            if not np.array_equal(model.coords.get(dims, entries), entries):
                dims = model.name_for(f"{name}_{dims}")  # nested models share their coordinates
            model.add_coord(dims, entries)
        inputs = [tensor_backend().asarray(args[key]) for key in self._keys]
        if self._expanded:
            rows = np.repeat(np.arange(len(self.data)), self.data.count)
            inputs = [x if x.type.shape in ((), (1,)) else x[rows] for x in inputs]
        return pm.CustomDist(
            name,
            *inputs,
            logp=self.logp,
            random=self.random,
            observed=self.times,
            dtype="float64",  # a floatX of float32 would round the times, and not their intervals' ends
            dims=dims,
            shape=entries.shape,
            class_name="Lifetimes",
        )

    def arguments_of(self, variable: Any) -> Arguments:
        """The arguments that `register` was given, as they now stand in the variable's graph."""
        inputs = variable.owner.op.dist_params(variable.owner)
        by_row = (x.owner.inputs[0] if self._expanded and x.type.shape != (1,) else x for x in inputs)
        return dict(zip(self._keys, by_row, strict=True))


@cache
def _find_shapes_without_draws() -> None:
    """Let pm.model_to_graphviz work under an improper prior.

    It finds each variable's shape by drawing the variable. This rewrite puts ones in the place of
    lifezoo's own draws, in a graph that is asked for nothing but shapes.
    """
    import pytensor.tensor as pt
    from pytensor.compile import optdb
    from pytensor.graph.rewriting.basic import graph_rewriter
    from pytensor.tensor.shape import Shape

    @graph_rewriter
    def rewrite(graph: Any) -> None:
        if all(output.owner and isinstance(output.owner.op, Shape) for output in graph.outputs):
            for node in reversed(graph.toposort()):
                module = getattr(getattr(node.op, "_random_fn", None), "__module__", None) or ""
                draws = node.outputs[-1]
                if (
                    module.startswith("lifezoo.")
                    and draws in graph.variables
                    and None not in draws.type.shape
                ):
                    graph.replace(draws, pt.constant(np.ones(draws.type.shape)), reason="shapes alone")

    optdb.register("lifezoo_shapes", rewrite, "minimum_compile", position=0, overwrite_existing=True)
