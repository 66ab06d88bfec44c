"""The table of answers that lifezoo fit prints."""

from __future__ import annotations

import argparse
from itertools import product
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

USUAL_LIVES = [0.1]


def answers_of(
    fit: Any, arguments: argparse.Namespace, uses: list[Any], tests: list[Any], outlook: dict[str, Any]
) -> pd.DataFrame:
    """What was asked for at each use condition, and what this kind of fit is usually asked."""
    import pandas as pd

    from ..display.request import accelerations, forecast_labels, forecast_places
    from ..display.text import speed_unknown
    from ..results.answers import state_of

    state, bounds = state_of(fit), {"prob": arguments.prob, "interval": arguments.interval}
    groups = {
        "" if group is None else f" of {group}": {"group": group} for group in state.problem.order or [None]
    }
    places = {f" at {state.conditions(at)[0]}" if at else "": {"at": at} for at in uses} or groups
    observation, tables = state.problem.model.observation, {}
    for suffix, where in places.items() if observation.answers("mtbf") else ():
        now = fit.mtbf(at=where.get("at"), **bounds)
        tables[f"mean time between failures at {now.index[0]:g}{suffix}"] = now
        tables[f"intensity at {now.index[0]:g}{suffix}"] = fit.hazard(now.index[0], **where, **bounds)
    lives = [] if not observation.answers("life") and arguments.life is USUAL_LIVES else arguments.life
    own = " at one unit's own speed" * bool(lives and speed_unknown(fit, uses[0] if uses else None))
    asked = [(f"B{100 * p:g} life{own}", fit.life, p, places) for p in lives]
    asked += [(f"reliability at {t:g}", fit.reliability, t, places) for t in arguments.reliability or ()]
    running, idle = forecast_places(fit, uses, outlook) if arguments.at and arguments.forecast else ({}, [])
    counted = {suffix: {"at": at} for suffix, at in running.items()} if arguments.at else groups
    tables |= {
        label + suffix: question(value, **where, **bounds)
        for label, question, value, wheres in asked
        for suffix, where in wheres.items()
    }
    for horizon, (suffix, where) in product(arguments.forecast or (), counted.items()):
        counts = fit.forecast(horizon, **where, **bounds, **outlook)
        labels = forecast_labels(counts.index, outlook, "{:g}".format)
        tables |= {label + suffix: counts.iloc[[i]] for i, label in enumerate(labels)}
    for text, (suffix, where) in product(arguments.ask or ["q"] * observation.has_memory, places.items()):
        shared = state.questions(**where)[0].named(text).shared
        tables[text if shared else text + suffix] = fit.ask(text, **({} if shared else where), **bounds)
    for use, test in product(uses, tests):
        for life, factor in accelerations(fit, use, test, arguments.life, **bounds).items():
            tables["acceleration of {1} over {0}".format(*factor.index[0]) + life] = factor
    for suffix, where in places.items() if len(state.components) > 1 else ():
        shares = fit.shares(oldest := float(fit.data.lower.max()), at=where.get("at"), **bounds)
        tables |= {
            f"share of {mode} by {oldest:g}{suffix}": shares.iloc[[i]] for i, mode in enumerate(fit.modes)
        }
    frame = pd.DataFrame([table.iloc[0] for table in tables.values()], index=list(tables))
    frame.attrs["notes"] = [note for table in tables.values() for note in table.attrs["notes"]] + idle
    return frame
