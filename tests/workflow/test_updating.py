"""fit.update and power priors, held against fits of all the rows and against a plain grid."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz

pytestmark = pytest.mark.filterwarnings("ignore:The new rows are taken as new units")
EXACT = {"method": "exact", "seed": 1}


def lives(n, seed, scale=1000.0, end=1200.0):
    rng = np.random.default_rng(seed)
    x = rng.choice([60.0, 90.0, 120.0], n)
    t = scale * np.exp((90 - x) / 60) * rng.weibull(2, n)
    return pd.DataFrame({"time": np.minimum(t, end), "event": (t < end) * 1, "x": x})


def data(frame, covariates=("x",), **options):
    return lz.LifeData(frame.time, frame.event, covariates=frame[list(covariates)], **options)


OLD, NEW = lives(30, 1), lives(8, 2, scale=1300.0)
BOTH = pd.concat([OLD, NEW], ignore_index=True)


@pytest.fixture(scope="module")
def old():
    return lz.fit(data(OLD), "weibull", **EXACT)


def grid_b10(weight):
    """The median and bounds of B10 under a prior flat in log shape and log B10, by the midpoint rule."""
    logs = np.linspace(2, 8, 1201)
    shape, total = np.exp(np.linspace(-1.5, 1.7, 81))[:, None], 0.0
    for time, failed, power in zip(BOTH.time, BOTH.event, [weight] * len(OLD) + [1] * len(NEW), strict=True):
        hazard = -np.log(0.9) * np.exp(shape * (np.log(time) - logs))
        total = total + power * (failed * np.log(shape * hazard) - hazard)
    mass = np.exp(total).sum(0)
    return np.exp(np.interp([0.5, 0.025, 0.975], (np.cumsum(mass) - mass / 2) / mass.sum(), logs))


def points(fit, **at):
    return fit.life(0.1, **at).to_numpy()[0, :3]


def test_new_rows_join_the_old_with_a_warning(old):
    with pytest.warns(lz.DataWarning, match="taken as new units"):
        fit = old.update(NEW)
    assert fit.data == data(BOTH)
    assert (fit.method, fit.seed, fit.prior) == (old.method, old.seed, old.prior)
    assert points(fit) == pytest.approx(grid_b10(1.0), rel=2e-4)
    assert any("counts twice" in note for note in fit.notes)


def test_units_are_matched_by_id_after_loading(tmp_path):
    now = BOTH.assign(id=[f"u{i}" for i in range(38)])
    then = now[:30].assign(time=np.minimum(now.time, 500), event=now.event * (now.time < 500))
    lz.fit(lz.read(then, id="id", covariates=["x"]), "weibull", **EXACT).save(tmp_path / "fit.nc")
    first = lz.load(tmp_path / "fit.nc")
    later = now[now.time >= 500].assign(entry=lambda d: 500.0 * (d.index < 30))
    for rows in (now, pd.concat([later, now[30:][now.time[30:] < 500].assign(entry=0.0)]).sort_index()):
        fit = first.update(rows)
        assert fit.data == data(BOTH)
    assert fit.update(now).data == data(BOTH)


def unit(lower, upper, x=1.0, **options):
    return lz.LifeData.from_intervals([lower], [upper], covariates={"x": [x]}, **options)


@pytest.fixture(scope="module")
def three():
    rows = lz.LifeData([50, 80, 100], [1, 1, 0], covariates={"x": [1.0] * 3}, id=[1, 2, 3])
    return lz.fit(rows, "exponential", **EXACT)


def test_a_unit_found_failed_is_known_to_have_lasted_as_long_as_before(three):
    fit = three.update(unit(0, 200, id=["3"]))
    assert (fit.data.lower.tolist(), fit.data.upper.tolist()) == ([50, 80, 100], [50, 80, 200])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (unit(90, np.inf, id=[2]), "Unit 2 was failed at 80, and is now running at 90"),
        (unit(85, 85, id=[2]), "Unit 2 was failed at 80, and is now failed at 85"),
        (unit(40, np.inf, id=[3]), "Unit 3 was running at 100, and is now running at 40"),
        (unit(0, 100, id=[3]), "Unit 3 was running at 100, and is now failed between"),
        (unit(150, 150, entry=[120], id=[3]), "Unit 3 was watched from 0 to 100"),
        (unit(150, 150, count=[2], id=[3]), "Unit 3 had a count"),
        (unit(150, 150, x=2.0, id=[3]), "Unit 3 had another x"),
        (unit(150, 150, x="hot", id=[4]), "x is text in one"),
        (unit(150, 150, group=["a"], id=[4]), "groups"),
        (lz.LifeData([150], id=[4]), "covariates x, and these have"),
    ],
)
def test_contradictions_are_refused(three, rows, message):
    with pytest.raises(lz.DataError, match=message):
        three.update(rows)


def test_another_unit_of_time_is_refused():
    fit = lz.fit(pd.DataFrame({"hours": [50, 80, 100]}), "exponential", **EXACT)
    days = pd.DataFrame({"days": [3, 4]})
    for join in (fit.update, lambda rows: lz.fit(rows, "exponential", fit, **EXACT)):
        with pytest.raises(lz.DataError, match="in hour.*in day"):
            join(days)


def test_a_repaired_system_goes_on_or_repeats_its_history():
    def history(ages, end):
        return lz.LifeData([*ages, end], [1] * len(ages) + [0])

    first = lz.fit(history([10, 35, 60], 70), "power_law_process", **EXACT)
    whole = history([10, 35, 60, 90, 99], 120)
    expected = lz.fit(whole, "power_law_process", **EXACT).summary().to_numpy()[:, :3]
    for rows in (whole, history([90, 99], 120)):
        assert first.update(rows).summary().to_numpy()[:, :3] == pytest.approx(expected, rel=1e-5)
    with pytest.raises(lz.DataError, match="watched to age 70"):
        first.update(history([20, 90], 120))


@pytest.mark.slow
def test_a_history_can_gain_a_step():
    def pieces(frame):
        return lz.LifeData(frame.time, frame.event, entry=frame.entry, id=frame.id, covariates=frame[["x"]])

    start = OLD.assign(entry=0.0, id=OLD.index)
    raised = start[start.event == 0].assign(entry=1200.0, time=lambda d: 1250.0 + d.id, event=1, x=150.0)
    whole = pd.concat([start, raised], ignore_index=True)
    first = lz.fit(pieces(start), "weibull", formula="x", **EXACT)
    fit = first.update(pieces(whole[whole.id.isin(raised.id)]))
    expected = lz.fit(pieces(whole), "weibull", formula="x", **EXACT)
    assert points(fit, at={"x": 70}) == pytest.approx(points(expected, at={"x": 70}), rel=2e-3)
    with pytest.raises(lz.DataError, match="another x before"):
        first.update(pieces(raised))


@pytest.mark.slow
def test_modes_groups_and_cutoffs_equal_a_fit_of_all_the_rows():
    labels = np.array(["A", "B"] * 19)
    cutoff = np.where(BOTH.event & (BOTH.x == 120), 3000.0, np.inf)
    for fit, model, name, column in (
        (lz.fit_modes, {"A": "weibull", "B": "exponential"}, "mode", labels),
        (lambda *a, **k: lz.fit(*a, order=["B", "A"], **k), "ordered_rates", "group", labels),
        (lz.fit, "weibull", "cutoff", cutoff),
    ):
        first = fit(data(OLD, **{name: column[:30]}), model, **EXACT)
        with pytest.warns(lz.DataWarning):
            second = first.update(data(NEW, **{name: column[30:]}))
        expected = fit(data(BOTH, **{name: column}), model, first.prior, **EXACT)
        assert second.life(0.1).equals(expected.life(0.1))
        if name == "mode":
            for part in (first.modes["A"], first.without("A")):
                with pytest.raises(ValueError, match="Update the whole"):
                    part.update(NEW)


def test_a_power_prior_matches_a_grid_and_survives_saving(old, tmp_path):
    fit = lz.fit(data(NEW), "weibull", lz.prior(old, weight=0.4), **EXACT)
    assert points(fit) == pytest.approx(grid_b10(0.4), rel=2e-4)
    assert fit.data == data(NEW)
    assert f"earlier fit ({OLD.event.sum()} failed of 30, weight 0.4, under reference)" in str(fit)
    assert not any("conflict" in note for note in fit.notes)
    fit.save(tmp_path / "fit.nc")
    for again in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.prior == fit.prior
        assert points(again) == pytest.approx(points(fit))


def test_a_chain_of_power_priors_is_conjugate_and_has_the_right_moments(tmp_path):
    first = lz.fit([100, 300], "exponential", **EXACT)
    second = lz.fit([50, 70], "exponential", lz.prior(first, weight=0.3), **EXACT)
    third = lz.fit(lz.LifeData([90], [0]), "exponential", lz.prior(second, weight=0.5), **EXACT)
    third.save(tmp_path / "fit.nc")
    events, time = 0.3 * 2 + 0.5 * 2, 0.3 * 400 + 0.5 * 120 + 90
    life = lz.load(tmp_path / "fit.nc").mean_life().iloc[0]
    assert life["median"] == pytest.approx(stats.invgamma(events, scale=time).median(), rel=1e-5)
    assert life["mean"] == pytest.approx(time / (events - 1), rel=1e-4)
    assert life["sd"] == np.inf


def test_too_little_weight_can_leave_no_posterior():
    first = lz.fit([100, 300, 400], "exponential", lz.prior(density="rate^(-2)"), **EXACT)
    with pytest.raises(lz.ImproperPosteriorError):  # the rate's posterior is Gamma(0.6 - 1, ...)
        lz.fit(lz.LifeData([90], [0]), "exponential", lz.prior(first, weight=0.2), **EXACT)


def test_a_conflict_with_the_earlier_fit_is_noted(old):
    fit = lz.fit(data(lives(10, 3, scale=50.0)), "weibull", old, **EXACT)
    assert any("conflict with your prior on scale" in note for note in fit.notes)


def test_what_cannot_be_a_prior_is_refused(old):
    for weight in (0, 1.5, True, "half"):
        with pytest.raises(ValueError, match="weight must"):
            lz.prior(old, weight=weight)
    for model, formula in (("lognormal", None), ("weibull", "x")):
        with pytest.raises(ValueError, match="same model and formula"):
            lz.fit(data(NEW), model, old, formula=formula, **EXACT)
    with pytest.warns(lz.DataWarning, match="count twice"):
        lz.fit(old.data, "weibull", old, **EXACT)


@pytest.mark.slow
def test_a_prior_at_the_mean_row_stays_at_the_earlier_mean_row():
    new, belief = NEW.assign(x=NEW.x + 60), {"shape": lz.between(1.8, 2.2)}
    first = lz.fit(data(OLD), "weibull", belief, formula="1; shape ~ x", **EXACT)
    fit = lz.fit(data(new), "weibull", lz.prior(first, weight=0.5), formula="1; shape ~ x", **EXACT)
    slopes = np.linspace(-0.03, 0.02, 201)
    centre, scale = (
        np.linspace(0.4, 1.0, 41)[:, None, None],
        np.exp(np.linspace(6, 8, 61))[:, None, None, None],
    )
    logs = stats.norm.logpdf(centre[..., 0], np.log(1.8 * 2.2) / 2, np.log(2.2 / 1.8) / 3.92)
    logs = logs + stats.norm.logpdf(slopes, 0, 1 / OLD.x.std(ddof=0))
    for rows, weight in ((OLD, 0.5), (new, 1.0)):
        shape = np.exp(centre + slopes[:, None] * (rows.x.to_numpy() - OLD.x.mean()))
        log_hazard = shape * np.log(rows.time.to_numpy() / scale)
        logs = logs + weight * (
            rows.event.to_numpy() * (np.log(shape) + log_hazard) - np.exp(log_hazard)
        ).sum(-1)
    mass = np.exp(logs - logs.max()).sum((0, 1))
    found = fit.summary().loc["shape_x"]
    assert found["mean"] == pytest.approx(mass @ slopes / mass.sum(), abs=0.01 * found["sd"])


@pytest.mark.slow
def test_a_power_prior_by_nuts_and_among_other_priors(old):
    prior = lz.prior(old, weight=0.4)
    fit = lz.fit(data(NEW), "weibull", prior, seed=1)
    assert fit.check().ok
    assert fit.idata.log_likelihood["time"].shape[-1] == len(NEW)
    table = lz.compare_priors(data(NEW), "weibull", [old, prior]).loc["life(0.1)"]
    assert table.iloc[:, :3].to_numpy() == pytest.approx(np.array([grid_b10(1), grid_b10(0.4)]), rel=2e-4)
