"""A quick simulation-based calibration, and its power. benchmarks/calibration.py runs the full one."""

import numpy as np
import pytest
from oracles.calibration import LEVEL, STUDIES, UNITS, p_value, p_values
from scipy import special

import lifezoo as lz
from lifezoo.models.zoo import ENTRIES

pytestmark = pytest.mark.slow

EXACT_REPS, SAMPLED_REPS, DRAWS, CHAINS = 150, 50, 1000, 2
QUICK = [name for name, entry in ENTRIES.items() if entry.rank <= 8]  # the rest take minutes


def is_calibrated(model, method, reps, **options):
    """A right posterior fails once in 1,000 for each parameter, so a run four times as long then decides.

    That doubles the z of a real fault. Bad luck fails both runs about three times in 100,000.
    """
    return any(min(p_values(model, method, size, **options).values()) > LEVEL for size in (reps, 4 * reps))


@pytest.mark.parametrize("model", QUICK)
def test_exact_ranks_are_uniform(model):
    assert is_calibrated(model, "exact", EXACT_REPS)


@pytest.mark.parametrize("model", QUICK)
def test_sampled_ranks_are_uniform(model):
    assert is_calibrated(model, "nuts", SAMPLED_REPS, draws=DRAWS, chains=CHAINS)


def test_a_model_with_no_study_of_its_own_is_calibrated_too(monkeypatch):
    monkeypatch.delitem(STUDIES, "exponential")
    assert is_calibrated("exponential", "exact", EXACT_REPS)


def test_calibration_fails_under_the_wrong_prior():
    assert STUDIES["exponential"][1] == "gamma(2, 2)"
    assert not is_calibrated("exponential", "exact", EXACT_REPS, prior="gamma(6, 2)")


def test_calibration_fails_when_each_unit_counts_four_times(monkeypatch):
    def overconfident(data, *arguments, fit=lz.fit, **options):
        return fit(lz.LifeData(data.time, data.event, count=4 * data.count), *arguments, **options)

    monkeypatch.setattr(lz, "fit", overconfident)
    assert not is_calibrated("exponential", "exact", 2 * SAMPLED_REPS)


def share_failed(reps, draws, width=1.0, bias=0.0, runs=1000):
    """How often the test fails an exponential's posterior whose log rate is stretched, or moved by sds."""
    rng, shape = np.random.default_rng(0), 2 + UNITS
    rate = rng.gamma(2, 1 / 2, (runs, reps))
    exposure = 2 + rng.gamma(UNITS, 1 / rate)
    centre, sd = special.digamma(shape), np.sqrt(special.polygamma(1, shape))
    ranks = special.gammainc(shape, np.exp(centre + (np.log(rate * exposure) - centre - bias * sd) / width))
    if draws < np.inf:
        ranks = rng.binomial(draws, ranks) / draws
    return np.mean(p_value(ranks, draws) < LEVEL)


EXACT, SAMPLED = (EXACT_REPS, np.inf), (SAMPLED_REPS, DRAWS * CHAINS)


@pytest.mark.parametrize(
    ("size", "fault"),
    [
        *((size, {"width": width}) for size in (EXACT, SAMPLED) for width in (1 / 2, 2)),
        *((EXACT, {"width": width}) for width in (2 / 3, 3 / 2)),
        *((EXACT, {"bias": bias}) for bias in (-0.5, 0.5)),
        *((SAMPLED, {"bias": bias}) for bias in (-1, 1)),
    ],
    ids=str,
)
def test_a_wrong_width_or_centre_is_nearly_always_caught(size, fault):
    assert share_failed(*size, **fault) > 0.98


@pytest.mark.parametrize("size", [EXACT, SAMPLED], ids=str)
def test_a_right_posterior_nearly_always_passes(size):
    assert share_failed(*size, runs=3000) <= 4 * LEVEL  # more than 12 in 3,000 has a chance of 2e-5
