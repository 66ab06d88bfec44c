"""fit, build and Fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.stack import inference_data
from ...models.support.errors import unknown_name
from ...models.support.threads import cached_property
from ..display.text import fit_html, fit_text
from ..results import idata as _idata
from ..results.adequacy import Adequacy, adequacy_of
from ..results.evidence import Evidence
from ..results.lots import lots_table
from ..results.mixtures import Mixtures
from ..results.modes import Modes
from ..results.state import FitState, Settings, run
from ..results.updating import updated
from ..support.inputs import USUAL_LIFE, USUAL_PLOT, as_problem, as_seed, computing, whole_number
from ..support.tables import Interval

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

    from ...models.factory.public import ModelLike


class Fit(Modes, Mixtures, Evidence):
    """A posterior, and the answers that follow from it. `fit`, `fit_modes`, `from_pymc` and `load` make one.

    Attributes
    ----------
    data : LifeData
    model : str
    formula : str or None
    prior : object
        The prior with its defaults filled in. It can be passed to `fit` again. A system has one by mode.
    method : {"nuts", "exact"}
    seed : int
        The seed of the draws, which was made up if none was given.
    notes : list of str
        What you should know about this fit.
    idata : xarray.DataTree or arviz.InferenceData
        What the installed ArviZ takes. An exact fit has independent draws.
    """

    __module__ = "lifezoo"

    def __init__(self, state: FitState) -> None:
        super().__init__(state)
        self._predictive_groups: dict[str, Any] = {}

    @cached_property
    @computing
    def _groups(self) -> dict[str, Any]:
        return self._state.groups()

    @cached_property
    def idata(self) -> Any:
        return inference_data(self._state.with_predictions(self._groups, self._predictive_groups))

    def _extended(self, **groups: Any) -> Any:
        if reason := _idata.why_unobserved(self._problem, predicted=True):
            message = f"idata has no observed_data, since {reason}. Check the fit with fit.plot()."
            warnings.warn(message, stacklevel=4)
        self._predictive_groups |= groups
        self.__dict__.pop("idata", None)
        return self.idata

    @computing
    def sample_posterior_predictive(self, seed: int | None = None) -> Any:
        """Add the ``posterior_predictive`` group to `idata`: an uncensored life for each draw and unit.

        Parameters
        ----------
        seed : int, optional
            By default the fit's.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The extended `idata`, less what would make ArviZ's checks mislead on censored or late units.
            docs/notebooks.md says what that is.
        """
        self._state.require_single("Predictive sampling")
        lives = self._state.predictive_group(self._values, self._state.rng(1, seed))
        return self._extended(posterior_predictive=lives)

    @computing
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
        self._state.require_single("Predictive sampling")
        rng, size = self._state.rng(2, seed), whole_number("draws", draws, 1)
        values = {
            name: value + np.zeros((1, size)) for name, value in self._problem.draw_prior(rng, size).items()
        }
        lives = self._state.predictive_group(values, rng)
        return self._extended(prior=self._state.parameter_group(values), prior_predictive=lives)

    @computing
    def lots(
        self,
        quantity: str = USUAL_LIFE,
        prob: float = 0.95,
        *,
        interval: str = "equal-tailed",
        at: Any = None,
        grouping: str | None = None,
    ) -> pd.DataFrame:
        """Answer one question for every lot of a formula with ``(1|lot)``.

        Parameters
        ----------
        quantity : str, default "life(0.1)"
            ``"life(p)"``, ``"reliability(t)"``, ``"hazard(t)"`` or ``"mean_life()"``, as for `marginal`.
            For repairable systems the default is ``"mtbf()"``.
        prob, interval
            As for `summary`.
        at : dict, optional
            One value of each other covariate in the formula.
        grouping : str, optional
            Which grouping, if the formula has several. Each lot is taken within any lots that it is nested
            in, and in new lots of the other groupings unless ``at`` names those.

        Returns
        -------
        pandas.DataFrame
            As for `life`, with a row for each lot, and that lot's ``units`` and ``failures``.
        """
        quantity = self._problem.model.observation.headline if quantity is USUAL_LIFE else quantity
        return lots_table(self, quantity, Interval(prob, interval), at, grouping)

    @cached_property
    @computing
    def _adequacy(self) -> Adequacy:
        return adequacy_of(self._state)

    def adequacy(self) -> Adequacy:
        """Test whether the model suits the data, where `check` tests only the computation.

        It tests the law's shape and, along each covariate, curvature and a change of spread. Censoring,
        late entry and counts are allowed for. A right model is rejected about once in forty times.
        For degradation it tests the shape of the path, and the scatter about it.

        Returns
        -------
        object
            ``ok`` is False if the data speak against the model, and None if they are too few to tell.
            ``message`` says what is wrong and what to try, and ``table`` has each test's p value.
        """
        return self._adequacy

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
        self._state.require_single("with_prior")
        if not self._problem.model.priors:
            raise ValueError(
                "This fit's priors are part of its PyMC model. Change them there, and fit again."
            )
        problem = as_problem(self.data, self._problem.model, prior, self._problem.order)
        return Fit(run(problem, self._state.settings, progress=self._progress))

    def update(self, data: Any) -> Fit:
        """Fit this fit's rows and more, with its model, formula, `prior`, method and seed.

        Parameters
        ----------
        data : LifeData, DataFrame, path or array_like
            The later rows. If both sets of data have ids, a unit that is in both counts once, as it now
            stands. Systems that are repaired are matched by their group, and readings by unit and time.

        Returns
        -------
        Fit

        Raises
        ------
        DataError
            If a unit contradicts its earlier record, or the units of time or the covariates differ.

        Warns
        -----
        DataWarning
            If there are no ids, so that every row is taken as a new unit.
        """
        return Fit(updated(self._state, data, self._progress))

    def _as_prior(self) -> tuple[Any, ...]:
        """The data, model and prior that a power prior is made of."""
        if self._state.components or type(self._state) is not FitState or not self._problem.model.priors:
            raise ValueError(
                "Only a fit of one model of its own can be a prior: not a system, a mode with masked causes, "
                "an average or a PyMC model. For modes, give prior=dict(earlier.modes)."
            )
        return self._problem.data, self._problem.model, self._problem.prior

    def plot(self, kind: str = USUAL_PLOT, **options: Any) -> Any:
        """Draw the fit with matplotlib.

        Parameters
        ----------
        kind : {"survival", "hazard", "probability", "posterior", "joint", "forecast", ...}, optional
            As for `lifezoo.plot`. By default "survival"; "cumulative" for repairable systems,
            "paths" for degradation, and "probability" for failure modes.
        **options
            ``ax`` for the axes to draw on, ``prob`` for the probability of bands, and ``at`` for the
            conditions under a formula. docs/notebooks.md lists the rest.

        Returns
        -------
        matplotlib.axes.Axes or an array of them
        """
        from ..plots import plot

        usual = "probability" if self._state.components else None
        return plot(self, usual if kind is USUAL_PLOT else kind, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        at: Any = None,
        *,
        title: str | None = None,
        questions: str | Sequence[str] | Mapping[str, str] | None = None,
        replacement: Mapping[str, float] | None = None,
        plan_test: Mapping[str, float] | None = None,
        life: float | Sequence[float] | None = None,
        reliability: float | Sequence[float] | None = None,
        forecast: float | Sequence[float] | Mapping[str, Any] | None = None,
        acceleration: Any = None,
        prob: float = 0.95,
        interval: str = "equal-tailed",
    ) -> None:
        """Write one self-contained page: the answer, whether to trust it, and then the details.

        Parameters
        ----------
        path : str or path
        at : dict or DataFrame, optional
            For a fit with a formula, the use conditions. By default the tested ones, or a typical one.
        title : str, optional
        questions : str, list of str or dict, optional
            Quantities of your own, as for `ask`. A dict's keys are their names on the page.
        replacement, plan_test : dict, optional
            The arguments of a decision to include, such as ``{"planned": 1, "unplanned": 5}``.
        life, reliability, forecast : float or list, optional
            Fractions failed to add to the usual ones, and ages and horizons to replace the usual ones.
            The page opens with the first life, or else the first reliability, or else the B10 life.
            `forecast` can be a dict of its arguments, such as ``{"horizon": 365, "warranty": 730}``.
        acceleration : dict or DataFrame, optional
            Test conditions, for the factor of each over each use condition.
        prob, interval
            As for `summary`.
        """
        from ..display.report import write_report
        from ..display.request import Request

        asked: dict[str, Any] = {"life": life, "reliability": reliability, "forecast": forecast}
        asked |= {"questions": questions, "title": title}
        request = Request.of(prob, interval, replacement, plan_test, acceleration, **asked)
        write_report(self, path, at, request, self.adequacy)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, which `load` restores and ArviZ opens.

        Parameters
        ----------
        path : str or path
            A file that is already there is replaced only once the new one is complete. A fit from
            `from_pymc` keeps its draws and data but not its model: reopen it by
            ``lz.from_pymc(model, path)``.
        """
        from ..results.netcdf import save

        save(self._state, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._state,)

    def __repr__(self) -> str:
        return fit_text(self)

    def _repr_html_(self) -> str:
        return fit_html(self)


