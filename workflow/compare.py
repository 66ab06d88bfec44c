"""Priors side by side, and models by leave-one-out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..inference.checking.loo import distinct_rows, score
from ..models.backend import NUMPY
from ..models.core.model import Model, Samples
from ..models.core.problem import complete_prior, example_priors
from ..models.core.quantities import LOG, PROBABILITY, Quantity
from ..models.errors import ConvergenceError, DataError, ImproperPosteriorError
from ..models.priors.named import Prior
from ..models.priors.text import as_prior
from ..models.zoo import MODELS, model_named
from .comparison import Comparison
from .fitting import Fit, Settings, run
from .inputs import as_data, as_problem, as_seed, quietly
from .labels import distinct
from .tables import STATISTICS, Interval, number_text, statistics

_CANNOT_FIT = (ImproperPosteriorError, DataError, ConvergenceError)
_EXAMPLE = "These values are only an example scaled to the data, and are left out of the conclusion."
_MATTERS = 0.15  # of an interval's width
_LARGE_FACTOR = 2.0  # a positive quantity's shift that matters however wide its interval is


def _candidates(model: Model, samples: Samples, priors: Any) -> dict[str, tuple[Prior, str]]:
    """Each prior with its note, by label."""
    if priors is None:
        pairs = zip(model.priors, example_priors(model, samples), strict=True)
        found = [(prior, _EXAMPLE * any(h.required for h in entry.hyperparameters)) for entry, prior in pairs]
    else:
        listed = [priors] if isinstance(priors, str | Prior | Mapping) else list(priors)
        found = [(complete_prior(model, samples, as_prior(prior)), "") for prior in listed]
    if not found:
        raise ValueError(
            "priors is empty. List at least one, or leave it out to compare the model's named priors."
        )
    return dict(zip(distinct(str(prior) for prior, _ in found), found, strict=True))


def _asked(fit: Fit, quantity: str) -> dict[str, Quantity]:
    """The chosen quantity, for each group if it is a question, by label."""
    questions = fit._questions()
    first = questions[0].named(quantity)
    if first.parameter or len(questions) == 1:
        return {first.label: first}
    groups = fit._problem.order or ()
    return {
        f"{first.label} of {group}": q.named(quantity) for group, q in zip(groups, questions, strict=True)
    }


@quietly
def compare_priors(
    data: Any,
    model: str,
    priors: Sequence[Any] | None = None,
    *,
    quantity: str = "life(0.1)",
    prob: float = 0.95,
    order: Sequence[Any] | None = None,
) -> Comparison:
    """Put priors side by side, from exact posteriors.

    Parameters
    ----------
    data, model, order
        As for `fit`.
    priors : list, optional
        Any priors that `fit` takes. By default, all the model's named ones.
    quantity : str, default "life(0.1)"
        What the conclusion is about: a parameter, or a question as `Fit.marginal` names it.
    prob : float, default 0.95
        The probability of the intervals.

    Returns
    -------
    pandas.DataFrame
        A row per quantity and prior, with the columns of `Fit.summary` and a ``note``, which gives the
        reason if a prior has no posterior. Its ``conclusion`` says whether the choice matters here,
        judging lives and other positive quantities in logs and probabilities in logits. Its ``fits`` are
        the fits.
    """
    data, zoo_model, interval = as_data(data), model_named(model), Interval(prob)
    candidates = _candidates(zoo_model, zoo_model.samples(data, order), priors)
    fits, notes = {}, {}
    for label, (prior, notes[label]) in candidates.items():
        try:
            fits[label] = run(as_problem(data, model, prior, order), Settings("exact", 0), False)
        except _CANNOT_FIT as reason:
            notes[label] = str(reason)
    rows: dict[str, dict[str, list[float]]] = {parameter.name: {} for parameter in zoo_model.parameters}
    for label, fit in fits.items():
        parameters = {p.name: fit._questions()[0].parameter(p.name) for p in zoo_model.parameters}
        for name, asked in (parameters | _asked(fit, quantity)).items():
            rows.setdefault(name, {})[label] = statistics(fit._posterior, asked, interval)
    keys = [(name, label) for name in rows for label in candidates]
    frame = pd.DataFrame(
        [[*rows[name].get(label, [np.nan] * len(STATISTICS)), notes[label]] for name, label in keys],
        pd.MultiIndex.from_tuples(keys, names=["quantity", "prior"]),
        [*STATISTICS, "note"],
    )
    judged = [label for label in fits if not notes[label]]
    names = list(_asked(fits[judged[0]], quantity)) if judged else [quantity]
    sentences = [
        _prior_conclusion(
            name,
            np.array([rows[name][label][:3] for label in judged]),
            [(fits[label], _asked(fits[label], quantity)[name]) for label in judged],
            interval,
        )
        for name in names
    ]
    return Comparison._of(frame, " ".join(sentences), fits)


def _on_fair_scale(
    points: np.ndarray, asked: list[tuple[Fit, Quantity]], interval: Interval
) -> tuple[np.ndarray, str]:
    """Each prior's median and bounds on a scale where equal shifts matter equally, and its name."""
    first = asked[0][1]
    if first.scale not in (LOG, PROBABILITY):
        positive_life = not first.parameter and (points > 0).all()
        return (np.log(points), "logs") if positive_life else (points, "")
    # Working values stay apart where the points themselves have rounded to 0, 1 or infinity.
    working = np.array(
        [
            np.log(row)
            if quantity.parameter in fit._problem.fixed
            else fit._posterior.quantiles(quantity, interval.levels)
            for row, (fit, quantity) in zip(points, asked, strict=True)
        ]
    )
    if first.scale is LOG:
        return working, "logs"
    return -np.exp(-working) - NUMPY.log_gumbel_cdf(-working), "logits"


