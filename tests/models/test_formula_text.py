"""Formulas, covariates and priors by term, as users give them."""

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz
from lifezoo.workflow.support.inputs import as_problem

TIMES = np.array([9.0, 7, 8, 4, 5, 3, 2, 1.5])
FRAME = pd.DataFrame(
    {
        "c": [20, 20, 20, 40, 40, 40, 80, 80],
        "v": [1.0, -2, 3, 4, 1, 2, 3, 5],
        "lot": ["a", "b, c/d"] * 4,
        "wet": [True, True, False, False] * 2,
        "gap": [1, 2, None, 4, 5, 6, 7, 8],
    }
).assign(f=lambda frame: 1.8 * frame.c + 32)


def posed(formula, prior=None, covariates=FRAME, times=TIMES):
    return as_problem(lz.LifeData(times, covariates=covariates), "weibull", prior, None, formula)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("gap", "(?i)row 3.*gap is missing"),
        ("volts", "volts"),
        ("log(v)", r"(?i)row 2.*v is -2.*log\(v\)"),
        ("c + f", "f is collinear with c"),
        ("__import__('os').getcwd()", "Cannot read"),
        ("c + exec(v)", "not a function"),
        ("c - 1", "intercept is always there"),
        ("(" * 500 + "c" + ")" * 500, "nest too deeply"),
    ],
    ids=range(8),
)
def test_errors_name_the_row_or_term(formula, message):
    with pytest.raises(ValueError, match=message):
        posed(formula)


def test_an_unseen_level_is_refused():
    fit = lz.fit(lz.LifeData(TIMES, covariates=FRAME), "exponential", formula="lot", method="exact")
    with pytest.raises(ValueError, match="'e', a level that the data lack"):
        fit.life(at={"lot": "e"})


@pytest.mark.parametrize("formula", ["C(c)", "c*v", "lot*v", "arrhenius(c) + wet"])
def test_every_row_takes_a_prior_as_text(formula):
    for name in posed(formula).model.design.parts[None].names:
        assert posed(formula, f"{name} = 0.25, shape=between(1, 3)").fixed == {name: 0.25}


def test_every_kind_of_table_gives_the_same_design():
    import pyarrow

    right = np.column_stack([np.ones(8), FRAME.v, FRAME.lot != "a", FRAME.wet])
    shuffled = FRAME.sample(frac=1, random_state=0)
    tables = [FRAME.to_dict("list"), dict(shuffled.items()), shuffled, FRAME.astype({"lot": "category"})]
    for table in [*tables, FRAME.convert_dtypes(), pyarrow.Table.from_pandas(FRAME)]:
        assert (posed("v + lot + wet", None, table, pd.Series(TIMES)).samples[0].design == right).all()
