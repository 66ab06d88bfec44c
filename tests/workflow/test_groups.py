"""One fit per group."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz

STATISTICS = ["median", "lower", "upper", "mean", "sd"]


def test_each_group_is_fitted_as_if_alone():
    data = lz.dataset("leukemia")
    table = lz.fit_groups(data, "weibull", "weak", quantities=["life(0.1)", "reliability(10)"], prob=0.9)
    assert table.index.names == ["group", "quantity"] and (table["note"] == "").all()
    assert table.loc["treated"].index.tolist() == ["shape", "scale", "life(0.1)", "reliability(10)"]
    for group, failures in (("placebo", 21), ("treated", 9)):
        rows = data.group == group
        fit = lz.fit(lz.LifeData(data.time[rows], data.event[rows]), "weibull", "weak", method="exact")
        alone = np.vstack([fit.summary(0.9), fit.life(0.1, 0.9), fit.reliability(10, prob=0.9)])
        np.testing.assert_allclose(table.loc[group, STATISTICS], alone, rtol=1e-12)
        assert table.loc[group, ["units", "failures"]].to_numpy().tolist() == [[21, failures]] * 4


def test_interleaved_rows_with_counts_give_each_groups_closed_form():
    frame = pd.DataFrame(
        {"time": [1, 5, 2, 7.0], "event": [1, 1, 0, 1], "count": [3, 1, 4, 1], "group": [*"baba"]}
    )
    table = lz.fit_groups(frame, "exponential").xs("rate", level="quantity")
    assert table[["units", "failures"]].to_dict("index") == {
        "a": {"units": 2, "failures": 2},
        "b": {"units": 7, "failures": 3},
    }
    np.testing.assert_allclose(table["median"], stats.gamma.median([2, 3], scale=[1 / 12, 1 / 11]))


def test_a_group_that_fails_gets_its_reason_and_spares_the_rest():
    labels = ["good"] * 3 + ["no failures"] * 2 + ["zero"] * 3
    table = lz.fit_groups(
        lz.LifeData([1, 2, 4, 5, 5, 0, 1, 2], [1, 1, 1, 0, 0, 1, 1, 1], group=labels), "weibull"
    )
    assert np.isfinite(table.loc["good", "median"]).all() and (table.loc["good", "note"] == "").all()
    assert table.drop(index="good")[STATISTICS].isna().all(axis=None)
    assert table.loc["no failures", "note"].str.contains("improper").all()
    assert table.loc["zero", "note"].str.contains("time zero").all()


@pytest.mark.slow
def test_workers_give_the_same_table():
    rng = np.random.default_rng(1)
    data = lz.LifeData(rng.weibull(2, 60), rng.random(60) < 0.6, group=rng.integers(12, size=60))
    tables = [lz.fit_groups(data, "weibull", {"shape": (1, 4)}, workers=workers) for workers in (1, 2)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": [1, 2, 3]}, "no groups"),
        ({"model": "ordered_rates"}, "fits its groups together"),
        ({"prior": "refrence"}, "Did you mean 'reference'"),
        ({"prior": "weibayes"}, "no default for shape"),
        ({"quantities": "rate"}, r"Unknown quantity.* reliability\(t\), reliability\(t, age=a\), hazard"),
        ({"prob": 0}, "prob must lie"),
        ({"workers": 1.5}, "workers must be"),
    ],
)
def test_a_request_that_no_group_could_meet_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        lz.fit_groups(**{"data": lz.dataset("leukemia"), "model": "weibull"} | change)
