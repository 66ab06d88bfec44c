"""What must hold for any data."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import MODELS_OF_FAILURES, lead_answer

import lifezoo as lz
from lifezoo.inference.exact.posterior import ExactPosterior

pytestmark = pytest.mark.slow

REFUSALS = (lz.DataError, lz.ImproperPosteriorError)
P = np.array([0.01, 0.5, 0.95])
times = st.one_of(st.integers(0, 4).map(float), st.integers(1, 10**5).map(lambda k: k / 1000))
# The identities below need quadrature's precision, which models of three parameters do not have.
models = st.sampled_from([name for name, model in MODELS_OF_FAILURES.items() if len(model.parameters) < 3])
pairs = st.sampled_from(
    [
        (name, p.name)
        for name, m in MODELS_OF_FAILURES.items()
        for p in m.priors
        if not any(h.required for h in p.hyperparameters)
    ]
)


@st.composite
def tables(draw, kinds=("exact", "exact", "running", "left", "interval")):
    rows, late = [], draw(st.booleans())
    for index in range(draw(st.integers(1, 7))):
        time, kind, width = draw(times), draw(st.sampled_from(kinds)), draw(times)
        bounds = {
            "exact": (time, time),
            "running": (time, np.inf),
            "left": (0, time),
            "interval": (time, time + width),
        }
        entry = bounds[kind][0] * late * draw(st.sampled_from([0, 0, 0.5]))
        rows.append((*bounds[kind], entry, draw(st.sampled_from([1, 1, 2, 40])), index % 2))
    return np.array(rows)


def exact(table, model, prior=None):
    """The fit, or None for a named refusal."""
    try:
        return lz.fit(lz.LifeData.from_intervals(*table.T), model, prior, method="exact", seed=0)
    except REFUSALS:
        return None


def assert_same(first, second, unit=1.0):
    assert (first is None) == (second is None)
    assume(first)
    ours, theirs = (lead_answer(fit, 0.3).to_numpy() for fit in (first, second))
    # A moment that is not known is NaN, and must be so in both.
    assert theirs / unit == pytest.approx(ours, rel=1e-4, abs=1e-6 * np.abs(ours[:, 0]).max(), nan_ok=True)


@settings(max_examples=150)
@given(tables(), pairs)
def test_any_data_give_quantiles_or_a_named_refusal(table, pair):
    fit = exact(table, *pair)
    assume(fit)
    summary = fit.summary()
    assert not summary.isna().any().any()
    assert ((summary["lower"] <= summary["median"]) & (summary["median"] <= summary["upper"])).all()
    if summary[["lower", "upper"]].isin([0, np.inf]).any().any():
        assert any("beyond the range of doubles" in note for note in fit.notes)


@settings(max_examples=40)
@given(tables(), models, st.randoms())
def test_row_order_does_not_matter(table, model, random):
    assert_same(exact(table, model), exact(table[random.sample(range(len(table)), len(table))], model))


@settings(max_examples=40)
@given(tables(), models)
def test_counts_equal_repeated_rows(table, model):
    if model == "power_law_process":  # where only failures have counts
        table[table[:, 1] == np.inf, 3] = 1
    repeated = np.repeat(table, table[:, 3].astype(int), axis=0)
    repeated[:, 3] = 1
    assert_same(exact(table, model), exact(repeated, model))


@settings(max_examples=60)
@given(tables(), models, st.sampled_from([1e-9, 1 / 60, 3600, 1e9]))
def test_the_default_prior_gives_the_same_answer_in_any_unit(table, model, unit):
    assume(table[:, 0].any())
    assert_same(exact(table, model), exact(table * [unit, unit, unit, 1, 1], model), unit)


CLOSED = [
    ("exponential", "jeffreys"),
    ("exponential", "gamma(0.3, 2)"),
    ("shifted_exponential", "jeffreys"),
    ("random_censoring", "inverse_gamma(1, 2, 0.5, 0)"),
    ("ordered_rates", "independent"),
    ("weibull", "weibayes(1.7)"),
]


@settings(max_examples=60)
@given(tables(kinds=("exact", "exact", "running")), st.sampled_from(CLOSED))
def test_closed_forms_equal_quadrature(table, pair):
    fit = exact(table, *pair)
    assume(fit and fit._exact.closed)
    both = fit._exact, ExactPosterior(fit._problem, closed_forms=False)
    for name in fit._exact.closed_forms:
        quantity = fit._problem.parameter(name)
        with np.errstate(all="ignore"):
            closed, numeric = (
                [*quantity.scale.natural(e.quantiles(quantity, P)), *e.moments(quantity)] for e in both
            )
        assert numeric == pytest.approx(closed, rel=1e-4, abs=1e-6 * abs(closed[1]))


@settings(max_examples=60)
@given(tables(), models)
def test_cdf_inverts_quantile(table, model):
    fit = exact(table, model)
    assume(fit)
    for name in (*fit.summary().index, "mtbf()" if model == "power_law_process" else "life(0.2)"):
        marginal = fit.marginal(name, group=0 if model == "ordered_rates" else None)
        points = marginal.quantile(P)
        inside = np.isfinite(points) & (np.abs(points) > 1e-300)
        assert marginal.cdf(points)[inside] == pytest.approx(P[inside], abs=1e-5)
