"""A quick simulation-based calibration. benchmarks/calibration.py runs the full one."""

import pytest
from calibration import STUDIES, p_values

from lifezoo.models.zoo import MODELS


@pytest.mark.parametrize("model", MODELS)
def test_exact_ranks_are_uniform(model):
    assert min(p_values(model, "exact", 150).values()) > 1e-3


@pytest.mark.parametrize("model", MODELS)
def test_sampled_ranks_are_uniform(model):
    assert min(p_values(model, "nuts", 50, draws=200, chains=2).values()) > 1e-3


def test_calibration_fails_under_the_wrong_prior():
    assert STUDIES["exponential"][1] == "gamma(2, 2)"
    assert p_values("exponential", "exact", 150, prior="gamma(6, 2)")["rate"] < 1e-3
