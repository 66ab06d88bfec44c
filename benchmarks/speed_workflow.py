"""The rows of speed.py that time studies, comparisons, reports, the explorer and the command line."""

import json
import tempfile
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import lifelines  # pyright: ignore[reportMissingImports]
import numpy as np
import pandas as pd
from large_samples import censored_rows
from numpy.testing import assert_allclose
from speed_exact import surpyval_answers
from speed_sampled import BEARINGS, PE, assert_sampled_means_agree, baseline_fit
from timing import Result, python, race

import lifezoo as lz


def paper_study() -> Iterator[Result]:
    def ours(run: int) -> Any:
        return lz.simulate(PE, {"theta": 5, "lam": 2}, [10, 30, 50, 100, 200], seed=run + 1, progress=False)

    study = ours(0).set_index(["n", "prior", "parameter"])
    row = study.loc[30, "jeffreys", "theta"]
    assert study["reps"].sum() == 2 * 30_000 and not study["failed"].any()
    assert abs(row["estimate"] - 5.709) < 4 * np.sqrt(2) * row["estimate_se"]  # as the paper prints it
    times = race(ours, lambda run: [baseline_fit(10 * run + k) for k in range(10)], 3)
    yield Result("Moala & Moraes' study", *times, 1, "against 10 baseline fits")


def defined_study() -> Iterator[Result]:
    def study(model: Any, truth: dict[str, float], run: int) -> Any:
        return lz.simulate(model, truth, 23, ["reference"], reps=300, seed=run, workers=1, progress=False)

    law = lz.define(name="exponentiated_exponential", cdf="(1 - exp(-lam*t))**alpha")

    def ours(run: int) -> None:
        table = study(law, {"alpha": 5, "lam": 0.03}, run)
        assert not table["failed"].any() and (abs(table["coverage"] - 0.95) < 0.06).all()

    times = race(ours, lambda run: study("weibull", {"shape": 2, "scale": 100}, run), 3)
    yield Result("A defined law's study", *times, 0.1, "against the Weibull's")


def slider_move() -> Iterator[Result]:
    panel = lz.explore(BEARINGS, PE, "gamma")
    notches = np.random.default_rng(0).permutation(np.arange(-60, 21)) / 20

    def ours(run: int) -> None:
        before = panel._picture.value
        panel.sliders["a"].value = 10 ** notches[run]
        assert panel._picture.value != before

    assert_sampled_means_agree(baseline_fit(0), lz.explore(BEARINGS, PE, "reference").fit.summary())
    yield Result(
        "A slider move, with its redraw", *race(ours, baseline_fit, 7, 8), 10, "against a baseline fit"
    )


def command_line() -> Iterator[Result]:
    file = str(files("lifezoo.workflow.datasets") / "shock_absorbers.csv")
    command = "-m", "lifezoo", "fit", file, "--model", "weibull", "--method", "exact"
    shocks, printed = (
        lz.dataset("shock_absorbers"),
        json.loads(python(*command, "--json"))["summary"]["shape"],
    )
    assert_allclose(
        [printed["lower"], printed["upper"]], surpyval_answers(shocks.time, shocks.event)[0], rtol=2e-3
    )
    times = race(lambda _: python(*command), lambda _: python("-c", "import lifelines"), 9)
    yield Result("lifezoo fit --method exact", *times, 1, "against importing lifelines")


def comparison() -> Iterator[Result]:
    fitters = [
        getattr(lifelines, f"{name}Fitter")
        for name in ("Weibull", "Exponential", "LogNormal", "LogLogistic", "GeneralizedGamma")
    ]

    def ours(run: int) -> Any:
        return lz.compare_models(lz.LifeData(*censored_rows(10_000, run)))

    def peer(run: int) -> list[Any]:
        return [fitter().fit(*censored_rows(10_000, run)) for fitter in 2 * fitters]

    table, (weibull, exponential, *_) = ours(0), peer(0)
    gap = table.loc["weibull", "elpd_loo"] - table.loc["exponential", "elpd_loo"]
    assert_allclose(gap, (exponential.AIC_ - weibull.AIC_) / 2, atol=2)
    yield Result("compare_models, 10,000 rows", *race(ours, peer, 3), 1, "against ten lifelines fits")


def report() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "fit.html")

        def ours(run: int) -> None:
            lz.fit(lz.LifeData(*censored_rows(1000, run)), "weibull", method="exact").report(page)

        times = race(ours, baseline_fit, 5)
        assert page.read_text().count("<img") >= 3
    yield Result("A report on 1,000 rows", *times, 1, "against a baseline fit")


def forecast() -> Iterator[Result]:
    def ours(run: int) -> tuple[lz.Fit, pd.DataFrame]:
        fit = lz.fit(lz.LifeData(*censored_rows(20_000, run)), "weibull", method="exact")  # half survive
        return fit, fit.forecast(100)

    (fit, answer), (time, failed) = ours(0), censored_rows(20_000, 0)
    shape, scale = fit.mle()[["shape", "scale"]]
    spent = ((time[~failed] + 100) / scale) ** shape - (time[~failed] / scale) ** shape
    assert_allclose(answer["mean"], -np.expm1(-spent).sum(), rtol=1e-3)
    yield Result(
        "A forecast for a fleet of 10,000", *race(ours, baseline_fit, 5), 1, "against a baseline fit"
    )
