"""Long work shows that it is alive, unless the user asked for silence."""

from types import SimpleNamespace

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.models.support import progress as waiting

SIGN = "Integrating: "
TIMES = np.array([90.0, 150, 210, 260, 330, 380, 460, 540, 610, 720, 850, 990])
DATA = lz.LifeData(TIMES, TIMES < 800, covariates={"x": np.arange(12) % 4, "lot": list("abc") * 4})
BY_MODE = lz.LifeData(TIMES, mode=["wear", "leak"] * 6)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(waiting, "_DELAY", 0)


@pytest.mark.parametrize("progress", [True, False])
@pytest.mark.parametrize("formula", [None, "x", "(1|lot)"])
def test_a_fit_and_its_later_questions_follow_its_choice(formula, progress, capsys):
    fit = lz.fit(
        DATA, "exponential" if formula else "weibull", formula=formula, method="exact", progress=progress
    )
    assert (SIGN in capsys.readouterr().err) == progress
    at = {"x": 1} if formula == "x" else None
    life = fit.marginal("predict", at=at)
    for ask in (lambda: fit.predict(at=at), lambda: fit.forecast(50), lambda: life.cdf(300)):
        ask()
        assert (SIGN in capsys.readouterr().err) == progress


@pytest.mark.slow
@pytest.mark.parametrize("progress", [True, False])
def test_a_system_follows_the_choice_made_for_its_modes(progress, capsys):
    system = lz.fit_modes(BY_MODE, "weibull", method="exact", progress=progress)
    capsys.readouterr()
    system.shares()
    assert (SIGN in capsys.readouterr().err) == progress


def test_a_comparison_shows_it_to_someone_watching(capsys, monkeypatch):
    lz.compare_models(DATA, ["weibull", "lognormal"])
    assert not capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    lz.compare_models(DATA, ["weibull", "lognormal"])
    assert SIGN in capsys.readouterr().err


def test_a_study_shows_its_own_bar_alone(capsys):
    lz.simulate("weibull", {"shape": 2, "scale": 1}, 10, reps=3, seed=1, workers=1, progress=True)
    shown = capsys.readouterr().err
    assert "100%" in shown and SIGN not in shown[shown.index("0%") : shown.rindex("100%")]


def test_quick_work_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(waiting, "_DELAY", 1e6)
    lz.fit(DATA, "weibull", method="exact", progress=True)
    assert not capsys.readouterr().err


def test_a_notebook_gets_one_output_that_ends_empty(capsys, monkeypatch):
    display, sent = pytest.importorskip("IPython.display"), []
    handle = SimpleNamespace(update=lambda bundle, raw: sent.append(bundle["text/plain"]))
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(display, "display", lambda *_, **__: sent.append("opened") or handle)
    lz.fit(DATA, "weibull", method="exact")
    assert sent.count("opened") == 1 and sent[1].startswith(SIGN) and sent[-1] == ""
    assert not capsys.readouterr().err
