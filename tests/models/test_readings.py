"""Readings of degradation: what is kept, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz

TIME, ID = [0, 1, 2, 0, 2, 3], list("aaabbb")
VALUE = [0.0, 1.1, 2.3, 0.1, 1.8, 3.2]


def test_blank_readings_are_skipped_with_a_note():
    values = [0.0, None, 2.3, 0.1, "", 3.2]
    data = lz.Readings(values, [0, np.nan, 2, 0, 2, 3], ID, threshold=10, covariates={"load": range(6)})
    wanted = {"unit": list("aabb"), "time": [0, 2, 0, 3], "value": [0, 2.3, 0.1, 3.2], "load": [0, 2, 3, 5]}
    assert data.to_frame().to_dict("list") == wanted
    assert repr(data) == (
        "Readings, 4 readings of 2 units up to time 3, rising towards the threshold 10; covariates load\n"
        "Skipped 2 blank readings."
    )
    assert pickle.loads(pickle.dumps(data)) == data


def test_series_are_matched_by_index_and_every_setting_counts_in_equality():
    frame = pd.DataFrame({"time": TIME, "id": ID, "value": VALUE})
    data = lz.Readings(frame.value, frame.time[::-1], frame.id, threshold=10)
    assert data == lz.Readings(VALUE, TIME, ID, threshold=10)
    for change in ({"threshold": 9}, {"initial": 0}, {"power": None}, {"value": np.add(VALUE, 0.1)}):
        assert data != lz.Readings(**{"value": VALUE, "time": TIME, "id": ID, "threshold": 10} | change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time": [0, 1, 2, 0, 2, 2]}, "row 6, unit 'b' has a second reading at 2"),
        ({"time": [0, 1, 2, 0, -2, 3], "value": [None, *VALUE[1:]]}, "row 5, time is -2"),
        ({"value": [*VALUE[:5], "high"]}, "row 6, value is 'high'"),
        ({"value": [*VALUE[:5], np.inf]}, "row 6, value is inf"),
        ({"value": [None] * 6}, "every value is blank"),
        ({"id": [*ID[:5], None]}, "row 6, the id is missing"),
        ({"id": ID[:5]}, "length 5"),
        ({"threshold": 0.08}, "unit 'b' starts at 0.1.*wrong side"),
        ({"threshold": 0, "initial": 0}, "where the readings start"),
        ({"threshold": np.nan}, "threshold must be one finite number"),
        ({"power": 0}, "power must be one positive number"),
        ({"covariates": {"unit": range(6)}}, "rename the covariate"),
    ],
)
def test_faults_are_named(change, words):
    with pytest.raises(lz.DataError, match=words):
        lz.Readings(**{"value": VALUE, "time": TIME, "id": ID, "threshold": 10} | change)


@pytest.mark.parametrize("repeated", [True, False])
def test_readings_that_leave_the_threshold_are_refused_and_level_ones_are_not(repeated):
    time, ids = np.tile(np.arange(20.0), 5), np.repeat(np.arange(5), 20) if repeated else None
    noise = 0.1 * np.cos(np.arange(100.0) ** 2)
    with pytest.raises(lz.DataError, match=r"readings rise from .* unit.* at time 19\..*wrong side"):
        lz.Readings(time + noise, time, ids, threshold=-10)
    assert "falling" in str(lz.Readings(noise, time, ids, threshold=-10))
