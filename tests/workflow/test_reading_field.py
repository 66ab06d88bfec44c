"""Field records: dates in place of ages, and Nevada charts."""

import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest
from test_reading_meaning import CHART, FILES, INF, expand, read, units
from test_reading_tables import workbook

import lifezoo as lz
from lifezoo.models.data.life_data import time_label_of
from lifezoo.workflow.cli import main

RECORDS = [
    (dt.date(2023, 1, 5), dt.date(2023, 3, 25)),
    (dt.date(2023, 12, 2), None),
    (dt.date(2024, 2, 1), dt.date(2024, 3, 1)),
]
DATES = {"start": "Sold", "end": "Returned", "as_of": "2024-06-30"}
AGES = lz.LifeData([26 + 28 + 25, 29 + 182, 29], event=[1, 0, 1])
SPELLINGS = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y年%m月%d日", "%d-%b-%y", "%d%b%Y"],
    *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%y"],
    *["%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00:00 AM", "%d. %b. %Y"],
    lambda date: f"{date.month}/{date.day}/{date.year}",
    lambda date: (
        f"{date.day}th of {['Jänner', 'février', 'März', 'Dez'][min(date.month, 4) - 1]} {date.year}"
    ),
    lambda date: str(date.toordinal() - dt.date(1899, 12, 30).toordinal()),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_every_spelling_of_dates_gives_the_same_ages(spelling, separator):
    spell = spelling if callable(spelling) else lambda date: date.strftime(spelling)
    frame = pd.DataFrame(
        [[date and spell(date) for date in row] for row in RECORDS], columns=["SOLD", "returned"]
    )
    text = "Warranty claims\n\n" + frame.to_csv(sep=separator, index=False)
    assert lz.read(io.StringIO(text), **DATES) == AGES


def test_dates_in_workbooks_and_frames():
    frame = pd.DataFrame(RECORDS, columns=["Sold", "Returned"])
    stamps = frame.apply(pd.to_datetime)
    zoned = stamps.apply(lambda column: column.dt.tz_localize("Asia/Tokyo"))
    for source in (
        frame,
        stamps,
        zoned,
        workbook(About=[["Claims"]], Claims=[["Sold", "Returned"], *RECORDS]),
    ):
        assert lz.read(source, **DATES) == AGES
    for as_of in (
        dt.date(2024, 6, 30),
        pd.Timestamp("2024-06-30"),
        np.datetime64("2024-06-30"),
        "30 June 2024",
    ):
        assert lz.read(frame, **DATES | {"as_of": as_of}) == AGES


