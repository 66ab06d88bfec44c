"""Priors side by side, and models by leave-one-out."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...inference.checking.loo import distinct_rows, indistinct, ranking, score, stacking_weights
from ...inference.checking.units_left_out import score_units, scored_rows
from ...inference.methods import best_method
from ...models.assembly.entry import ZooEntry
from ...models.assembly.formula import under_formula
from ...models.core.model import Model
from ...models.data.life_data import LifeData
from ...models.data.readings import Readings, unit_numbers
from ...models.factory.public import ModelLike
from ...models.observations.lives import LIVES
from ...models.predictors.grammar import parse_formula
from ...models.priors.named import Prior
from ...models.priors.text import as_prior
from ...models.support.errors import ConvergenceError
from ...models.zoo import MODELS, model_named
from ..fitting.fit import Fit
from ..results.answers import state_of
from ..results.cautions import pooled_groups
from ..results.sensitivity import side_by_side
from ..results.state import Settings, run
from ..support.inputs import USUAL_LIFE, as_data, as_problem, as_seed, computing
from ..support.labels import distinct
from .comparison import Comparison, comparison

_ONE_MODEL = str | Model | ZooEntry
_USUAL_REGRESSIONS = "exponential", "weibull", "lognormal", "loglogistic"
# A third parameter takes seconds for each refit, and is a claim about the product that a user should make.
USUAL = [
    name
    for name, model in MODELS.items()
    if len(model.parameters) <= 2 and model.observation is LIVES and name != "normal"
]


@computing
def compare_priors(
    data: Any,
    model: ModelLike,
    priors: Sequence[Any] | None = None,
    *,
    quantity: str = USUAL_LIFE,
    prob: float = 0.95,
    order: Sequence[Any] | None = None,
    formula: str | None = None,
    at: Any = None,
) -> Comparison:
    """Put priors side by side, from exact posteriors where there are any, and otherwise from draws.

    Parameters
    ----------
    data, model, order, formula
        As for `fit`.
    priors : list, optional
        Any priors that `fit` takes. By default, all the model's named ones, and under pooling a narrower
        and a wider prior on the spread between lots.
    quantity : str, default "life(0.1)"
        What the conclusion is about: a parameter, or a question as `Fit.marginal` names it. For
        repairable systems the default is "mtbf()".
    prob : float, default 0.95
        The probability of the intervals.
    at : dict or DataFrame, optional
        With a formula, the conditions that the quantity is about, as for `Fit.life`.

    Returns
    -------
    pandas.DataFrame
        A row per quantity and prior, with the columns of `Fit.summary` and a ``note``, which gives the
        reason if a prior has no posterior. Its ``conclusion`` says whether the choice matters here,
        judging lives and other positive quantities in logs and probabilities in logits. Its ``fits`` are
        the fits.
    """
    data = model_named(model).observation.completed(as_data(data, formula))
    chosen = under_formula(model_named(model), formula, data)
    quantity = chosen.observation.headline if quantity is USUAL_LIFE else quantity
    frame, conclusion, states = side_by_side(data, chosen, priors, quantity, prob, order, at)
    return _compared(frame, conclusion, {label: Fit(state) for label, state in states.items()})


def _compared(frame: pd.DataFrame, conclusion: str, fits: dict[str, Fit]) -> Comparison:
    """The comparison, which says so if every fit in it pools the data's groups."""
    pooled = [pooled_groups(state_of(fit).problem) for fit in fits.values()]
    return comparison(frame, f"{conclusion} {pooled[0]}" if pooled and all(pooled) else conclusion, fits)


def usual_models(data: LifeData, regression: bool = False) -> list[str]:
    """The models to compare if none is named."""
    if isinstance(data, Readings):
        followed = np.bincount(unit_numbers(data)).max() > 1
        return ["gamma_process", "wiener_process", "degradation_path"] if followed else ["destructive"]
    return list(_USUAL_REGRESSIONS) if regression else USUAL


def _entries(models: Any) -> dict[str, tuple[Model, Prior | None]]:
    """Each model with its prior, by label."""
    given = [models] if isinstance(models, _ONE_MODEL) else models
    pairs = list(given.items() if isinstance(given, Mapping) else given)
    if not all(isinstance(item, _ONE_MODEL | tuple | list) for item in pairs):
        raise TypeError("models takes names, or (name, prior) pairs. For a fit, give (fit.model, fit.prior).")
    listed: list[Any] = [(item, None) if isinstance(item, _ONE_MODEL) else item for item in pairs]
    if not listed:
        raise ValueError("models is empty. List at least one, or leave it out to compare the usual ones.")
    entries = [(model_named(name), as_prior(prior)) for name, prior in listed]
    names = [model.name for model, _ in entries]
    labels = [m.name if names.count(m.name) == 1 else f"{m.name}, {p or 'default'}" for m, p in entries]
    return dict(zip(distinct(labels), entries, strict=True))


def _formulas(given: Any) -> dict[str, str | None]:
    """Each formula, by what it adds to a model's label."""
    listed = [given] if given is None or isinstance(given, str) else list(given)
    if not listed:
        raise ValueError("formula is empty. List at least one, with None for no covariates.")
    texts = list(dict.fromkeys(None if text is None else str(parse_formula(text)) for text in listed))
    return {f" ~ {text}" if text and len(texts) > 1 else "": text for text in texts}


