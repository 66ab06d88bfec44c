"""A question that runs past its time limit gives what it has, or raises."""

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.models.support import time_limit
from lifezoo.models.support.progress import count_step


@pytest.fixture
def clock(monkeypatch):
    """Time stands still, unless the test moves it."""
    now = [0.0]
    for name in ("perf_counter", "thread_time"):
        monkeypatch.setattr(time_limit, name, lambda: now[0])
    return now


@pytest.fixture
def fit():
    return lz.fit(lz.dataset("bearings"), "weibull", method="exact")


def slowed(monkeypatch, method, clock, seconds):
    quick = getattr(ExactPosterior, method)

    def slow(*args, **kwargs):
        clock[0] += seconds
        count_step()
        return quick(*args, **kwargs)

    monkeypatch.setattr(ExactPosterior, method, slow)


def test_a_slow_mean_is_given_up_and_the_quantiles_stand(fit, clock, monkeypatch):
    right = fit.reliability(50).to_numpy()[0]
    slowed(monkeypatch, "finite_moments", clock, 31)
    with pytest.warns(lz.PosteriorWarning, match="no answer after 30 s"):
        found = fit.reliability(50).to_numpy()[0]
    assert (found[:3] == right[:3]).all() and np.isnan(found[3:]).all()


def test_a_slow_question_raises_and_can_be_given_more_time(fit, clock, monkeypatch):
    right = fit.life(0.1)
    slowed(monkeypatch, "quantiles", clock, 181)
    with pytest.raises(lz.ConvergenceError, match=r"life\(\) had no answer after 180 s.*LIFEZOO_TIME_LIMIT"):
        fit.life(0.1)
    monkeypatch.setenv("LIFEZOO_TIME_LIMIT", "inf")
    assert fit.life(0.1).equals(right)


def test_the_questions_within_a_longer_one_do_not_use_up_its_time(clock):
    with time_limit.time_limit("a report"):
        for _ in range(3):
            with time_limit.time_limit("a question"):
                clock[0] += 100
                count_step()
            count_step()
        clock[0] += 181
        with pytest.raises(time_limit._Expired):
            count_step()


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan"])
def test_a_limit_that_is_no_positive_number_is_refused(fit, text, monkeypatch):
    monkeypatch.setenv("LIFEZOO_TIME_LIMIT", text)
    with pytest.raises(ValueError, match="positive number of seconds"):
        fit.life(0.1)
