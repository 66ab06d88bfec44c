"""fit, build and Fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..inference.checking.check import NOTHING_SAMPLED, Check, Hearing, check, hear_witness
from ..inference.exact.modes import may_have_modes
from ..inference.exact.posterior import ExactPosterior
from ..inference.sampling.draws import Draws
from ..inference.sampling.nuts import is_interactive, sample
from ..inference.stack import inference_data
from ..models.backend import Values
from ..models.core.problem import Problem
from ..models.data.life_data import LifeData
from ..models.errors import ConvergenceError, PosteriorWarning, unknown_name
from ..models.priors.named import Prior
from ..models.threads import exclusively
from . import display as _display
from . import idata as _idata
from .answers import Answers
from .inputs import as_problem, as_seed, quietly, whole_number
from .notes import notes_on

_LONGER = 4  # the length of the run that decides whether a failed check was chance


@dataclass(frozen=True)
class Settings:
    """How a fit was made."""

    method: str
    seed: int
    draws: int = 1000
    chains: int = 4
    tune: int | None = None


class Fit(Answers):
    """A posterior, and the answers that follow from it. `fit` and `load` make one.

    Attributes
    ----------
    data : LifeData
    model : str
    prior : object
        The prior with its defaults filled in. It can be passed to `fit` again.
    method : {"nuts", "exact"}
    seed : int
        The seed of the draws, which was made up if none was given.
    notes : list of str
        What you should know about this fit.
    idata : xarray.DataTree or arviz.InferenceData
        What the installed ArviZ takes. An exact fit has independent draws.
    """

    __module__ = "lifezoo"

    def __init__(
        self, problem: Problem, settings: Settings, exact: ExactPosterior | None, draws: Draws | None
    ):
        self._problem, self._settings, self._exact, self._draws = problem, settings, exact, draws
        self._predictive_groups: dict[str, Any] = {}

    @property
    def data(self) -> LifeData:
        return self._problem.data

    @property
    def model(self) -> str:
        return self._problem.model.name

    @property
    def prior(self) -> Prior:
        return self._problem.prior

    @property
    def method(self) -> str:
        return self._settings.method

    @property
    def seed(self) -> int:
        return self._settings.seed

    @cached_property
    @quietly
    def notes(self) -> list[str]:
        verdict = self.check()
        doubts = [] if verdict.ok or verdict is NOTHING_SAMPLED else [verdict.message]
        notes = notes_on(self._problem, self._exact, self._draws)
        size = _idata.size_note(self._problem, self._settings.draws * self._settings.chains)
        return doubts + notes + ([size] if size else [])

    @cached_property
    @quietly
    def _hearing(self) -> Hearing | None:
        return hear_witness(self._exact, self._rng(4)) if self._exact else None

    @cached_property
    @quietly
    def _check(self) -> Check:
        if self._draws:
            return check(self._draws, self._hearing)
        # Only a prior that can pull against the data hides modes, so only then is the witness worth its time.
        assert self._exact is not None
        hearing = self._hearing if may_have_modes(self._problem) and not self._exact.closed else None
        return hearing.failure if hearing and hearing.fault else NOTHING_SAMPLED

    def check(self) -> Check:
        """Compare the draws with the exact posterior, and that with an independent search for mass.

        Returns
        -------
        object
            ``ok`` is the verdict, or None if there are no draws to judge. ``message`` gives it in
            words, and ``table`` has the quantiles with their gaps in Monte Carlo errors.
        """
        return self._check

    def _rng(self, purpose: int, seed: Any = None) -> np.random.Generator:
        return np.random.default_rng([self.seed if seed is None else as_seed(seed), purpose])

    @cached_property
    @quietly
    def _values(self) -> Values:
        """Working values by chain and draw."""
        if self._draws:
            return self._draws.values
        assert self._exact is not None
        return self._exact.draw(self._rng(0), (self._settings.chains, self._settings.draws))

    @cached_property
    @quietly
    def _groups(self) -> dict[str, Any]:
        return _idata.groups(self._problem, self._values, self._draws.statistics if self._draws else None)

    @cached_property
    def idata(self) -> Any:
        return inference_data(self._groups | self._predictive_groups)

    def _extended(self, **groups: Any) -> Any:
        self._predictive_groups |= groups
        self.__dict__.pop("idata", None)
        return self.idata

    @quietly
    def sample_posterior_predictive(self, seed: int | None = None) -> Any:
        """Add the ``posterior_predictive`` group to `idata`: an uncensored life for each draw and unit.

        Parameters
        ----------
        seed : int, optional
            By default the fit's.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The extended `idata`.
        """
        lives = _idata.predictive_group(self._problem, self._values, self._rng(1, seed))
        return self._extended(posterior_predictive=lives)

    @quietly
    def sample_prior_predictive(self, draws: int = 1000, seed: int | None = None) -> Any:
        """Add the ``prior`` and ``prior_predictive`` groups to `idata`.

        Parameters
        ----------
        draws : int, default 1000
        seed : int, optional
            By default the fit's.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The extended `idata`.

        Raises
        ------
        ValueError
            If the prior is improper, and so has no draws.
        """
        rng, size = self._rng(2, seed), whole_number("draws", draws, 1)
        values = {
            name: value + np.zeros((1, size)) for name, value in self._problem.draw_prior(rng, size).items()
        }
        lives = _idata.predictive_group(self._problem, values, rng)
        return self._extended(prior=_idata.parameter_group(self._problem, values), prior_predictive=lives)

    def with_prior(self, prior: Any) -> Fit:
        """Fit the same data and model under another prior, by the same method and with the same seed.

        Parameters
        ----------
        prior : str, dict or the result of `prior`
            As for `fit`.

        Returns
        -------
        Fit
        """
        return run(as_problem(self.data, self.model, prior, self._problem.order), self._settings, None)

    def plot(self, kind: str = "survival", **options: Any) -> Any:
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : {"survival", "hazard", "probability", "posterior", "joint", "forecast"}
        **options
            ``ax`` for the axes to draw on, and ``prob`` for the probability of bands. docs/notebooks.md
            lists the rest.

        Returns
        -------
        matplotlib.axes.Axes or an array of them
        """
        from .plots import plot

        return plot(self, kind, **options)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page: data, prior, answers, plots, check, prior sensitivity and notes.

        Parameters
        ----------
        path : str or path
        """
        from .report import write_report

        write_report(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, which `load` restores and ArviZ opens.

        Parameters
        ----------
        path : str or path
            A file that is already there is replaced only once the new one is complete.
        """
        from .storage import save

        save(self, path)

    def __reduce__(self) -> tuple[Any, ...]:
        statistics = self._draws.statistics if self._draws else None
        values = self._values if self._draws else None
        return restore, (
            self.data,
            self.model,
            self.prior,
            self._problem.order,
            self._settings,
            values,
            statistics,
        )

    def __repr__(self) -> str:
        return _display.fit_text(self)

    def _repr_html_(self) -> str:
        return _display.fit_html(self)


