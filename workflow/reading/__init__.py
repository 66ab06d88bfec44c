"""Lifetime data from files and DataFrames.

1. `source` loads a `Table` of cells, by way of `text` or `workbook`, and `header`.
2. `roles` decides which column is the time, the status and so on, from the options and the columns' `names`.
3. One layout (`ages`, `dated`, `nevada`, `tallies` or `side_by_side`) turns those columns into `Rows`.
   `quantities` and `stray_ages` check that their numbers mean what they seem to.
4. `unused` checks that no column left over would change the reading.

`lifetimes` runs steps 2 to 4, and `readings` does their work for a table of degradation.
"""

from __future__ import annotations

from typing import IO, TYPE_CHECKING, Any

from .options import OPTIONS, Request, flag

if TYPE_CHECKING:
    from collections.abc import Sequence
    from datetime import date
    from os import PathLike

    import numpy as np
    import pandas as pd

    from ...models.data.life_data import LifeData
    from ...models.data.steps import Steps

__all__ = ["OPTIONS", "flag", "read"]


def read(
    source: str | PathLike[str] | IO[Any] | pd.DataFrame | np.ndarray,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    censored: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    entry: str | int | None = None,
    cutoff: str | int | None = None,
    count: str | int | None = None,
    group: str | int | None = None,
    covariates: bool | str | int | Steps | Sequence[str | int | Steps] | None = None,
    mode: str | int | None = None,
    id: str | int | None = None,
    mode_separator: str | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    as_of: str | date | np.datetime64 | None = None,
    unit: str = "days",
    dayfirst: bool | None = None,
    shipped: str | int | None = None,
    warranty: float | None = None,
    failed: str | float | Sequence[str | float] | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    threshold: float | None = None,
    value: str | int | Sequence[str | int] | None = None,
    initial: float | None = None,
    power: float | None = 1,
) -> LifeData:
    """Read lifetimes or readings from a text file, an xlsx workbook or a table in memory.

    Columns are found by their usual names, so most files need no options. Where a file could be read in
    two ways, the error names the option that settles it.

    Parameters
    ----------
    source : str, path, file or table
        A path, ``"-"`` for standard input, an open text or binary file, a pandas, polars or Arrow table,
        or a structured array such as scikit-survival's. At most 10 million rows and 1 GB.
    time : str or int, optional
        The column of ages at failure or when last seen running. Names match in any letter case. A
        file's unnamed columns go by their numbers, counting from 1.
    event, censored : str or int, optional
        The status column. Under ``event``, 1, yes and true are failures; under ``censored`` they are
        survivors. Words such as Failed and Suspended mean the same under both.
    lower, upper : str or int, optional
        The columns of bounds on each life, in place of ``time``. An empty ``upper`` is a survivor.
    entry, cutoff, count, group : str or int, optional
        The columns that hold what `LifeData` takes under these names.
    covariates : str, sequence or True, optional
        Columns to keep for a formula, as a list or separated by commas. None of them is taken for another
        role. True keeps all the columns that are left over. A profile from `steps` may be among them.
    mode : str or int, optional
        The column that says how each unit failed. It is used only if named. In a table of ages with no
        status, a row whose mode is empty, 0 or a word such as Censored is a survivor.
    id : str or int, optional
        The column that names each row's unit, as for `LifeData`. It is used only if named.
    mode_separator : str, optional
        What separates a masked failure's candidate modes, such as ``"|"``. Without it a cell is one label.
    start, end : str or int, optional
        The columns of dates whose difference is the age, in place of ``time``. An empty ``end`` is a unit
        still running at ``as_of``.
    as_of : str or date, optional
        The date on which the records were taken, or a column with each unit's own such date.
    unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, default "days"
        The unit of ages made from dates. A year is 365.25 days, and a month is a twelfth of that.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. By default the table's own dates must show the order.
    shipped : str or int, optional
        The column of the number shipped, in a Nevada chart: a row for each shipment, and a column for each
        period of returns. Ages are then in periods.
    warranty : float, optional
        The age after which failures go unreported, in the ages' unit. Older survivors are censored there,
        and forecasts count only the failures up to it.
    failed : str, number or sequence, optional
        The status values that mean a failure, as a list or separated by commas. Others are survivors,
        except Left, Interval and negative codes.
    ignore : str, int or sequence, optional
        Columns to leave unused whatever they look like, as a list or separated by commas.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two then separates thousands.
    encoding : str, optional
        The encoding of a text file that is not Unicode or Windows-1252, such as ``"cp1251"``.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number, counting from 1.
    threshold, initial, power : float, optional
        As for `Readings`. With a threshold, the table holds readings of degradation: a row for each, or a
        column for each unit or for each time. A column such as unit or serial is then taken as the ``id``.
    value : str, int or sequence, optional
        The column of readings, or the columns of a wide table, as a list or separated by commas.

    Returns
    -------
    LifeData or Readings
        Its ``notes`` say which columns were read as what, and what was left unused.

    Raises
    ------
    DataError
        If the data cannot be read without a guess. The message names the line and the way out.
    OSError
        If the file cannot be opened.

    Warns
    -----
    DataWarning
        If the table may mean something else, as when an unused column could be a count.
    """
    request = Request.checked(locals())
    # Imported here so that the command line can list OPTIONS without loading pandas.
    from .lifetimes import lifetimes
    from .readings import check_not_readings, readings
    from .source import load

    table = load(source, request)
    if request.readings:
        return readings(table, request)
    check_not_readings(table, request)
    return lifetimes(table, request)
