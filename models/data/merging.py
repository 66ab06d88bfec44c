"""Earlier and later data as one set, in which a unit that is in both counts once."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import count, takewhile
from typing import Any

import numpy as np

from ..support.errors import DataError, label, listed
from .covariates import Covariates
from .life_data import (
    LifeData,
    covariates_of,
    cutoffs_of,
    data_from_table,
    ids_of,
    last_seen,
    subset,
    time_label_of,
    warranty_of,
    with_columns,
    with_labels,
)
from .modes import candidates
from .readings import Readings, path_of, readings_from_table, value_label_of
from .rounding import in_full, snapped
from .steps import START, at_ages, by_step, changing, in_step


def _steps(data: LifeData) -> int:
    table = covariates_of(data)
    return 1 + len(list(takewhile(lambda k: table and in_step(k, START) in table.columns, count(2))))


def covariate_names(data: LifeData) -> list[str]:
    """The covariates, without the columns of later steps."""
    table, later = covariates_of(data), tuple(in_step(k, "") for k in range(2, _steps(data) + 1))
    return [name for name in (table.columns if table else ()) if not name.startswith(later)]


def _stacked(name: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    if (first.dtype.kind == "U") != (second.dtype.kind == "U"):
        raise DataError(f"{name} is text in one set of data and numbers in the other. Make them alike.")
    return np.concatenate([first, second])


def _covariates(old: LifeData, new: LifeData) -> Covariates | None:
    """Both tables as one. As in `joined_pieces`, a unit with fewer steps repeats its last."""
    names, others = covariate_names(old), covariate_names(new)
    if set(names) != set(others):
        raise DataError(
            f"The fit's data have the covariates {listed(names) if names else '(none)'}, and these have "
            f"{listed(others) if others else '(none)'}. Give the same ones."
        )
    first, second = covariates_of(old), covariates_of(new)
    if not (first and second):
        return None
    columns, varied = {}, changing(first) + changing(second)
    for k in range(1, max(_steps(old), _steps(new)) + 1):
        steps = [each[min(k, len(each)) - 1] for each in (by_step(first, names), by_step(second, names))]
        if k > 1:
            columns[in_step(k, START)] = np.concatenate([np.where(ages > 0, ages, 1.0) for ages, _ in steps])
        for name in (name for name in names if k == 1 or name in varied):
            columns[in_step(k, name)] = _stacked(name, *(table.columns[name] for _, table in steps))
    size, orders = len(old) + len(new), {**first.orders, **second.orders}
    return Covariates(columns, first.categories | second.categories, np.arange(size), orders=orders)


def _common_warranty(old: LifeData, new: LifeData) -> float | None:
    """The warranty that either set of data states. It holds for both."""
    stated = sorted({age for one in (old, new) if (age := warranty_of(one))})
    if len(stated) > 1:
        raise DataError(f"The data have warranties of {stated[0]:g} and {stated[1]:g}. Read both with one.")
    for one in (one for one in (old, new) if stated):
        ends = np.append(one.upper, cutoffs_of(one))
        if (late := ends[(ends > stated[0]) & (ends < np.inf)]).size:
            raise DataError(
                f"One set of data has a warranty of {stated[0]:g}, and the other a failure or cutoff at "
                f"{late[0]:g}. Read both with the same warranty=."
            )
    return stated[0] if stated else None


def concatenated(old: LifeData, new: LifeData) -> LifeData:
    """The rows of both, each as a unit of its own."""
    if (old.group is None) != (new.group is None):
        raise DataError("Only one of the two sets of data has groups. Give group= for both, or for neither.")
    modes = [np.full(len(one), None) if one.mode is None else one.mode for one in (old, new)]
    warranty = _common_warranty(old, new)
    return data_from_table(
        np.minimum(np.append(old.lower, new.lower), warranty or np.inf),
        np.append(old.upper, new.upper),
        np.append(old.entry, new.entry),
        np.append(old.count, new.count),
        None if old.group is None or new.group is None else _stacked("group", old.group, new.group),
        covariates=_covariates(old, new),
        mode=None if old.mode is None else np.concatenate(modes),
        cutoff=np.append(cutoffs_of(old), cutoffs_of(new)),
        time_label=time_label_of(new if time_label_of(old) == "time" else old),
        warranty=warranty,
    )


def _state(data: LifeData, row: int) -> str:
    lower, upper = in_full(data.lower[row]), in_full(data.upper[row])
    if upper == "inf":
        return f"running at {lower}"
    return f"failed at {lower}" if lower == upper else f"failed between {lower} and {upper}"


def _reconciled(old: LifeData, new: LifeData, names: list[str]) -> LifeData:
    """What two records of the same units say together. The later may add to the earlier, but not undo it."""

    def require(agrees: np.ndarray, fault: Callable[[int], str]) -> None:
        for row in np.flatnonzero(~np.asarray(agrees, bool))[:1]:
            raise DataError(
                f"Unit {names[row]} {fault(row)}. Give each unit's whole life so far, and a new unit a new "
                "id. To correct an earlier record, fit all the corrected rows with lz.fit."
            )

    start, end = snapped(new.lower, old.lower), snapped(new.upper, old.upper)
    lower, upper = np.maximum(old.lower, start), np.minimum(old.upper, end)
    overlap = (lower < upper) | (lower == upper) & ((start == end) | (old.lower == old.upper))
    require(
        np.where(new.event, overlap, ~old.event & (start >= old.lower)),
        lambda i: f"was {_state(old, i)}, and is now {_state(new, i)}",
    )
    entry = snapped(snapped(new.entry, old.lower), old.entry)
    require(
        (entry == 0) | (old.entry <= entry) & (entry <= old.lower),
        lambda i: f"was watched from {old.entry[i]:g} to {old.lower[i]:g}, and now enters at {entry[i]:g}",
    )
    require(old.count == new.count, lambda i: f"had a count of {old.count[i]}, and now has {new.count[i]}")
    if old.group is not None:
        require(old.group == new.group, lambda _: "has changed its group")
    if (first := covariates_of(old)) and (second := covariates_of(new)):
        known = covariate_names(old)
        ends = [ages for table in (first, second) for ages, _ in by_step(table, known)] + [old.lower]
        for name, ages in ((name, np.minimum(ages, old.lower)) for name in known for ages in ends):
            was, now = at_ages(first, name, ages), at_ages(second, name, ages)
            require(first.missing(name) | (was == now), lambda _, n=name: f"had another {n} before")  # type: ignore[misc]
    mode = new.mode
    if old.mode is not None and mode is not None:
        mode = np.where(np.equal(mode, np.array(None)), old.mode, mode)
        narrowed = [a is None or candidates(b) <= candidates(a) for a, b in zip(old.mode, mode, strict=True)]
        require(np.array(narrowed), lambda _: "failed by another mode before")
    return with_columns(new, lower=lower, upper=upper, entry=old.entry, mode=mode)


def _plain(name: str) -> str:
    """An id without what a spreadsheet or a typist changes: case, spaces, leading zeros and a final .0."""
    return re.sub(r"\s|(?<!\d)0+(?=\d)|\.0+$", "", name.casefold())


def _require_one_spelling(earlier: list[str], later: list[str]) -> None:
    unmatched = {_plain(name): name for name in sorted(set(earlier) - set(later))}
    for name in sorted(set(later) - set(earlier)):
        if twin := unmatched.get(_plain(name)):
            raise DataError(
                f"The earlier id {twin!r} and the new id {name!r} look like one unit, which would count "
                "twice. Write each unit's id alike in both, and give a new unit a clearly different one."
            )


def share_units(first: LifeData, second: LifeData) -> bool:
    """Whether the rows are the same, or ids recur and the units that had failed did so at the same ages."""
    if (ids := ids_of(first)) is None or (others := ids_of(second)) is None:
        return first == second
    names = [[_plain(label(one)) for one in each.tolist()] for each in (ids, others)]
    _, mine, theirs = np.intersect1d(names[0], names[1], return_indices=True)
    failed = first.event[mine] & second.event[theirs]
    return first == second or bool(mine.size and (first.upper[mine] == second.upper[theirs])[failed].all())


def by_id(old: LifeData, new: LifeData) -> tuple[LifeData, int]:
    """The units of both in their first order, and how many were in both. Each set must have ids."""
    both, given = concatenated(old, new), [np.asarray(ids_of(one)) for one in (old, new)]
    names = [label(one) for ids in given for one in ids.tolist()]
    _require_one_spelling(names[: len(old)], names[len(old) :])
    latest = {name: row for row, name in enumerate(names)}
    rows = np.array(list(latest.values()))
    if (again := np.flatnonzero(rows[: len(old)] >= len(old))).size:
        now = _reconciled(subset(both, again), subset(both, rows[again]), [names[i] for i in again])
        columns = {name: getattr(both, name) for name in ("lower", "upper", "entry", "mode")}
        for name in [name for name, column in columns.items() if column is not None]:
            columns[name] = columns[name].copy()
            columns[name][rows[again]] = getattr(now, name)
        both = with_columns(both, **columns)
    alike = (given[0].dtype.kind == "U") == (given[1].dtype.kind == "U")
    return with_labels(
        subset(both, rows), (np.concatenate(given) if alike else np.array(names))[rows], True
    ), again.size


def more_readings(old: Readings, new: Readings) -> tuple[Readings, int]:
    """The readings of both, and how many were in both. Those count once."""
    if path_of(old) != path_of(new) or (old.id is None) != (new.id is None):
        raise DataError(
            "Give the new readings the fit's threshold, initial and power, and ids if it has any."
        )
    values, times, kept = np.append(old.value, new.value), np.append(old.time, new.time), []
    ids = None if old.id is None or new.id is None else _stacked("id", old.id, new.id)
    if ids is not None:
        _require_one_spelling(*([label(x) for x in part.tolist()] for part in np.split(ids, [len(old)])))
    table, seen = _covariates(old, new), dict[tuple[object, float], int]()
    for row, key in enumerate(zip(range(times.size) if ids is None else ids.tolist(), times, strict=True)):
        if (first := seen.setdefault(key, row)) == row:
            kept.append(row)
        elif values[first] != values[row] or (table and table.take(np.r_[first]) != table.take(np.r_[row])):
            raise DataError(
                f"Unit {label(key[0])} had another reading, or other covariates, at time {key[1]:g}. To "
                "correct an earlier record, fit all the corrected readings with lz.fit."
            )
    columns: Any = (
        values[kept],
        times[kept],
        ids if ids is None else ids[kept],
        table.take(np.array(kept)) if table else {},
    )
    labels = time_label_of(old), value_label_of(old)
    return readings_from_table(columns, path_of(old), labels), times.size - len(kept)


def by_system(old: LifeData, new: LifeData) -> tuple[LifeData, int]:
    """For systems that are repaired. The later rows of each go on from the earlier, or repeat them all."""
    both, later = concatenated(old, new), np.arange(len(old) + len(new)) >= len(old)
    systems, ends = np.zeros(len(both)) if both.group is None else both.group, last_seen(both)
    shared, kept = np.intersect1d(systems[later], systems[~later]), np.ones(len(both), bool)

    def failures(rows: np.ndarray) -> Counter[tuple[float, float]]:
        rows = np.repeat(np.flatnonzero(rows := rows & both.event), both.count[rows])
        return Counter(zip(both.lower[rows], both.upper[rows], strict=True))

    for system in shared:
        before, now = (systems == system) & ~later, (systems == system) & later
        end = ends[before].max()
        repeated = failures(now & (ends <= end))
        if ends[now].max() < end or (repeated and repeated != failures(before)):
            raise DataError(
                f"{'The system' if both.group is None else f'System {label(system.item())}'} was watched to "
                f"age {end:g}, and the new rows tell another story up to then. Give its later rows alone, or "
                "its whole history. A new system needs a group of its own."
            )
        # The earlier rows say when the watch began and paused, so they are the ones to keep.
        kept &= ~(now & (ends <= end))
    return subset(both, kept), shared.size