def fit(
    data: Any,
    model: ModelLike,
    prior: Any = None,
    *,
    formula: str | None = None,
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
    model : str or model
        A name, which ``lifezoo models`` lists, or the result of `define`.
    prior : str, dict, Fit or the result of `prior`, optional
        A named prior, an earlier fit, or a dict from parameters to PreliZ distributions, PyMC
        ``.dist()``s, `between` intervals or fixed numbers. A key such as ``"life(0.1)"`` stands in for the
        scale. By default, the model's first named prior.
    formula : str, optional
        How life depends on the data's covariates, such as ``"arrhenius(celsius) + (1|lot)"``. Parts are
        joined by ";". One with no name acts on the log of the time scale, and a named one on that
        parameter or on the hazard, as in ``"log(mpa); sigma ~ log(mpa)"``.
    method : {"nuts", "exact"}
        NUTS is checked against the exact posterior. The exact method runs no chain, and states its error.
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
        If the draws fail their check, or it is unknown whether the posterior exists.

    Examples
    --------
    >>> fit = lz.fit(lz.dataset("shock_absorbers"), "weibull", method="exact")
    >>> fit.life(0.1)
    """
    settings = as_settings(method, seed, draws, chains, tune)
    return Fit(run(as_problem(data, model, prior, order, formula), settings, progress=progress))


def as_settings(method: str, seed: Any, draws: int, chains: int, tune: int | None) -> Settings:
    """Check how a fit is to be made."""
    if method not in ("nuts", "exact"):
        raise unknown_name("method", method, ("nuts", "exact"))
    sampled = method == "nuts"
    return Settings(
        method,
        as_seed(seed),
        whole_number("draws", draws, 10 if sampled else 1),
        whole_number("chains", chains, 2 if sampled else 1),
        None if tune is None else whole_number("tune", tune, 20),
    )


@computing
def build(
    data: Any,
    model: ModelLike,
    prior: Any = None,
    *,
    order: Sequence[Any] | None = None,
    formula: str | None = None,
) -> pm.Model:
    """Return a model of the zoo as an ordinary PyMC model.

    Parameters
    ----------
    data, model, prior, order, formula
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
    problem = as_problem(data, model, prior, order, formula)
    from ...inference.sampling.build import build_model

    return build_model(problem)
