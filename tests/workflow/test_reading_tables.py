"""Reading workbooks and DataFrames."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lifezoo as lz

ROWS = [["Hours", "Failed"], [1.234, True], [950, False]]
DATA = lz.LifeData([1.234, 950], event=[1, 0])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return io.BytesIO(file.getvalue())


def test_table_away_from_the_corner_beside_a_sheet_of_words():
    rows = [["Life test"], [], *([None, *row] for row in ROWS)]
    data = lz.read(workbook(About=[["Rig four"]], Tests=rows))
    assert data == DATA
    assert "Read the sheet 'Tests', and not 'About'." in data.notes


def test_several_sheets_need_a_choice():
    sheets = {"Old": [["time"], [1]], "New": ROWS}
    with pytest.raises(lz.DataError, match="'Old', 'New'.*--sheet"):
        lz.read(workbook(**sheets))
    with pytest.raises(lz.DataError, match="no sheet '3'"):
        lz.read(workbook(**sheets), sheet=3)
    for sheet in ("new", "2", 2):
        assert lz.read(workbook(**sheets), sheet=sheet) == DATA


def test_numbers_stored_as_text_leave_true_numbers_alone():
    data = lz.read(workbook(Tests=[["time"], [1.234], ["2,5"], ["30+"]]))
    assert data == lz.LifeData([1.234, 2.5, 30], event=[1, 1, 0])


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.date(2024, 2, 1), "a date"), ("=A3*2", "no saved result"), ("#DIV/0!", "not a number")],
)
def test_unreadable_cell_is_not_a_survivor(cell, message):
    with pytest.raises(lz.DataError, match=f"row 3, .*{message}"):
        lz.read(workbook(Tests=[["lower", "upper"], [1, 2], [3, cell]]))


def test_formula_gives_its_saved_result():
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(workbook(Tests=[["time"], [2], ["=A2*3"]])) as old,
        zipfile.ZipFile(saved, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v />", b"<v>6</v>"))
    assert lz.read(io.BytesIO(saved.getvalue())) == lz.LifeData([2, 6])


@pytest.mark.parametrize("labels", [None, ["01", "1", "a", "A", "Total"], [3, 10], [0.5, 2.0], [True, False]])
@pytest.mark.parametrize("inexact", [False, True])
def test_frame_round_trip(labels, inexact):
    rng = np.random.default_rng(4)
    lower = rng.exponential(size=30) * (rng.random(30) < 0.8)
    upper = lower + rng.choice([0, np.inf, 1.5 * inexact], 30)
    group = None if labels is None else rng.choice(labels, 30)
    data = lz.LifeData.from_intervals(lower, upper, lower * rng.random(30), rng.integers(1, 4, 30), group)
    assert lz.read(data.to_frame()) == data


def test_frame_types():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    for variant in (frame, frame.convert_dtypes(), frame.astype(str), frame.astype("category")):
        assert lz.read(variant) == DATA
    assert lz.read(frame.set_index("Failed")) == DATA
    assert lz.read(frame.assign(tags=[["a"], []], seen=pd.Timestamp("2024-02-01"))) == DATA
    assert lz.read(pd.DataFrame(ROWS[1:]), time=0, event=1) == DATA
    assert lz.read(pd.Series(["1.234", "950+"]), decimal=".") == DATA


def test_missing_upper_bound_in_a_frame_is_a_survivor():
    frame = pd.DataFrame({"lower": [1, 2], "upper": [3, None]})
    for variant in (frame, frame.convert_dtypes()):
        assert lz.read(variant).upper.tolist() == [3, np.inf]


def test_dates_can_be_groups():
    frame = pd.DataFrame({"time": [1, 2], "built": pd.to_datetime(["2024-01-01", "2024-02-01"])})
    assert lz.read(frame, group="built").group.tolist() == ["2024-01-01", "2024-02-01"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"time": []}), "empty"),
        (pd.DataFrame({"time": [1, None]}, index=["a", "b"]), r"row 2 \(index b\), 'time' is empty"),
        (pd.DataFrame({"time": pd.to_datetime(["2024-02-01"])}), "row 1, .*a date"),
        (pd.DataFrame({"time": pd.to_timedelta([5], unit="D")}), "row 1, "),
        (pd.DataFrame({"time": [True, False]}), "row 1, .*not a number"),
        (pd.DataFrame({"time": [1, 2], "event": [1, None]}), "row 2, 'event' is empty"),
        ([1, 2], "lz.LifeData"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(lz.DataError, match=message):
        lz.read(source)


def written(rows, change):
    """Return a workbook from XlsxWriter, after `change` has had its sheet."""
    file = io.BytesIO()
    with pytest.importorskip("xlsxwriter").Workbook(file) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        change(sheet)
    return io.BytesIO(file.getvalue())


def test_escaped_line_ends_do_not_hide_a_status():
    rows = [["Hours\r", "Status"], [1.234, "Leak\r\n"], [950, "Fine"], [7, "Leak"]]
    expected = lz.LifeData([1.234, 950, 7], event=[1, 0, 1])
    assert lz.read(written(rows, lambda sheet: None), failed="Leak") == expected
    assert (
        lz.read(io.StringIO("Hours,Status\n1.234,Leak_x000D_\n950,Fine\n7,Leak"), failed="Leak") == expected
    )


def test_a_merged_cell_holds_for_all_that_it_covers():
    def merge(sheet):
        sheet.merge_range("A1:C1", "Time on test")
        sheet.merge_range("B3:B4", 30)
        sheet.merge_range("A5:B5", 40)

    data = lz.read(written([[], ["lower", "upper", "Serial"], [10], [20], [], [50]], merge))
    assert data == lz.LifeData.from_intervals([10, 20, 40, 50], [30, 30, 40, np.inf])
    assert any("merged cell" in note for note in data.notes)


def test_merged_cells_never_multiply_units():
    tall = written(
        [["Hours", "Failed"], [], [], [950, False]],
        lambda sheet: [sheet.merge_range("A2:A3", 1.234), sheet.merge_range("B2:B3", True)],
    )
    assert lz.read(tall) == DATA
    with pytest.raises(lz.DataError, match="row 3, 'Qty' is a merged cell"):
        lz.read(written([["Hours", "Qty"], [10], [20]], lambda sheet: sheet.merge_range("B2:B3", 5)))


@pytest.mark.parametrize(
    ("cell", "options"), [("A3", {}), ("B3", {}), ("B3", {"failed": 1}), ("C3", {})], ids=str
)
def test_a_formula_that_was_never_computed_is_not_zero(cell, options):
    rows = [["Hours", "Failed", "Qty"], [10, 1, 1], [20, 1, 1]]
    with pytest.raises(lz.DataError, match="row 3, .*no saved result"):
        lz.read(written(rows, lambda sheet: sheet.write_formula(cell, "=3-2")), **options)
    assert lz.read(written(rows, lambda sheet: sheet.write_formula(cell, "=3-2", None, 1))).n_failed == 2


def test_a_zero_that_a_spreadsheet_computed_is_zero():
    old = written([["Hours", "Failed"], [1.234, 1], [950, "=1-1"]], lambda sheet: None)
    saved = io.BytesIO()
    with zipfile.ZipFile(old) as source, zipfile.ZipFile(saved, "w") as new:
        for name in source.namelist():
            new.writestr(name, source.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert lz.read(io.BytesIO(saved.getvalue())) == DATA


def test_hidden_rows_are_read_with_a_note():
    data = lz.read(written(ROWS, lambda sheet: sheet.set_row(2, options={"hidden": True})))
    assert data == DATA and "Read 1 hidden row with the others, starting with row 3." in data.notes[-1]


def test_arrow_and_polars_tables():
    pyarrow, polars = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    columns = {"Hours": [1.234, 950.0], "Failed": [True, False]}
    frame = polars.DataFrame(columns)
    for source in (pyarrow.table(columns), pyarrow.RecordBatch.from_pydict(columns), frame, frame.lazy()):
        assert lz.read(source) == DATA
    dated = polars.DataFrame({"a": [datetime.date(2024, 2, 1)] * 2, "b": [datetime.date(2024, 3, 1), None]})
    assert lz.read(dated, start="a", end="b", as_of="2024-03-02") == lz.LifeData([29, 30], event=[1, 0])


@pytest.mark.parametrize(
    "names", [("event", "time"), ("cens", "time"), ("fstat", "lenfol"), ("e.tdm", "t.tdm")]
)
def test_scikit_survival_arrays(names):
    assert lz.read(np.array([(True, 1.234), (False, 950)], list(zip(names, "?d", strict=True)))) == DATA


def test_other_structured_arrays_go_by_their_names():
    assert lz.read(np.array([(1.234, b"F"), (950, b"S")], [("Hours", "d"), ("Status", "S1")])) == DATA
    array = np.array([(False, 1.234), (True, 950)], [("censored", "?"), ("time", "d")])
    with pytest.raises(lz.DataError, match="--event censored"):
        lz.read(array)
    assert lz.read(array, censored="censored") == DATA
