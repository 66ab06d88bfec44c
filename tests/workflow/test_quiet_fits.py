"""A fit says each thing once, the gravest first, and its plots carry the numbers that go with them."""

import pickle
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifezoo as lz
from lifezoo.models.support.notes import Note, condensed

LIVES = [3.0, 5, 8, 13, 21, 34]


def test_missing_means_are_said_once_and_last():
    fit = lz.fit(lz.LifeData(LIVES, group=[1, 2] * 3), "weibull", method="exact")
    first, last = fit.notes
    assert "2 groups" in first and "mean and sd of scale do not exist" in last
    assert "fit.adequacy()" in repr(fit) and "fit.adequacy()" in fit._repr_html_()
    assert "computation" in fit.check().message


def test_a_printed_fit_folds_columns_of_inf_and_its_table_keeps_them():
    fit = lz.fit(LIVES[:1], lz.define(survival="exp(-t/s)"), method="exact")
    assert np.isinf(fit.summary()[["mean", "sd"]]).all(axis=None)
    assert re.search(r"median +lower +upper\ns ", repr(fit)) and "<td>inf" not in fit._repr_html_()


def test_notes_merge_by_their_parts_and_never_by_their_words():
    rough = [Note(f"{name} is off by 2.", "sampling", [("{} may be off.", name)]) for name in "abcdefgh"]
    notes = pickle.loads(pickle.dumps(["{plain}", *rough, None, Note("Stop.", "check"), "{plain}"]))
    assert condensed(notes) == ["Stop.", "a may be off. The same holds for b, c, d, e and 3 more.", "{plain}"]
    assert condensed(rough[:1]) == ["a is off by 2."]
    assert condensed([*condensed(rough[:2]), *rough[1:3]]) == ["a may be off. The same holds for b and c."]


def test_a_probability_plot_lists_the_parameters():
    fit = lz.fit(LIVES, "exponential", method="exact")
    (box,) = fit.plot("probability", ax=Figure().subplots(), prob=0.9).texts
    median, lower, upper = stats.gamma(6, scale=1 / sum(LIVES)).ppf([0.5, 0.05, 0.95])
    assert box.get_text() == f"median (90% interval)\nrate: {median:.3g} ({lower:.3g} to {upper:.3g})"
    assert not fit.plot("probability", ax=Figure().subplots(), parameters=False).texts


def cumulative_bounds(failures, ends):
    rows = [(age, age < end, i) for i, end in enumerate(ends) for age in [*failures[i], end]]
    ages, failed, system = map(list, zip(*rows, strict=True))
    fit = lz.fit(lz.LifeData(ages, failed, group=system), "power_law_process", method="exact")
    ax = fit.plot("cumulative", ax=Figure().subplots(), prob=0.9)
    return np.array([line.get_ydata()[:-1] for line in ax.lines if line.get_linestyle() == ":"])


def test_one_systems_count_has_poisson_bounds():
    counts = np.arange(1, 7)
    right = [stats.chi2.ppf(0.05, 2 * counts) / 2, stats.chi2.ppf(0.95, 2 * counts + 2) / 2]
    np.testing.assert_allclose(cumulative_bounds([LIVES], [40]), right)


def test_a_fleets_mean_has_the_bounds_of_lawless_and_nadeau():
    failures, ends = [[1, 4, 4, 9], [], [2, 4], [7], [3, 5, 6, 8, 11], [1]], np.array([10, 6, 5, 12, 12, 3])
    ages = np.unique(np.concatenate(failures))
    counts = np.array([[own.count(age) for age in ages] for own in failures])
    watched = ages <= ends[:, None]
    rate = counts.sum(axis=0) / watched.sum(axis=0)
    variance = (np.cumsum(watched * (counts - rate) / watched.sum(axis=0), axis=1) ** 2).sum(axis=0)
    factor = np.exp(stats.norm.ppf(0.95) * np.sqrt(variance) / rate.cumsum())
    assert cumulative_bounds(failures, ends) == pytest.approx(rate.cumsum() * np.array([1 / factor, factor]))
