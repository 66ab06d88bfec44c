"""Open whatever `read` was given, within the size limit, and hand it to the right parser."""

import os
import sys
from typing import IO, Any

import numpy as np
import pandas as pd

from ...models.data.columns import index_of
from ...models.data.covariates import MARKED
from ...models.support.errors import DataError, plural
from .header import HEADER_LINES
from .options import Request, option
from .table import Column, Table, as_text, check_size
from .text import read_text

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF-": "a PDF. Copy its table to a spreadsheet and save that as .xlsx or CSV",
    b"PAR1\x15": "in Parquet format. Load it with pandas and pass the DataFrame, or save it as CSV",
    b"\x89HDF": "in netCDF or HDF5 format. Open a saved fit with lz.load, and give data as .xlsx or CSV",
}


def load(source: Any, request: Request) -> Table:
    """Return the table in a path, an open file, standard input or a table in memory."""
    frame = _as_frame(source)
    table = _parse(_content(source) if frame is None else frame, request)
    table.decimal, table.is_structured = request.decimal, isinstance(source, np.ndarray)
    return table


def _as_frame(source: Any) -> pd.DataFrame | None:
    if isinstance(source, np.ndarray) and source.dtype.names:
        if source.ndim != 1 or any(source.dtype[name].shape for name in source.dtype.names):
            raise DataError("The array has more than one dimension. Give one value for each row and field.")
        return pd.DataFrame(source).apply(
            lambda series: series.map(_decoded) if series.dtype.kind in "OS" else series
        )
    if type(source).__module__.startswith("polars") and hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "to_pandas"):
        source = source.to_pandas()
    elif hasattr(source, "__arrow_c_stream__") and not isinstance(source, pd.DataFrame | pd.Series):
        import pyarrow

        source = pyarrow.table(source).to_pandas()
    if isinstance(source, pd.Series):
        return pd.DataFrame(source)
    return source if isinstance(source, pd.DataFrame) else None


def _decoded(cell: object) -> object:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else cell


def _parse(content: bytes | str | pd.DataFrame, request: Request) -> Table:
    if isinstance(content, bytes):
        if content.startswith(b"PK\x03\x04"):
            from .workbook import read_workbook

            return read_workbook(content, request)
        for signature, advice in _UNSUPPORTED.items():
            if content.startswith(signature):
                raise DataError(f"The file is {advice}.")
    if request.sheet is not None:
        raise DataError(f"Only an xlsx workbook has sheets. Leave out {option('sheet')}.")
    if isinstance(content, bytes | str):
        return read_text(content, request)
    return _from_frame(content)


def _content(source: Any) -> bytes | str:
    if isinstance(source, str) and source == "-":
        return _read_all(getattr(sys.stdin, "buffer", sys.stdin))
    if isinstance(source, str) and "\n" in source:
        raise DataError("The source is text, not a path. Wrap it in io.StringIO to read it.")
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        if os.path.isdir(path):
            raise DataError(f"{path!r} is a folder. Name a file in it.")
        if not os.path.exists(path):
            hint = " For a published data set, use lz.dataset." if path.isidentifier() else ""
            raise FileNotFoundError(f"There is no file {path}.{hint}")
        check_size(n_bytes=os.path.getsize(path))
        with open(path, "rb") as file:
            return _read_all(file)
    if hasattr(source, "read"):
        return _read_all(source)
    raise DataError(
        f"Cannot read an object of type {type(source).__name__}. "
        "Give a path, an open file or a table, or pass arrays to lz.LifeData."
    )


def _read_all(file: IO[Any]) -> bytes | str:
    """Read in pieces, so that an oversized or endless stream is refused before it is parsed."""
    pieces, size, line_feeds, returns = [], 0, 0, 0
    try:
        while piece := file.read(1 << 22):
            pieces.append(piece)
            size += len(piece)
            feed, back = ("\n", "\r") if isinstance(piece, str) else (b"\n", b"\r")
            line_feeds += piece.count(feed)
            returns += 0 if line_feeds else piece.count(back)
            check_size((line_feeds or returns) - HEADER_LINES, size)
    except UnicodeError:
        raise DataError(
            "The open file is not in the encoding that it was opened with. Pass its path, or open it as 'rb'."
        ) from None
    return pieces[0][:0].join(pieces) if pieces else b""


def _from_frame(frame: pd.DataFrame) -> Table:
    check_size(len(frame))
    index, rows = frame.index, np.arange(len(frame))
    if frame.shape[1] > 1:  # in a lone column, an empty row is a missing value
        rows = np.flatnonzero(frame.notna().any(axis=1))
    if frame.empty or not rows.size:
        raise DataError("There are no data: the DataFrame is empty. Give at least one unit.")
    skipped, labels = len(frame) - rows.size, index_of(frame)
    if levels := [name for name in index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)

    def name_row(row: int) -> str:
        position = int(rows[row])
        label = as_text(index[position])
        return f"row {position + 1}" + ("" if label == str(position) else f" (index {label})")

    columns = [
        Column(as_text(name), _cells(series)[rows], name_row, position=position, typed=series.take(rows))
        for position, (name, series) in enumerate(frame.items())
    ]
    notes = [f"Skipped {plural(skipped, 'empty row')}."] if skipped else []
    marked = tuple(name for name in frame.attrs.get(MARKED, ()) if name in frame.columns)
    return Table(columns, name_row, notes, covariates=marked, index=None if labels is None else labels[rows])


def _cells(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy()
    if series.dtype.kind in "mM":  # as text, they can be group labels but never pass for ages
        codes, distinct = pd.factorize(series)
        return np.append(distinct.astype(str).to_numpy(dtype=object), "")[codes]
    cells = series.to_numpy(dtype=object)
    if series.dtype == object and not all(kind.__hash__ for kind in set(map(type, cells))):
        return np.array([str(cell) for cell in cells], dtype=object)
    return cells
