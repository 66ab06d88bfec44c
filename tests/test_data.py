"""LifeData."""

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz

INF = np.inf


def test_event_and_censored_are_opposites():
    data = lz.LifeData([3, 5, 8], event=[1, 0, 1])
    assert data == lz.LifeData([3, 5, 8], censored=[False, True, False])
    assert data.upper.tolist() == [3, INF, 8]
    assert data.time.tolist() == [3, 5, 8]
    assert data.event.tolist() == [True, False, True]


@pytest.mark.parametrize(
    "time", [(1, 2), iter([1, 2]), np.array([[1], [2]]), pd.Series([1, 2], dtype="Int64"), ["1", "2.0"]]
)
def test_usual_containers_are_accepted(time):
    assert lz.LifeData(time) == lz.LifeData([1.0, 2.0])


def test_one_value_serves_every_row():
    assert str(lz.LifeData([10, 20], event=0, count=600)) == "1,200 units: 0 failed, 1,200 still running"


def test_description_counts_every_kind_of_row():
    data = lz.LifeData.from_intervals(
        [0, 1, 2, 3], [1, 2, 2, INF], entry=[0, 0, 0, 1], count=[1, 2, 3, 4], group=list("aabb")
    )
    assert len(data) == 4
    assert str(data) == (
        "10 units: 6 failed (1 left-censored, 2 interval-censored), 4 still running; 4 entered late; 2 groups"
    )


def test_late_unit_found_failed_was_working_at_entry():
    assert lz.LifeData.from_intervals([0], [5], entry=[2]).lower.tolist() == [2]


def test_rows_with_no_units_are_left_out_with_a_note():
    data = lz.LifeData([1, 2, 3], count=[2, 0, 1], group=list("abc"))
    assert data == lz.LifeData([1, 3], count=[2, 1], group=list("ac"))
    assert data.notes == ("Left out 1 row with a count of zero.",)


def test_data_cannot_change_under_a_fit():
    time = np.array([1.0, 2.0])
    data = lz.LifeData(time)
    time[0] = 9
    assert data.time[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 9


def test_equality_covers_every_column():
    plain = lz.LifeData([1, 2])
    for option in ({"event": [1, 0]}, {"entry": [0, 1]}, {"count": [1, 2]}, {"group": [1, 1]}):
        assert lz.LifeData([1, 2], **option) != plain
    assert plain != [1, 2]


def test_html_escapes_labels():
    assert "<i>" not in lz.LifeData([1], group=["<i>"])._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": []}, "no data"),
        ({"time": [1, -2, -3]}, "row 2, .*negative.*2 rows"),
        ({"time": [1, np.nan]}, "row 2, time is missing"),
        ({"time": [1, None]}, "row 2, time is missing"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, "row 2, time is missing"),
        ({"time": [1, INF]}, "row 2, time is infinite"),
        ({"time": [1, "soon"]}, "row 2, time is 'soon'"),
        ({"time": [True, False]}, "True and False"),
        ({"time": pd.to_timedelta([1], unit="h")}, "dates or durations"),
        ({"time": {1, 2}}, "not a set"),
        ({"time": [[1, 2], [3, 4]]}, "shape"),
        ({"time": [1, 2], "event": [1, 2]}, "row 2, event is 2"),
        ({"time": [1, 2], "event": [1]}, "row 2 is incomplete"),
        ({"time": [1], "event": [1], "censored": [0]}, "not both"),
        ({"time": [1, 2], "count": [1, 2.5]}, "row 2, count is 2.5"),
        ({"time": [1], "count": [0]}, "every count is zero"),
        ({"time": [1, 2], "entry": [0, 3]}, "row 2, entry"),
        ({"time": [1, 2], "group": ["a", np.nan]}, "row 2, group is missing"),
    ],
)
def test_bad_data_name_the_row(arguments, message):
    with pytest.raises(lz.DataError, match=message):
        lz.LifeData(**arguments)


def test_bounds_must_be_in_order():
    with pytest.raises(lz.DataError, match="row 2, lower .* is above upper"):
        lz.LifeData.from_intervals([1, 5], [2, 4])
