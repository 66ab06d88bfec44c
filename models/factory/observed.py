"""The likelihood as one observed PyMC variable, and the same terms and draws in NumPy."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..core.effects import by_key
from ..core.model import Samples
from ..core.problem import Problem
from ..data.life_data import LifeData, left_censored, subset, with_columns
from ..numerics.backend import Array, Values, shape_of, tensor_backend
from ..parts.terms import entry
from ..support.threads import cached_property

OBSERVED = "time"
MOST_UNITS = 100_000  # counts are expanded to one entry per unit up to here


@dataclass(frozen=True)
class Observed:
    """A problem's data as entries: one per unit, or one per row weighted by its count."""

    problem: Problem
    by_unit: bool

    @classmethod
    def of(cls, problem: Problem) -> "Observed":
        return cls(problem, problem.data.n_units <= MOST_UNITS)

    @cached_property
    def data(self) -> LifeData:
        data = self.problem.data
        if not self.by_unit or (data.count == 1).all():
            return data
        units = subset(data, np.repeat(np.arange(len(data)), data.count))
        return with_columns(units, count=np.ones(len(units), np.int64))

    @cached_property
    def _samples(self) -> Samples:
        return self.problem.model.samples(self.data, self.problem.order)

    def _rows(self, index: int) -> np.ndarray:
        rows = self._samples[index].rows
        return np.arange(len(self.data)) if rows is None else rows

    @property
    def times(self) -> np.ndarray:
        """The observed value of each entry: its lower bound, or its upper one if it is left-censored."""
        return np.where(left_censored(self.data), self.data.upper, self.data.lower)

    @np.errstate(all="ignore")
    def log_likelihood(
        self, values: Values, *, lifetimes: bool | None = None, rows: Array = None
    ) -> np.ndarray:
        """One unit's log likelihood for each entry, along a new last axis.

        `rows` picks entries, in increasing order. `lifetimes` picks the terms of lives, or the others.
        """
        rows = np.arange(len(self.data)) if rows is None else rows
        problem, total = self.problem, np.zeros((*shape_of(values), rows.size))
        for index, sample in enumerate(self._samples):
            if lifetimes not in (None, sample.lifetimes):
                continue
            _, places, own = np.intersect1d(rows, self._rows(index), assume_unique=True, return_indices=True)
            for part, block in problem.model.observation.blocks(problem.model.law, sample.take(own)):
                args = problem.arguments_by_row(values, block.columns, index)
                total[..., places[part]] += block.log_terms(problem.model.law, args)
        return total

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        """An uncensored life for each entry, given its age at entry, along a new last axis."""
        lives = np.empty((*shape_of(values), len(self.data)))
        for index, sample in enumerate(self._samples[: self.problem.model.groups]):
            args, size = self.problem.arguments_by_row(values, sample.columns, index), len(sample.data)
            own = self.problem.model.law.draw(sample.data.entry, args, rng, (*lives.shape[:-1], size))
            lives[..., self._rows(index)] = own
        return lives

    def _tensor_log_likelihood(
        self, times: Array, values: Values, effects: Array = None, *, lifetimes: bool
    ) -> Array:
        import pytensor.tensor as pt

        model, total = self.problem.model, pt.zeros(len(self.data))
        for index, (sample, predictors) in enumerate(zip(self._samples, model.predictors, strict=True)):
            if sample.lifetimes != lifetimes:
                continue
            for own, block in model.observation.blocks(model.law, sample):
                rows = self._rows(index)[own]
                whole = rows.size == len(self.data)
                if np.array_equal(block.time, self.times[rows]) and block.kind is not entry:
                    block = replace(block, time=times if whole else times[rows])
                args = predictors.arguments(values, block.columns, effects, tensor_backend())
                terms = block.log_terms(model.law, args, tensor_backend())
                total = total + terms if whole else pt.inc_subtensor(total[rows], terms)
        return total if self.by_unit else total * self.data.count

    def register(self, values: Values, effects: Array = None) -> Any:
        """Add the observed lives to the PyMC model in context, and any other terms as a Potential."""
        import pymc as pm

        _find_shapes_without_draws()
        predicted = (name for one in self.problem.model.predictors for name in one.names)
        names = list(dict.fromkeys([*self.problem.model.example, *predicted]))

        def logp(times: Array, *working: Array) -> Array:
            given = dict(zip(names, working, strict=False))
            return self._tensor_log_likelihood(
                times, given, None if effects is None else working[-1], lifetimes=True
            )

        def random(*working: np.ndarray, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
            zeros = np.zeros(tuple(size)[:-1])
            values = {name: np.atleast_1d(w)[..., 0] + zeros for name, w in zip(names, working, strict=False)}
            return self.draw(values if effects is None else values | by_key(working[-1]), rng)

        inputs = [tensor_backend().asarray(values[name]) for name in names]
        inputs += [] if effects is None else [effects]
        if not all(sample.lifetimes for sample in self._samples):
            times = tensor_backend().asarray(self.times)
            pm.Potential("censoring", self._tensor_log_likelihood(times, values, lifetimes=False).sum())
        model, entries = pm.modelcontext(None), np.arange(len(self.data))
        dimension = "unit" if self.by_unit else "row"
        if not np.array_equal(model.coords.get(dimension, entries), entries):
            dimension = model.name_for(f"{OBSERVED}_{dimension}")  # nested models share their coordinates
        model.add_coord(dimension, entries)
        return pm.CustomDist(
            OBSERVED,
            *inputs,
            logp=logp,
            random=random,
            observed=self.times,
            dtype="float64",  # a floatX of float32 would round the times, and not their intervals' ends
            dims=dimension,
            shape=entries.shape,
            class_name="Lifetimes",
        )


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
