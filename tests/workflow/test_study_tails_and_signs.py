"""Studies whose samples are negative, or whose estimates have no mean."""

import numpy as np
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.inference.methods import best_posterior
from lifezoo.models.assembly.posing import pose
from lifezoo.models.data.life_data import unchecked_data
from lifezoo.models.zoo import model_named


@pytest.mark.parametrize("mu", [0, -50])
def test_a_normal_study_keeps_its_negative_samples(mu):
    row = lz.simulate("normal", {"mu": mu, "sigma": 1}, 10, ["reference"], reps=20, workers=1).iloc[0]
    assert (row["failed"], row["improper"], row["no_estimate"]) == (0, 0, 0)
    assert abs(row["bias"]) < 5 / np.sqrt(10 * 20)  # five sds of an average of 200 values


@pytest.mark.parametrize("shift", [-1.0, -50.0])
def test_negative_records_are_each_conditional_on_the_last(shift):
    ages = shift + np.array([0.1, 0.5, 0.7, 0.9, 1.4, 1.5, 1.9, 2.6])
    data = unchecked_data(ages, ages, np.append(0.0, ages[:-1]), np.ones(8, np.int64))
    problem = pose(model_named("normal"), data, None)
    mu, sigma = shift + np.linspace(-25, 6, 600)[:, None, None], np.geomspace(0.1, 15, 200)[:, None]
    logs = stats.norm.logpdf(ages, mu, sigma).sum(-1) - stats.norm.logsf(ages[:-1], mu, sigma).sum(-1)
    below = np.exp(logs)[:480].sum() / np.exp(logs).sum()
    posterior = best_posterior(problem, np.random.default_rng(0))
    assert posterior.cdf(problem.parameter("mu"), mu[479:481].mean(keepdims=True).ravel()) == pytest.approx(
        below, abs=2e-3
    )


@pytest.mark.parametrize(("n", "noted"), [(1, True), (50, False)])
def test_a_study_notes_estimates_whose_average_is_infinite(n, noted):
    # The estimate n / T has a Pareto shape of 1 / n. From 1,500 samples its error is (1 + 1 / n) / 11.
    table = lz.simulate("exponential", {"rate": 2}, n, ["jeffreys"], reps=1500, workers=1)
    assert any("heavy a tail" in note for note in table.attrs["notes"]) == noted
