"""Progressive and hybrid censoring, records, losses and truths from the prior, against exponential theory."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.inference.studies.designs import Design, draw, working_values
from lifezoo.models.zoo import model_named

RATE = {"rate": 2.0}
WITHDRAWN = (3, 0, 2, 0, 4)
RARE = 1e-5  # the chance that a sound sample fails a check


def samples(design, n, count, name="exponential", truth=RATE):
    model = model_named(name)
    values = working_values(model, truth)
    return [draw(model, values, design, n, np.random.default_rng(i)) for i in range(count)]


def failures(data):
    return np.sort(data.lower[data.lower == data.upper])


def study(truth=RATE, n=5, priors=("jeffreys",), model="exponential", **options):
    return lz.simulate(model, truth, n, priors, **{"workers": 1, "reps": 20} | options)


def test_progressive_spacings_are_exponential_at_the_rate_of_the_units_left():
    drawn = samples(Design(progressive=WITHDRAWN), 14, 600)
    for data in drawn:
        assert [(data.lower == age).sum() - 1 for age in failures(data)] == list(WITHDRAWN)
    spacings = np.diff([failures(data) for data in drawn], prepend=0) * [14, 10, 9, 6, 5] * 2
    assert stats.kstest(spacings, "expon").pvalue.min() > RARE


def test_a_progressive_test_can_end_at_a_time():
    pairs = (samples(Design(progressive=WITHDRAWN, time=time), 14, 30) for time in (np.inf, 0.2))
    for whole, cut in zip(*pairs, strict=True):
        np.testing.assert_array_equal(cut.lower, np.minimum(whole.lower, 0.2))


@pytest.mark.parametrize(("whichever", "choose"), [("first", min), ("last", max)])
def test_a_hybrid_test_ends_at_the_first_or_the_last_of_its_limits(whichever, choose):
    hybrid = samples(Design(time=0.3, failures=5, whichever=whichever), 10, 40)
    for data, complete in zip(hybrid, samples(Design(), 10, 40), strict=True):
        end = choose(0.3, np.sort(complete.lower)[4])
        np.testing.assert_array_equal(data.lower, np.minimum(complete.lower, end))
        assert data.n_failed == (complete.lower <= end).sum()


def test_records_are_those_of_a_long_sequence():
    lives = np.random.default_rng(1).weibull(2, (400, 5000))
    third = [np.unique(np.maximum.accumulate(row))[2:3] for row in lives]  # 0.2% have too few records
    drawn = samples(Design(records="upper"), 3, 400, "weibull", {"shape": 2, "scale": 1})
    assert stats.ks_2samp(np.concatenate(third), [data.lower[2] for data in drawn]).pvalue > RARE


@pytest.mark.parametrize(("censoring", "n"), [({"records": "upper"}, 5), ({"progressive": WITHDRAWN}, 14)])
def test_five_failures_give_the_exact_intervals_of_theory(censoring, n):
    row = study(n=n, censoring=censoring, reps=500).iloc[0]
    # The exposure is a gamma of shape 5, so the estimate 5 / exposure has mean 2.5 and sd 1.44.
    assert abs(row["estimate"] - 2.5) < 5 * 1.44 / np.sqrt(500)
    assert stats.binomtest(round(500 * row["coverage"]), 500, 0.95).pvalue > RARE


@pytest.mark.parametrize(
    ("estimator", "c", "share"), [("entropy", 2, 12**0.5 / 5), ("mode", None, 0.8), ("squared", None, 1)]
)
def test_a_loss_gives_its_estimate_of_a_gamma_posterior(estimator, c, share):
    found = study(estimator=estimator, c=c)["estimate"]
    np.testing.assert_allclose(found, share * study()["estimate"], rtol=1e-4)


def test_linex_estimates_and_those_that_do_not_exist():
    exposure = 5 / study(reps=1)["estimate"][0]
    found = study(reps=1, estimator="linex", c=3)["estimate"][0]
    assert found == pytest.approx(5 / 3 * np.log1p(3 / exposure), rel=1e-5)
    table = study(reps=3, estimator="linex", c=-1, quantities="mean_life()")
    assert table["no_estimate"][1] == 3 and "no finite estimate" in table.attrs["notes"][-1]


def test_truths_from_the_prior_are_calibrated_and_a_wrong_likelihood_is_not(monkeypatch):
    options = {"priors": ["gamma(3, 2)", "gamma(9, 1)"], "reps": 300, "censoring": {"records": "upper"}}
    table = study("prior", **options)
    assert (table["calibration_p"] > RARE).all()
    levels = stats.gamma.cdf(table["truth"], [3, 9], scale=[0.5, 1])
    assert (np.abs(levels - 0.5) < 5 * 0.5 / np.sqrt(300)).all()
    real = lz.LifeData
    monkeypatch.setattr(
        "lifezoo.inference.studies.designs.unchecked_data", lambda lower, *_, **__: real(lower)
    )
    assert (study("prior", **options)["calibration_p"] < RARE).all()


def test_a_quantity_that_the_prior_fixes_is_always_covered_and_has_no_rank():
    prior = {"shape": 2, "scale": (5, 20)}
    row = study("prior", priors=[prior], model="weibull", quantities="life(0.5)/life(0.1)").iloc[-1]
    assert row["coverage"] == 1 and np.isnan(row["calibration_p"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censoring": {"progressive": [1, 1]}}, "needs 4 units, not 5"),
        ({"censoring": {"progressive": 4}}, "must list"),
        ({"censoring": {"progressive": [4, -1]}}, "at least 0"),
        ({"censoring": {"time": 1, "whichever": "last"}}, "Give both"),
        ({"censoring": {"records": "lower"}}, "must be 'upper'"),
        ({"censoring": {"records": "upper", "time": 1}}, "no other censoring"),
        ({"estimator": "linex"}, "needs c"),
        ({"c": 1}, "Leave c out"),
        ({"truth": "prior"}, "improper"),
        ({"truth": "prior", "priors": None}, "needs priors="),
        ({"truth": "prior", "priors": "soft", "model": "ordered_rates"}, "scale with the data"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        study(**options)


@pytest.mark.slow
def test_a_cluster_gives_the_same_tables():
    from distributed import Client

    law = lz.define(name="frechet", cdf="exp(-(s/t)**a)")
    own = "a=between(1, 3), s=between(5, 20)"
    studies = [
        {"truth": "prior", "priors": own, "censoring": {"progressive": WITHDRAWN}, "estimator": "median"},
        {"truth": {"a": 2, "s": 9}, "censoring": {"records": "upper"}, "estimator": "entropy", "c": 1},
        {"truth": {"a": 2, "s": 9}, "censoring": {"time": 9, "failures": 9, "whichever": "last"}},
    ]
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        for options in studies:
            options |= {"model": law, "n": 14, "reps": 3}
            pd.testing.assert_frame_equal(study(**options, workers=None, client=client), study(**options))