@pytest.mark.parametrize(
    ("unit", "days"), [("hours", 1 / 24), ("Week", 7), ("months", 30.4375), ("years", 365.25)]
)
def test_units(unit, days):
    data = lz.read(pd.DataFrame(RECORDS, columns=["Sold", "Returned"]), unit=unit, **DATES)
    assert data.time == pytest.approx(AGES.time / days, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("|01/02/2024,01/03/2024", {"dayfirst": True}, [(29, 29)]),
        ("|01/02/2024,01/03/2024", {"dayfirst": False}, [(1, 1)]),
        (",Reported|01/02/2024,01/03/2024,15/03/2024", {}, [(29, 29)]),
        ("|01/01/2024,02/02/2024", {}, [(32, 32)]),
        ("|2024-01-01 18:00,2024-01-02 6:00 am", {}, [(0.5, 0.5)]),
        ("|2024-01-01T12:00+06:00,2024-01-02T12:00Z", {}, [(1.25, 1.25)]),
        ("|2024-06-29,2024-06-30 12:00|2024-06-20,N/A", {}, [(1.5, 1.5), (10, INF)]),
        (
            ",Qty,Mileage,Failure mode|2024-06-01,2024-06-03,2,900,Leak|2024-06-20,,5,,",
            {},
            [(2, 2, 2), (10, INF, 5)],
        ),
        (
            ",Status|2024-06-01,2024-06-03,Suspended|2024-06-01,2024-06-05,F|2024-06-20,,",
            {},
            [(2, INF), (4, 4), (10, INF)],
        ),
        (",Status|2024-06-01,2024-06-03,Closed|2024-06-20,,Open", {}, [(2, 2), (10, INF)]),
        (
            ",Why|2024-06-01,2024-06-03,Leak|2024-06-01,2024-06-05,Sold",
            {"event": "Why", "failed": "Leak"},
            [(2, 2), (4, INF)],
        ),
        (",Seen|2024-06-01,,2024-06-08|2024-06-01,2024-06-03,", {"as_of": "Seen"}, [(7, INF), (2, 2)]),
        (",Watched|2024-06-01,2024-06-09,2024-06-04", {"entry": "Watched"}, [(8, 8, 1, 3)]),
    ],
)
def test_records(text, options, rows):
    assert units(read("Sold,Returned" + text, **DATES | options)) == expand(*rows)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("|01/02/2024,01/03/2024", {}, "line 2, .*dayfirst=True.*--no-dayfirst"),
        ("|13/02/2024,|02/14/2024,", {}, "line 2, .*line 3, .*one order"),
        ("|13/02/2024,", {"dayfirst": False}, "line 2, .*dayfirst=True"),
        ("|23-03-15,24-01-20", {}, "year could be first or last"),
        ("|2024-01-01,|,2024-02-01", {}, "line 3, 'Sold' is empty"),
        ("|2024-01-01,|2024-03-01,2024-02-01", {}, "line 3, .*before the start"),
        ("|2024-01-01,2024-07-01", {}, "line 2, .*after as_of"),
        ("|2024-07-01,", {}, "line 2, .*after as_of"),
        ("|2024-01-01,", {"as_of": None}, "line 2, .*--as-of"),
        ("|2024-01-01,", {"as_of": "06/07/2024"}, "as_of.*first or second"),
        ("|2024-01-01,", {"as_of": "soon"}, "neither a date nor a column"),
        ("|2023-02-29,", {}, "line 2, .*not a real date"),
        ("|2024-01-01,9999-12-31", {"as_of": None}, "line 2, .*not a real date"),
        ("|Mar 2024,", {}, "line 2, .*a day, a month and a year"),
        ("|2024-01-01,pending", {}, "line 2, 'Returned' is 'pending'"),
        ("|", {}, "no data below the header"),
        ("|0,6", {}, "line 2, .*--entry"),
        ("|2024-01-01,2024-02-01|2024-01-01", {}, "line 3, .*ends before"),
        (",failed|2024-01-01,,1", {}, "line 2, 'failed' is '1', but 'Returned' is empty"),
        (",Status|2024-01-01,2024-02-01,Leak|2024-01-01,2024-02-01,Sold", {}, "--failed"),
        (",Fate|2024-01-01,2024-02-01,Failed|2024-01-01,2024-02-01,Retired", {}, "--event Fate"),
        (",Fleet size|2024-01-01,,40|2024-01-01,,7", {}, "--count"),
        ("|2024-01-01,", {"unit": "fortnights"}, "--unit"),
        ("|2024-01-01,", {"dayfirst": "no"}, "True or False"),
        ("|2024-01-01,", {"end": None}, "--end"),
        ("|2024-01-01,", {"time": "Sold"}, "not both"),
        ("|2024-01-01,", {"start": None, "end": None}, "as_of.*--start"),
        ("|2024-01-01,2024-02-01", dict.fromkeys(DATES), "start='Sold'.*end='Returned'"),
    ],
)
def test_refusals_of_dates(text, options, message):
    with pytest.raises(lz.DataError, match=message):
        read("Sold,Returned" + text, **DATES | options)


BODY = "|{},200,2,3,5|{},240,,1,4|{},250,,,2"
CHARTS = [
    "Month,Shipped,Dec,Jan,Feb" + BODY.format("November", "December", "January"),
    "Month,Shipped,2023-12,2024-01,2024-02" + BODY.format("2023-11", "2023-12", "2024-01"),
    "Month,Shipped,01/02/2024,01/03/2024,01/04/2024" + BODY.format("01/01/2024", "01/02/2024", "01/03/2024"),
    "Month,Shipped,Feb-24,Mar-24,Apr-24" + BODY.format("5 Jan 2024", "27 Feb 2024", "2 Mar 2024"),
    "Quarter,Shipped,Q4 2023,Q1 2024,Q2 2024" + BODY.format("Q3 2023", "Q4 2023", "Q1 2024"),
    "Month,Shipped,45323,45352,45383" + BODY.format(45292, 45323, 45352),
    "Month,Shipped,Feb,Mar,Apr" + BODY.format("1.0", "2.0", "3.0"),
    "Year,Shipped,2022,2023,2024" + BODY.format(2021, 2022, 2023),
    "Week,Shipped,Jan 8,Jan 15,Jan 22" + BODY.format("Jan 1", "Jan 8", "Jan 15"),
    "Returns by month||Lot,Shipped,1,2,3" + BODY.format(17, 31, 32),
    "Shipped,690|,Shipped,a,b,c" + BODY.format("x", "y", "z"),
    "Shipped,Feb,Mar,Apr|200,2,3,5|240,0,1,4|250,-,-,2",
    "Month,Shipped,Feb,Mar,Apr,Total,Note|Jan,200,2,3,5,10,|Feb,240,,1,4,5,new seal"
    "|Mar,250,,,2,2,|Total,690,2,4,11,17,",
    "Month,Feb,Mar,Apr,Shipped|Jan,2,3,5,200|Feb,,1,4,240|Mar,,,2,250",
]


@pytest.mark.parametrize("text", CHARTS)
def test_charts(text):
    assert units(read(text, shipped="shipped")) == expand(*CHART)
    with pytest.raises(lz.DataError, match="Nevada chart.*--shipped Shipped"):
        read(text)