def _exact_for(problem: Problem, method: str) -> ExactPosterior | None:
    """The exact posterior, computed far enough to know that it converges. NUTS can do without it."""
    try:
        exact = ExactPosterior(problem)
        if method == "nuts" or not exact.closed:
            exact.integrate()
    except ConvergenceError:
        if method == "exact":
            raise
        return None
    return exact


@quietly
def run(problem: Problem, settings: Settings, progress: bool | None) -> Fit:
    """Fit a problem that has been posed."""
    exact = _exact_for(problem, settings.method)
    if settings.method == "exact":
        result = Fit(problem, settings, exact, None)
    else:
        result = _sampled(problem, settings, exact, is_interactive() if progress is None else progress)
    if not result.check().ok and result.check() is not NOTHING_SAMPLED:
        with exclusively():  # or else a compiler in another thread could record the warning as its own
            warnings.warn(result.check().message, PosteriorWarning, stacklevel=4)
    return result


def _sampled(problem: Problem, settings: Settings, exact: ExactPosterior | None, progress: bool) -> Fit:
    draw = partial(sample, problem, exact, chains=settings.chains, tune=settings.tune, progress=progress)
    result = Fit(problem, settings, exact, draw(seed=settings.seed, draws=settings.draws))
    if result.check().ok or not result._hearing or result._hearing.fault:
        return result
    # Only a more powerful test may overrule a failure: a real bias doubles its z, and bad luck goes.
    longer = draw(seed=int(result._rng(3).integers(2**31)), draws=_LONGER * settings.draws)
    second = Fit(problem, settings, exact, longer.thinned(_LONGER))
    return second if check(longer, result._hearing).ok and second.check().ok else result


