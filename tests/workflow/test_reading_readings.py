"""Files of readings, in each layout, and the tables that must not be guessed at."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz

RIGHT = {(7, 0): 0.5, (7, 250): 1.25, (7, 500): 2.5, (9, 0): 0.25, (9, 500): 3.75}
LONG = "unit,hours,wear\n7,0,0.5\n7,250,1.25\n7,500,2.5\n9,0,0.25\n9,250,\n9,500,3.75\n"
BY_UNIT = "hours,7,9\n0,0.5,0.25\n250,1.25,\n500,2.5,3.75\n"
BY_TIME = "unit,0,250,500\n7,0.5,1.25,2.5\n9,0.25,n/a,3.75\n"


def read(text, **options):
    return lz.read(StringIO(text), **{"threshold": 10} | options)


def cells(data):
    return dict(zip(zip(data.id.tolist(), data.time.tolist(), strict=True), data.value.tolist(), strict=True))


@pytest.mark.parametrize("text", [LONG, BY_UNIT, BY_TIME, BY_TIME.replace("0,250,500", "0 h,250 h,500 h")])
@pytest.mark.parametrize("style", ["plain", "title", "european"])
def test_every_layout_gives_the_same_readings(text, style):
    if style == "title":
        text = "Wear test\nTest time,500\n\n" + text
    if style == "european":
        text = text.replace(",", ";").replace(".", ",")
    data = read(text)
    assert cells(data) == RIGHT
    assert "Skipped 1 blank reading." in data.notes


def test_pivoted_frames_and_workbooks(tmp_path):
    frame = pd.read_csv(StringIO(LONG))
    for index, columns in (("unit", "hours"), ("hours", "unit")):
        wide = frame.pivot(index=index, columns=columns, values="wear")
        wide.to_excel(tmp_path / "wide.xlsx")
        assert (
            cells(lz.read(wide, threshold=10))
            == cells(lz.read(tmp_path / "wide.xlsx", threshold=10))
            == RIGHT
        )


def test_named_units_and_conditions():
    data = read(BY_UNIT.replace("7,9", "Laser A,Laser B"))
    assert cells(data)["Laser B", 500] == 3.75
    data = read(
        "serial,celsius,Week 2,Week 8\na,80,1,2\nb,120,3,5\n", covariates=["celsius", "unit"], initial=0
    )
    assert data.to_frame().sort_values("value").to_numpy().tolist() == [
        ["a", 2, 1, 80],
        ["a", 8, 2, 80],
        ["b", 2, 3, 120],
        ["b", 8, 5, 120],
    ]


def test_a_condition_is_not_taken_for_the_reading_nor_pooled_in_silence():
    with pytest.warns(lz.DataWarning, match="'celsius' varies"):
        data = read("unit,hours,celsius,drift\n1,0,80,0\n1,9,80,1\n2,0,99,0\n2,9,99,4\n")
    assert data.value.tolist() == [0, 1, 0, 4]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,celsius,ohms\n0,80,1\n5,81,2\n9,80,3\n", {}, "Cannot tell which"),
        ("hours,U1,U2,Mean\n0,1,1,1\n5,2,4,3\n", {}, "Cannot tell which"),
        ("unit,Initial,5 h,9 h\na,1,2,3\nb,2,3,4\n", {}, "'Initial' may hold readings"),
        ("unit,24 h,2 weeks\na,1,2\nb,2,3\n", {}, "differ in their unit"),
        ("unit,12 h,20 d\na,1,2\nb,2,3\n", {}, "differ in their unit"),
        ("unit,Reading 1,Reading 2\na,1,2\nb,2,3\n", {}, "Found no time"),
        ("hours,0,250,500\n101,0,1,2\n102,0,2,3\n103,0,1,3\n", {}, "look like the units' numbers"),
        ("unit,101,102,103\n0,0,0,0\n250,1,2,1\n500,2,3,3\n", {}, "look like the units' numbers"),
        ("hours,U1,u1\n0,1,1\n5,2,4\n", {}, "have one name"),
        ("lamp,hours,loss\na,0,0\na,5,1\nb,0,0\nb,5,2\n", {}, "'lamp' may name the units"),
        (BY_TIME + "Mean,0.4,1.25,3.1\n", {}, "looks like a summary"),
        (LONG.replace("1.25", "<1"), {}, "line 3.*a bound"),
        (LONG.replace("1.25", "open"), {}, "line 3.*not a number"),
        (BY_UNIT.replace("500", "-500"), {}, "line 4 under '7'"),
        (LONG + "9,500,4\n", {}, "line 8.*unit 9 has a second reading"),
        (LONG, {"event": "wear"}, "is for lifetimes"),
        (LONG, {"threshold": None, "value": "wear"}, "Give threshold="),
    ],
)
def test_what_needs_a_guess_is_refused(text, options, message):
    with pytest.raises(lz.DataError, match=message):
        read(text, **options)


def test_options_settle_the_guesses():
    assert cells(read("hours,left,right\n0,1,1\n5,2,4\n", value="left,right"))["right", 5] == 4
    assert cells(read("hours,0,250,500\n101,0,1,2\n102,0,2,3\n103,0,1,3\n", id="hours"))[102, 250] == 2
    assert cells(read(LONG.partition("\n")[2], id=1, time=2, value=3)) == RIGHT


def test_readings_are_not_taken_for_failures():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"unit": np.repeat(range(6), 5), "hours": np.tile([10, 20, 50, 100, 200], 6)})
    frame["wear"] = frame["hours"] * rng.uniform(0.9, 1.1, 30)
    with pytest.raises(lz.DataError, match="'wear' may hold readings.*threshold="):
        lz.fit(frame, "weibull")
    wide = frame.pivot(index="hours", columns="unit", values="wear").add_prefix("Lamp ")
    for table in (frame.drop(columns="unit"), wide, frame.assign(hours=frame["hours"] + rng.random(30))):
        with pytest.warns(lz.DataWarning) as caught:
            lz.read(table)
        assert any("may hold readings" in str(one.message) for one in caught)
    assert lz.read(frame, ignore="wear,unit").n_failed == 30