def _prior_conclusion(
    name: str, points: np.ndarray, asked: list[tuple[Fit, Quantity]], interval: Interval
) -> str:
    if len(points) < 2:
        count = "only one" if len(points) else "no"
        return f"Nothing can be compared for {name}: {count} prior gives a posterior to judge."
    table, scale = _on_fair_scale(points, asked, interval)
    width, shift = np.median(table[:, 2] - table[:, 1]), np.ptp(table, axis=0).max()
    share = np.nan_to_num(shift / width, nan=0.0 if width == 0 else np.inf)
    factor = np.exp(shift) if scale == "logs" else 1.0
    ranges = [" to ".join(_point_text(end, scale) for end in (min(ends), max(ends))) for ends in points.T]
    verdict = "matters" if share > _MATTERS or factor > _LARGE_FACTOR else "makes little difference"
    size = (f"{share:.0%} of" if share < 10 else "many times") + " a typical interval's width"
    size += f", in {scale}" * bool(scale)
    size += f": a factor of {number_text(factor, 3)}" * bool(_LARGE_FACTOR < factor < np.inf)
    return (
        f"The choice of prior {verdict} for {name}: its median runs from {ranges[0]}, its lower bound from "
        f"{ranges[1]} and its upper bound from {ranges[2]}. The largest shift is {size}."
    )


def _point_text(value: float, scale: str) -> str:
    """A probability near 1 keeps two digits beyond its nines."""
    nines = int(-np.log10(1 - value)) if scale == "logits" and value < 1 else 0
    return number_text(value, min(max(4, nines + 2), 16))