def test_chart_in_a_workbook_with_dates_for_names():
    months = [dt.date(2024, month, 1) for month in range(1, 5)]
    body = [[200, 2, 3, 5], [240, None, 1, 4], [250, None, None, 2]]
    rows = [
        [None, "Shipped", *months[1:]],
        *([month, *row] for month, row in zip(months, body, strict=False)),
    ]
    data = lz.read(workbook(Chart=rows), shipped="Shipped")
    assert units(data) == expand(*CHART) and time_label_of(data) == "months"


def test_a_heading_over_the_periods_and_thousands():
    text = "Month;Shipped;Returns;|;;Feb;Mar|Jan;1.200;2;3|Feb;950;;1"
    assert units(read(text, shipped="Shipped")) == expand((0, 1, 3), (1, 2, 3), (2, INF, 1195), (1, INF, 949))
    with pytest.raises(lz.DataError, match="periods are months"):
        read(text, shipped="Shipped", unit="weeks")


def test_blanks_empty_months_groups_and_the_newest_shipment():
    text = "Month,Plant,Shipped,Feb,Mar,Apr|Jan,A,9,,2|Feb,A,0,,,|Mar,B,5,,,1|Apr,B,4,,,"
    data = read(text, shipped="Shipped", group="Plant")
    assert units(data) == expand((1, 2, 2), (3, INF, 7), (0, 1), (1, INF, 4), (0, INF, 4))
    assert data.count[data.group == "B"].sum() == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Feb,Mar|Jan,4,2,3|Feb,9,,1", "line 2, there are 5 returns but 'Shipped' is '4'"),
        ("Feb,Mar|Jan,9,2,3|Feb,9,1,", "line 3, 'Feb' is '1', before this shipment"),
        ("1,2|Jan,9,2,3|Feb,9,0,", "line 3, .*before this shipment"),
        ("Feb,Mar|Jan,9,2,1.5|Feb,9,,1", "line 2, .*whole number"),
        ("Feb,Mar|Jan,9,2,-1|Feb,9,,1", "line 2, .*whole number"),
        ("Feb,Mar|Jan,9,2,two|Feb,9,,1", "line 2, .*not a number"),
        ("Feb,Mar|Jan,9,2,1|Feb,,,", "line 3, 'Shipped' is empty"),
        ("Feb,Mar,Apr|Jan,9,2,1,1|Mar,9,,,1", "line 3, .*not one period apart"),
        ("Feb,Mar,May|Jan,9,2,1,1|Feb,9,,1,1", "'May' follows 'Mar'"),
        ("2024-01,2025-02,2025-03|Jan,9,2,1,1", "'2025-02' follows '2024-01'"),
        ("Mar,Feb|Jan,9,2,1", "'Feb' follows 'Mar'"),
        ("Price,Feb,Mar|Jan,90,12,2,1", "'Price'.*--ignore Price"),
        ("Feb|Jan,9,2|Feb,9,|Mar,9,", "line 4, .*after the chart's 1 period"),
        ("Note|Jan,9,new", "no columns of returns"),
    ],
)
def test_refusals_of_charts(text, message):
    with pytest.raises(lz.DataError, match=message):
        read("Month,Shipped," + text, shipped="Shipped")


def test_forecast_from_a_chart_is_the_warranty_forecast():
    """Against a sum over a grid of rates, with the likelihood written from the chart's cells."""
    data = lz.read(FILES / "nevada_numbered.csv", shipped="shipped")
    rate = np.geomspace(1e-3, 0.1, 4001)
    returned, survived = 17, 1 * 7 + 2 * 5 + 3 * 190 + 2 * 235 + 248  # months survived in all
    weight = rate**2 * np.exp(-3 * rate) * (-np.expm1(-rate)) ** returned * np.exp(-rate * survived)
    expected = 673 * (weight @ -np.expm1(-2 * rate)) / weight.sum()
    fit = lz.fit(data, "exponential", "rate=Gamma(2, 3)", method="exact")
    assert fit.forecast(2)["mean"].item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "days"),
    [("--dayfirst", 29), ("--no-dayfirst", 1), ("--dayfirst false", 1), ("--dayfirst=True", 29)],
)
def test_dates_on_the_command_line(flags, days, tmp_path, capsys):
    (path := tmp_path / "claims.csv").write_text("Sold,Returned\n01/02/2024,01/03/2024\n06/06/2024,\n")
    dates = "--start Sold --end Returned --as-of 2024-06-30 --unit weeks"
    assert main([*f"fit --model exponential --method exact --json {dates} {flags}".split(), str(path)]) == 0
    data = lz.LifeData([days / 7, 24 / 7], event=[1, 0])
    expected = lz.fit(data, "exponential", method="exact").life(0.1)["median"].item()
    assert json.loads(capsys.readouterr().out)["answers"]["B10 life"]["median"] == pytest.approx(expected)


def test_chart_on_the_command_line(capsys):
    command = ["fit", str(FILES / "nevada_numbered.csv"), "--model", "exponential", "--method", "exact"]
    assert main(command) == 1 and "--shipped shipped" in capsys.readouterr().err
    assert main([*command, "--shipped", "shipped"]) == 0 and "690 units: 17 failed" in capsys.readouterr().out
