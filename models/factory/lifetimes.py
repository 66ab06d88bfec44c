"""`Lifetimes`: the observed variable for a user's own PyMC model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..assembly.truncation import with_truncation
from ..data.life_data import LifeData, covariates_of
from ..data.steps import changing
from ..numerics.backend import Array, tensor_backend
from ..numerics.graphs import frozen
from ..parts.parameter import Parameter
from ..support.errors import DataError, listed, plural, unknown_name
from ..zoo import model_named
from .observed import MOST_UNITS
from .public import ModelLike, as_life_data
from .variable import ObservedLives


def Lifetimes(  # noqa: N802 (it is called as PyMC's distributions are)
    name: str, law: ModelLike, data: LifeData | ArrayLike, *, dims: Any = None, **parameters: Any
) -> Any:
    """Add observed lifetimes to the PyMC model in context.

    Parameters
    ----------
    name : str
        The variable's name.
    law : str or model
        A model of the zoo, such as "weibull", or the result of `define`. Its priors play no part.
    data : LifeData or array_like
        With any censoring, late entry and counts. A list, array or Series is taken as failure times.
    dims : str, optional
        A dimension of the model, as long as the data's units or as its rows. In the second case each
        entry is a whole row. By default there is an entry for each unit, in the dimension ``unit``.
    **parameters : tensor or array_like
        Each of the law's parameters: one value for all, or one for each row of the data. A positive one
        can be given by its log instead, as in ``log_scale=``.

    Returns
    -------
    pytensor.tensor.TensorVariable
        Its draws are uncensored lives, given the age at entry and any cutoff.

    Raises
    ------
    ValueError
        If a parameter is missing or unknown, or has the wrong length.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     shape, scale = pm.Gamma("shape", 4, 2), pm.LogNormal("scale", 10, 1)
    ...     lz.Lifetimes("life", "weibull", lz.dataset("shock_absorbers"), shape=shape, scale=scale)
    >>> lz.from_pymc(model).life(0.1)
    """
    import pymc as pm

    if (context := pm.Model.get_context(error_if_none=False)) is None:
        raise TypeError("lz.Lifetimes adds a variable to a model. Call it inside `with pm.Model():`.")
    model, data = model_named(law), as_life_data(data, "lz.Lifetimes")
    if model.observation.takes_readings:
        raise ValueError(
            f"{model.name} is no law of lifetimes. Add to lifezoo.models.{model.name}(readings)."
        )
    model.observation.require_kind(data, model.name)
    if model.predictors[1:]:
        raise ValueError(
            f"{model.name} is a model of several samples, and no law. Use 'exponential' for each, or add "
            f"to lifezoo.models.{model.name}(data)."
        )
    if varied := changing(covariates_of(data)):
        raise ValueError(
            f"{varied[0]} changes during a life, and lz.Lifetimes takes one value of a parameter for each. "
            "Use lz.build with formula=, or leave that covariate out of the data."
        )
    data = model.observation.completed(data)
    model.samples(data, None)  # refuses rows that have no meaning under this law
    known = model.law.parameters
    if "observed" in parameters:
        raise ValueError("lz.Lifetimes takes no observed=. Its third argument is the data.")
    for key in parameters:
        if not any(key in (one.name, one.key) for one in known):
            raise unknown_name(f"parameter of {model.name}", key, [one.name for one in known])
    args = {}
    for one in known:
        if len(given := [key for key in parameters if key in (one.name, one.key)]) != 1:
            needs = listed(f"{other.name}=" for other in known)
            fault = "is given twice" if given else "is missing"
            raise ValueError(f"{one.name} {fault}: {model.name} takes {needs}, once each.")
        args[one.key] = _working(one, given[0], parameters[given[0]], data)
    model = with_truncation(model, data)
    return ObservedLives(model, data, _by_unit(context, dims, data)).register(name, args, dims)


def _working(parameter: Parameter, key: str, value: Any, data: LifeData) -> Array:
    """A parameter as the law takes it, shared or by row."""
    import pytensor.tensor as pt

    if not hasattr(value, "owner"):
        value = np.asarray(value, dtype=float)
        low, high = (0.0, parameter.upper) if key != parameter.key else (-np.inf, np.inf)
        if not (np.isfinite(value) & (value > low) & (value <= high)).all():
            bounds = ("" if low else " and positive") + (f", and at most {high:g}" if high < np.inf else "")
            raise ValueError(f"{key} must be finite{bounds}.")
    x = tensor_backend().asarray(value)
    x = pt.log(x) if key != parameter.key else x
    if x.type.shape in ((), (1,)):
        return x
    if (shape := _present_shape(x)) not in ((len(data),), (None,)):
        hint = "Index a value for each lot by the rows' lots, as in effect[lot]."
        if shape == (data.n_units,):
            hint = "A row with a count takes one value."
        raise ValueError(
            f"{key} has the shape {shape}, and the data have {plural(len(data), 'row')}. Give one value, or "
            f"one for each row. {' '.join([hint, *(note for note in data.notes if 'count' in note)])}"
        )
    return pt.specify_shape(x, len(data))  # pm.set_data may change the length later


def _present_shape(x: Array) -> tuple[int | None, ...]:
    """The shape with the model's data as they are now. Nothing is drawn to find it."""
    from pytensor.tensor.basic import infer_static_shape

    return x.type.shape if None not in x.type.shape else tuple(infer_static_shape(frozen([x])[0].shape)[1])


def _by_unit(model: Any, dims: Any, data: LifeData) -> bool:
    """Whether the variable has an entry for each unit."""
    if dims is None:
        return data.n_units <= MOST_UNITS
    names = [dims] if isinstance(dims, str) else list(dims)
    if len(names) != 1:
        raise ValueError(f"dims must name one dimension, not {dims!r}.")
    if names[0] not in model.dim_lengths:
        return data.n_units <= MOST_UNITS
    if (length := int(model.dim_lengths[names[0]].eval(mode="FAST_COMPILE"))) not in (
        data.n_units,
        len(data),
    ):
        raise DataError(
            f"The dimension {names[0]} has length {length:,}, and the data have {plural(len(data), 'row')} "
            f"of {plural(data.n_units, 'unit')}. Give a dimension of either length, or leave dims out."
        )
    return length == data.n_units
