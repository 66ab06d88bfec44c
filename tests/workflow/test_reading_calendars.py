"""Nevada charts are read by their labels, and doubtful dates do not pass quietly."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from test_reading_meaning import CHART, FILES, INF, expand, read, units

import lifezoo as lz
from lifezoo.workflow.cli import main

pytestmark = pytest.mark.filterwarnings("error::lifezoo.DataWarning")


def ml_shape(data):
    def cost(logs):
        law = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        return -data.count @ np.log(law.sf(data.lower) - law.sf(data.upper))

    return np.exp(optimize.minimize(cost, [0, 4], method="Nelder-Mead").x[0])


def test_quarters_of_shipments_and_months_of_returns():
    data = lz.read(FILES / "nevada_quarters.csv", shipped="Shipped")
    returns = [(0, 1, 2), (1, 2, 5), (2, 3, 11), (3, 4, 8), (4, 5, 9), (5, 6, 12)]
    assert units(data) == expand(*returns, (6, INF, 862), (3, INF, 791))
    assert ml_shape(data) == pytest.approx(2.06, abs=0.005)
    text = (FILES / "nevada_quarters.csv").read_text()
    assert read(text.replace("\nQ", "\n"), shipped="Shipped") == data
    assert read(text.replace("\nQ", "\n2024 Q"), shipped="Shipped") == data


@pytest.mark.parametrize(
    "text",
    [
        (FILES / "nevada_with_total.csv").read_text(),
        "Month,Shipped,Feb,Mar,Q1,Apr,2024|Jan,200,2,3,5,5,10|Feb,240,,1,1,4,5|Mar,250,,,,2,2",
        "Month,Shipped,Feb,Mar,Apr,YTD|Jan,200,2,3,5,10|Feb,240,,1,4,5|Mar,250,,,2,2",
        "Month,Shipped,Nov,Dec,Jan,Feb,Mar|Jan,200,,,2,3,5|Feb,240,,,,1,4|Mar,250,,,,,2",
        "Month,Shipped,2023-12,2024-01,2024-02,2024-03|Jan 24,200,0,2,3,5"
        "|Feb 24,240,0,0,1,4|Mar 24,250,0,0,0,2",
        "Week,Shipped,W1,W2,W3,W4,W5|3,200,,,2,3,5|4,240,,,,1,4|5,250,,,,,2",
        "Week,Shipped,1,2,3|31,200,2,3,5|32,240,,1,4|33,250,,,2",
        "Week,Shipped,2024-W01,2024-W02,2024-W03|2023-W52,200,2,3,5|2024-W01,240,,1,4|2024-W02,250,,,2",
        "Year,Month,Shipped,Jan,Feb,Mar|2023,Dec,200,2,3,5|2024,Jan,240,,1,4|2024,Feb,250,,,2",
        "Year,Month,Shipped,Jan,Feb,Mar|2023,12,200,2,3,5|2024,1,240,,1,4|2024,2,250,,,2",
        "Month,Shipped,Jan 31,Feb 28,Mar 31|Dec,200,2,3,5|Jan,240,,1,4|Feb,250,,,2",
        "Month,Shipped,Jul,Aug,Sep|1,200,2,3,5|2,240,,1,4|3,250,,,2",
    ],
)
def test_sums_and_early_columns_are_no_periods(text):
    assert units(read(text, shipped="Shipped")) == expand(*CHART)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Apr,May,Jun|Jan,200,2,3,5|Feb,240,,1,4", "start in 'Apr', but the shipments in 'Jan'"),
        ("Apr,May,Jun|Jan,200,2,3,5", "start in 'Apr'"),
        ("Feb-25,Mar-25|Jan-24,200,2,3|Feb-24,240,,1", "start in 'Feb-25'"),
        ("5,6,7|1,200,2,3,5|2,240,,1,4", "start in '5'"),
        ("Jan,Feb,Mar|Feb,200,2,3,5|Mar,240,,1,4", "start in 'Jan'"),
        ("Q1,Q2,Q3|Jan,200,2,3,5|Feb,240,,1,4", "not one period apart"),
        ("2024-01-08,2024-01-15,2024-01-22|Jan,200,2,3,5|Feb,240,,1,4", "different periods"),
        ("W1,W2,W3|Jan,200,2,3,5|Feb,240,,1,4", "different periods"),
        ("Feb,Mar,Q2|Jan,200,2,3,7|Feb,240,,1,4", "'Q2' may not be a period"),
        ("a,b,c|x,200,2,3,5|y,240,,1,1", "'c' may not be a period"),
        ("Feb,Mar,Apr,Total|Jan,200,2,5,10,10|Feb,240,,1,5,5", "running totals"),
        ("Cum Feb,Cum Mar|Jan,200,2,5|Feb,240,,1", "running totals"),
    ],
)
def test_charts_that_contradict_their_labels(text, message):
    with pytest.raises(lz.DataError, match=message):
        read("Month,Shipped," + text, shipped="Shipped")


def test_running_totals_with_nothing_to_settle_them():
    cells = pd.DataFrame(np.triu(np.arange(25).reshape(5, 5) % 4 + 1).cumsum(axis=1), columns=list("12345"))
    cells.insert(0, "Shipped", 500)
    with pytest.warns(lz.DataWarning, match="running totals"):
        data = lz.read(cells, shipped="Shipped")
    assert lz.read(cells.assign(Total=cells.iloc[:, 1:].sum(axis=1)), shipped="Shipped") == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Lot,Shipped,Jan,Feb,Mar,Apr|a,900,1,3,2,8|b,800,,,,1", "first periods are empty"),
        ("Month,Shipped,Jan,Feb,Mar|Jan,900,,3,2|Feb,800,,,1", "--ignore Jan"),
        ("Month,Shipped,Feb,Mar,Apr|Jan,900,3,2,|Feb,800,,1,", "--ignore Apr"),
        ("Month,Shipped,Feb,Mar,Apr,May|Jan,900,6,5,0,0|Feb,800,0,4,7,0|Mar,700,0,0,5,3", "--warranty 2"),
    ],
)
def test_empty_cells_that_may_not_be_zeros(text, message):
    with pytest.warns(lz.DataWarning) as caught:
        read(text, shipped="Shipped")
    assert any(message in str(one.message) for one in caught)


def test_a_warranty_that_expires(capsys):
    path = FILES / "nevada_expired.csv"
    with pytest.raises(lz.DataError, match=r"warranty=3 \(--warranty 3\)"):
        lz.read(path, shipped="Shipped")
    data = lz.read(path, shipped="Shipped", warranty=3)
    survivors = [(3, INF, 3350 - 62), (2, INF, 793), (1, INF, 847)]
    assert units(data) == expand((0, 1, 17), (1, 2, 25), (2, 3, 30), *survivors)
    assert ml_shape(data) == pytest.approx(1.57, abs=0.005)
    assert ml_shape(lz.read(path, shipped="Shipped", warranty=INF)) == pytest.approx(0.89, abs=0.005)
    for warranty, message in [
        (2, "line 2, .*beyond the warranty"),
        (2.5, "whole"),
        (0, "positive"),
        ("a", "'a'"),
    ]:
        with pytest.raises(lz.DataError, match=message):
            lz.read(path, shipped="Shipped", warranty=warranty)
    flags = "--model exponential --method exact --shipped Shipped --warranty 3"
    assert main(["fit", str(path), *flags.split()]) == 0
    assert "5,000 units: 72 failed" in capsys.readouterr().out


DATES = {"start": "Sold", "end": "Returned", "as_of": "2024-06-30"}


def test_dated_records_have_a_warranty_too():
    data = read("Sold,Returned|2022-03-01,|2024-06-20,|2023-03-01,2023-03-31", warranty=365, **DATES)
    assert units(data) == expand((365, INF), (10, INF), (30, 30))


@pytest.mark.parametrize("mark", "/.-")
def test_a_year_that_may_come_first(mark):
    text = (FILES / "year_first.csv").read_text().replace("/", mark)
    with pytest.raises(lz.DataError, match="year could be first or last"):
        read(text, **DATES)
    assert read(text.replace("\n2", "\n202").replace(",2", ",202"), **DATES).time[:2].tolist() == [74, 338]
    with pytest.warns(lz.DataWarning, match="year could be first or last"):
        read("Sold,Returned|23/01/01,24/03/01".replace("/", mark), **DATES)
    assert read("Sold,Returned|25/01/23,14/02/23".replace("/", mark), **DATES).time.tolist() == [20]


@pytest.mark.parametrize(
    "day", ["1970-01-01", "1969-12-31", "25569", "1980-01-01", "2000-01-01", "1904-01-01"]
)
def test_placeholder_dates(day):
    with pytest.warns(lz.DataWarning, match="line 3, 'Sold'.*placeholder"):
        read(f"Sold,Returned|2023-01-01,2023-05-02|{day},2024-02-02|2023-04-07,", **DATES)
    with pytest.warns(lz.DataWarning, match="placeholder"):
        read("Sold,Returned|1970-01-01,", **DATES)
    assert read("Sold,Returned|1970-01-01,1975-03-04|1970-05-06,1975-12-31", **DATES).n_failed == 2


@pytest.mark.parametrize(("cells", "advice"), [(("2024-03-01",) * 2, "entry"), (("", "2024-05-05"), "as_of")])
def test_an_unused_column_of_dates_within_the_lives(cells, advice):
    text = "Sold,Returned,zq|2024-02-02,2024-04-04,{}|2024-02-03,,{}"
    with pytest.warns(lz.DataWarning, match=f"{advice}='zq'"):
        data = read(text.format(*cells), **DATES)
    assert read(text.format(*cells), ignore="zq", **DATES) == data
    assert read(text.format("2024-01-05", "2024-01-09"), **DATES) == data
    assert read(text.format("2024-04-09", ""), **DATES) == data
