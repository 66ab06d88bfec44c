"""Right-truncated lives, from the rows to the plots."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifezoo as lz
from lifezoo.inference.checking.loo import distinct_rows
from lifezoo.inference.questions.nonparametric import estimate

PRIOR = "shape=LogNormal(0, 1), scale=LogNormal(1, 1)"


def returns(size=60, seed=0, late=True):
    rng = np.random.default_rng(seed)
    life, cutoff = 3 * rng.weibull(2, size), rng.uniform(2, 6, size)
    entry = rng.choice([0, 0.8], size) * late
    seen = (entry < life) & (life <= cutoff)
    return lz.LifeData(life[seen], entry=entry[seen], cutoff=cutoff[seen])


DATA = returns()


def log_likelihood(shape, scale, data=DATA):
    law = stats.weibull_min(np.asarray(shape)[..., None], scale=np.asarray(scale)[..., None])
    return (law.logpdf(data.time) - np.log(law.cdf(data.cutoff) - law.cdf(data.entry))).sum(axis=-1)


@pytest.fixture(scope="module")
def fit():
    return lz.fit(DATA, "weibull", PRIOR, method="exact")


def test_the_posterior_and_the_evidence_are_a_dense_grids(fit):
    u, v = np.meshgrid(np.linspace(-0.7, 1.7, 121), np.linspace(0.3, 6, 401))
    mass = np.exp(log_likelihood(np.exp(u), np.exp(v))) * stats.norm.pdf(u) * stats.norm.pdf(v, 1)
    assert fit.summary().loc["shape", "mean"] == pytest.approx(np.average(np.exp(u), weights=mass), rel=1e-4)
    assert fit.log_evidence() == pytest.approx(np.log(mass.sum() * 0.02 * 5.7 / 400), abs=1e-3)


def test_the_maximum_is_scipys(fit):
    best = optimize.minimize(lambda x: -log_likelihood(*np.exp(x)), [0.5, 1.0])
    assert list(fit.mle()) == pytest.approx([*np.exp(best.x), -best.fun], rel=1e-4)


@pytest.mark.parametrize("model", ["exponential", pytest.param("weibull", marks=pytest.mark.slow)])
@pytest.mark.parametrize("cutoff", [7.0, 1e5])
def test_a_prior_flat_in_log_scale_is_refused_with_one_that_works(model, cutoff):
    data = lz.LifeData(DATA.time, cutoff=cutoff)
    with pytest.raises(lz.ImproperPosteriorError, match="outlast their cutoffs") as refusal:
        lz.fit(data, model, method="exact")
    offered = "".join(re.search(r'like "(.+)"|data the prior (\w+)', str(refusal.value)).groups(""))
    assert 0.5 < lz.fit(data, model, offered, method="exact").life(0.5)["median"].item() < 20


@pytest.mark.slow
def test_cutoffs_survive_tables_files_and_pickles(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert lz.read(DATA.to_frame()) == DATA != lz.LifeData(DATA.time, entry=DATA.entry)
    for again in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.data == DATA
        pd.testing.assert_frame_equal(again.summary(), fit.summary())
    assert len(distinct_rows(lz.LifeData([1, 1, 1], cutoff=[2, 3, 2]))) == 2


@pytest.mark.parametrize("name", ["cutoff", "Cut-off", "tr", "Right truncation"])
def test_the_reader_finds_the_column(name):
    data = lz.read(io.StringIO(f"time,event,{name}\n3,1,10\n5,1,8\n6,0,\n"))
    assert data == lz.LifeData([3, 5, 6], [1, 1, 0], cutoff=[10, 8, np.inf])


def test_surpyvals_table_is_read():
    assert lz.read(io.StringIO("x,c,tr\n3,0,10\n5,0,8\n")) == lz.LifeData([3, 5], cutoff=[10, 8])


@pytest.mark.parametrize("cells", [("2", "4"), ("2024-01-05", "2024-02-05"), ("90", "90")])
def test_a_cutoff_that_is_not_read_is_warned_of(cells):
    with pytest.warns(lz.DataWarning, match="--cutoff cutoff"):
        assert lz.read(io.StringIO("time,event,cutoff\n3,1,{}\n5,0,{}\n".format(*cells))).cutoff is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: lz.LifeData([1, 5], cutoff=4), "row 2, a failure by age 5"),
        (lambda fit: lz.LifeData([1, 2], [1, 0], cutoff=4), "row 2, a survivor has a cutoff"),
        (lambda fit: fit.forecast(1), "no survivors"),
        (lambda fit: lz.fit(lz.LifeData([1, 2, 3], cutoff=4), "power_law_process"), "allow for a cutoff"),
        (lambda fit: lz.fit(DATA, "random_censoring"), "allow for a cutoff"),
        (lambda fit: lz.fit_modes(lz.LifeData([1, 2], mode=["a", "b"], cutoff=4), "weibull"), "a cutoff"),
    ],
)
def test_what_has_no_meaning_is_refused(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


def test_the_pieces_of_a_life_share_its_cutoff():
    pieces = {"entry": [0, 1, 0, 2], "id": [1, 1, 2, 2], "covariates": {"volts": [1, 2, 1, 3]}}
    assert lz.LifeData([1, 3, 2, 4], [0, 1, 0, 1], cutoff=[5, 5, 6, 6], **pieces).cutoff.tolist() == [5, 6]
    with pytest.raises(lz.DataError, match="row 3, a survivor has a cutoff"):
        lz.LifeData([1, 3, 2, 4], [0, 1, 0, 0], cutoff=[5, 5, 6, 6], **pieces)


def test_the_estimate_is_lynden_bells_product():
    data = returns(late=False)
    ages = np.sort(data.time)
    at_risk = np.array([((data.time <= age) & (data.cutoff >= age)).sum() for age in ages])
    before = np.cumprod(1 - 1 / at_risk[::-1])[::-1]
    found = estimate(data)
    assert (found.name, found.settled) == ("Lynden-Bell", True)
    assert 1 - found.before == pytest.approx(before, abs=1e-6)
    assert found.bridged(lambda t: -t / 9).survival[-1] == pytest.approx(np.exp(-data.cutoff.max() / 9))


def test_with_intervals_late_entry_and_survivors_no_distribution_is_likelier():
    lower, upper, entry, cutoff, count = np.array(
        [
            [0, 1, 2, 1, 3, 2, 4],
            [2, 3, 3, 2, 4, 4, np.inf],
            [0, 1, 1, 0, 2, 0, 0],
            [2, 4, 3, 3, 4] + [np.inf] * 2,
        ]
        + [[3, 2, 4, 2, 2, 1, 2]]
    )

    def height(cdf):
        at = lambda ages: np.append(0, cdf)[np.minimum(ages, 5).astype(int)]  # noqa: E731
        return count @ np.log((at(upper) - at(lower)) / (at(cutoff) - at(entry)))

    best = optimize.minimize(lambda x: -height(np.cumsum(x**2) / (x @ x)), np.ones(5))
    found = estimate(lz.LifeData.from_intervals(lower, upper, entry, count, cutoff=cutoff))
    assert height(np.append(1 - found.at(np.arange(1.0, 5)), 1)) == pytest.approx(-best.fun, abs=1e-5)


def test_windows_that_share_no_failure_leave_the_estimate_unsettled():
    assert not estimate(lz.LifeData([1, 2, 5, 6], entry=[0, 0, 4, 4], cutoff=[3, 3, 7, 7])).settled


def test_the_binned_hazard_of_exponential_lives_is_their_rate():
    cutoff = np.repeat([1.0, 2.0], 2000)
    lives = -np.log1p(np.expm1(-cutoff) * np.tile(np.arange(0.5, 2000) / 2000, 2))
    _, rates = estimate(lz.LifeData(lives, cutoff=cutoff)).bridged(np.negative).binned_hazard()
    assert rates == pytest.approx(1, rel=0.02)


@pytest.mark.slow
def test_a_written_model_has_the_same_likelihood_and_draws_within_the_cutoffs():
    import pymc as pm

    with pm.Model() as model:
        life = lz.Lifetimes("life", "weibull", DATA, shape=2.0, scale=3.0)
    assert model.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(log_likelihood(2.0, 3.0))
    draws = pm.draw(life, 50, random_seed=0, mode="FAST_COMPILE")
    assert ((draws > DATA.entry) & (draws <= DATA.cutoff)).all()


@pytest.mark.slow
def test_truths_from_the_prior_are_calibrated():
    study = lz.simulate("weibull", "prior", 15, [PRIOR], reps=100, censoring={"cutoff": 2}, workers=1)
    assert not study[["improper", "failed"]].to_numpy().any()
    assert (study["calibration_p"] > 1e-4).all()


@pytest.mark.slow
def test_adequacy_passes_the_right_law_and_fails_a_wrong_one():
    data = returns(400)
    assert lz.fit(data, "weibull", PRIOR, method="exact").adequacy().table["p"].item() > 0.001
    assert lz.fit(data, "exponential", "flat", method="exact").adequacy().table["p"].item() < 0.002


def test_a_level_tail_far_below_the_mode_is_refused():
    lives = np.sqrt(-np.log1p(-(np.arange(200) + 0.5) / 200))
    with pytest.raises(lz.ImproperPosteriorError, match="upper limit on scale"):
        lz.fit(lz.LifeData(lives, cutoff=np.full(200, 1e4)), "gompertz", method="exact")
