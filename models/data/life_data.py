"""LifeData: lifetimes with any mix of censoring, left truncation, counts and groups.

The functions below the class are how the rest of the package uses it, and are not public.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import wraps
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import DataError, listed, plural
from .columns import Columns, RowNamer, aligned, index_of, row_by_position
from .covariates import MARKED, Covariates
from .cutoffs import checked_cutoffs
from .modes import distinct_modes, marks_survivors, mode_labels
from .pieces import ID, joined_pieces
from .rounding import in_full, snapped
from .steps import as_step_columns, changing

if TYPE_CHECKING:
    import pandas as pd

_ARRAYS = ("lower", "upper", "entry", "count", "group", "mode", "cutoff")


def _aligned(covariates: Any, id: Any, **columns: Any) -> tuple[list[Any], dict[str, Any], tuple[str, ...]]:
    """As `aligned`, with the covariates by name too. Any ids travel among those."""
    table = as_step_columns(covariates) | ({} if id is None else {ID: id})
    matched, notes = aligned(**columns, **{f"the covariate {name}": c for name, c in table.items()})
    return matched[: len(columns)], dict(zip(table, matched[len(columns) :], strict=True)), notes


class LifeData:
    """Lifetimes of units, some of which may still be running.

    Series that have the same index in different orders are matched by it. All else pairs by position.

    Parameters
    ----------
    time : array_like
        Age at failure, or the age last seen running.
    event : array_like, optional
        1 for a failure and 0 for a survivor. By default every unit failed.
    censored : array_like, optional
        1 for a survivor and 0 for a failure: the opposite of ``event``. Give one of the two.
    entry : array_like, optional
        Age at which the unit came under observation, if it could not have been seen to fail earlier.
    count : array_like, optional
        Number of units that the row stands for.
    group : array_like, optional
        A label for each row.
    covariates : DataFrame, dict or steps, optional
        Named columns of numbers or labels, for a formula to use, or one profile from `steps` for all units.
    mode : array_like, optional
        How each failure came about, for `fit_modes`. Whatever a survivor's row holds is passed over.
        Without ``event`` or ``censored``, a mode that is 0, empty or 'censored' marks a survivor.
        A set holds the candidates for a masked failure. Among sets, None is a failure of unknown mode.
    cutoff : array_like, optional
        Right truncation: the unit is in the data only because it failed by this age. Use inf for none.
    id : array_like, optional
        Rows that share one are consecutive pieces of a life, each from its ``entry``. They become one row.

    Attributes
    ----------
    lower, upper : numpy.ndarray
        Each row's life lies between them. They are equal for a failure at a known time, and
        ``upper`` is infinite for a survivor.
    entry, count : numpy.ndarray
    group, cutoff : numpy.ndarray or None
    covariates : pandas.DataFrame or None
    mode : numpy.ndarray or None
        It holds None for a survivor, and for a failure whose mode is not known. In the data of one
        mode's fit, a unit that failed by another mode is censored, and keeps that label.
    notes : tuple of str
        How the data were read, and their source.

    Raises
    ------
    DataError
        If a value cannot be used. The message names the row, counting from 1.
    """

    __module__ = "lifezoo"

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    count: np.ndarray
    group: np.ndarray | None
    mode: np.ndarray | None = None
    cutoff: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    _time_label = "time"
    _time_column = ""  # the name of the column or Series that the times came from. It is not saved.
    _covariates: Covariates | None = None
    _labels: np.ndarray | None = None  # see `labels_of`
    _has_ids = False
    _warranty: float | None = None  # see `warranty_of`
    _with_empty: LifeData | None = None  # see `with_empty_periods`

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        count: ArrayLike | None = None,
        group: ArrayLike | None = None,
        covariates: Any = None,
        mode: Any = None,
        *,
        cutoff: ArrayLike | None = None,
        id: ArrayLike | None = None,
    ) -> None:
        if event is not None and censored is not None:
            raise DataError("Give event= or censored=, not both: each is the opposite of the other.")
        shared = {"entry": entry, "count": count, "group": group, "mode": mode, "cutoff": cutoff}
        (time, event, censored, entry, count, group, mode, cutoff), covariates, notes = _aligned(
            covariates, id, time=time, event=event, censored=censored, **shared
        )
        columns = Columns()
        lower = columns.times("time", time)
        failed = np.ones(lower.size, dtype=bool)
        if event is not None:
            failed = columns.flags("event", event, "1 for a failure and 0 for a survivor")
        elif censored is not None:
            failed = ~columns.flags("censored", censored, "1 for a survivor and 0 for a failure")
        elif mode is not None:
            mode = columns.array("mode", mode, dates=True)
            failed = ~marks_survivors(mode.tolist(), "mode", "Give event= too.")
            if not failed.all():
                notes += ("There is no event=, so a unit is running if its mode is 0 or names no mode.",)
        upper = np.where(failed, lower, np.inf)
        self._labels = index_of(time)
        self._validate(columns, lower, upper, entry, count, group, covariates, mode, cutoff)
        self.notes, self._time_column = notes + self.notes, str(getattr(time, "name", ""))

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        entry: ArrayLike | None = None,
        count: ArrayLike | None = None,
        group: ArrayLike | None = None,
        covariates: Any = None,
        mode: Any = None,
        *,
        cutoff: ArrayLike | None = None,
        id: ArrayLike | None = None,
    ) -> LifeData:
        """Make data from the bounds on each life.

        Parameters
        ----------
        lower, upper : array_like
            Equal bounds are an exact failure, an infinite ``upper`` is a survivor, and a ``lower`` of
            zero is a failure at some time before ``upper``.
        entry, count, group, covariates, mode, cutoff, id : optional
            As for `LifeData`.

        Returns
        -------
        LifeData
        """
        (lower, upper, entry, count, group, mode, cutoff), covariates, notes = _aligned(
            covariates,
            id,
            lower=lower,
            upper=upper,
            entry=entry,
            count=count,
            group=group,
            mode=mode,
            cutoff=cutoff,
        )
        columns, data = Columns(), cls.__new__(cls)
        starts, ends = columns.times("lower", lower), columns.times("upper", upper, endless=True)
        data._labels = index_of(lower)
        data._validate(columns, starts, snapped(ends, starts), entry, count, group, covariates, mode, cutoff)
        data.notes = notes + data.notes
        return data

    def _validate(
        self,
        columns: Columns,
        lower: np.ndarray,
        upper: np.ndarray,
        entry: Any,
        count: Any,
        group: Any,
        covariates: dict[str, Any] | Covariates | None,
        mode: Any,
        cutoff: Any = None,
    ) -> None:
        entries = np.zeros(lower.size) if entry is None else columns.times("entry", entry)
        counts = np.ones(lower.size, dtype=np.int64) if count is None else columns.counts(count)
        labels = None if group is None else columns.labels(group)
        if isinstance(covariates, dict):
            covariates = Covariates.of(covariates, columns) if covariates else None
        modes = None if mode is None else mode_labels(columns, mode, np.isfinite(upper))
        # Rounding errors are corrected only if they would be refused, so a saved fit's rows load unchanged.
        if (lower > upper).any():
            upper = np.maximum(upper, snapped(upper, lower))
        columns.require(
            lower <= upper,
            lambda i: f"lower ({in_full(lower[i])}) is above upper ({in_full(upper[i])}). Swap them.",
        )
        # A unit found failed at its first inspection is known to have been working when it entered.
        if entry is not None:
            lower = np.where((lower == 0) & (entries < upper) & np.isfinite(upper), entries, lower)
            if (entries > lower).any():
                entries = np.minimum(entries, snapped(entries, lower))
        columns.require(
            entries <= lower,
            lambda i: (
                f"entry ({in_full(entries[i])}) is after the time ({in_full(lower[i])}). "
                "Both are ages, so measure them from the start of the unit's life."
            ),
        )
        used = counts > 0
        if not used.any():
            raise DataError("There are no data: every count is zero. Give at least one unit.")
        self.notes = tuple(columns.notes)
        cutoff = checked_cutoffs(columns, cutoff, upper, entries, covariates and covariates.columns.get(ID))
        arrays = [lower, upper, entries, counts, labels, modes, cutoff]
        if (empty := ~used & (lower < upper) & (upper < np.inf)).any():
            given = LifeData.__new__(LifeData)
            given._store(arrays, covariates)
            self._with_empty = subset(given, used | empty)
        self._labels = (np.arange(used.size) if self._labels is None else self._labels)[used]
        if not used.all():
            self.notes += (f"Left out {plural(int((~used).sum()), 'row')} with a count of zero.",)
            arrays = [None if array is None else array[used] for array in arrays]
            covariates = covariates and covariates.take(used)
        if covariates and ID in covariates.columns:
            pieces = dict(zip(_ARRAYS, arrays, strict=True)) | {ID: covariates.columns[ID]}
            units, covariates = joined_pieces(pieces, covariates)
            (*arrays, self._labels), self._has_ids = units.values(), True
        self._store(arrays, covariates)

    def _store(self, arrays: Sequence[Any], covariates: Covariates | None) -> None:
        self.lower, self.upper, self.entry, self.count, self.group, self.mode, self.cutoff = arrays
        self._covariates = covariates
        for array in arrays:
            if array is not None:
                array.flags.writeable = False  # a fit keeps its data, so they must not change under it

    def _some(self, rows: np.ndarray) -> LifeData:
        """An empty object for `subset` to fill, with whatever a subclass keeps of these rows."""
        return LifeData.__new__(LifeData)

    @property
    def time(self) -> np.ndarray:
        """Each row's last known age in working order, which is the failure time where that is exact."""
        return self.lower

    @property
    def event(self) -> np.ndarray:
        """True for each row that failed, at a known time or not."""
        return ~right_censored(self)

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates, with a row for each row of the data."""
        if self._covariates is None:
            return None
        import pandas as pd

        frame = pd.DataFrame(self._covariates.columns, copy=True)
        for name in frame.select_dtypes(exclude="number"):
            frame[name] = frame[name].mask(self._covariates.missing(name))
        return frame.astype(dict.fromkeys(self._covariates.categories, "category"))

    @property
    def n_units(self) -> int:
        """Number of units, counts included."""
        return int(self.count.sum())

    @property
    def n_failed(self) -> int:
        """Number of units that failed."""
        return count_units(self, self.event)

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a table that `lifezoo.read` reads back, given ``mode=`` if there are modes.

        Returns
        -------
        pandas.DataFrame
            ``time`` and ``event``, or ``lower`` and ``upper`` if any failure time is inexact; then
            ``entry``, ``cutoff``, ``count``, ``group`` and ``mode`` where they are used; then any covariates.
            Intervals with a count of zero come last, since they show how long a system was watched.
        """
        import pandas as pd

        if (given := self._with_empty) and not (given._covariates and ID in given._covariates.columns):
            return subset(given, np.argsort(given.count == 0, kind="stable")).to_frame()
        if (uncensored(self) | right_censored(self)).all():
            table = {"time": self.lower, "event": self.event.astype(int)}
        else:
            table = {"lower": self.lower, "upper": self.upper}
        if self.entry.any():
            table["entry"] = self.entry
        if self.cutoff is not None:
            table["cutoff"] = self.cutoff
        if (self.count != 1).any():
            table["count"] = self.count
        if self.group is not None:
            table["group"] = self.group
        if self.mode is not None:
            table["mode"] = self.mode
        if (covariates := self.covariates) is None:
            return pd.DataFrame(table)
        clashes = [name for name in covariates if name.split(": ")[-1] in table]  # in any step
        apart = covariates.rename(columns={name: f"{name}_covariate" for name in clashes})
        frame = pd.DataFrame(table).join(apart)
        frame.attrs[MARKED] = list(frame.columns[len(table) :])
        return frame

    def __len__(self) -> int:
        return self.lower.size

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, LifeData)
            and self._covariates == other._covariates
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in _ARRAYS)
        )

    def __str__(self) -> str:
        kinds = {"left-censored": left_censored(self), "interval-censored": interval_censored(self)}
        inexact = [f"{count_units(self, rows):,} {words}" for words, rows in kinds.items() if rows.any()]
        text = f"{plural(self.n_units, 'unit')}: {self.n_failed:,} failed"
        if inexact:
            text += f" ({', '.join(inexact)})"
        if (others := failed_otherwise(self)).any():
            text += f", {count_units(self, others):,} failed by another mode"
        text += f", {count_units(self, right_censored(self) & ~others):,} still running"
        if self.entry.any():
            text += f"; {count_units(self, self.entry > 0):,} entered late"
        if self.cutoff is not None:
            text += f"; {count_units(self, np.isfinite(self.cutoff)):,} right-truncated"
        if self.group is not None:
            text += f"; {plural(np.unique(self.group).size, 'group')}"
        if self.mode is not None and not others.any():
            text += f"; {plural(len(distinct_modes(self.mode)), 'failure mode')}"
        if self._covariates:
            varied, names = changing(self._covariates), self._covariates.columns
            own = (name for name in names if not (varied and name.startswith("step ") and ": " in name))
            text += f"; covariates {listed(name + ' (in steps)' * (name in varied) for name in own)}"
        return text

    def __repr__(self) -> str:
        return "\n".join([f"LifeData, {self}", *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<br><small>{escape(note)}</small>" for note in self.notes)
        table = self.to_frame().to_html(max_rows=10, border=0, index=False)
        return f"<div><p><b>{escape(str(self))}</b>{notes}</p>{table}</div>"


def _cached(mask: Callable[[LifeData], np.ndarray]) -> Callable[[LifeData], np.ndarray]:
    """Compute a mask once for each LifeData, whose arrays never change."""
    name = f"_{mask.__name__}"

    @wraps(mask)
    def cached(data: LifeData) -> np.ndarray:
        if name not in vars(data):
            setattr(data, name, mask(data))
        return getattr(data, name)

    return cached


@_cached
def uncensored(data: LifeData) -> np.ndarray:
    """True for each row that failed at a known time."""
    return data.lower == data.upper


@_cached
def right_censored(data: LifeData) -> np.ndarray:
    """True for each row that is still running."""
    return np.isinf(data.upper)


@_cached
def left_censored(data: LifeData) -> np.ndarray:
    """True for each row that failed at some time before ``upper``."""
    return (data.lower == 0) & ~uncensored(data) & ~right_censored(data)


@_cached
def interval_censored(data: LifeData) -> np.ndarray:
    """True for each row that failed between two different positive ages."""
    return ~(uncensored(data) | right_censored(data) | left_censored(data))


def cutoffs_of(data: LifeData) -> np.ndarray:
    """Each row's cutoff, which is infinite if it has none."""
    return np.full(len(data), np.inf) if data.cutoff is None else data.cutoff


def is_truncated(data: LifeData) -> bool:
    """Whether any row is right-truncated."""
    return data.cutoff is not None and bool(np.isfinite(data.cutoff).any())


def last_seen(data: LifeData) -> np.ndarray:
    """The age by which each row had failed, or at which it was still running."""
    return np.where(right_censored(data), data.lower, data.upper)


def with_empty_periods(data: LifeData) -> LifeData:
    """The data with a survivor at the end of each interval that was left out for its count of zero."""
    if (given := data._with_empty) is None:
        return data
    empty = given.count == 0
    lower, upper = np.where(empty, given.upper, given.lower), np.where(empty, np.inf, given.upper)
    whole = with_columns(given, lower=lower, upper=upper, count=given.count + empty, mode=given.mode)
    whole._time_label = data._time_label
    whole.notes = (*data.notes, "Each period with a count of zero is put back, as a sighting at its end.")
    return whole


def count_units(data: LifeData, rows: np.ndarray) -> int:
    """The number of units in the rows marked True."""
    return int(data.count @ rows)


def covariates_of(data: LifeData) -> Covariates | None:
    """The covariates as they are stored, where the public attribute makes a DataFrame."""
    return data._covariates


def covariate_table(data: LifeData) -> Covariates:
    """Every column that a formula could name. The data's own `group` counts as one."""
    table = covariates_of(data) or Covariates({}, frozenset(), np.arange(len(data)))
    return table if data.group is None else replace(table, columns={"group": data.group} | table.columns)


def labels_of(data: LifeData) -> np.ndarray:
    """What the user calls each row: its id, its label in the frame's index, or its place counting from 0."""
    return np.arange(len(data)) if data._labels is None else data._labels


def ids_of(data: LifeData) -> np.ndarray | None:
    """Each row's id, if ids were given."""
    return data._labels if data._has_ids else None


def with_labels(data: LifeData, labels: np.ndarray | None, ids: bool) -> LifeData:
    """The same data with other labels, which may be `ids`."""
    changed = copy(data)
    changed._labels, changed._has_ids = labels, ids
    return changed


def warranty_of(data: LifeData) -> float | None:
    """The age after which failures went unreported, if stated. Older survivors are censored there."""
    return data._warranty


def time_label_of(data: LifeData) -> str:
    """The label for a time axis, with its unit if that is known."""
    return data._time_label


def time_column_of(data: LifeData) -> str:
    """The name of the column or Series that the times came from, if any."""
    return data._time_column


def failed_otherwise(data: LifeData) -> np.ndarray:
    """In one mode's view of the data, the rows that another mode ended: censored, but with their label."""
    if data.mode is None:
        return np.zeros(len(data), dtype=bool)
    return right_censored(data) & np.not_equal(data.mode, np.array(None))


def subset(data: LifeData, rows: np.ndarray) -> LifeData:
    """The rows that a mask or an array of positions selects."""
    arrays = (getattr(data, name) for name in _ARRAYS)
    part = data._some(rows)
    covariates = data._covariates and data._covariates.take(rows)
    part._store([None if array is None else array[rows] for array in arrays], covariates)
    part._time_label, part._time_column = data._time_label, data._time_column
    part._warranty = data._warranty
    part._labels, part._has_ids = None if data._labels is None else data._labels[rows], data._has_ids
    return part


def with_columns(data: LifeData, **columns: np.ndarray | None) -> LifeData:
    """The same rows with some arrays replaced, unchecked. Modes are dropped unless they are given."""
    kept: dict[str, Any] = {name: getattr(data, name) for name in _ARRAYS} | {"mode": None} | columns
    changed = unchecked_data(**kept, covariates=data._covariates)
    changed._time_label, changed._warranty = data._time_label, data._warranty
    if len(changed) == len(data):
        changed._labels, changed._has_ids = data._labels, data._has_ids
    return changed


def with_covariates(data: LifeData, covariates: Covariates) -> LifeData:
    """The same data with other covariates."""
    changed = copy(data)
    changed._covariates = covariates
    return changed


def unchecked_data(
    lower: np.ndarray,
    upper: np.ndarray,
    entry: np.ndarray,
    count: np.ndarray,
    group: np.ndarray | None = None,
    covariates: Covariates | None = None,
    mode: np.ndarray | None = None,
    cutoff: np.ndarray | None = None,
) -> LifeData:
    """Wrap arrays that are known to be valid."""
    data = LifeData.__new__(LifeData)
    data._store([lower, upper, entry, count, group, mode, cutoff], covariates)
    return data


def data_from_table(
    lower: ArrayLike,
    upper: ArrayLike,
    entry: ArrayLike | None = None,
    count: ArrayLike | None = None,
    group: ArrayLike | None = None,
    *,
    covariates: dict[str, Any] | Covariates | None = None,
    mode: Any = None,
    cutoff: ArrayLike | None = None,
    name_row: RowNamer = row_by_position,
    notes: tuple[str, ...] = (),
    time_label: str = "time",
    time_column: str = "",
    labels: np.ndarray | None = None,
    warranty: float | None = None,
) -> LifeData:
    """As `LifeData.from_intervals`, with a file's own names for its rows and its times."""
    columns, data = Columns(name_row), LifeData.__new__(LifeData)
    bounds = columns.times("lower", lower), columns.times("upper", upper, endless=True)
    data._labels, data._warranty = labels, warranty
    data._validate(columns, *bounds, entry, count, group, covariates, mode, cutoff)
    data.notes, data._time_label, data._time_column = notes + data.notes, time_label, time_column
    return data
