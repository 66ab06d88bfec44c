"""The command line tests the model, saves plots, compares priors and answers from a saved fit."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

from lifezoo.workflow.cli import main

HOURS = np.array([3.0, 5, 8, 13, 21, 34])
FIT = "fit data.csv --model exponential --method exact"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(
        "hours,cause\n" + "".join(f"{t},{'ab'[i % 2]}\n" for i, t in enumerate(HOURS))
    )

    def command(words, status=0):
        assert main(words.split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in words else out

    return command


def b10(failures, time):
    return -np.log(0.9) * time / stats.gamma.median(failures)


def test_the_model_is_tested(run):
    assert run(f"{FIT} --json")["adequacy"]["ok"] is None
    Path("data.csv").write_text("\n".join(map(str, ["hours", *range(100, 140)])))
    found = run(f"{FIT} --json")["adequacy"]
    assert found["ok"] is False and min(row["p"] for row in found["table"].values()) < 0.01
    assert found["message"] in " ".join(run(FIT).split())


@pytest.mark.slow
def test_a_saved_fit_answers_without_its_data_file(run):
    run(f"{FIT} --mode cause --save fit.nc")
    Path("data.csv").unlink()
    for words, failures in (("", 6), ("--without a", 3)):
        answers = run(f"ask fit.nc --json {words}")["answers"]
        assert answers["B10 life"]["median"] == pytest.approx(b10(failures, HOURS.sum()), rel=2e-3)
    assert "lifezoo ask" in run("fit fit.nc", 1) and "is the data file" in run(
        "ask fit.nc --report fit.nc", 1
    )
    assert "no formula" in run("ask fit.nc --at volts=3", 1)


@pytest.mark.parametrize(("modes", "failures", "time"), [("", 16, 4), ("--mode cause", 26, 4)])
def test_priors_are_compared(run, modes, failures, time):
    (found,) = run(f"{FIT} {modes} --json --compare-priors gamma(a=10,b=4)")["priors"]
    median = found["rows"]["gamma(a=10, b=4) of life(0.1)"]["median"]
    assert median == pytest.approx(b10(failures, HOURS.sum() + time), rel=2e-3)
    assert "prior matters" in found["conclusion"]


def test_the_usual_priors_are_compared_on_the_first_question(run):
    assert "for reliability(7): its median" in " ".join(
        run(f"{FIT} --reliability 7 --compare-priors").split()
    )


def test_plots_are_saved(run):
    run(f"{FIT} --plot usual.png --plot probability=paper.svg")
    assert imread("usual.png").std() > 0 and "Weibull paper" in Path("paper.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--plot out.txt", ".png"),
        ("--plot hazzard=out.png", "hazard"),
        ("--plot out.png --plot hazard=out.png", "two outputs"),
        ("--plot replacement=out.png", "--replacement"),
        ("--title Pumps", "--report"),
        ("--mode cause --compare-priors nonsense", "nonsense"),
    ],
)
def test_a_bad_flag_writes_nothing(run, words, message):
    assert message in run(f"{FIT} {words}", 1) and [path.name for path in Path().iterdir()] == ["data.csv"]
