"""Simulated data for the benchmarks, and exact fits to them.

As a script, it prints one fit's peak memory in bytes.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lifezoo as lz

USE = {"x": np.log(20)}


def censored_rows(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Weibull lives of shape 2 and scale 1,000, about half of them cut short."""
    rng = np.random.default_rng(seed)
    lives, ends = 1000 * rng.weibull(2, size), rng.exponential(1200, size)
    return np.minimum(lives, ends), lives <= ends


def exact_answers(time: np.ndarray, event: np.ndarray, model: str) -> tuple[lz.Fit, object, object]:
    """From raw arrays to the summary and the B10 life."""
    fit = lz.fit(lz.LifeData(time, event), model, method="exact")
    fit.check()
    return fit, fit.summary(), fit.life(0.1)


def voltage_test(seed: int) -> pd.DataFrame:
    """76 failures in the design of Nelson's insulating fluid test. `x` is the log of the voltage."""
    x = np.log(np.repeat(np.arange(26.0, 39, 2), [3, 5, 11, 15, 19, 15, 8]))
    lives = np.exp(64.8 - 17.7 * x) * np.random.default_rng(seed).weibull(0.78, x.size)
    return pd.DataFrame({"time": lives, "failed": True, "x": x})


def regression_rows(size: int, seed: int) -> pd.DataFrame:
    """Censored Weibull lives with four continuous covariates."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((size, 4))
    lives, ends = 1000 * np.exp(x @ [0.5, -0.3, 0.1, 0]) * rng.weibull(2, size), rng.exponential(1200, size)
    return pd.DataFrame(x, columns=list("abcd")).assign(time=np.minimum(lives, ends), failed=lives <= ends)


def lots(count: int, seed: int) -> pd.DataFrame:
    """Three units from each lot, with one covariate. About a third outlast the test."""
    rng, lot = np.random.default_rng(seed), np.repeat(np.arange(count), 3)
    x = USE["x"] + rng.standard_normal(lot.size)
    lives = 1000 * np.exp(0.3 * (x - USE["x"]) + rng.normal(0, 0.4, count)[lot]) * rng.weibull(2, lot.size)
    return pd.DataFrame(
        {"time": np.minimum(lives, 1100), "failed": lives < 1100, "x": x, "lot": [f"L{k}" for k in lot]}
    )


def regression_answers(
    rows: pd.DataFrame, at: dict[str, float] | None = None
) -> tuple[lz.Fit, object, object]:
    """From a table to the summary and a B10 life, with a term for each covariate."""
    covariates = rows.drop(columns=["time", "failed"])
    data = lz.LifeData(rows["time"], rows["failed"], covariates=covariates)
    fit = lz.fit(data, "weibull", formula=" + ".join(covariates), method="exact")
    fit.check()
    return fit, fit.summary(), fit.life(0.1, at=at or dict.fromkeys(covariates, 0.0))


def peak_memory() -> int:
    """This process's, in bytes. getrusage would count the parent's at the fork too."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


if __name__ == "__main__":
    model, size = sys.argv[1], int(sys.argv[2])
    if model == "regression":
        regression_answers(regression_rows(size, 0))
    else:
        exact_answers(*censored_rows(size, 0), model)
    print(peak_memory())
