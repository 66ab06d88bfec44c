"""The data drawn over a fit, against direct calculations."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import lifezoo as lz
from lifezoo.inference.questions import turnbull as _turnbull
from lifezoo.inference.questions.nonparametric import estimate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def drawn(data, kind, **options):
    """A plot of the data's exponential fit, and the fit's median rate."""
    fit = lz.fit(data, "exponential", method="exact")
    return fit.plot(kind, ax=Figure().subplots(), **options), fit.summary().loc["rate", "median"]


def line(ax, *beginnings):
    (found,) = (one for one in ax.lines if one.get_label().startswith(beginnings))
    return np.array(found.get_data(), dtype=float)


def curve(ax, ages):
    x, y = line(ax, "Kaplan", "Turnbull")
    return np.interp(ages, x[~np.isnan(x)], y[~np.isnan(x)])


def note(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def product_limit(data, ages):
    failures = np.unique(data.lower[data.event])
    shares = [
        data.count[data.event & (data.lower == t)].sum()
        / data.count[(data.entry < t) & (data.lower >= t)].sum()
        for t in failures
    ]
    return np.append(1, np.cumprod(1 - np.array(shares)))[np.searchsorted(failures, ages, side="right")]


def watched(rng, rows, late, longest=2.0):
    """Entries, Weibull lives that outlast them, and the ages at which watching ends."""
    entry = 1.5 * rng.random(rows) * (rng.random(rows) < late)
    return entry, np.sqrt(entry**2 + rng.exponential(size=rows)), entry + longest * rng.random(rows)


def inspected(rng, rows):
    """Every kind of row on whole ages up to 8, with late entry and counts."""
    entry = rng.integers(0, 6, rows) * (rng.random(rows) < rng.random())
    lower = np.minimum(entry + rng.integers(0, 4, rows), 7)
    upper = np.minimum(lower + rng.integers(0, 5, rows), 8)
    upper = np.where((rng.random(rows) < 0.4) | (upper == entry), np.inf, upper)
    return lz.LifeData.from_intervals(lower, upper, entry, np.ceil(10 ** rng.uniform(-1, 3, rows)))


@pytest.mark.parametrize("late", [0, 0.7])
@pytest.mark.parametrize("digits", [1, 9])
def test_kaplan_meier_is_the_product_limit(late, digits):
    rng = np.random.default_rng(1)
    entry, lives, ends = watched(rng, 300, late)
    entry, times = entry.round(digits), (np.minimum(lives, ends) + 0.1).round(digits)
    data = lz.LifeData(times, lives < ends, entry=entry, count=rng.integers(1, 9, 300))
    found = estimate(data)
    np.testing.assert_array_equal(found.ages, np.unique(times[lives < ends]))
    np.testing.assert_allclose(found.survival, product_limit(data, found.ages), atol=1e-12)
    np.testing.assert_allclose(found.at(found.running), product_limit(data, found.running), atol=1e-12)


def test_failures_at_age_zero_count_against_every_new_unit():
    found = estimate(lz.LifeData([0, 0, 1, 3]))
    np.testing.assert_allclose(found.survival, [1 / 2, 1 / 4, 0])
    np.testing.assert_allclose(np.concatenate(found.binned_hazard()), [0, 3, 4 / 4])


@pytest.mark.parametrize("seed", range(60))
def test_turnbull_has_the_greatest_likelihood(seed):
    """A general optimiser, free to put hazard at and between all whole ages, does no better."""
    rng = np.random.default_rng(seed)
    data = inspected(rng, rng.integers(2, 30))
    places = np.arange(1, 17) / 2
    entry, lower, upper = data.entry[:, None], data.lower[:, None], data.upper[:, None]
    within = np.where(lower == upper, places == upper, (places > lower) & (places <= upper))
    passed, failing = data.count @ ((places > entry) & (places <= lower) & ~within), within[data.event]

    def loss(hazards):
        sums, count = failing @ hazards + 1e-300, data.count[data.event]
        slope = passed - (count / np.expm1(np.clip(sums, 1e-12, 500))) @ failing
        return passed @ hazards - count @ np.log(-np.expm1(-sums)), slope

    best = optimize.minimize(loss, np.full(16, 0.1), jac=True, bounds=[(1e-12, 40)] * 16, tol=1e-15)
    found = estimate(data)
    ours = np.zeros(16)
    ours[(2 * found.ages - (found.since < found.ages)).astype(int) - 1] = np.minimum(found.hazards, 40)
    assert found.settled and loss(ours)[0] <= best.fun + 1e-7
    assert found.failed.sum() == pytest.approx(data.n_failed, rel=1e-6)
    assert (found.starts[found.spell] <= found.since).all() and (found.ages <= found.ends[found.spell]).all()


def test_turnbull_of_single_inspections_is_the_monotone_fraction_failed():
    _, lives, ends = watched(np.random.default_rng(1), 5000, 0)
    failed, order = lives < ends, np.argsort(ends)
    found = estimate(lz.LifeData.from_intervals(np.where(failed, 0, ends), np.where(failed, ends, np.inf)))
    expected = optimize.isotonic_regression(failed[order]).x
    np.testing.assert_allclose(1 - found.at(ends[order]), expected, atol=1e-6)


def test_a_drop_comes_before_the_entry_of_units_that_survived_the_rest_of_its_interval():
    data = lz.LifeData.from_intervals([0, 4, 4], [4, np.inf, np.inf], entry=[0, 0, 3], count=[5, 5, 40])
    np.testing.assert_allclose(curve(drawn(data, "survival")[0], [0, 3, 4]), [1, 0.5, 0.5])


def test_a_search_cut_short_is_said(monkeypatch):
    data = lz.LifeData.from_intervals([0, 1, 0, 2, 1], [1, 3, 2, 3, 2], count=[1, 5, 9, 2, 1])
    assert note(drawn(data, "survival")[0]) == ""
    monkeypatch.setattr(_turnbull, "_MOST_STEPS", 1)
    assert "not fully converged" in note(drawn(data, "survival")[0])


def test_the_observed_rate_counts_units_that_left_between_failures():
    ax, _ = drawn(lz.LifeData([1.5, 2, 5, 8], [0, 1, 1, 0], count=[30, 1, 1, 1]), "hazard")
    rates, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose([*edges, *rates], [0, 5, 2 / 57])
    assert estimate(lz.dataset("bearing_cage")).binned_hazard()[1][1] == pytest.approx(6.40e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "late", "longest"), [(200, 0, 2), (200, 0.8, 2), (60, 1, 0.1), (9000, 1, 0.1)]
)
def test_the_observed_rate_is_failures_over_time_at_risk(rows, late, longest):
    rng = np.random.default_rng(2)
    entry, lives, ends = watched(rng, rows, late, longest)
    times, failed, count = np.minimum(lives, ends), lives < ends, rng.integers(1, 9, rows)
    ax, _ = drawn(lz.LifeData(times, failed, entry=entry, count=count), "hazard", span=(0, 4))
    rates, edges, _ = ax.patches[0].get_data()
    assert edges[0] == entry.min() and edges[-1] == times[failed].max()
    for rate, a, b in zip(rates, edges, edges[1:], strict=False):
        exposure = count @ (times.clip(a, b) - entry.clip(a, b))
        assert rate == pytest.approx(count @ (failed & (times > a) & (times <= b)) / exposure)


def test_the_observed_rate_shares_an_inexact_failure_among_its_intervals():
    # The 4 units in (0, 2] are shared 1 to 3, as the others are. Each fails in the middle of its interval.
    data = lz.LifeData.from_intervals([0, 1, 0, 2], [1, 2, 2, np.inf], count=[1, 3, 4, 6])
    found = estimate(data)
    np.testing.assert_allclose(found.failed, [2, 6])
    np.testing.assert_allclose(found.binned_hazard()[1], [8 / (2 * 0.5 + 6 * 1.5 + 6 * 2)])


def test_a_constant_rate_seen_at_scattered_inspections_shows_no_spikes():
    rng, worst = np.random.default_rng(0), []
    for _ in range(9):
        lives, phase = rng.exponential(size=2000), rng.random(2000)
        lower = np.floor(lives - phase) + phase
        rates = estimate(lz.LifeData.from_intervals(np.maximum(lower, 0), lower + 1)).binned_hazard()[1]
        assert rates.size > 3
        worst.append(np.abs(np.log(rates)).max())
    # One sample in 100 has a bin that is off by a factor of 2. Four of nine do so once in a million.
    assert np.sum(np.array(worst) > np.log(2)) < 4


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_note_is_inside_the_figure_and_is_written_once(layout):
    fit = lz.fit(lz.LifeData([1, 6, 7], entry=[0, 5, 5]), "exponential", method="exact")
    ax = fit.plot(ax=fit.plot(ax=Figure(layout=layout).subplots()))
    ax.figure.draw_without_rendering()
    (text,) = ax.texts
    assert 0 <= text.get_window_extent().y0 < text.get_window_extent().y1 < ax.bbox.y0


@pytest.mark.parametrize("width", [0, 0.25])
def test_failures_still_show_after_every_unit_at_risk_has_failed(width):
    upper = np.array([1, 2, 6, 7, 8, 9])
    data = lz.LifeData.from_intervals([*upper - width, 10], [*upper, np.inf], entry=[0, 0, 5, 5, 5, 5, 5])
    plots = {kind: drawn(data, kind, legend=False) for kind in ("survival", "hazard", "probability")}
    for ax, _ in plots.values():
        assert "No unit was at risk after age 2 until more entered at 5." in note(ax)
    ax, rate = plots["survival"]
    later = np.exp(-5 * rate) * np.array([0.8, 0.6, 0.4, 0.2])
    np.testing.assert_allclose(curve(ax, upper + 1e-9), [0.5, 0, *later], atol=1e-3)
    assert np.isnan(line(ax, "Kaplan", "Turnbull")).any()  # no line is drawn across the gap
    ax = plots["probability"][0]
    ages, fractions = line(ax, "failures")
    np.testing.assert_allclose(fractions[-4:], 1 - later - (width == 0) * later[-1] / 2, atol=1e-3)
    assert sorted([*ages, *(line(ax, "100% failed")[0] if width else [])]) == list(upper)
    rates, edges, _ = plots["hazard"][0].patches[0].get_data()
    np.testing.assert_allclose([*edges, *rates], [0, 6, 9, 3 / (8 - 1.5 * width), 3 / (9 - 1.5 * width)])


def test_the_curve_crosses_a_gap_at_the_pace_of_its_own_fit():
    fits = {}
    for gap in (3, 20):
        data = lz.LifeData([1, 2, 3 + gap, 4 + gap], [1, 0, 1, 0], entry=[0, 0, 2 + gap, 2 + gap])
        fits[gap] = lz.fit(data, "exponential", f"gamma(a=2, b={gap**2})", method="exact")
    ax = lz.plot({str(gap): fit for gap, fit in fits.items()}, ax=Figure().subplots())
    curves = [one.get_ydata() for one in ax.lines if one.get_label() == "Kaplan–Meier"]
    for gap, levels in zip(fits, curves, strict=True):
        rate = stats.gamma(4, scale=1 / (6 + gap**2)).median()
        assert levels[-1] == pytest.approx(np.exp(-gap * rate) / 4, rel=3e-3)
    assert "No unit in one sample was at risk after age 2" in note(ax)


def test_a_unit_that_enters_as_the_last_one_leaves_makes_no_gap():
    ax, _ = drawn(lz.LifeData([0.1, 0.3, 1, 2], [1, 0, 1, 0], entry=[0, 0, 0.1 + 0.2, 0.1 + 0.2]), "survival")
    assert note(ax) == "" and curve(ax, 1.5) == pytest.approx(0.25)
    ax, _ = drawn(lz.LifeData([1, 2, 3], [1, 1, 0], entry=[0, 1, 1]), "survival")
    assert "after age 1 until more entered." in note(ax) and curve(ax, 2.5) > 0


def test_many_units_watched_briefly_are_drawn_without_bias():
    entry, lives, ends = watched(np.random.default_rng(3), 30_000, 0.99, 0.15)
    data = lz.LifeData(np.minimum(lives, ends), lives < ends, entry=entry)
    assert data.n_failed > 2000
    ax, _ = drawn(data, "survival")
    ages = np.linspace(0.01, 1.6, 500)
    assert line(ax, "Kaplan").shape[1] < 2000
    np.testing.assert_allclose(curve(ax, ages), product_limit(data, ages), atol=1 / 300)


def test_many_units_inspected_soon_after_entry_are_drawn_without_bias():
    # Cohorts of 20 units follow each other, each watched for one step, so the life table is the answer.
    steps = np.linspace(0, 1, 5001)
    failed = np.random.default_rng(4).random((5000, 20)) < 3e-4
    entry, ends, flags = steps[:-1].repeat(20), steps[1:].repeat(20), failed.ravel()
    data = lz.LifeData.from_intervals(np.where(flags, entry, ends), np.where(flags, ends, np.inf), entry)
    np.testing.assert_allclose(curve(drawn(data, "survival")[0], steps[1:]), np.cumprod(1 - failed.mean(1)))


def test_plots_need_no_other_survival_library():
    program = (
        "import sys, matplotlib, lifezoo as lz; matplotlib.use('agg');"
        "lz.fit(lz.dataset('heat_exchangers'), 'exponential', method='exact').plot();"
        "assert not {'surpyval', 'lifelines'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
