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


UNITS = pd.DataFrame({"time": [5.0, 3, 8], "event": [1, 0, 1], "count": [3, 2, 1]}, index=list("abc"))


def test_series_with_one_index_are_matched_by_it():
    data = lz.LifeData(UNITS["time"], UNITS["event"].sort_values(), count=UNITS["count"][::-1], entry=1)
    assert data == lz.LifeData([5, 3, 8], [1, 0, 1], count=[3, 2, 1], entry=1)
    assert "by index" in data.notes[0]
    bounded = lz.LifeData.from_intervals(UNITS["time"], (UNITS["time"] + 1).sort_values())
    assert bounded.upper.tolist() == [6, 4, 9]


@pytest.mark.parametrize("event", [[0, 1, 1], pd.Series([0, 1, 1]), pd.Series([0, 1, 1], list("bax"))])
def test_anything_else_pairs_by_position(event):
    assert lz.LifeData(UNITS["time"], event) == lz.LifeData([5, 3, 8], [0, 1, 1])


def test_rows_that_cannot_be_matched_are_refused():
    with pytest.raises(lz.DataError, match="labels repeat"):
        lz.LifeData(pd.Series([1, 2, 3], list("aab")), pd.Series([1, 0, 1], list("aba")))
    with pytest.raises(lz.DataError, match="time does not share it"):
        lz.LifeData([5, 3, 8], UNITS["event"], count=UNITS["count"][::-1])


def test_masked_durations_are_refused():
    with pytest.raises(lz.DataError, match="dates or durations"):
        lz.LifeData(np.ma.array(np.array([1, 2], "m8[ns]")))


def outcome(data, model, prior=None):
    try:
        return lz.fit(data, model, prior, method="exact").summary().round(6).to_dict()
    except ValueError as error:
        return type(error), str(error)


@pytest.mark.parametrize(
    "model", ["weibull", "lognormal", "loglogistic", "shifted_exponential", "poisson_exponential"]
)
@pytest.mark.parametrize(
    "times",
    [
        [1000.4 - 1000.1, 2000.5 - 2000.2, 0.3],
        [0.1 + 0.2, 0.3, 0.3],
        [900000.4 - 900000.1, 1.7e9 + 0.4 - (1.7e9 + 0.1), 0.3],
        [float(np.float32(0.3)), 0.3, 0.3],
    ],
)
def test_ties_made_by_rounding_are_ties(times, model):
    refusal = outcome([0.3] * 3, model)
    assert refusal[0] is outcome(times, model)[0] is lz.ImproperPosteriorError


def test_rounding_gives_no_time_at_risk_and_no_width():
    near = 0.1 + 0.2
    assert lz.LifeData([0.3], 0, entry=near) == lz.LifeData([0.3], 0, entry=0.3)
    assert str(lz.LifeData.from_intervals([0.3, near], [near, 0.3])) == "2 units: 2 failed, 0 still running"
    assert outcome(lz.LifeData([near], entry=0.3), "exponential") == outcome(
        lz.LifeData([0.3], entry=0.3), "exponential"
    )
    assert outcome(lz.LifeData([0.3, 0.3, near], [1, 1, 0]), "weibull")[0] is lz.ImproperPosteriorError
    assert outcome([near] * 2, "weibull", {"scale": 0.3})[0] is lz.ImproperPosteriorError


@pytest.mark.parametrize(("start", "step"), [(1e12, 1), (1.0, 1e-9), (1e6, 0.125)])
def test_bunched_times_are_no_ties(start, step):
    fit = lz.fit(start + step * np.array([0, 1, 3]), "shifted_exponential", "jeffreys", method="exact")
    reference = lz.fit([10, 11, 13], "shifted_exponential", "jeffreys", method="exact")
    medians = [one.summary().loc["scale", "median"] for one in (fit, reference)]
    assert medians[0] == pytest.approx(step * medians[1], rel=1e-5)


def test_a_saved_fit_keeps_rows_that_nearly_tie(tmp_path):
    data = lz.LifeData([0.3, 0.1 + 0.2, 0.1 + 0.2, 2], entry=[0, 0, 0.3, 0])
    lz.fit(data, "exponential", method="exact").save(tmp_path / "fit.nc")
    assert lz.load(tmp_path / "fit.nc").data.time.tolist() == [0.3, 0.1 + 0.2, 0.1 + 0.2, 2]


def test_messages_show_the_digits_that_differ():
    with pytest.raises(lz.DataError, match=r"entry \(0.3000001\) is after the time \(0.3\)"):
        lz.LifeData([0.3], entry=0.3000001)
    with pytest.raises(lz.DataError, match=r"lower \(1000000.2\) is above upper \(1000000.1\)"):
        lz.LifeData.from_intervals([1000000.2], [1000000.1])
    with pytest.raises(lz.DataError, match="count is 2.0000001"):
        lz.LifeData([1], count=2.0000001)


def test_tables_of_other_libraries_go_to_the_reader(monkeypatch):
    import pyarrow

    seen = []
    monkeypatch.setattr(
        "lifezoo.workflow.reading.read", lambda table, **_: seen.append(table) or lz.LifeData([1, 2])
    )
    for table in (UNITS.to_records(index=False), pyarrow.Table.from_pandas(UNITS)):
        lz.fit(table, "exponential", method="exact")
        assert seen.pop() is table


def test_a_mode_that_says_the_unit_still_runs_marks_a_survivor():
    data = lz.LifeData([1, 2, 3], mode=["wear", "Still in service", "End of test"])
    assert data.event.tolist() == [True, False, False]
