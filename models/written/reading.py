"""From a PyMC model to a problem with its verdict."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.density import Axis, Density
from ..core.model import Model, Samples, Shortcuts
from ..data.life_data import LifeData, cutoffs_of, is_truncated, unchecked_data, with_columns
from ..factory.plain import variable_name
from ..factory.variable import ObservedLives
from ..factory.warped import unwarped, warp_of
from ..numerics.backend import Array, Values
from ..numerics.graphs import Function, frozen, is_positive, roots_of, substituted
from ..parts.parameter import Parameter
from ..parts.predictors import Predictors
from ..priors.factors import Factor, Kernel
from ..priors.named import Prior
from ..support.errors import DataError, listed
from ..support.threads import exclusively
from ..verdicts.numerical import UNKNOWN
from .conditions import Lives
from .density import Drawn, WrittenLikelihood, WrittenPrior
from .graph import Graph, Outputs, labelled
from .problem import Guess, Written, WrittenProblem
from .verdict import judged

MOST_LISTED = 30  # elements of a Deterministic that a summary lists
_PRIOR = Prior("as written in the model")


@exclusively()
def read_model(model: Any) -> WrittenProblem:
    """Take a snapshot of the model and judge it. Raises ImproperPosteriorError if it has no posterior."""
    model = unwarped(_checked(model))
    graph, records = Graph(model), {rv: ObservedLives.behind(rv) for rv in model.observed_RVs}
    lives = tuple(Lives(graph, rv, record) for rv, record in records.items() if record)
    others = graph.log_densities([rv for rv in records if not records[rv]])
    samples = tuple(_samples(one, one.data, None)[0] for one in lives)
    likelihood = WrittenLikelihood(
        tuple(Predictors.constant(one.law) for one in lives),
        tuple(one.record.model.observation.terms(one.law, s) for one, s in zip(lives, samples, strict=True)),
        Outputs(graph, [*(x for one in lives for x in one.arguments.values()), *others]),
    )
    unknown = [*model.free_RVs, *model.potentials]
    terms, drawn = graph.log_densities(unknown), all(one.drawn for one in graph.free)
    prior = WrittenPrior(_factors(graph), None, graph, Outputs(graph, terms), drawn and not model.potentials)
    # The axes behind a model from `build` are mostly logs, and their tails are followed as such.
    axes = tuple(
        Axis(name, linear=not (one.transform or warp_of(one.variable)))
        for one in graph.free
        for name in one.axes
    )
    density = Density(likelihood, prior, axes, {}, None)
    _require_same_density(graph, density, terms)

    named = [*model.free_RVs, *model.deterministics]
    natural = dict(zip(named, graph.in_values(named), strict=True))
    shapes = _at_start(graph, [*natural.values(), *(model.rvs_to_values[rv] for rv in records)])
    dims = [_dimensions(model, x, value.shape) for x, value in zip([*named, *records], shapes, strict=True)]
    elements = {x: _parameters(graph, x, natural[x], y.shape) for x, y in zip(named, shapes, strict=False)}
    shown = [x for x in named if x in model.free_RVs or len(elements[x]) <= MOST_LISTED]
    if ours := [x for x in model.free_RVs if warp_of(x)]:  # `build` adds z, and the logs of the parameters
        logs = {f"log_{name}" for one in lives for name in one.record.model.example}
        shown = [x for x in shown if x not in ours and x.name.rpartition("::")[2] not in logs]
    written = Written(
        graph,
        lives,
        likelihood,
        Guess(graph, density),
        [one.name for x in _essential(graph, lives, natural) for one in elements[x]],
        {x.name: (Outputs(graph, [natural[x]]), own) for x, own in zip(named, dims, strict=False)},
        {
            rv.name: (x, own)
            for rv, x, own in zip(records, shapes[len(named) :], dims[len(named) :], strict=True)
        },
        [x.name for x in model.potentials],
        Outputs(graph, graph.log_densities(unknown, jacobian=False)),
        {x.name: (y, _dimensions(model, x, y.shape)) for x, y in graph.data.items() if x in model.data_vars},
        _transformed(graph),
    )
    parameters = tuple(one for x in shown for one in elements[x] if graph.depends_on([natural[x]]))
    derived = tuple(one for x in named if x not in shown for one in elements[x])
    views = {
        one.name: WrittenProblem(
            prior,
            axes,
            None,
            _model(one, parameters, derived),
            one.data,
            (sample,),
            _PRIOR,
            UNKNOWN,
            written=written,
            lives=one,
        )
        for one, sample in zip(lives, samples, strict=True)
    }
    return judged(_together(views), natural, elements, terms[len(graph.free) :])


def _checked(model: Any) -> Any:
    import pymc as pm

    if not isinstance(model, pm.Model):
        raise TypeError(f"lz.from_pymc takes a pm.Model, not a {type(model).__name__}. For data, use lz.fit.")
    model = model.root  # a nested model's posterior depends on all that surrounds it
    if not any(map(ObservedLives.behind, model.observed_RVs)):
        raise ValueError(
            "This model has no lifetime variable, so there is no life to ask about. Write its likelihood "
            "with lz.Lifetimes, or add to a model from lz.build or lifezoo.models."
        )
    if not model.free_RVs:
        raise ValueError("This model has no free variable, which leaves nothing to fit. Give one a prior.")
    if not all(hasattr(x, "dtype") or hasattr(x, "data") for x in roots_of([model.logp()])):
        raise ValueError("This model's density is random, as under pm.Minibatch. Give it all the data.")
    return model


def _samples(lives: Lives, data: LifeData, order: Sequence[Any] | None) -> Samples:
    """The variable's rows, or its units. If the arguments vary, the design holds each one's row."""
    sample, rows = lives.record.model.observation.sample(data), np.arange(len(lives.data))
    if not lives.varying:
        return (sample,)
    rows = rows if len(sample.data) == rows.size else np.repeat(rows, lives.data.count)
    return (replace(sample, design=np.column_stack([np.ones(rows.size), rows])),)


def _model(lives: Lives, parameters: tuple[Parameter, ...], derived: tuple[Parameter, ...]) -> Model:
    own, law = lives.record.model, lives.law
    return Model(
        own.name,
        f"PyMC: your own model, in which {lives.name} follows the {own.name} law",
        (Predictors.constant(law),),
        own.observation,
        parameters,
        (),
        partial(_samples, lives),
        own.coordinates,
        Shortcuts(),
        own.recipe,
        derived,
    )


def _together(views: dict[str, WrittenProblem]) -> WrittenProblem:
    """The problem of all the lifetime variables, each of which is a group."""
    first, *others = each = list(views.values())
    if not others:
        return first
    lower, upper, entry, count = (
        np.hstack([getattr(one.data, name) for one in each]) for name in ("lower", "upper", "entry", "count")
    )
    data = unchecked_data(lower, upper, entry, count, np.repeat(list(views), [len(one.data) for one in each]))
    if any(is_truncated(one.data) for one in each):
        data = with_columns(data, cutoff=np.hstack([cutoffs_of(one.data) for one in each]))
    laws = listed(f"{name} follows the {one.model.name} law" for name, one in views.items())
    model = replace(
        first.model,
        title=f"PyMC: your own model, in which {laws}",
        predictors=first.likelihood.predictors,
        groups=len(views),
    )
    samples = tuple(replace(one.samples[0], group=name) for name, one in views.items())
    return replace(first, model=model, data=data, samples=samples, views=views, lives=None)


def _factors(graph: Graph) -> dict[str, Factor]:
    finite = {name: x[np.isfinite(x)] for name, x in graph.prior_draws.items()}
    return {
        name: Drawn(finite[name]) if one.drawn and finite[name].size > 1 else Kernel()
        for one in graph.free
        for name in one.axes
    }


def _at_start(graph: Graph, outputs: Sequence[Array]) -> list[np.ndarray]:
    """The outputs at PyMC's starting point, just as they are written."""
    roots = [*(one.value for one in graph.free), *graph.data]
    start = [array[0] for array in graph.arrays(graph.start)]
    return list(map(np.asarray, Function(roots, outputs)(*start, *graph.data.values())))


