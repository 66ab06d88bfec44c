"""A refusal's advice, followed: the answer must be of use, and the same in any unit of time."""

import re

import numpy as np
import pytest
from oracles import MODELS_OF_LIVES

import lifezoo as lz

INF = np.inf
# The lower ends, the upper ends, and the counts or the ages at entry.
DEGENERATE = {
    "no failures": ([5, 6, 7], [INF] * 3, {}),
    "a thousand survivors": ([5], [INF], {"count": [1000]}),
    "one failure": ([5], [5], {}),
    "one early failure": ([3, 4, 5], [3, INF, INF], {}),
    "one failure in five hundred": ([3, 5], [3, INF], {"count": [1, 500]}),
    "ties": ([5, 5, 5], [5, 5, 5], {}),
    "all found failed": ([0, 0], [1, 2], {}),
    "one inspection": ([0, 3], [3, INF], {}),
    "all late": ([2, 3, 5, 7], [2, 3, 5, 7], {"entry": [1, 1, 2, 3]}),
    "overlapping": ([1, 1.5], [2, 3], {}),
}
LOOSEST = {"random_censoring": "inverse_gamma(0, 0, 0, 0)"}


def advised(data, model, prior):
    try:
        lz.fit(data, model, prior, method="exact")
    except lz.ImproperPosteriorError as error:
        named = re.search(r'the prior (\w+(?: or \w+)*) works|a prior like "(.+)" works', str(error))
        return named[1].split(" or ") if named[1] else [named[2]]
    except lz.DataError:
        pass
    return []


def advised_lives(case, model, unit):
    lower, upper, more = DEGENERATE[case]
    more = {key: np.multiply(value, unit) if key == "entry" else value for key, value in more.items()}
    data = lz.LifeData.from_intervals(np.multiply(lower, unit), np.multiply(upper, unit), **more)
    fits = [lz.fit(data, model, prior, method="exact") for prior in advised(data, model, LOOSEST.get(model))]
    return np.array([fit.life([0.1, 0.5])[["lower", "median", "upper"]] for fit in fits]) / unit


# The priors of ordered_rates are all proper. Ties need bounds on a threshold Weibull's shape, and the
# median life of a limited failure population can be infinite.
@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [n for n, m in MODELS_OF_LIVES.items() if n != "ordered_rates" and len(m.example) < 3]
)
def test_advice_leads_to_usable_lives_in_any_unit(model):
    followed = 0
    for case, (lower, _, more) in DEGENERATE.items():
        lives = advised_lives(case, model, 1.0)
        assert advised_lives(case, model, 3600.0) == pytest.approx(lives, rel=0.05), case
        exposure = max(np.sum(np.multiply(lower, more.get("count", 1))), 1)
        for early, middle in lives:
            followed += 1
            if model == "normal":  # whose lives can be negative
                assert np.abs([*early, *middle]).max() < 2e4 * exposure, case
                continue
            assert early[0] > 0 and 0.01 < early[1] < 10 * exposure, case
            assert 1e-4 < middle[0] < middle[2] < 2e4 * exposure, case
    assert followed >= 3


def test_a_poisson_exponential_with_no_failures_is_near_the_exponential():
    # Flat in the rate, the exponential's median life has the median 18 log 2 / log 2.
    assert advised_lives("no failures", "poisson_exponential", 1.0)[0, 1, 1] == pytest.approx(18, rel=0.1)


def test_advice_keeps_a_known_shape_and_says_what_to_read():
    with pytest.raises(lz.ImproperPosteriorError, match=r"weibayes\(shape=3.5\).*only on the lower bounds"):
        lz.fit(lz.LifeData([5, 6], [0, 0]), "weibull", {"shape": 3.5}, method="exact")
