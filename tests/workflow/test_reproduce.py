"""The reproductions of the papers, and the verdicts that they print."""

import numpy as np
import pytest
from matplotlib.image import imread

import lifezoo as lz
from lifezoo.workflow.cli import main
from lifezoo.workflow.papers import ordered_rates as _ordered_rates
from lifezoo.workflow.papers import reproduce
from lifezoo.workflow.papers.report import printed_values, rounded, simulated

pytestmark = pytest.mark.slow


def run(paper, folder, figures, reps=10):
    entries = reproduce(paper, folder / "figures", reps=reps, seed=1)
    saved = list((folder / "figures").iterdir())
    assert len(saved) == figures and all(imread(path).std() > 0 for path in saved)
    return {entry.label: entry for entry in entries}


def differing(entries):
    return {label for label, entry in entries.items() if entry.verdict == "differs"}


def test_ahmad_and_bhat_reproduce_from_the_command_line(tmp_path, capsys):
    assert main(["reproduce", "Ahmad", "--out", str(tmp_path)]) == 0
    text = capsys.readouterr().out
    assert "991.8125" in text and "4.1%" in text and "6 agree, 0 differ." in text
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_radha(tmp_path):
    # An MSE is judged only if it is good to a fifth. This many samples give about sqrt(2 / 400), or 7%.
    entries = run("exponential", tmp_path, 0, reps=400)
    right = {
        "99% equal-tailed, lower": 0.3051074,
        "95% highest density, lower": 0.336303,
        "95% highest density, upper": 0.675259,
        "quadratic loss": 0.471053,
    }
    assert {label for label in differing(entries) if not label.startswith("rate")} == right.keys()
    assert {label: entries[label].ours for label in right} == pytest.approx(right, abs=5e-7)
    assert "5.00% point" in entries["99% equal-tailed, lower"].reason
    assert "square of the printed bias" in entries["rate 1.5, n=100, mean: MSE"].reason
    assert not any("No cause" in entry.reason for entry in entries.values())


def test_moala_and_moraes(tmp_path):
    entries = run("moala", tmp_path, 3)
    assert entries["jeffreys"].verdict == entries["mdip"].verdict == "agrees"
    bearings = {label: entry for label, entry in entries.items() if label.startswith(("theta", "lam"))}
    assert len(bearings) == 48
    assert not any(", jeffreys:" in label or ", reference:" in label for label in differing(bearings))
    assert {"theta, mdip: mean", "theta, mdip: sd", "theta, gamma: lower"} <= differing(bearings)
    assert [bearings[f"theta, mdip: {k}"].ours for k in ("mean", "sd")] == pytest.approx(
        [9.068, 3.306], abs=5e-4
    )
    assert "shelf" in bearings["theta, gamma: lower"].reason


def test_the_jeffreys_and_reference_columns_agree_with_moala_and_moraes_from_n_30():
    study, reps = printed_values("poisson_exponential")["study"], 1000
    table = lz.simulate(
        "poisson_exponential", study["truth"], [30, 50, 100, 200], ["jeffreys", "reference"], reps=reps
    )
    assert len(table) == 16 and not table[["improper", "no_estimate", "failed"]].any(axis=None)
    for _, row in table.iterrows():
        for figure, values in study[row["parameter"]][str(row["n"])].items():
            printed = float(values[study["priors"].index(row["prior"])])
            # The paper's error is the same on every run, so it adds to ours, and not in quadrature.
            combined = row[f"{figure}_se"] * (1 + np.sqrt(reps / study["samples"]))
            assert abs(row[figure] - printed) < 4 * combined, (
                row["n"],
                row["prior"],
                row["parameter"],
                figure,
            )


def test_abu_taleb_smadi_and_alawneh(tmp_path):
    entries = run("abu_taleb", tmp_path, 1)
    assert differing(entries) == {
        "mean_life: Bayes estimate, as the mean",
        "mean_censoring: Bayes estimate, as the mean",
        "mean_life: 95% lower",
        "mean_life: 95% upper",
    }
    assert entries["mean_life: Bayes estimate, as the mean"].ours == pytest.approx((359 + 30) / (9 + 2 - 1))


def test_nagatsuka_and_kamakura(tmp_path):
    entries = run("nagatsuka", tmp_path, 1)
    as_printed = {label for label in entries if label.endswith("equation 5")}
    assert len(as_printed) == 3
    assert differing(entries) == as_printed | {"near a pole: equation 4 in doubles"}
    assert entries["near a pole: equation 4"].ours == pytest.approx(0.163834, abs=5e-7)


def test_only_the_soft_estimate_recovers_from_a_wrong_order():
    averages = _ordered_rates._averages({"rate_1": 1.0, "rate_2": 1.5}, reps=10, seed=1)
    pooled = 2 / (1 / 1.0 + 1 / 1.5)
    for label, limit in {"soft": [1.0, 1.5], "hard": pooled, "isotonic MLE": pooled}.items():
        np.testing.assert_allclose(averages[label][-1, :, 0], limit, rtol=0.04)


def test_verdicts_follow_from_the_numbers():
    assert [rounded("", "1.20", ours).verdict for ours in (1.2049, 1.2051)] == ["agrees", "differs"]
    assert rounded("", "1.20", 2).reason == "No cause is known."
    row = {"mse": 10.0, "mse_se": 0.3, "reps": 1000, "improper": 0, "failed": 0, "no_estimate": 0}
    near, far = (simulated("", printed, row, "mse", 1000) for printed in ("11.600", "11.800"))
    assert (near.verdict, far.verdict) == ("agrees", "differs")
    assert near.z == pytest.approx(1.5995 / (0.3 * 2**0.5))
    assert simulated("", "11.600", row | {"mse_se": 3.0}, "mse", 1000).verdict == "unsettled"
    all_covered = row | {"coverage": 1.0, "coverage_se": 0.0, "reps": 10}
    assert simulated("", "0.95", all_covered, "coverage", 1000).verdict == "agrees"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mola"], "Did you mean 'moala'? Choose from: ahmad, radha"),
        (["radha", "--reps", "1"], "reps must be"),
        (["radha", "--seed", "-1"], "seed must be"),
        (["radha", "--out", "taken"], "taken is a file"),
    ],
)
def test_bad_arguments_stop_it_before_any_work(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    assert main(["reproduce", *arguments]) == 1
    out, err = capsys.readouterr()
    assert not out and message in err and [path.name for path in tmp_path.iterdir()] == ["taken"]