def _require_same_density(graph: Graph, density: Density, priors: list[Array]) -> None:
    """Hold the density that the engines will use against PyMC's own."""
    model = graph.model
    for variable in model.observed_RVs:
        record, (seen,) = ObservedLives.behind(variable), _at_start(graph, [model.rvs_to_values[variable]])
        if record and not np.array_equal(seen, record.times):
            raise DataError(
                f"The observed values of {variable.name} are no longer those that lz.Lifetimes was given. "
                "Build the model again with the new data."
            )
    terms = _at_start(graph, [*priors, *graph.log_densities(model.observed_RVs)])
    theirs, ours = sum(float(x.sum()) for x in terms), float(density.log_posterior(*graph.start.values()))
    if np.isfinite(theirs) and not np.isclose(ours, theirs, rtol=1e-5, atol=1e-4):
        raise ValueError(
            f"lifezoo cannot reproduce this model's log density: at the starting point it finds {ours:.8g}, "
            f"and PyMC {theirs:.8g}. A lifetime variable can have no total_size, and no other rescaling."
        )


def _transformed(graph: Graph) -> Function:
    """The value variables, as a function of draws of the free variables."""
    given, outputs = {one.variable: one.variable.type() for one in graph.free}, []
    for variable in given:
        transform = graph.model.rvs_to_transforms.get(variable)
        outputs.append(transform.forward(variable, *variable.owner.inputs) if transform else variable)
    return Function.of_points(list(given.values()), frozen(substituted(outputs, given), graph.data))


def _dimensions(model: Any, variable: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    """Each dimension's name and labels."""
    names = model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
    return {
        name or f"{variable.name}_dim_{place}": list(model.coords.get(name) or range(size))
        for place, (name, size) in enumerate(zip(names, shape, strict=True))
    }


def _parameters(graph: Graph, variable: Any, natural: Array, shape: tuple[int, ...]) -> list[Parameter]:
    """A parameter for each element of a free variable or a Deterministic."""
    import pytensor.tensor as pt

    discrete = not variable.dtype.startswith("float")
    positive = not discrete and is_positive(frozen([natural], graph.data)[0])
    working = Outputs(graph, [(pt.log(natural) if positive else natural).astype("float64").ravel()])

    def element(place: int, values: Values) -> Array:
        return working(values, then=lambda found: [found[0][:, place]])[0]

    free = any(one.variable is variable for one in graph.free)
    return [
        Parameter(
            name,
            "a free variable" if free else "a Deterministic",
            positive=positive,
            discrete=discrete,
            formula=None if name in graph.start else partial(element, place),
        )
        for place, name in enumerate(labelled(graph.model, variable, shape))
    ]


def _essential(graph: Graph, lives: Sequence[Lives], natural: dict[Array, Array]) -> list[Array]:
    """The free variables, with the parameters of a model from `build` in place of its variable z."""
    warped = {one.variable for one in graph.free if warp_of(one.variable)}
    names = {variable_name(name) for one in lives for name in one.record.model.example}
    return [one.variable for one in graph.free if one.variable not in warped] + [
        x
        for x in natural
        if x.name.rpartition("::")[2] in names
        and warped & {one.variable for one in graph.depends_on([natural[x]])}
    ]
