"""Readings of a quantity that drifts towards a threshold, such as a crack's length or a lamp's output."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..support.errors import DataError, listed, plural
from .columns import Columns, RowNamer, aligned, is_missing, row_by_position
from .covariates import Covariates, as_columns
from .life_data import LifeData

if TYPE_CHECKING:
    import pandas as pd

UNIT = "unit"  # what a formula calls the ids


class Readings(LifeData):
    """Measurements of degradation. A unit fails when its measured quantity reaches a threshold.

    Parameters
    ----------
    value, time : array_like
        Each reading, and the unit's age at it, at any spacing and in any order. Blank values are skipped.
    id : array_like, optional
        Each reading's unit, which a formula calls ``unit``. Leave it out if each reading destroys its unit.
    threshold : float
        The value at which a unit fails. It may lie above or below the readings.
    initial : float, optional
        The mean value of a new unit. By default it is found from the readings.
    power : float or None, default 1
        The mean path is linear in time to this power. With None, the power is estimated.
    covariates : DataFrame or dict, optional
        Named columns with an entry for each reading, for a formula to use.

    Attributes
    ----------
    value, time, id, threshold, initial, power, covariates, notes
        As given, less any blank readings.

    Raises
    ------
    DataError
        If a value cannot be used, a unit has two readings at one time, or the threshold is on the wrong side.
    """

    # To the rest of the package, each row is a survivor at the time of its reading, and `group` is its id.
    __module__ = "lifezoo"

    value: np.ndarray
    _value_label = ""
    _before: np.ndarray  # by row, the time and value of its unit's previous reading, or 0 and NaN

    def __init__(
        self,
        value: ArrayLike,
        time: ArrayLike,
        id: ArrayLike | None = None,
        *,
        threshold: float,
        initial: float | None = None,
        power: float | None = 1,
        covariates: Any = None,
    ) -> None:
        self._set_path(threshold, initial, power)
        self._read(Columns(), value, time, id, as_columns(covariates))
        self._value_label = str(getattr(value, "name", None) or "")

    def _set_path(self, threshold: Any, initial: Any, power: Any) -> None:
        self.threshold = _number("threshold", threshold)
        self.initial = None if initial is None else _number("initial", initial)
        self.power = None if power is None else _number("power", power, 0.0)

    def _read(self, columns: Columns, value: Any, time: Any, id: Any, given: dict[str, Any]) -> None:
        (values, times, ids, *rest), notes = aligned(
            value=value, time=time, id=id, **{f"the covariate {name}": x for name, x in given.items()}
        )
        values, times = columns.array("value", values), columns.array("time", times)
        given = dict(zip(given, rest, strict=True))
        table = Covariates.of(given | ({} if id is None else {"id=": ids}), columns)
        blank = np.array(list(map(is_missing, values.tolist())))
        if blank.all():
            raise DataError("There are no data: every value is blank.")
        table = table.take(kept := np.flatnonzero(~blank))
        rows, self.notes = table.checker, (*notes, *columns.notes)
        self.notes += (f"Skipped {plural(blank.sum(), 'blank reading')}.",) if blank.any() else ()
        times, values = rows.times("time", times[kept]), rows._numbers("value", values[kept], "Correct it.")
        rows.require(np.abs(values) < 1e150, lambda i: f"value is {values[i]:g}. Give a finite number.")
        if id is not None:
            rows.require(~table.missing("id="), lambda _: "the id is missing. Give every reading its unit.")
            ids = (named := dict(table.columns)).pop("id=")
            if not np.array_equal(named.setdefault(UNIT, ids), ids):
                raise DataError(f"A formula calls the ids {UNIT}, so rename the covariate of that name.")
            table = replace(table, columns=named, categories=table.categories - {"id="})
        ends, counts = np.full(kept.size, inf), np.ones(kept.size, np.int64)
        self._store([times, ends, 0 * times, counts, ids, None, None], table if table.columns else None)
        self._time_column = str(getattr(time, "name", ""))
        self._set_values(values)
        repeated = ~np.isnan(self._before[:, 1]) & (self._before[:, 0] == times)
        way = "Keep one, or their mean. If each reading destroys its specimen, leave id= out."
        rows.require(~repeated, lambda i: f"{unit_of(self, i)} has a second reading at {times[i]:g}. {way}")
        self._side = float(np.sign(self.threshold - start_of(self)))
        _require_reachable(self)

    def _set_values(self, values: np.ndarray) -> None:
        order = np.lexsort([self.time, units := unit_numbers(self)])
        follows = np.flatnonzero(np.diff(units[order]) == 0)
        self.value, self._before = values, np.tile([0.0, np.nan], (len(self), 1))
        self._before[order[follows + 1]] = np.column_stack([self.time, values])[order[follows]]
        values.flags.writeable = False

    def _some(self, rows: np.ndarray) -> LifeData:
        part = copy(self)
        for name in [name for name, x in vars(self).items() if isinstance(x, np.ndarray)]:
            delattr(part, name)  # cached masks among them
        part.value, part._before, part.notes = self.value[rows], self._before[rows], ()
        return part

    @property
    def id(self) -> np.ndarray | None:
        return self.group

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates, with a row for each reading."""
        frame = super().covariates
        frame = frame if frame is None or self.id is None else frame.drop(columns=UNIT)
        return None if frame is None or frame.columns.empty else frame

    def to_frame(self) -> pd.DataFrame:
        """Return the readings as a table.

        Returns
        -------
        pandas.DataFrame
            ``unit`` if there are ids, ``time``, ``value`` and any covariates, with a row for each reading.
        """
        import pandas as pd

        frame = pd.DataFrame({UNIT: self.id, "time": self.time, "value": self.value}).dropna(axis=1)
        if (rest := self.covariates) is None:
            return frame
        return frame.join(rest.rename(columns={name: f"{name}_covariate" for name in frame}))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Readings)
            and super().__eq__(other)
            and np.array_equal(self.value, other.value)
            and (self.threshold, self.initial, self.power) == (other.threshold, other.initial, other.power)
        )

    def __str__(self) -> str:
        text = f"{plural(len(self), 'reading')} of {plural(unit_numbers(self).max() + 1, 'unit')}"
        text += f" up to time {self.time.max():g}, {'rising' if self._side > 0 else 'falling'}"
        text += "" if self.initial is None else f" from {self.initial:g}"
        text += f" towards the threshold {self.threshold:g}"
        text += "" if self.power == 1 else f"; power {f'{self.power:g}' if self.power else 'estimated'}"
        names = [name for name in (self._covariates.columns if self._covariates else ()) if name != UNIT]
        return f"{text}; covariates {listed(names)}" if names else text

    def __repr__(self) -> str:
        return "\n".join([f"Readings, {self}", *self.notes])