@quietly
def restore(
    data: LifeData,
    model: str,
    prior: Prior,
    order: Sequence[Any] | None,
    settings: Settings,
    values: Values | None,
    statistics: dict[str, np.ndarray] | None,
) -> Fit:
    """Rebuild a fit around draws that were kept."""
    problem = as_problem(data, model, prior, order)
    exact = _exact_for(problem, settings.method)
    result = Fit(
        problem, settings, exact, Draws(problem, values, statistics, exact) if values and statistics else None
    )
    if values:
        result._values = values
    return result


def fit(
    data: Any,
    model: str,
    prior: Any = None,
    *,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    order: Sequence[Any] | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model of the zoo.

    Parameters
    ----------
    data : LifeData, DataFrame, path or array_like
        A list, array or Series is taken as failure times.
    model : str
        ``lifezoo models`` lists them.
    prior : str, dict or the result of `prior`, optional
        A named prior, or a dict from parameters to PreliZ distributions, PyMC ``.dist()``s,
        `between` intervals or fixed numbers. A key such as ``"life(0.1)"`` stands in for the scale.
        By default, the model's first named prior.
    method : {"nuts", "exact"}
        NUTS is checked against the exact posterior. The exact method has no Monte Carlo error.
    seed : int, optional
        Makes the draws repeatable.
    draws, chains : int
        The draws per chain, and the number of chains.
    tune : int, optional
        Tuning steps per chain.
    order : sequence, optional
        For ``ordered_rates``, the two groups, with the one believed to fail faster first.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal or in a notebook.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the data cannot be used.
    ImproperPosteriorError
        If the posterior does not exist. The message names a prior that works.
    ConvergenceError
        If the exact method cannot reach its accuracy.

    Warns
    -----
    PosteriorWarning
        If the draws fail their check.

    Examples
    --------
    >>> fit = lz.fit(lz.dataset("shock_absorbers"), "weibull", method="exact")
    >>> fit.life(0.1)
    """
    if method not in ("nuts", "exact"):
        raise unknown_name("method", method, ("nuts", "exact"))
    sampled = method == "nuts"
    settings = Settings(
        method,
        as_seed(seed),
        whole_number("draws", draws, 10 if sampled else 1),
        whole_number("chains", chains, 2 if sampled else 1),
        None if tune is None else whole_number("tune", tune, 20),
    )
    return run(as_problem(data, model, prior, order), settings, progress)


@quietly
def build(data: Any, model: str, prior: Any = None, *, order: Sequence[Any] | None = None) -> Any:
    """Return a model of the zoo as an ordinary PyMC model.

    Parameters
    ----------
    data, model, prior, order
        As for `fit`.

    Returns
    -------
    pymc.Model
        The parameters stand under their names, and the likelihood is the observed variable ``time``.
        Where the posterior has a shelf, funnel or ridge that plain NUTS would miss, the parameters
        are deterministic functions of one well-behaved free variable ``z``.

    Raises
    ------
    ImproperPosteriorError
        If the posterior does not exist.
    """
    problem = as_problem(data, model, prior, order)
    from ..inference.sampling.build import build_model

    return build_model(problem)
