"""The nonparametric curves against SurPyval's."""

import numpy as np
import pytest
import surpyval

import lifezoo as lz
from lifezoo.inference.questions.nonparametric import estimate


@pytest.mark.parametrize("late", [0, 0.6])
def test_kaplan_meier_with_ties_counts_and_late_entry(late):
    rng = np.random.default_rng(1)
    entry = (rng.integers(0, 8, 200) + 0.5) * (rng.random(200) < late)
    time = np.ceil(entry + 10 * rng.weibull(2, 200))
    failed, count = rng.random(200) < 0.7, rng.integers(1, 9, 200)
    theirs = surpyval.KaplanMeier.fit(x=time, c=(~failed).astype(int), n=count, tl=entry)
    ages = np.unique(time)
    ours = estimate(lz.LifeData(time, failed, entry=entry, count=count))
    np.testing.assert_allclose(ours.at(ages), theirs.sf(ages), atol=1e-12)


def test_turnbull_with_overlapping_inspections():
    rng = np.random.default_rng(2)
    life, gap = 6 * rng.weibull(2, 300), rng.integers(1, 4, 300)
    lower = life // gap * gap
    upper, count = np.where(lower < 9, lower + gap, np.inf), rng.integers(1, 9, 300)
    running = np.isinf(upper)
    theirs = surpyval.Turnbull.fit(
        xl=lower,
        xr=np.where(running, lower, upper),
        c=np.where(running, 1, 2),
        n=count,
        turnbull_estimator="Kaplan-Meier",
    )
    ages = np.arange(1.0, 10)
    ours = estimate(lz.LifeData.from_intervals(lower, upper, count=count))
    np.testing.assert_allclose(ours.at(ages), theirs.sf(ages), atol=1e-6)
