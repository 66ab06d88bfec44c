"""Labels stay as written, and odd cells cost neither the right answer nor the machine's memory."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from test_reading_meaning import FILES, read
from test_reading_tables import written

import lifezoo as lz

pytestmark = pytest.mark.filterwarnings("error::lifezoo.DataWarning")

LOTS = ["2023.1"] * 3 + ["2023.2"] * 3 + ["2023.10"] * 3


def test_week_codes_are_three_lots_in_every_role():
    path = FILES / "week_codes.csv"
    assert lz.read(path, group="lot").group.tolist() == lz.read(path, mode="lot").mode.tolist() == LOTS
    assert lz.read(path, covariates="lot").covariates["lot"].tolist() == LOTS
    kept = lz.read(path, covariates=True)
    for data, formula, rows in [(path, "C(lot)", 3), (path, "(1|lot)", 2), (kept, "lot", 3)]:
        fit = lz.fit(data, "exponential", formula=formula, method="exact")
        assert fit.data.covariates["lot"].tolist() == LOTS and len(fit.summary()) == rows


@pytest.mark.parametrize(
    ("name", "cells", "values"),
    [
        ("lot", "007 7 8", None),
        ("lot", "1E3 1000 8", None),
        ("version", "1.10 1.2 1.3", None),
        ("coating", "None Zinc None", None),
        ("region", "NA EU APAC", None),
        ("volts", "1.5 1.50 2", [1.5, 1.5, 2]),
        ("x", "1.50 1.25 2.00", [1.5, 1.25, 2]),
    ],
)
def test_labels_and_measurements(name, cells, values):
    text = f"hours,{name}" + "|5,{}|7,{}|9,{}".format(*cells.split())
    assert read(text, covariates=name).covariates[name].tolist() == (values or cells.split())


def test_two_spellings_of_a_number_under_an_unknown_name():
    with pytest.warns(lz.DataWarning, match="'2.1', '2.10'.*read as labels"):
        assert read("hours,kw|5,2.1|7,2.10", covariates="kw").covariates["kw"].tolist() == ["2.1", "2.10"]


@pytest.mark.parametrize("modes", [[1, 2, 0], ["a", "b", "0.0"], ["a", "b", "Censored"], ["a", "?", None]])
def test_modes_mean_the_same_in_arrays_and_files(modes):
    text = pd.DataFrame({"time": [5, 7, 9], "cause": modes}).to_csv(index=False)
    data = lz.LifeData([5, 7, 9], mode=modes)
    assert data == read(text, mode="cause") and data.event.tolist() == [True, True, False]


def peak_megabytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("role", ["group", "mode", "covariates"])
@pytest.mark.parametrize("way", ["file", "frame", "lists"])
def test_one_long_cell_is_not_padded_into_every_row(role, way):
    """Padded, 100,000 rows of 8,000 characters would take 3,200 MB."""
    labels = ["x" * 8000 + "1", "x" * 8000 + "2", *["a"] * 99_998]
    frame = pd.DataFrame({"time": 5, "note": labels})
    source = io.StringIO(frame.to_csv(index=False)) if way == "file" else frame
    given = {role: {"note": labels} if role == "covariates" else labels}
    data, peak = peak_megabytes(
        lambda: lz.LifeData(frame["time"], **given) if way == "lists" else lz.read(source, **{role: "note"})
    )
    kept = data.covariates["note"].tolist() if role == "covariates" else getattr(data, role).tolist()
    assert peak < 500 and len(set(kept)) == 3 and kept[2:] == labels[2:]
    assert role == "mode" or "Cut 2 labels" in data.notes[-1]


ROWS = [["Hours"], [10], [20], [45]]


def book(change, rows=ROWS, calculation="auto"):
    file = io.BytesIO()
    with pytest.importorskip("xlsxwriter").Workbook(file) as workbook:
        workbook.set_calc_mode(calculation)
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        change(sheet, workbook.add_format({"bold": True}))
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "far", [[(row, 16_383) for row in range(1000)], [(1_048_575, 0), (1_048_575, 16_383)]]
)
def test_formatted_cells_at_the_edge_of_a_sheet(far):
    source = book(lambda sheet, bold: [sheet.write_blank(*cell, None, bold) for cell in far])
    lz.read(book(lambda *_: None))  # so that imports are not measured
    data, peak = peak_megabytes(lambda: lz.read(source))
    assert data == lz.LifeData([10, 20, 45]) and peak < 10


def test_a_column_keeps_its_number_after_empty_ones():
    source = book(lambda sheet, _: sheet.write_column(1, 16_383, [1, 0, 1]))
    assert lz.read(source, event=16_384) == lz.LifeData([10, 20, 45], event=[1, 0, 1])


@pytest.mark.parametrize(
    "change",
    [
        lambda sheet: sheet.add_table(
            "A1:A5",
            {
                "total_row": True,
                "columns": [{"header": "Hours", "total_function": "average", "total_value": 25}],
            },
        ),
        lambda sheet: sheet.write_formula("A6", "=AVERAGE($A$2:A4)", None, 25),
    ],
)
def test_an_unlabelled_total_is_no_unit(change):
    data = lz.read(written(ROWS, change))
    assert data == lz.LifeData([10, 20, 45]) and "Left out the totals in row" in data.notes[-1]


def test_a_total_that_was_saved_as_a_number():
    with pytest.warns(lz.DataWarning, match="line 5 is the sum"):
        assert read("Hours,Failed|10,1|20,0|45,0|75,1").n_units == 4


def test_formulas_left_uncalculated_in_manual_mode():
    def source(result):
        rows = [["Hours", "Failed"], [10, 1], [20]]
        return book(lambda sheet, _: sheet.write_formula("B3", "=3-2", None, result), rows, "manual")

    with pytest.raises(lz.DataError, match="row 3, .*no saved result"):
        lz.read(source(0))
    assert np.all(lz.read(source(1)).event)
