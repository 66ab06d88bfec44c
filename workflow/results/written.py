"""The fit of a user's own PyMC model: its lifetime variables, and its draws as ArviZ has them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.core.questions import Questions
from ...models.factory.observed import Observed
from ...models.factory.warped import warp_of
from ...models.numerics.backend import Values, shape_of
from ...models.parts.predictors import Condition
from ...models.support.errors import DataError, listed, unknown_name
from ...models.support.threads import cached_property, exclusively
from ...models.written.graph import Free
from ...models.written.problem import WrittenProblem
from ..support.streams import fingerprint
from . import idata
from .state import FitState

if TYPE_CHECKING:
    import xarray as xr

GIVEN = "your own draws"
_DRAW = ("chain", "draw")


def _dataset(
    arrays: dict[str, tuple[np.ndarray, dict[str, Any]]], lead: tuple[str, ...] = _DRAW
) -> xr.Dataset:
    """A group, from each variable's values and the labels of its own dimensions."""
    import xarray as xr

    coordinates: dict[str, Any] = {}
    for array, dims in arrays.values():
        coordinates |= {name: np.arange(size) for name, size in zip(lead, array.shape, strict=False)} | dims
    return xr.Dataset({name: ((*lead, *dims), x) for name, (x, dims) in arrays.items()}, coordinates)


@dataclass(eq=False)
class WrittenState(FitState):
    """`source` says what made the draws."""

    problem: WrittenProblem
    source: str = "NUTS"

    @property
    def sampler(self) -> str:
        return self.source

    @cached_property
    def _fingerprint(self) -> int:
        problem = self.problem
        height = problem.density.log_posterior(*problem.written.graph.start.values())
        return fingerprint([problem.data, problem.written.graph.axes, f"{height:.6g}"])

    @property
    def given(self) -> bool:
        return self.source == GIVEN

    def view(self, group: Any) -> FitState:
        views, names = self.problem.views, [one.name for one in self.problem.written.lives]
        if group is None and views:
            raise ValueError(
                f"This model has several lifetime variables. Give group= {listed(map(repr, views), 'or')}."
            )
        if group is not None and group not in names:
            raise unknown_name("lifetime variable", group, names)
        if not views:
            return self
        view = replace(self, problem=views[group])  # type: ignore[arg-type]
        vars(view).update({name: getattr(self, name) for name in ("values", "check", "_fingerprint")})
        return view

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        """The data keep the parameters valid on their own rows, but nothing does so at other values."""
        conditions, points = super().conditions(at, argument, whole=whole), self.values
        for condition in conditions if whole else ():
            args = self.problem.arguments(points, condition)
            for one in self.problem.model.law.parameters:
                if share := np.mean(~(args[one.key] <= one.working(one.upper))):
                    raise ValueError(
                        f"At {condition}, {share:.2%} of the posterior gives {one.name} a value that the law "
                        "does not allow, so the model says nothing there. Write it so that it cannot, as "
                        "with pm.math.exp or pm.math.invlogit."
                    )
        return conditions

    def questions(self, group: Any = None, at: Any = None, *, whole: bool = True) -> list[Questions]:
        if self.problem.views and group is None and at is None:
            return list(map(Questions, self.problem.views.values()))
        return FitState.questions(self.view(group), at=at, whole=whole)

    @exclusively()
    def parameter_group(self, values: Values) -> xr.Dataset:
        """Every free variable, and each Deterministic that is not too large to keep."""
        written, size, arrays = self.problem.written, np.prod(shape_of(values)), {}
        for name, (output, dims) in written.variables.items():
            if size * np.prod([len(labels) for labels in dims.values()]) <= idata.MOST_POINTWISE:
                arrays[name] = output(values)[0], dims
        for one, array in zip(written.graph.free, written.graph.arrays(values), strict=True):
            if warp := warp_of(one.variable):
                z = warp.inverse([values[name] for name in one.axes])
                arrays[one.variable.name] = z, written.variables[one.variable.name][1]
            if one.transform and not (np.abs(array) < (300 if one.transform == "log" else 25)).all():
                dims = {f"{one.value.name}_dim_{i}": range(size) for i, size in enumerate(one.shape)}
                arrays[one.value.name] = (
                    array.reshape(shape_of(values) + one.shape),
                    dims,
                )  # to keep its digits
        return _dataset(arrays)

    def _by_variable(self, size: int) -> list[tuple[str, Observed]]:
        views = self.problem.views or {self.problem.written.lives[0].name: self.problem}
        pairs = zip(views.items(), self.problem.written.lives, strict=True)
        found = [(name, Observed(view, lives.record.by_unit)) for (name, view), lives in pairs]
        return [(name, one) for name, one in found if len(one.data) * size <= idata.MOST_POINTWISE]

    @exclusively()
    def groups(self) -> dict[str, Any]:
        written, values = self.problem.written, self.values
        graph, shape, lives = written.graph, shape_of(values), [one.name for one in written.lives]
        priors = written.priors(values, then=lambda terms: [x.reshape(len(x), -1).sum(axis=1) for x in terms])
        names = [*(one.variable.name for one in graph.free), *written.potentials]
        others = [name for name in written.observed if name not in lives]
        terms = written.likelihood.outputs(values, then=lambda found: found[len(found) - len(others) :])
        pointwise = dict(zip(others, terms, strict=True))
        for name, observed in self._by_variable(int(np.prod(shape))):
            pointwise[name] = observed.log_likelihood(values) * observed.data.count
        # ArviZ's survival plots look for the status under the observed variable's name.
        constants = {
            f"{one.name}{suffix}": (np.array(column), written.observed[one.name][1])
            for one in written.lives
            for suffix, column in _columns(one.record.entries.data).items()
        }
        return {
            "posterior": self.parameter_group(values),
            "sample_stats": idata.statistics_group(values, self.statistics),
            "log_prior": idata.by_draw(
                dict(zip(names, priors, strict=True)) | idata.tie_breaker(np.sum(priors, axis=0))
            ),
            "log_likelihood": _dataset(
                {
                    k: (x, dict(list(written.observed[k][1].items())[: x.ndim - 2]))
                    for k, x in pointwise.items()
                }
            ),
            "observed_data": _dataset(written.observed, ()),
            "constant_data": _dataset(constants | written.constants, ()),
        }

    @exclusively()
    def predictive_group(self, values: Values, rng: np.random.Generator) -> xr.Dataset:
        written = self.problem.written
        if len(each := self._by_variable(int(np.prod(shape_of(values))))) < len(written.lives):
            return idata.predictive_group(self.problem, values, rng)  # which explains the limit
        return _dataset({name: (one.draw(values, rng), written.observed[name][1]) for name, one in each})

    def with_predictions(self, own: dict[str, Any], predictions: dict[str, Any]) -> dict[str, Any]:
        result = own | predictions
        for name, observed in self._by_variable(0):
            if idata.why_unobserved(observed.problem, predicted=bool(predictions)):
                result["observed_data"] = result["observed_data"].drop_vars(name)
            elif "posterior_predictive" in result and name in own["log_likelihood"]:
                censored = "" if observed.data.event.all() else "censored_"  # as for any fit, for loo_pit
                result["log_likelihood"] = result["log_likelihood"].rename({name: censored + name})
        return {name: group for name, group in result.items() if group.data_vars}

    @exclusively()
    def read_draws(self, given: Any) -> tuple[Values, dict[str, np.ndarray]]:
        written, posterior = self.problem.written, idata.posterior_of(given)
        graph, seen = written.graph, getattr(getattr(given, "observed_data", None), "data_vars", {})
        for name, (own, _) in written.observed.items():
            if name in seen and not (
                np.size(seen[name]) == own.size and np.allclose(np.ravel(seen[name]), own.ravel())
            ):
                raise DataError(
                    f"These draws are from other values of {name} than the model's. Sample again."
                )
        if missing := [
            one.variable.name for one in graph.free if one.variable.name not in posterior.data_vars
        ]:
            raise ValueError(
                f"The draws lack {listed(missing)}: they hold {listed(posterior.data_vars) or 'nothing'}. "
                "Give the draws of this model, with every free variable."
            )
        arrays = [
            _read(posterior[one.variable.name], written.variables[one.variable.name][1]) for one in graph.free
        ]
        shape = arrays[0].shape[:2]
        found = written.transformed(*(x.reshape(-1, *x.shape[2:]) for x in arrays))
        values = graph.values(
            [
                _exact(one, posterior, x.reshape(shape + one.shape))
                for one, x in zip(graph.free, found, strict=True)
            ]
        )
        return values, idata.read_divergences(given, shape)

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(
            "A fit of a PyMC model is not pickled. Use fit.save(path), and lz.from_pymc(model, path)."
        )