def readings_from_table(
    columns: tuple[Any, Any, Any, dict[str, Any] | Covariates],
    path: dict[str, Any],
    labels: tuple[str, str],
    name_row: RowNamer = row_by_position,
) -> Readings:
    """From values, times, ids and covariates, what `path_of` gives, and labels for the time and the value.

    `Covariates` are those of readings already, so they hold the ids and have no row for a blank.
    """
    data = Readings.__new__(Readings)
    data._set_path(**path)
    value, time, id, given = columns
    data._read(Columns(name_row), value, time, id, given if isinstance(given, dict) else {})
    data._covariates = data._covariates if isinstance(given, dict) else given
    data._time_label, data._value_label = labels
    return data


def path_of(data: Readings) -> dict[str, Any]:
    """The arguments that say where the path starts and ends, and how it bends."""
    return {"threshold": data.threshold, "initial": data.initial, "power": data.power}


def value_label_of(data: Readings) -> str:
    """The name of the column or Series that the values came from, if any."""
    return data._value_label


def _number(name: str, value: Any, least: float = -1e150) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not least < float(value) < 1e150:
        raise DataError(f"{name} must be one {'finite' if least else 'positive'} number, not {value!r}.")
    return float(value)


def unit_numbers(data: LifeData) -> np.ndarray:
    """Each row's unit, numbered from 0 in the order of the ids."""
    return np.arange(len(data)) if data.group is None else np.unique(data.group, return_inverse=True)[1]


def unit_of(data: Readings, row: int) -> str:
    """A row's unit, in words."""
    return "one unit" if data.id is None else f"unit {data.id[row].item()!r}".removesuffix(".0")


def last_readings(data: LifeData) -> np.ndarray:
    """The row of each unit's last reading, in the order of the ids."""
    order = np.lexsort([data.time, units := unit_numbers(data)])
    return order[np.diff(units[order], append=-1) != 0]


def start_of(data: Readings) -> float:
    """`initial`, or else the mean of the earliest readings."""
    return float(data.value[data.time == data.time.min()].mean()) if data.initial is None else data.initial


def side_of(data: Readings) -> float:
    """1 if the readings rise to the threshold, and -1 if they fall to it."""
    return data._side


def previous(data: Readings, initial: float) -> tuple[np.ndarray, np.ndarray]:
    """By row, the time and value of its unit's previous reading. Before the first come 0 and `initial`."""
    times, values = data._before.T
    return times, np.where(np.isnan(values), initial, values)


def with_values(data: Readings, values: np.ndarray) -> Readings:
    """The same units, read at the same times, with other values. They are not checked."""
    changed = copy(data)
    changed._set_values(values)
    return changed


def _require_reachable(data: Readings) -> None:
    """Refuse a threshold that a unit starts beyond, or that the readings clearly move away from."""
    start, side, units = start_of(data), data._side, unit_numbers(data)
    if not side:
        raise DataError(f"The threshold, {data.threshold:g}, is where the readings start. Correct it.")
    way = f"The threshold, {data.threshold:g}, is on the wrong side. Check its sign and unit, and initial=."
    beyond = (data.time == 0) & (side * (data.value - data.threshold) >= 0) & (np.bincount(units) > 1)[units]
    for row in np.flatnonzero(beyond)[:1]:
        raise DataError(f"The path of {unit_of(data, row)} starts at {data.value[row]:g}. {way}")
    steps = side * (data.value - previous(data, np.nan if data.initial is None else start)[1])
    known = (data.time > 0) & ~np.isnan(steps)
    trend = side * (data.time - data.time.mean()) * (data.value - data.value.mean())
    totals = np.bincount(units[known], steps[known])[np.unique(units[known])]
    for x in (steps[known], totals) if known.any() else (trend,):
        # A t test, so that the noise about a level path is no error.
        if x.size > 1 and x.mean() * x.size**0.5 < special.stdtrit(x.size - 1, 5e-4) * x.std(ddof=1):
            row = int(np.argmin(side * data.value))
            raise DataError(
                f"The readings {'fall' if side > 0 else 'rise'} from {start:g}: {unit_of(data, row)} reaches "
                f"{data.value[row]:g} at time {data.time[row]:g}. {way}"
            )
