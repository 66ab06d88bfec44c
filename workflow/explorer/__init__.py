"""explore: a notebook panel for trying models and priors."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from ...models.factory.public import ModelLike


def explore(
    data: Any,
    model: ModelLike | None = None,
    prior: Any = None,
    *,
    order: Sequence[Any] | None = None,
    formula: str | None = None,
    at: Any = None,
) -> Any:
    """Open a panel in which the posterior follows the choice of model, prior and hyperparameters.

    Parameters
    ----------
    data, order, formula
        As for `fit`.
    model : str or model, optional
        The model to start with. By default, the first in the zoo that suits the data and the prior.
    prior : str, dict or the result of `prior`, optional
        The prior to start with. By default, the model's first named prior.
    at : dict, optional
        With a formula, the one condition for the B10 life and the survival band. By default a typical one.

    Returns
    -------
    ipywidgets.VBox
        Leave it as a cell's last line to show it. Its ``fit`` is the current `Fit`, or None while the
        choice has no posterior, and its ``code`` is the line of Python that gives that fit.
        Where that line needs a variable and you have none, one called ``explored_...`` is made.

    Raises
    ------
    ImportError
        If ipywidgets is not installed.

    Examples
    --------
    >>> panel = lz.explore(lz.dataset("bearings"), "poisson_exponential", "gamma")
    >>> panel.sliders["a"].value = 2
    >>> panel.fit.life(0.1)
    """
    if find_spec("ipywidgets") is None:
        raise ImportError(
            "lz.explore needs ipywidgets, which comes with lifezoo's notebook extra. Run "
            "'pip install ipywidgets jupyterlab', then restart Jupyter. lz.compare_priors works without it."
        )
    from .panel import Explorer

    return Explorer(data, model, prior, order, formula, at)
