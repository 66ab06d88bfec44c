"""lifezoo beside its peers, timed in one run. Each row first asserts that the answers agree.

pip install ".[bench]"
python benchmarks/speed.py [ROW ...]
"""

import argparse
import json
import logging
import os
import platform
import tempfile
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import arviz as az
import handwritten_pymc as baseline
import lifelines
import numpy as np
import pymc as pm
import surpyval
from large_samples import censored_rows, exact_answers
from numpy.testing import assert_allclose
from timing import python, race

import lifezoo as lz

PE, BEARINGS = "poisson_exponential", baseline.BEARINGS
POINTS = ["median", "lower", "upper"]
ONE_SAMPLE = [
    "exponential",
    "shifted_exponential",
    "random_censoring",
    PE,
    "weibull",
    "lognormal",
    "loglogistic",
]


class Result(NamedTuple):
    """The target is the least ratio of the peer's time to ours, or 0 for a row with no target."""

    work: str
    ours: float
    peer: float
    target: float
    remark: str = ""
    also_holds: bool = True


def baseline_fit(run: int, prior: str = "reference") -> Any:
    with baseline.model(BEARINGS, prior):
        return pm.sample(draws=1000, chains=4, random_seed=run, progressbar=False)


def assert_sampled_means_agree(idata: Any, summary: Any) -> None:
    theirs = az.summary(idata, round_to="none").loc[summary.index]
    errors = np.hypot(theirs["mcse_mean"], summary.get("mcse_mean", 0))
    assert (abs(theirs["mean"] - summary["mean"]) < 4 * errors).all(), (theirs, summary)


def further_fit() -> Iterator[Result]:
    priors, sizes = ["reference", "jeffreys", "mdip", "gamma(2, 0.2)", "box_tiao", "jeffreys_rule"], []

    def ours(run: int) -> Any:
        times = BEARINGS * np.random.default_rng(run).lognormal(0, 0.02 * bool(run), BEARINGS.size)
        fit = lz.fit(times, PE, priors[run % len(priors)], seed=run, progress=False)
        summary, _ = fit.summary(), fit.check()
        sizes.append(summary["ess_bulk"].min())
        return summary

    theirs = baseline_fit(0)
    assert_sampled_means_agree(theirs, ours(0))
    times = race(ours, lambda run: baseline_fit(run, priors[run % 3]), 15, 6)
    remark = f"least bulk ESS {min(sizes):.0f}, against {az.summary(theirs)['ess_bulk'].min():.0f}"
    yield Result("A further NUTS fit", *times, 20, remark, min(sizes) >= 2000)


