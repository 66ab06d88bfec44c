"""The command line."""

import json
import re
import subprocess
import sys
from importlib.resources import files

import pytest

import lifezoo as lz
from lifezoo.inference.sampling import nuts as _nuts
from lifezoo.models.zoo import MODELS
from lifezoo.workflow.cli import main


def bundled(name):
    return str(files("lifezoo.workflow.datasets") / f"{name}.csv")


@pytest.fixture
def run(capsys):
    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


def test_the_bearings_by_nuts(run):
    status, out, _ = run("fit", bundled("bearings"), "--model", "poisson_exponential", "--seed", 1, "--json")
    result = json.loads(out)
    theta = result["summary"]["theta"]
    assert (status, result["check"]["ok"], result["prior"]) == (0, True, "reference")
    assert abs(theta["mean"] - 7.14) < 4 * theta["mcse_mean"]


@pytest.mark.parametrize("name", ["shock_absorbers", "bearing_cage", "heat_exchangers"])
def test_field_files_need_no_options_and_give_the_b10_life(run, name):
    status, out, err = run("fit", bundled(name), "--model", "weibull", "--method", "exact")
    expected = lz.fit(lz.dataset(name), "weibull", method="exact").life(0.1).iloc[0, :3].tolist()
    printed = re.search(r"B10 life +(\S+) +(\S+) +(\S+)", out.replace(",", "")).groups()
    assert (status, err) == (0, "") and str(lz.dataset(name)) in out
    assert list(map(float, printed)) == pytest.approx(expected, rel=1e-3)


def test_json_has_null_for_a_moment_that_does_not_exist(run):
    arguments = "--model", "weibull", "--method", "exact", "--forecast", 300, "--json"
    result = json.loads(run("fit", bundled("bearing_cage"), *arguments)[1])
    assert result["summary"]["scale"]["mean"] is None
    assert any("mean and sd of scale do not exist" in note for note in result["notes"])
    assert result["answers"]["failures within 300"]["mean"] == pytest.approx(4.5834, abs=1e-4)


def test_json_is_alone_on_standard_output_at_a_terminal(run, monkeypatch):
    monkeypatch.setattr("lifezoo.workflow.results.state.is_shown", lambda _: True)
    monkeypatch.setattr(_nuts, "_compiled", type(_nuts._compiled)())
    quick = _nuts.compile_sampler
    monkeypatch.setattr(_nuts, "compile_sampler", lambda model, slow: slow() or quick(model, slow))
    _, out, err = run("fit", bundled("mice"), "--model", "exponential", "--seed", 1, "--json")
    assert json.loads(out)["check"]["ok"] and "Compiling the sampler" in err


def test_a_one_sided_bound(run):
    arguments = "--model", "weibull", "--method", "exact", "--prob", 0.9, "--interval", "lower"
    out = run("fit", bundled("shock_absorbers"), *arguments)[1]
    bound = lz.fit(lz.dataset("shock_absorbers"), "weibull", method="exact").life(0.1, 0.8)["lower"].iloc[0]
    assert re.search(rf"B10 life +\S+ +{bound:,.0f}\nLeft out.*: upper", out)
    assert "one-sided 90% credible bound" in out


def test_saving_and_reporting(run, tmp_path):
    outputs = "--save", tmp_path / "fit.nc", "--report", tmp_path / "fit.html"
    arguments = "--model", "exponential", "--prior", "gamma(a=11, b=4)", "--method", "exact"
    assert run("fit", bundled("mice"), *arguments, *outputs)[0] == 0
    assert lz.load(tmp_path / "fit.nc").prior == lz.prior("gamma", a=11, b=4)
    assert "gamma(a=11, b=4)" in (tmp_path / "fit.html").read_text("utf-8")


def test_compare(run):
    arguments = "compare", bundled("shock_absorbers"), "--models", "exponential", "weibull"
    assert "weibull predicts best" in run(*arguments)[1]
    assert list(json.loads(run(*arguments, "--json")[1])["models"]) == ["weibull", "exponential"]


def test_models_lists_every_prior(run):
    out = run("models")[1]
    assert all(name in out and entry.signature in out for name, m in MODELS.items() for entry in m.priors)


@pytest.mark.parametrize(
    ("content", "arguments", "status", "words"),
    [
        ("time\n1\n-2\n", [], 1, "line 3"),
        ("time,event\n1,0\n", [], 1, "improper"),
        ("", [], 1, "empty"),
        (None, [], 1, "There is no file data.csv"),
        ("time\n1\n2\n", ["--model", "gauss"], 1, "exponential, shifted_exponential"),
        ("time\n1\n2\n", ["--prior", "gamma(a=1/2)"], 1, "Cannot read the prior"),
        ("time\n1\n2\n", ["--life", "10"], 1, "0.1 for the B10"),
        ("time\n1\n2\n", ["--save", "data.csv"], 1, "is the data file"),
        ("time\n1\n2\n", ["--report", "nowhere/fit.html"], 1, "nowhere"),
        ("time\n1\n2\n", ["--method", "gibbs"], 2, "nuts"),
    ],
)
def test_an_error_is_one_line(run, tmp_path, monkeypatch, content, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / "data.csv").write_text(content)
    found, out, err = run("fit", "data.csv", "--model", "exponential", "--method", "exact", *arguments)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert words in err


def test_a_failed_check_has_its_own_status(run, monkeypatch):
    monkeypatch.setattr("lifezoo.inference.checking.check.LEAST_ESS", 10**6)
    status, out, _ = run("fit", bundled("bearings"), "--model", "poisson_exponential", "--seed", 1)
    assert status == 3 and "Check FAILED" in out


def test_an_exact_fit_reads_standard_input_and_loads_nothing_heavy(tmp_path):
    arguments = "fit", "-", "--model", "poisson_exponential", "--method", "exact"
    command = [sys.executable, "-X", "importtime", "-m", "lifezoo", *arguments]
    done = subprocess.run(command, input="12\n30\n41+\n75\n", capture_output=True, text=True, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "4 units: 3 failed, 1 still running" in done.stdout and "numpy" in imported
    assert not imported & {"pymc", "pytensor", "arviz", "numba", "matplotlib", "mpmath", "scipy.stats"}
