"""One lifetime variable of a user's model: its law's arguments on each row, and at any values of its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data.covariates import Covariates, as_columns
from ..data.life_data import LifeData, covariate_table, with_covariates
from ..factory.variable import COLUMN, ObservedLives
from ..numerics.backend import Values
from ..numerics.graphs import Function, nodes_of, roots_of, scalar_name, substituted
from ..parts.law import Arguments
from ..parts.predictors import Condition
from ..predictors.design import Design
from ..predictors.grammar import Formula, Part, Variable
from ..predictors.linear import Linear
from ..predictors.variables import level_numbers
from ..support.errors import DataError, label, listed, unknown_name
from ..support.notes import Note
from ..support.threads import cached_property, exclusively
from .graph import Graph, Outputs


@dataclass(frozen=True, eq=False)
class DataDesign(Design):
    """A model's pm.Data as covariates, so that conditions are read and shown as a formula's are.

    Attributes
    ----------
    matrices : by name, the columns of a pm.Data that has several values for each row.
    others : the fitted values of those that are not by row. A condition may leave these as they are.
    labels : for an index into a dimension whose labels are text, the place of each.
    """

    matrices: dict[str, list[str]] = field(default_factory=dict)
    others: dict[str, np.ndarray] = field(default_factory=dict)
    labels: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def settable(self) -> list[str]:
        return [*self.formula.columns, *self.others]

    def _given(self, at: Any, data: LifeData, argument: str, whole: bool) -> tuple[Covariates, bool]:
        is_row = hasattr(at, "iloc") and at.ndim == 1 and at.name not in self.settable
        given = as_columns(at.to_dict() if is_row else at, argument)
        for name in self.matrices.keys() & given.keys():
            given |= self._by_column(name, given.pop(name), argument)
        for name in self.labels.keys() & given.keys():
            places = [self.labels[name].get(x, x) for x in np.ravel(np.array(given[name], object)).tolist()]
            given[name] = places if np.ndim(given[name]) else places[0]
        for name in given if isinstance(at, Mapping) else ():
            if name not in self.settable:
                raise unknown_name(f"pm.Data in {argument}=", name, self.settable)
            if name in self.others and not whole:
                raise ValueError(f"{name} is not by row, and here {argument}= only picks rows. Leave it out.")
        return self._table({name: x for name, x in given.items() if name in self.settable}, argument)

    def _by_column(self, name: str, rows: Any, argument: str) -> dict[str, Any]:
        """A matrix's values: by their labels if they have any, and otherwise in the matrix's order."""
        names = self.matrices[name]
        if hasattr(rows, "keys"):
            found = {f"{name}[{key}]": rows[key] for key in rows.keys()}  # noqa: SIM118, for a Series
            if sorted(found) != sorted(names):
                raise ValueError(
                    f"{argument}= labels the values of {name} as {listed(found)}, and the model has "
                    f"{listed(names)}. Use its labels, or give a plain list in its order."
                )
            return {column: np.asarray(found[column])[()] for column in names}
        if np.shape(rows)[-1:] != (len(names),):
            raise ValueError(f"{name} has {len(names)} values in each row. Give {argument}= as many.")
        return {column: np.asarray(rows)[..., place] for place, column in enumerate(names)}

    def conditions(
        self, at: Any, data: LifeData, argument: str = "at", *, whole: bool = True
    ) -> list[Condition]:
        return [
            replace(one, notes=(*one.notes, *self._notes_on_others(one.given)))
            for one in super().conditions(at, data, argument, whole=whole)
        ]

    def _notes_on_others(self, given: dict[str, Any]) -> list[Note]:
        notes = []
        for name in (name for name in given if name in self.others):
            if isinstance(given[name], str) or not np.isfinite(given[name]):
                raise DataError(f"{name} is {given[name]!r}. Give a finite number.")
            if not self.others[name].min() <= given[name] <= self.others[name].max():
                text = f"No unit ran at {name}={label(given[name])}, so this answer rests on the model alone."
                notes.append(Note(text, "range"))
        return notes


class Lives:
    """A lifetime variable. Its `data` have the model's pm.Data as covariates.

    Attributes
    ----------
    arguments : the graph of each of the law's arguments, shared or by row.
    inputs : by name, the pm.Data and the columns of a factory's design that those depend on.
    """

    def __init__(self, graph: Graph, variable: Any, record: ObservedLives) -> None:
        self.graph, self.name, self.record, self.law = graph, variable.name, record, record.model.law
        args = record.arguments_of(variable)
        plain = (
            x.owner.inputs[0] if x.owner and scalar_name(x.owner) == "SpecifyShape" else x
            for x in args.values()
        )
        self.arguments = dict(zip(args, graph.in_values(list(plain)), strict=True))
        self._by_row = Outputs(graph, list(self.arguments.values()))
        self.varying = {key for key, x in args.items() if x.type.shape != (1,)}
        named = (x for x in roots_of(list(self.arguments.values())) if x.name)
        self.inputs = {x: graph.data[x] for x in named if x in graph.model.data_vars}
        self.inputs |= {
            x: x.data for x in roots_of(list(self.arguments.values())) if str(x.name).startswith(COLUMN)
        }
        self.data, self.design = self._covariates()
        self._known: dict[tuple[Any, ...], list[np.ndarray]] = {}

    def by_row(self, values: Values, rows: np.ndarray | slice = slice(None)) -> Arguments:
        """The arguments for some rows, along a new last axis."""
        found = self._by_row(values, then=lambda args: [x if x.shape[1] == 1 else x[:, rows] for x in args])
        return dict(zip(self.arguments, found, strict=True))

    def _covariates(self) -> tuple[LifeData, DataDesign | None]:
        data, model, table = self.record.data, self.record.model, covariate_table(self.record.data)
        variables = list(model.design.formula.variables) if model.design else []
        levels = dict(model.design.levels) if model.design else {}
        labels = model.design.formula.grouping_columns if model.design else ["group"][: model.groups - 1]
        columns, matrices, others, coordinates = dict(table.columns), {}, {}, {}
        for x, value in self.inputs.items():
            if x.name.startswith(COLUMN):
                continue
            if value.shape[:1] != (len(data),) or value.ndim > 2:
                others[x.name] = value
                continue
            names = [x.name]
            if value.ndim == 2:
                dim = self.graph.model.named_vars_to_dims.get(x.name, [None])[-1]
                places = self.graph.model.coords.get(dim) or range(value.shape[1])
                names = matrices[x.name] = [f"{x.name}[{place}]" for place in places]
            columns |= zip(names, value.reshape(len(data), -1).T.copy(), strict=True)
            if self._is_index(x):
                labels, coordinates[x.name] = [*labels, *names], self._indexed_labels(x)
            else:
                variables += map(Variable, names)
        levels |= {Variable(name, ("C",)): np.unique(columns[name]) for name in labels}
        levels |= {Variable(name, ("C",)): np.arange(len(own)) for name, own in coordinates.items() if own}
        variables = list(dict.fromkeys([*variables, *levels]))
        if not (variables or others):
            return data, None
        table = replace(table, columns=columns)
        numbers = {v.column: columns[v.column].astype(float) for v in variables if v not in levels}
        design = DataDesign(
            Formula((Part(None, tuple((variable,) for variable in variables)),)),
            levels,
            {name: (float(x.min()), float(x.max())) for name, x in numbers.items()},
            {None: Linear.of(Part(None, ()), levels, table, data.count)},
            (),
            (),
            matrices=matrices,
            others=others,
            labels={
                name: {x: i for i, x in enumerate(own) if isinstance(x, str)}
                for name, own in coordinates.items()
            },
        )
        return with_covariates(data, table), design

    def _is_index(self, data: Any) -> bool:
        """Whether whole numbers pick elements of some variable, and so are labels."""
        picks = (n for n in nodes_of(list(self.arguments.values())) if "Subtensor" in scalar_name(n))
        return "int" in data.dtype and any(data in roots_of(node.inputs[1:]) for node in picks)

    def _indexed_labels(self, data: Any) -> tuple[Any, ...]:
        """The labels of the dimension that an index runs over, if the model names one."""
        model, args = self.graph.model, self.record.arguments_of(self.graph.model[self.name])
        picks = (node for node in nodes_of(list(args.values())) if list(node.inputs[1:]) == [data])
        dims = {model.named_vars_to_dims.get(node.inputs[0].name, [None])[0] for node in picks}
        return tuple(model.coords.get(dims.pop()) or ()) if len(dims) == 1 else ()

    @cached_property
    @exclusively()
    def _at_inputs(self) -> tuple[Outputs, set[str]]:
        """The arguments as a function of the inputs too, and the keys of those that depend on them.

        A summary of an input's rows, such as the mean that centres it, keeps its fitted value.
        """
        import pytensor.tensor as pt

        graph, outputs = self.graph, list(self.arguments.values())
        roots = [*(one.value for one in graph.free), *graph.data]
        start = [array[0] for array in graph.arrays(graph.start)]
        known = Function(roots, outputs).trace(*start, *graph.data.values())
        lengths = {x: {len(value), len(self.data)} for x, value in self.inputs.items() if value.size > 1}
        summaries = set()
        for node in nodes_of(outputs):
            own = set().union(*(lengths.get(x, ()) for x in node.inputs))
            if own and not own & {size for x in node.outputs for size in np.shape(known[x])}:
                summaries.add(node)
            elif own:
                lengths |= dict.fromkeys(node.outputs, own)
        fresh = {x: pt.tensor(dtype=x.dtype, shape=(None,) * x.ndim) for x in self.inputs}
        found = substituted(outputs, fresh, summaries)
        moved = {
            key for key, new in zip(self.arguments, found, strict=True) if new is not self.arguments[key]
        }
        return Outputs(graph, found, list(fresh.values())), moved

    @property
    def changing(self) -> set[str]:
        """The keys of the arguments that differ between rows or conditions."""
        return self.varying | self._at_inputs[1]

    def _held(self, given: Mapping[str, Any]) -> list[np.ndarray]:
        """The inputs, with these values in every row."""
        assert self.design
        table, found = covariate_table(self.data), []
        columns = dict(table.columns)
        for name in given.keys() & self.design.formula.columns:
            value = given[name]
            if (levels := self.design.levels.get(Variable(name, ("C",)))) is not None:
                value = levels[level_numbers(table, name, np.array([value]), levels)[0]]
            columns[name] = np.full(len(self.data), value)
        design = self.record.columns(replace(table, columns=columns)) if self.record.columns else []
        for x, value in self.inputs.items():
            if x.name.startswith(COLUMN):
                found.append(design[int(x.name.removeprefix(COLUMN))])
                continue
            if x.name in self.design.others:
                new = np.full(value.shape, given[x.name]) if x.name in given else value
            else:
                names = self.design.matrices.get(x.name, [x.name])
                new = np.column_stack([columns[name] for name in names]).reshape(value.shape)
            if not np.array_equal((cast := new.astype(value.dtype)), new.astype(float)) and "int" in x.dtype:
                raise ValueError(
                    f"The pm.Data {x.name} holds whole numbers, so it cannot be {new.flat[0]}. Make it with "
                    "floats, as in values.astype(float), and fit again."
                )
            found.append(cast)
        return found

    def moved(self, values: Values, given: Mapping[str, Any]) -> Arguments:
        """Each row's arguments with some of the inputs set, along a new last axis."""
        return dict(zip(self.arguments, self._at_inputs[0](values, held=self._held(given)), strict=True))

    @cached_property
    def _trials(self) -> Values:
        """Ordinary points with no coincidences."""
        rng, graph = np.random.default_rng(0), self.graph
        return {
            name: graph.prior_draws[name][:16] if one.discrete else graph.start[name] + rng.normal(0, 0.3, 16)
            for one in graph.free
            for name in one.axes
        }

    def require_one_law(self, given: Mapping[str, Any]) -> None:
        """Raise unless all rows have the same arguments once these values are set."""
        if (key := tuple(given.items())) in self._known:
            return
        args = self.moved(self._trials, given) if self.design else self.by_row(self._trials)
        for parameter in self.law.parameters:
            if not np.allclose(x := args[parameter.key], x[:, :1], rtol=1e-9, atol=1e-12, equal_nan=True):
                beyond = f", even with {listed(given)} set" if given else ""
                raise ValueError(
                    f"In this model, {parameter.name} of {self.name} differs from row to row{beyond}, and "
                    "at= cannot say which value a question is about: it sets only the model's pm.Data. Put "
                    "each covariate and each index of lots in a pm.Data whose first axis is the data's rows, "
                    "and fit again. forecast() works as it is, since each survivor has its own values."
                )
        self._known[key] = self._shortened(self._held(given), args) if self.design else []

    def _shortened(self, held: list[np.ndarray], args: Arguments) -> list[np.ndarray]:
        """The inputs cut to one row, which is far quicker, if the graph gives the same for that."""
        short = [x[:1] if x.shape[:1] == (len(self.data),) else x for x in held]
        try:
            found = self._at_inputs[0](self._trials, held=short)
        except (ValueError, AssertionError, IndexError):
            return held
        same = (
            np.allclose(x[:, 0], y[:, 0], equal_nan=True) for x, y in zip(found, args.values(), strict=True)
        )
        return short if all(same) else held

    def at(self, values: Values, given: Mapping[str, Any]) -> Arguments:
        """The arguments at a condition."""
        self.require_one_law(given)
        outputs = self._at_inputs[0] if self.design else self._by_row
        found = outputs(
            values, then=lambda args: [x[:, 0] for x in args], held=self._known[tuple(given.items())]
        )
        return dict(zip(self.arguments, found, strict=True))