def _entries(models: Any) -> dict[str, tuple[str, Prior | None]]:
    """Each model with its prior, by label."""
    given = MODELS if models is None else [models] if isinstance(models, str) else models
    pairs = list(given.items() if isinstance(given, Mapping) and models is not None else given)
    if not all(isinstance(item, str | tuple | list) for item in pairs):
        raise TypeError("models takes names, or (name, prior) pairs. For a fit, give (fit.model, fit.prior).")
    listed: list[Any] = [(item, None) if isinstance(item, str) else item for item in pairs]
    if not listed:
        raise ValueError("models is empty. List at least one, or leave it out to compare them all.")
    entries = [(model_named(name).name, as_prior(prior)) for name, prior in listed]
    names = [name for name, _ in entries]
    labels = [name if names.count(name) == 1 else f"{name}, {prior or 'default'}" for name, prior in entries]
    return dict(zip(distinct(labels), entries, strict=True))


@quietly
def compare_models(
    data: Any, models: Any = None, *, seed: int = 0, order: Sequence[Any] | None = None
) -> Comparison:
    """Rank models by how well each predicts a unit that it has not seen.

    One unit is left out at a time, even from a row with a count, and only its life is scored. ArviZ's
    importance sampling works on independent draws from the exact posterior; a unit for which that is
    unsafe is scored by an exact refit.

    Parameters
    ----------
    data, order
        As for `fit`.
    models : list or dict, optional
        Names, ``(name, prior)`` pairs, or a dict from name to prior. By default, every model under its
        default prior.
    seed : int, default 0
        The seed of the draws.

    Returns
    -------
    pandas.DataFrame
        A row per model, best first: ``prior``, ``elpd_loo`` and its ``se``, the gap ``elpd_diff`` to the
        best and its ``dse``, the number of exact ``refits``, and a ``note`` with the reason if the model
        has no score. Its ``conclusion`` names the best, and its ``fits`` are the fits.
    """
    data, settings = as_data(data), Settings("exact", as_seed(seed))
    rows = distinct_rows(data)
    fits, scores, table = {}, {}, {}
    for label, (name, prior) in _entries(models).items():
        table[label] = {"prior": str(prior or MODELS[name].priors[0].name), "note": ""}
        own_order = order if MODELS[name].groups > 1 else None
        try:
            problem = as_problem(data, name, prior, own_order)
            fits[label], table[label]["prior"] = run(problem, settings, False), str(problem.prior)
            scores[label] = score(as_problem(rows, name, problem.prior, own_order), fits[label]._values)
        except (ValueError, ConvergenceError) as reason:
            table[label]["note"] = str(reason)
    ranked = sorted(scores, key=lambda label: -np.nan_to_num(scores[label].by_row @ rows.count, nan=-np.inf))
    frame = pd.DataFrame.from_dict(table, orient="index").loc[ranked + [k for k in table if k not in scores]]
    columns = ["elpd_loo", "se", "elpd_diff", "dse", "refits"]
    frame = frame.reindex(columns=["prior", *columns, "note"]).rename_axis("model")
    for label in ranked:
        own, best = scores[label].by_row, scores[ranked[0]].by_row
        frame.loc[label, columns] = [
            *_total(own, rows.count),
            *_total(best - own, rows.count),
            scores[label].refits,
        ]
    return Comparison._of(frame, _model_conclusion(frame.loc[ranked]), fits)


def _total(by_row: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The sum over units, and its standard error."""
    total = float(by_row @ counts)
    return total, float(np.sqrt((by_row - total / counts.sum()) ** 2 @ counts))


def _model_conclusion(ranked: pd.DataFrame) -> str:
    if len(ranked) < 2:
        return f"Only {ranked.index[0]} could be scored." if len(ranked) else "No model could be scored."
    rest = ranked.iloc[1:]
    close = rest.index[(rest["elpd_diff"] < 4) | (rest["elpd_diff"] < 2 * rest["dse"])]
    if close.empty:
        return f"{ranked.index[0]} predicts best, and clearly so."
    others = ("; " if any("," in label for label in close) else ", ").join(close)
    return (
        f"{ranked.index[0]} predicts best, but these data cannot tell it from {others}: the gaps "
        "are under 4, or under two standard errors."
    )
