"""A question about one level is about that level alone, however its label looks."""

import json

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.workflow.cli import main

PAIRS = [("None", "Zinc"), ("7", "007"), ("2023.1", "2023.10"), ("1000", "1e3"), ("inf", "Infinity")]
PAIRS += [("True", "1"), ("1", "1.0")]
TIMES = np.array([1.0, 2, 3, 4, 5, 6])
FAILED, COUNT = [1, 1, 0] * 2, [3, 3, 4, 2, 2, 10]


def fitted(first, second, formula="C(lot)"):
    data = lz.LifeData(TIMES, event=FAILED, count=COUNT, covariates={"lot": [first] * 3 + [second] * 3})
    return lz.fit(data, "exponential", formula=formula, method="exact", seed=1)


def survivors(fit, lot):
    return fit.forecast(1e9, at={"lot": lot})["median"].iloc[0]


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_a_forecast_counts_only_the_level_named(pair):
    fit = fitted(*pair)
    assert [survivors(fit, lot) for lot in pair] == [4, 10]


@pytest.mark.parametrize(
    ("pair", "absent"),
    [(("None", "Zinc"), "Zink"), (("7", "A"), "007"), (("2023.1", "A"), "2023.10"), ((7, 8), "007")],
)
def test_a_label_that_the_data_lack_is_refused(pair, absent):
    with pytest.raises(lz.DataError, match="a level that the data lack"):
        fitted(*pair).life(at={"lot": absent})


def test_a_number_names_a_level_only_if_it_can_mean_no_other():
    assert survivors(fitted("7", "007"), 7) == 4
    assert survivors(fitted(1.5, 2), "1.50") == 4
    assert survivors(fitted("1.50", "2.0", "log(lot)"), 2) == 10
    with pytest.raises(lz.DataError, match="2023.1 or 2023.10. Give it as text"):
        fitted("2023.1", "2023.10").life(at={"lot": 2023.10})


def test_lots_stay_apart_in_a_saved_fit(tmp_path):
    fitted("7", "007", "(1|lot)").save(tmp_path / "fit.nc")
    fit = lz.load(tmp_path / "fit.nc")
    assert fit.lots()["units"].to_dict() == {"007": 14, "7": 10}
    assert survivors(fit, "007") == 10


def test_a_prior_and_the_command_line_keep_lots_apart(tmp_path, capsys):
    rows = zip(TIMES, FAILED, COUNT, ["7"] * 3 + ["007"] * 3, strict=True)
    path = tmp_path / "lots.csv"
    path.write_text("hours,failed,count,lot\n" + "\n".join(",".join(map(str, row)) for row in rows))
    words = "--model exponential --method exact --formula C(lot) --prior C(lot)[7]=1 --json"
    assert main(["fit", str(path), *words.split(), "--at", "lot=7", "--at", "lot=007"]) == 0
    lives = {name: row["median"] for name, row in json.loads(capsys.readouterr().out)["answers"].items()}
    assert lives["B10 life at lot=7"] / lives["B10 life at lot=007"] == pytest.approx(np.e, rel=1e-3)
