"""The factories that ``lifezoo.models`` offers, and their warning where plain NUTS is known to go wrong."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..assembly.entry import ZooEntry
from ..assembly.formula import under_formula
from ..assembly.posing import pose
from ..core.model import Model
from ..core.problem import Problem
from ..data.life_data import LifeData
from ..numerics.backend import NUMPY, Values
from ..support.errors import DataError, PosteriorWarning
from ..verdicts.profiles import DISTANCES, ascend, walk
from .plain import plain_model

_FAR = 11.0  # in logs: chains do not make their way along a shelf or into a funnel this long


def as_life_data(data: Any, taker: str) -> LifeData:
    """The data, from a LifeData or failure times. Tables and files are the reader's."""
    if isinstance(data, str) or any(hasattr(data, sign) for sign in ("columns", "__fspath__")):
        raise DataError(f"{taker} takes a LifeData or failure times. Give lz.read(source).")
    return data if isinstance(data, LifeData) else LifeData(data)


class Factory:
    """A model of the zoo. Call it for its PyMC model, or pass it to `lifezoo.fit` in place of its name."""

    def __init__(self, model: Model) -> None:
        self._model, self.__name__ = model, model.name
        priors = ", ".join(entry.signature for entry in model.priors)
        self.__doc__ = (
            f"{model.title}.\n\nIts priors, the default first: {priors}.\n\n{self.__call__.__doc__}"
        )

    @np.errstate(all="ignore")
    def __call__(
        self,
        data: LifeData | ArrayLike,
        prior: Any = None,
        *,
        order: Sequence[Any] | None = None,
        formula: str | None = None,
    ) -> Any:
        """Return the PyMC model that a person would write.

        Parameters
        ----------
        data : LifeData or array_like
            A list, array or Series is taken as failure times. `lifezoo.read` reads a file or a table.
        prior, order, formula
            As for `lifezoo.fit`.

        Returns
        -------
        pymc.Model
            Its free variables are the parameters, under their own names. An objective prior is a Potential
            that is named after it, and the likelihood is the observed variable ``time``.

        Raises
        ------
        ImproperPosteriorError
            If the posterior does not exist.

        Warns
        -----
        PosteriorWarning
            If the posterior has a shelf, a funnel or a second mode, which plain NUTS would miss.
        """
        data = self._model.observation.completed(as_life_data(data, self.__name__))
        problem = pose(under_formula(self._model, formula, data), data, prior, order)
        centre, trouble = _survey(problem)
        if trouble:
            message = (
                f"Plain NUTS is known to go wrong on this posterior, even with clean diagnostics: it has "
                f"{trouble}. Use lz.fit, or lz.from_pymc(model) if you add to the model."
            )
            warnings.warn(message, PosteriorWarning, stacklevel=3)
        return plain_model(problem, centre, as_written=True)

    def __str__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"<lifezoo.models.{self.__name__}>"


ModelLike = str | Factory | Model | ZooEntry  # a name, a model of `lifezoo.models`, or the result of `define`


def _survey(problem: Problem) -> tuple[Values, str]:
    """The highest peak, and any feature that chains which start from it would miss."""
    density, names = problem.condensed(1), [axis.name for axis in problem.axes]
    starts, spreads = problem.guessed({})[:, None]
    for index, name in enumerate(names):
        # The rest adapt while one is held at its prior's values, so that a mode near those is in reach.
        sample = problem.factors[name].sample if name in problem.factors else np.empty(0)
        for value in sample[sample.size // 10 :: sample.size // 5 + 1]:
            start, spread = problem.guessed({name: (value, sample.std())})[:, None]
            held = ascend(density, start, spread, np.array([index]))
            starts, spreads = np.vstack([starts, held.points]), np.vstack([spreads, spread])
    maxima = ascend(density, starts, spreads)
    peak = maxima.take(np.argsort(-maxima.log_integrals)[:1])
    centre = density.unpack(tuple(peak.points[0]), NUMPY)[0]
    if problem.narrow_ridge:
        return centre, "a narrow ridge, from columns that are uncentred or nearly collinear"
    walks = walk(density, peak)
    far = walks.log_integrals[:, :, 0] + np.log(DISTANCES)
    far = far[..., DISTANCES >= _FAR].max(axis=(1, 2)) > np.log(1e-3)
    if far.any():
        axis = problem.axes[walks.axes[far.argmax()]]
        return centre, f"a long shelf, ridge or funnel in {axis.label}"
    between = density.log_posterior(*((maxima.points + peak.points) / 2).T) < maxima.heights - 1
    if (between & (maxima.log_integrals > peak.log_integrals - 12)).any():
        return centre, "more than one mode"
    return centre, ""