@computing
def compare_models(
    data: Any,
    models: Any = None,
    *,
    seed: int = 0,
    order: Sequence[Any] | None = None,
    formula: str | Sequence[str | None] | None = None,
) -> Comparison:
    """Rank models by how well each predicts a unit that it has not seen.

    One unit is left out at a time, even from a row with a count, and only its life is scored. ArviZ's
    importance sampling works on independent draws from the exact posterior; a unit for which that is
    unsafe is scored by an exact refit. Models of degradation are scored on all of a unit's readings after
    time 0.

    Parameters
    ----------
    data, order
        As for `fit`.
    models : list or dict, optional
        Names, ``(name, prior)`` pairs, or a dict from name to prior. By default, every model of one or
        two parameters but the normal, under its default prior, or with a formula the exponential, Weibull,
        lognormal and loglogistic. For `Readings`, the models of degradation.
    seed : int, default 0
        The seed of the draws.
    formula : str or list, optional
        Each model is scored under each formula. In a list, None stands for no covariates.

    Returns
    -------
    pandas.DataFrame
        A row per model, best first: ``prior``, ``elpd_loo`` and its ``se``, the gap ``elpd_diff`` to the
        best and its ``dse``, the number of exact ``refits``, the stacking ``weight``, and a ``note`` with the
        reason if the model has no score. If two or more have proper priors, those have a ``log_evidence``
        and a ``bayes_factor`` against the highest. Its ``conclusion`` names the best, its ``fits`` are the
        fits, and its ``average()`` mixes them by their weights.
    """
    formulas = _formulas(formula)
    data, seed = as_data(data, *formulas.values()), as_seed(seed)
    entries = _entries(usual_models(data, any(formulas.values())) if models is None else models)
    rows = None if isinstance(data, Readings) else distinct_rows(data)
    counts = np.ones(len(scored_rows(data))) if rows is None else rows.count
    fits, scores, table = {}, {}, {}
    for (name, (model, prior)), (suffix, text) in product(entries.items(), formulas.items()):
        label = name + suffix
        table[label] = {"prior": str(prior or model.priors[0].name), "note": ""}
        own_order = order if model.groups > 1 else None
        try:
            model.require("life", "compare_models")
            problem = as_problem(data, model, prior, own_order, text)
            state = run(problem, Settings(best_method(problem), seed), progress=False)
            fits[label], table[label]["prior"] = Fit(state), str(state.problem.prior)
            if rows is None:
                scores[label] = score_units(state.problem, state.values)
            else:
                merged = as_problem(rows, state.problem.model, state.problem.prior, own_order)
                scores[label] = score(merged, state.values)
        except (ValueError, ConvergenceError) as reason:
            table[label]["note"] = str(reason)
    ranked, columns = ranking(scores, counts), ["elpd_loo", "se", "elpd_diff", "dse", "refits"]
    frame = pd.DataFrame.from_dict(table, orient="index").loc[list(ranked | table)]
    frame = frame.reindex(columns=["prior", *columns, "note"]).rename_axis("model")
    for label, row in ranked.items():
        frame.loc[label, columns] = row
    weights = stacking_weights(scores, counts)
    for name, column in ({"weight": pd.Series(weights, dtype=float)} | _bayes_factors(fits)).items():
        frame.insert(frame.columns.size - 1, name, column)
    conclusion = _model_conclusion(frame.loc[list(ranked)])
    if (best := next(iter(ranked), None)) and fits[best].adequacy().ok is False:
        conclusion += f" But {best} itself fails its adequacy(), so trust neither it nor an average."
    return _compared(frame, conclusion, fits)


def _bayes_factors(fits: dict[str, Fit]) -> dict[str, pd.Series]:
    """Each log evidence that exists, and its Bayes factor against the highest, if there are two or more."""
    found, problems = {}, [state_of(fit).problem for fit in fits.values()]
    # The evidence of a path covers the readings at time 0, which a process takes as given.
    kinds = {type(one.model.observation) for one in problems if one.model.observation.takes_readings}
    if len(kinds) > 1 and not problems[0].data.time.all():
        return {}
    for label, fit in fits.items():
        # The evidence of a model of the censoring times too is about other data.
        if all(sample.lifetimes for sample in state_of(fit).problem.samples):
            with suppress(ValueError, ConvergenceError):
                found[label] = fit.log_evidence()
    logs = pd.Series(found, dtype=float)
    return {"log_evidence": logs, "bayes_factor": np.exp(logs - logs.max())} if len(found) > 1 else {}


def _model_conclusion(ranked: pd.DataFrame) -> str:
    if len(ranked) < 2:
        return f"Only {ranked.index[0]} could be scored." if len(ranked) else "No model could be scored."
    rest = ranked.iloc[1:]
    close = rest.index[indistinct(rest["elpd_diff"], rest["dse"])]
    if close.empty:
        return f"{ranked.index[0]} predicts best, and clearly so."
    others = ("; " if any("," in label for label in close) else ", ").join(close)
    return (
        f"{ranked.index[0]} predicts best, but these data cannot tell it from {others}: the gaps "
        "are under 4, or under two standard errors."
    )
