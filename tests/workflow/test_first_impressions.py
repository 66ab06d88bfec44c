"""Notes, verdicts, numbers and the command line, as a new user meets them."""

import json
import pickle

import pandas as pd
import pytest
from toy_models import GOMPERTZ

import lifezoo as lz
from lifezoo.models.verdicts import numerical
from lifezoo.workflow.cli import main
from lifezoo.workflow.support.tables import STATISTICS, formatted

LIVES = [3.0, 5, 8, 13, 21, 34]


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ([13316.2, 8790.4, 17000, 13000, 950.5], "13,316 8,790 17,000 13,000 950.5"),
        ([2e-4, 9.5e-5, 4e-4, float("inf"), 0.0], "2.000e-04 9.500e-05 4.000e-04 inf 0"),
        ([0.002, 9.5e-5, 0.004, 0.002, 0.001], "0.002 0.000095 0.004 0.002 0.001"),
    ],
)
def test_a_row_has_one_notation(row, text):
    assert " ".join(formatted(pd.DataFrame([row], columns=STATISTICS, dtype=float)).iloc[0]) == text


def test_a_numerical_verdict_is_said_once_and_its_note_keeps_its_kind():
    fit = lz.fit(LIVES, GOMPERTZ, method="exact")
    assert "numerical verdict" in repr(fit) and "numerical verdict" in fit._repr_html_()
    notes = pickle.loads(pickle.dumps(fit.notes))
    assert [note.kind for note in notes if "numerically" in note] == ["verdict"]
    assert json.loads(json.dumps(notes)) == fit.notes


def test_an_unknown_verdict_warns(monkeypatch):
    from dataclasses import replace

    honest = numerical.verdict_along
    monkeypatch.setattr(
        numerical,
        "verdict_along",
        lambda *given: replace(honest(*given), basis="unknown", detail="Unsure."),
    )
    with pytest.warns(lz.PosteriorWarning, match="Unsure"):
        assert "Proper: unknown" in repr(lz.fit(LIVES, GOMPERTZ, method="exact"))


def test_the_command_line_needs_no_model_and_folds_infinite_columns(tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("\n".join(map(str, ["time", *LIVES])))
    assert main(["fit", str(path), "--method", "exact"]) == 0
    out = capsys.readouterr().out
    assert "so this is the weibull model" in out and "inf in every row: mean, sd." in out
    main(["fit", str(path), "--method", "exact", "--json"])
    assert json.loads(capsys.readouterr().out)["verdict"]["basis"] == "derived"


def test_the_papers_are_listed_first(capsys):
    main(["models"])
    blocks = capsys.readouterr().out.strip().split("\n\n")
    assert [i for i, block in enumerate(blocks) if "Paper: " in block] == [0, 1, 2, 3, 4]
