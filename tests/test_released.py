"""What has been released keeps working: names, arguments, flags, priors and saved fits.

Each folder of data/released was written by the release at that commit.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from released import breaks, interface
from released_fits import CAUSES, REPAIRS, answers

import lifezoo as lz

DATA = Path(__file__).parent / "data"
FIRST, SECOND = DATA / "released" / "1d22de0", DATA / "released" / "ee5bcac"


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda release: release.name)
def test_every_released_name_takes_its_released_arguments(release):
    then, now = recorded(release, "interface"), interface()
    # This default now depends on the fit, so the signature cannot show it. The next test does.
    now["fit_modes().plot"]["kind"] = "positional_or_keyword = 'probability'"
    assert [name for name in then if name not in now] == []
    assert [f"{name}: {fault}" for name, old in then.items() for fault in breaks(old, now[name])] == []


def test_a_system_is_plotted_on_probability_paper_unless_a_kind_is_given():
    system = lz.fit_modes(CAUSES, "exponential", method="exact", seed=1)
    usual, probability, survival = (
        axes.get_ylabel()
        for axes in (system.plot(), system.plot(kind="probability"), system.plot("survival"))
    )
    pyplot.close("all")
    assert usual == probability != survival


@pytest.mark.parametrize("labels", ["ab", "abde"])
def test_a_system_has_one_filled_band_however_many_modes_are_drawn(labels):
    data = lz.LifeData(np.arange(1.0, 13), mode=list(labels) * (12 // len(labels)))
    axes = lz.fit_modes(data, "exponential", method="exact", seed=1).plot("hazard")
    pyplot.close("all")
    assert [line.get_label() for line in axes.lines] == ["system", *labels]
    assert len([fill for fill in axes.collections if fill.get_alpha() == 0.16]) == 1


@pytest.mark.filterwarnings("error")
def test_repairable_systems_in_order_of_age_are_fitted_by_group_without_a_warning():
    table = lz.fit_groups(REPAIRS, "power_law_process", workers=1)
    assert table.xs("shape", level="quantity")["failures"].tolist() == [4, 4]


EITHER = "positional_or_keyword"
OLD = {"a": EITHER, "b": f"{EITHER} = 1", "c": "keyword_only = 2"}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (OLD | {"a": f"{EITHER} = 0", "c": f"{EITHER} = 2", "d": "keyword_only = 3"}, None),
        ({"a": OLD["a"], "b": OLD["b"]}, "c is gone"),
        ({"a": OLD["a"], "d": f"{EITHER} = 0"} | OLD, "b has moved"),
        (OLD | {"b": "keyword_only = 1"}, f"b was {EITHER}, and is keyword_only"),
        (OLD | {"c": "keyword_only = 3"}, "c had the default 2, and has 3"),
        (OLD | {"c": "keyword_only"}, "c had the default 2, and has none"),
        (OLD | {"d": "keyword_only"}, "d is new and required"),
    ],
)
def test_what_counts_as_a_break(new, fault):
    assert list(breaks(OLD, new)) == ([fault] if fault else [])


@pytest.mark.parametrize("model", recorded(FIRST, "answers"))
def test_a_released_file_loads_and_gives_the_answers_that_it_gave(model):
    fit, then = lz.load(FIRST / f"{model}.nc"), recorded(FIRST, "answers")[model]
    assert [fit.model, fit.method, fit.seed, str(fit.prior), fit.data.n_units] == [model, *then["fit"]]
    for table, values in (fit.summary(), then["summary"]), (fit.life(0.1), then["life"]):
        assert table[["median", "lower", "upper"]].to_numpy().ravel() == pytest.approx(values, rel=1e-4)
    assert {name: float(fit.idata.posterior[name].mean()) for name in then["draws"]} == pytest.approx(
        then["draws"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", recorded(SECOND, "answers"))
def test_a_released_file_of_each_kind_gives_the_answers_that_it_gave(name):
    then = recorded(SECOND, "answers")[name]
    now = answers(name.partition("_")[0], lz.load(SECOND / f"{name}.nc"))
    assert (now["fit"], now["priors"], list(now["rows"])) == (then["fit"], then["priors"], list(then["rows"]))
    assert now["draws"].keys() == then["draws"].keys()
    then["draws"].pop("z(lot)", None)  # not in the file: it is worked out anew, to suit today's lz.build
    assert {name: now["draws"][name] for name in then["draws"]} == pytest.approx(then["draws"])
    for row, values in then["rows"].items():
        old, new = np.log([values, now["rows"][row]]) if min(values) > 0 else (values, now["rows"][row])
        # Quasi-Monte Carlo gives a quantile to 1% of the interval's width, and both versions may use it.
        assert new == pytest.approx(old, abs=0.02 * np.ptp(old)), row


def test_a_file_of_format_2_loads_with_its_formula_and_covariates():
    fit = lz.load(DATA / "fit_v2_regression.nc")
    covariates = {"steel": ["a/b", "a/b", "é", "é"], "volts": [1.5, None, 2, 3]}
    assert (fit.formula, fit.data) == ("steel", lz.LifeData([3, 5, 20, 40], covariates=covariates))
    assert fit.idata.posterior["steel[é]"].shape == (2, 50)
    # With two failures at each level, the ratio of their rates has the median that their total times give.
    factor = fit.acceleration({"steel": "é"}, {"steel": "a/b"})
    assert factor["median"].item() == pytest.approx(60 / 8, rel=1e-3)