def first_fit() -> Iterator[Result]:
    ours = (
        "import lifezoo as lz\n"
        f"print(lz.fit(lz.dataset('bearings'), '{PE}', seed=1).summary().loc['theta', 'mean'])"
    )
    peer = (
        "import pymc as pm, handwritten_pymc as h\n"
        "with h.model(h.BEARINGS, 'reference'):\n"
        "    print(float(pm.sample(chains=4, random_seed=1, progressbar=False).posterior['theta'].mean()))"
    )
    assert_allclose(*(float(python("-c", code)) for code in (ours, peer)), atol=0.4)  # four errors
    yield Result(
        "The first NUTS fit", *race(lambda _: python("-c", ours), lambda _: python("-c", peer), 5), 1
    )

    def cold(code: str) -> None:
        with tempfile.TemporaryDirectory() as cache:
            python("-c", code, env=os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"})

    yield Result("The same, with no compile cache", *race(lambda _: cold(ours), lambda _: cold(peer), 3), 0)


def surpyval_answers(time: np.ndarray, event: np.ndarray) -> list[Any]:
    model = surpyval.Weibull.fit_bayes(time, 1 - event.astype(int))
    return [model.param_cri("beta"), model.param_cri("alpha"), model.quantile_cri(0.1)]


def small_weibull() -> Iterator[Result]:
    shocks = lz.dataset("shock_absorbers")
    rows = np.array(shocks.time), np.array(shocks.event)
    _, summary, life = exact_answers(*rows, "weibull")
    bounds = np.vstack([summary[POINTS[1:]], life[POINTS[1:]]])
    assert_allclose(bounds, np.vstack(surpyval_answers(*rows)), rtol=2e-3)
    times = race(lambda _: exact_answers(*rows, "weibull"), lambda _: surpyval_answers(*rows), 31, 5)
    yield Result("Exact Weibull, shock absorbers", *times, 10, "against SurPyval")


def large_weibull() -> Iterator[Result]:
    rows = censored_rows(100_000, 0)
    _, summary, _ = exact_answers(*rows, "weibull")
    theirs = lifelines.WeibullFitter().fit(*rows).summary.loc[["rho_", "lambda_"]]
    assert_allclose(summary["median"], theirs["coef"], rtol=1e-4)
    assert_allclose((summary["upper"] - summary["lower"]) / 3.92, theirs["se(coef)"], rtol=1e-2)
    times = race(lambda _: exact_answers(*rows, "weibull"), lambda _: lifelines.WeibullFitter().fit(*rows), 9)
    yield Result("Exact Weibull, 100,000 rows", *times, 1, "against lifelines' ML fit")


def million_rows() -> Iterator[Result]:
    large, small = censored_rows(1_000_000, 0), censored_rows(100_000, 0)
    for model in ONE_SAMPLE:
        fit, summary, _ = exact_answers(*large, model)
        gaps = abs(summary["median"] - fit.mle()[summary.index]) / (summary["upper"] - summary["lower"])
        assert (gaps < 0.25).all(), (model, gaps)
        times = race(*(lambda _, r=rows, m=model: exact_answers(*r, m) for rows in (large, small)), 7)
        memory = int(python("large_samples.py", model, "1000000"))
        remark = f"{times[0] / times[1]:.1f} times the time of 100,000 rows, in {memory / 1e6:.0f} MB"
        yield Result(f"1,000,000 rows, {model}", *times, 1 / 12, remark, memory < 1e9)


def paper_study() -> Iterator[Result]:
    def ours(run: int) -> Any:
        return lz.simulate(PE, {"theta": 5, "lam": 2}, [10, 30, 50, 100, 200], seed=run + 1, progress=False)

    study = ours(0).set_index(["n", "prior", "parameter"])
    row = study.loc[30, "jeffreys", "theta"]
    assert study["reps"].sum() == 2 * 30_000 and not study["failed"].any()
    assert abs(row["estimate"] - 5.709) < 4 * np.sqrt(2) * row["estimate_se"]  # as the paper prints it
    times = race(ours, lambda run: [baseline_fit(10 * run + k) for k in range(10)], 3)
    yield Result("Moala & Moraes' study", *times, 1, "against 10 baseline fits")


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


ROWS = {
    row.__name__: row
    for row in (
        further_fit,
        first_fit,
        small_weibull,
        large_weibull,
        million_rows,
        paper_study,
        slider_move,
        command_line,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    chosen = parser.parse_args().rows or list(ROWS)
    if unknown := set(chosen) - set(ROWS):
        parser.error(f"unknown rows {sorted(unknown)}; choose from {', '.join(ROWS)}")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "surpyval", "lifelines"))
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {packages}")
    print(f"{'':40}{'ours, s':>9}{'peer, s':>9}{'ratio':>8}{'target':>8}")
    missed = 0
    for name in chosen:
        for work, ours, peer, target, remark, also_holds in ROWS[name]():
            met = peer / ours >= target and also_holds
            missed += not met
            figures = f"{ours:9.3g}{peer:9.3g}{peer / ours:8.3g}{target:8.2g}"
            print(
                f"{work:40}{figures}  {'MISSED' if not met else 'met' if target else '':7}{remark}",
                flush=True,
            )
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
