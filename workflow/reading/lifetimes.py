"""Choose a table's layout, and make its rows into LifeData with notes on how they were read."""

import numpy as np

from ...models.data.life_data import LifeData, data_from_table
from ...models.data.pieces import ID
from ...models.data.steps import as_step_columns
from ...models.support.errors import warn_of_data
from .ages import from_ages
from .conventions import without_excluded_rows
from .covariates import check_split_lives, read_covariates, take_leftovers
from .cutoffs import read_cutoffs
from .dated import from_dates
from .labels import group_labels, read_modes
from .nevada import from_chart
from .options import Request, option
from .roles import Roles
from .rows import MEANINGS, Rows
from .side_by_side import from_lists
from .table import Table
from .tallies import from_inspections, from_tallies
from .unused import check_unused

# Each gives None, and leaves the roles as they were, for a table that is not of its kind.
_LAYOUTS = (from_dates, from_chart, from_lists, from_tallies, from_inspections)


def lifetimes(table: Table, request: Request) -> LifeData:
    """Interpret a table."""
    table = without_excluded_rows(table, request)
    roles = Roles(table, request)
    rows = next(filter(None, (layout(roles) for layout in _LAYOUTS)), None) or from_ages(roles)
    roles.find("group")
    mode = read_modes(roles, rows, request.mode_separator) if "mode" in roles else None
    rows.cutoff = read_cutoffs(roles, rows)
    check_unused(roles, rows)
    check_split_lives(roles, rows)
    if request.warranty:
        _censor_at_warranty(table, rows, request.warranty)
    if request.keep_leftovers:
        take_leftovers(roles)
    covariates = read_covariates(roles, rows.line)
    covariates = as_step_columns(covariates | dict(enumerate(request.profiles)))
    covariates |= {ID: group_labels(table, roles["id"], "an id")[rows.line]} if "id" in roles else {}
    group = group_labels(table, roles["group"])[rows.line] if "group" in roles else None
    data = data_from_table(
        rows.lower,
        rows.upper,
        rows.entry,
        rows.count,
        group,
        covariates=covariates,
        mode=mode,
        cutoff=rows.cutoff,
        name_row=lambda row: table.name_row(rows.line[row]),
        notes=(*_notes(roles, rows), *table.notes, *table.warnings),
        time_label=rows.time_label,
        time_column=roles["time"].name if "time" in roles else "",
        labels=table.labels[rows.line],
        warranty=request.warranty,
    )
    for message in table.warnings:
        warn_of_data(message)
    return data


def _censor_at_warranty(table: Table, rows: Rows, warranty: float) -> None:
    table.take(rows.line).require(
        np.isinf(rows.upper) | (rows.upper <= warranty),
        lambda row: (
            f"a failure by age {rows.upper[row]:g} is beyond the warranty of {warranty:g}. Correct "
            f"{option('warranty')}, or remove such failures, since only some of them get reported. "
            "To limit just a forecast, use forecast(warranty=) (--forecast-warranty)."
        ),
    )
    rows.lower = np.minimum(rows.lower, warranty)
    if warranty < np.inf:
        rows.notes.append(f"Survivors past the warranty are censored at {warranty:g}, and not forecast.")
    if rows.cutoff is not None and (cut := np.isfinite(rows.cutoff)).any():
        # Where survivors are listed, a unit with no cutoff is in the data however long it lives.
        rows.cutoff = np.where(cut | np.isfinite(rows.upper).all(), np.minimum(rows.cutoff, warranty), np.inf)
        rows.notes.append(f"Cutoffs past the warranty are lowered to {warranty:g}.")


def _notes(roles: Roles, rows: Rows) -> list[str]:
    reading = [
        f"{roles[role]} as {meaning}" + (f" ({roles.coding})" if meaning == "the status" else "")
        for role, meaning in MEANINGS.items()
        if role in roles
    ]
    reading += roles.described
    if kept := list(dict.fromkeys(roles.covariates.values())):
        reading.append(f"{' and '.join(map(str, kept))} as {'covariates' if kept[1:] else 'a covariate'}")
    used = [*roles.values(), *roles.claimed, *kept]
    spare = [str(column) for column in roles.table.columns if column not in used]
    unused = [f"Left unused: {', '.join(spare)}."] if spare else []
    return [f"Read {', '.join(reading)}.", *rows.notes, *unused]