def _columns(data: Any) -> dict[str, np.ndarray]:
    bounds = {f"_{name}": getattr(data, name) for name in ("lower", "upper", "entry", "count")}
    bounds |= {} if data.cutoff is None else {"_cutoff": data.cutoff}
    return {"": data.event.astype(int)} | bounds


def _read(variable: Any, dims: dict[str, Any]) -> np.ndarray:
    """A variable's draws, with its dimensions and labels in the model's order."""
    variable = variable.transpose(*_DRAW, *(name for name in dims if name in variable.dims), ...)
    if variable.shape[2:] != (shape := tuple(map(len, dims.values()))):
        raise ValueError(
            f"{variable.name} has the shape {variable.shape[2:]} in the draws, and {shape} in the model."
        )
    for name, labels in dims.items():
        own = list(map(str, variable[name].to_numpy().tolist())) if name in variable.coords else []
        if sorted(own) == sorted(map(str, labels)):
            variable = variable.isel({name: [own.index(str(one)) for one in labels]})
    return variable.to_numpy()


def _exact(one: Free, posterior: Any, transformed: np.ndarray) -> np.ndarray:
    """A value that was rounded onto its bound has no transform. The sampler's own serves, or a far one."""
    if np.isnan(transformed).any():
        raise ValueError(
            f"Some draws of {one.variable.name} are missing, or outside its support in this model."
        )
    far = 745.0 if one.transform == "log" else 37.0
    rounded = ~(np.abs(transformed) < far * 0.65) & bool(one.transform)
    if rounded.any() and one.value.name in posterior.data_vars:
        return np.where(rounded, posterior[one.value.name].transpose(*_DRAW, ...).to_numpy(), transformed)
    return np.nan_to_num(transformed, posinf=far, neginf=-far)
