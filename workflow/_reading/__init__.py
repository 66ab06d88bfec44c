"""Lifetime data from files and DataFrames.

A source becomes a `Table` of cells (`_source`, `_text`, `_workbook`, `_header`), its columns are given
roles (`_names`, `_roles`, `_tallies`, `_unused`), and their cells become lifetimes (`_numbers`, `_status`,
`_lifetimes`).
"""

from __future__ import annotations

from typing import IO, TYPE_CHECKING, Any

from lifezoo._reading._options import OPTIONS, Request

if TYPE_CHECKING:
    from collections.abc import Sequence
    from os import PathLike

    import pandas as pd

    from lifezoo.models._data import LifeData

__all__ = ["OPTIONS", "read"]


def read(
    source: str | PathLike[str] | IO[Any] | pd.DataFrame,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    censored: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    entry: str | int | None = None,
    count: str | int | None = None,
    group: str | int | None = None,
    failed: str | float | Sequence[str | float] | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> LifeData:
    """Read lifetimes from a text file, an xlsx workbook or a DataFrame.

    Columns are found by their usual names, so most files need no options. Where a file could be read in
    two ways, the error names the option that settles it.

    Parameters
    ----------
    source : str, path, file or pandas.DataFrame
        A path, ``"-"`` for standard input, an open text or binary file, or a DataFrame. At most 10
        million rows and 1 GB.
    time : str or int, optional
        The column of ages at failure or when last seen running. Names match in any letter case. A
        file's unnamed columns go by their numbers, counting from 1.
    event, censored : str or int, optional
        The status column. Under ``event``, 1, yes and true are failures; under ``censored`` they are
        survivors. Words such as Failed and Suspended mean the same under both.
    lower, upper : str or int, optional
        The columns of bounds on each life, in place of ``time``. An empty ``upper`` is a survivor.
    entry, count, group : str or int, optional
        The columns that hold what `LifeData` takes under these names.
    failed : str, number or sequence, optional
        The status values that mean a failure, as a list or separated by commas. Others are survivors.
    ignore : str, int or sequence, optional
        Columns to leave unused whatever they look like, as a list or separated by commas.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two then separates thousands.
    encoding : str, optional
        The encoding of a text file that is not Unicode or Windows-1252, such as ``"cp1251"``.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number, counting from 1.

    Returns
    -------
    LifeData
        Its ``notes`` say which columns were read as what, and what was left unused.

    Raises
    ------
    DataError
        If the data cannot be read without a guess. The message names the line and the way out.
    OSError
        If the file cannot be opened.
    """
    # Imported here so that the command line can list OPTIONS without loading pandas.
    from lifezoo._reading._lifetimes import lifetimes
    from lifezoo._reading._source import load

    columns = {
        "time": time,
        "event": event,
        "censored": censored,
        "lower": lower,
        "upper": upper,
        "entry": entry,
        "count": count,
        "group": group,
    }
    request = Request.checked(columns, failed, ignore, decimal, encoding, sheet)
    return lifetimes(load(source, request), request)
