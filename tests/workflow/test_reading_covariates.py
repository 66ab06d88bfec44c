"""Covariates from files and tables: their types, their rows, and the roles that they must not take."""

import io

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz


def read(text, **options):
    return lz.read(io.StringIO(text), **options)


def kept(text, **options):
    frame = read(text, **options).covariates
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


RIG = """Rig 4
Hours;Status;Volts;Lot;Part
950,5;Failed;2,5;A 1;007
1.200;Suspended;1.100;;010
80;Failed;;none;7
"""


def test_numbers_follow_the_file_and_labels_stay_as_written():
    expected = {"Volts": [2.5, 1100, None], "Lot": ["A 1", None, "none"], "Part": ["007", "010", "7"]}
    assert kept(RIG, covariates=True) == kept(RIG, covariates="Volts,Lot,Part") == expected
    assert kept(RIG, covariates="volts") == {"volts": expected["Volts"]}
    assert list(kept(RIG, covariates=True, ignore="Lot")) == ["Volts", "Part"]
    assert read(RIG).covariates is None
    assert "Left unused: 'Lot', 'Part'." in read(RIG, covariates=["Volts"]).notes


def test_times_and_covariates_settle_each_other_s_decimal_mark():
    assert kept("hours;load\n1,5;1.200\n2;3\n", covariates="load") == {"load": [1200, 3]}
    assert read("hours\tload\n1.200\t2,5\n2.400\t3\n", covariates="load").time.tolist() == [1200, 2400]
    with pytest.raises(lz.DataError, match="line 2.*could be 1200 or 1.2"):
        read("hours;load\n15;1,200\n2;3\n", covariates="load")


@pytest.mark.parametrize(
    "name",
    ["age", "cycles", "status", "censored", "n", "weight", "entry", "lower", "group", "E", "tr", "start"],
)
def test_a_covariate_takes_no_role_and_raises_no_doubt(name):
    data = read(f"hours,{name}\n5,1\n7,0\n9,1\n", covariates=[name])
    assert data == lz.LifeData([5, 7, 9], covariates={name: [1, 0, 1]})


def test_keeping_every_leftover_does_not_hide_a_status_or_a_total():
    with pytest.raises(lz.DataError, match="looks like a status"):
        read("hours,broke down\n5,1\n7,0\n", covariates=True)
    with pytest.raises(lz.DataError, match="line 4.*summary"):
        read("lot,hours\nA,5\nB,7\nTotal,12\n", covariates="lot")


@pytest.mark.parametrize(
    ("cell", "formula", "fault"),
    [
        ("", "volts", "is missing"),
        ("-2", "log(volts)", "is -2"),
        ("high", "volts", "is 'high', among numbers"),
    ],
)
def test_a_formula_names_the_file_s_line(tmp_path, cell, formula, fault):
    path = tmp_path / "test.csv"
    path.write_text(f"Title\nhours;count;volts\n4;0;1\n5;1;1,5\n\n6;1;2,5\n7;1;{cell}\n8;1;3,5\n")
    with pytest.raises(lz.DataError, match=f"In line 7, volts {fault}"):
        lz.fit(path, "weibull", formula=formula, method="exact")


@pytest.mark.parametrize(
    ("text", "options", "volts"),
    [
        ("Time,Failures,Suspensions,volts\n5,2,3,10\n6,0,0,20\n7,0,4,30\n", {}, [10, 10, 30]),
        (
            "Month,Shipped,volts,Feb,Mar\nJan,50,10,1,2\nFeb,60,20,,3\n",
            {"shipped": "Shipped"},
            [10] * 3 + [20] * 2,
        ),
        (
            "a,b,volts\n2024-01-01,2024-02-01,10\n2024-01-01,2024-03-01,20\n",
            {"start": "a", "end": "b"},
            [10, 20],
        ),
        ("Failures,Suspensions,volts\n,5,10\n7,,20\n", {}, [20, 10]),
        ("_t,_d,_st,volts\n5,1,1,10\n6,1,0,20\n7,0,1,30\n", {}, [10, 30]),
    ],
)
def test_each_layout_keeps_covariates_with_their_units(text, options, volts):
    for source in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        assert lz.read(source, covariates="volts", **options).covariates["volts"].tolist() == volts


@pytest.mark.parametrize(
    ("text", "options", "fault"),
    [
        ("Failures,Suspensions,volts\n3,5,10\n7,,20\n", {"covariates": "volts"}, "line 2.*separate lists"),
        ("hours,volts\n3,5\n", {"covariates": "volt"}, "no column 'volt'. A covariate must be one of"),
        ("hours,volts\n3,5\n", {"covariates": "hours", "time": "hours"}, "cannot explain itself"),
        ("hours,volts\n3,5\n", {"covariates": {"volts": [5]}}, "names of columns"),
        ("hours,volts,volts\n3,5,6\n", {"covariates": True}, "Rename"),
        ("hours volts amps\n3 5 1\n4 6\n5 7 2\n", {"covariates": "volts,amps"}, "line 3.*ends before"),
    ],
)
def test_refusals(text, options, fault):
    with pytest.raises(lz.DataError, match=fault):
        read(text, **options)


def test_a_frame_of_the_data_reads_back_whatever_its_covariates_are_called():
    covariates = {
        "age": [50, 60, 70],
        "count": [1.5, np.nan, 2.0],
        "status": ["1", "NA", None],
        "oven": pd.Categorical([3, 1, 3]),
        "made": pd.to_datetime(["2024-01-01", None, "2024-03-01"]),
        "sealed": [True, False, True],
    }
    data = lz.LifeData([5, 7, 9], event=[1, 0, 1], group=["a", "b", "a"], covariates=covariates)
    for chosen in (None, True, list(covariates)):
        assert lz.read(data.to_frame(), covariates=chosen) == data
