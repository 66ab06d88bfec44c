"""A sweep over laws, predictors, questions, and rich and scanty data, which prints the ten slowest.

python benchmarks/slow_corners.py [WORD ...]      # only the cases whose names hold all these words

Each fit is by the default method, NUTS with its check, or with the word "exact" by that method. The target
for any one fit or question is 5 baselines, where the baseline is the hand-written Poisson-exponential fit.
"""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import lifezoo as lz

TARGET = 5
NAMED = (
    "exponential shifted_exponential poisson_exponential weibull lognormal loglogistic gamma gompertz "
    "birnbaum_saunders normal threshold_weibull limited_failure"
)
INVERSE_GAUSSIAN = "Phi(sqrt(k*mu/t)*(t/mu - 1)) + exp(2*k)*Phi(-sqrt(k*mu/t)*(t/mu + 1))"
LAWS: dict[str, Callable[[], Any]] = {
    **{name: name.__str__ for name in NAMED.split()},
    "mixture": lambda: lz.mixture("weibull", "weibull"),
    "defined_by_cdf": lambda: lz.define(cdf="(1 - exp(-lam*t))**alpha"),
    "defined_by_pdf": lambda: lz.define(pdf="2*m**m/(gamma(m)*w**(2*m))*t**(2*m - 1)*exp(-m*(t/w)**2)"),
    "defined_inverse_gaussian": lambda: lz.define(cdf=INVERSE_GAUSSIAN),
}
PREDICTORS = {"constant": None, "linear": "x", "lots": "(1|lot)"}
QUESTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "summary": lambda fit, at: fit.summary(),
    "life": lambda fit, at: fit.life(0.1, at=at),
    "reliability": lambda fit, at: fit.reliability(300, at=at),
    "hazard": lambda fit, at: fit.hazard(300, at=at),
    "mean_life": lambda fit, at: fit.mean_life(at=at),
    "predict": lambda fit, at: fit.predict(at=at),
    "forecast": lambda fit, at: fit.forecast(200),
    "replacement": lambda fit, at: fit.replacement(1, 20, at=at),
    "adequacy": lambda fit, at: fit.adequacy(),
}


def rows(units: int, failures: int) -> pd.DataFrame:
    """Weibull lives in lots of ten, watched until so many have failed, which is at age 400."""
    rng, lot = np.random.default_rng(units), np.arange(units) // 10
    x = np.arange(units) % 3 - 1.0
    life = rng.weibull(2, units) * np.exp(rng.normal(0, 0.2, lot.size)[lot] - 0.2 * x)
    life *= 400 / np.sort(life)[failures - 1 : failures + 1].mean()
    return pd.DataFrame({"time": np.minimum(life, 400), "failed": life < 400, "x": x, "lot": lot.astype(str)})


DATA = {"rich": rows(300, 200), "scanty": rows(40, 4)}


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds until an answer or a refusal."""
    began = perf_counter()
    try:
        result = work()
    except (ValueError, lz.ConvergenceError) as error:
        result = error
    return perf_counter() - began, result


def sweep(words: list[str]) -> Iterator[tuple[float, str, Any]]:
    method = "exact" if "exact" in words else "nuts"
    for law, predictor, size in product(LAWS, PREDICTORS, DATA):
        if not set(words) - {method} <= {law, predictor, size}:
            continue
        table, formula, name = DATA[size], PREDICTORS[predictor], f"{law}, {predictor}, {size}"
        data = lz.LifeData(
            table["time"], table["failed"], covariates=table[["x", "lot"]] if formula else None
        )
        options = {"formula": formula, "method": method, "seed": 1, "progress": False}
        seconds, fit = timed(lambda: lz.fit(data, LAWS[law](), **options))  # noqa: B023
        yield seconds, f"{name}: fit", fit
        at = {"x": 0.5} if predictor == "linear" else None
        for question, ask in QUESTIONS.items() if not isinstance(fit, Exception) else ():
            seconds, answer = timed(lambda: ask(fit, at))  # noqa: B023
            yield seconds, f"{name}: {question}", answer


def main() -> int:
    from speed_sampled import baseline_fit

    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    baseline = median([timed(lambda: baseline_fit(1))[0] for _ in range(4)][1:])
    os.environ.setdefault("LIFEZOO_TIME_LIMIT", str(30 * baseline))
    found = sorted(
        ((seconds, name, isinstance(result, Exception)) for seconds, name, result in sweep(sys.argv[1:])),
        reverse=True,
    )
    slow, refused = sum(one[0] > TARGET * baseline for one in found), sum(one[2] for one in found)
    print(
        f"{len(found)} fits and questions, of which {refused} were refused. A baseline took {baseline:.2g} s."
    )
    print(f"{slow} took over {TARGET} baselines, and the median {found[len(found) // 2][0] / baseline:.2g}.")
    for seconds, name, failed in found[:10]:
        print(f"{seconds / baseline:6.1f}  {name}{' (refused)' * failed}")
    return int(slow > 0)


if __name__ == "__main__":
    raise SystemExit(main())
