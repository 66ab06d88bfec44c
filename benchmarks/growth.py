"""Processor time and peak memory at a usual size and at ten times that, with the summary, check and a life.

python benchmarks/growth.py [CASE ...]
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from large_samples import USE, censored_rows, lots, peak_memory, regression_rows

import lifezoo as lz


def one_sample(model: Any, size: int, **options: Any) -> tuple[Any, Any]:
    time, failed = censored_rows(size, 1)
    return lz.fit(lz.LifeData(100 + time, failed), model, **options), None


def regression(size: int, **options: Any) -> tuple[Any, Any]:
    fit = lz.fit(regression_rows(size, 1), "weibull", formula="a + b + c + d", **options)
    return fit, dict.fromkeys("abcd", 0.0)


def pooled(model: str, size: int, **options: Any) -> tuple[Any, Any]:
    return lz.fit(lots(size, 1), model, formula="x + (1|lot)", **options), USE


def modes(size: int, **options: Any) -> tuple[Any, Any]:
    time, failed = censored_rows(size, 1)
    labels = [f"mode {row % 3}" if failed[row] else None for row in range(size)]
    return lz.fit_modes(lz.LifeData(time, failed, mode=labels), "weibull", **options), None


def repairs(model: str, size: int, **options: Any) -> tuple[Any, Any]:
    ages = np.random.default_rng(1).exponential(size=(size // 10, 10)).cumsum(axis=1) ** 1.4
    data = lz.LifeData(ages.ravel(), group=np.arange(size) // 10)
    return lz.fit(data, model, **options), None


def step_stress(size: int, **options: Any) -> tuple[Any, Any]:
    exposure = 1000 * np.random.default_rng(1).weibull(2, size)
    age = np.interp(exposure, [0, 400, 800, 1200], [0, 400, 600, 700])  # wear is 1, 2 and 4 times as fast
    data = lz.LifeData(age, exposure < 1200, covariates=lz.steps(until=[400, 600, 700], volts=[1, 2, 4]))
    return lz.fit(data, "weibull", "weak", formula="log(volts)", **options), {"volts": 1}


def right_truncated(size: int, **options: Any) -> tuple[Any, Any]:
    rng = np.random.default_rng(1)
    life, age_now = 20 * rng.weibull(2, 4 * size), rng.uniform(0, 36, 4 * size)
    seen = np.flatnonzero(life <= age_now)[:size]
    prior = {"shape": lz.between(0.5, 5), "scale": lz.between(5, 200)}
    return lz.fit(lz.LifeData(life[seen], cutoff=age_now[seen]), "weibull", prior, **options), None


def mixture(size: int, **options: Any) -> tuple[Any, Any]:
    life = np.where(np.arange(size) % 4, 1000, 30) * np.random.default_rng(1).weibull(2, size)
    data = lz.LifeData(np.minimum(life, 1200), life < 1200)
    return lz.fit(data, lz.mixture("weibull", "weibull"), **options), None


def masked_causes(size: int, **options: Any) -> tuple[Any, Any]:
    time, failed = censored_rows(size, 1)
    labels = [
        ("seal", "bearing", {"seal", "bearing"})[row % 3] if failed[row] else None for row in range(size)
    ]
    return lz.fit_modes(lz.LifeData(time, failed, mode=labels), "weibull", **options), None


def own_model(size: int, **options: Any) -> tuple[Any, Any]:
    import pymc as pm

    with pm.Model() as model:
        shape, scale = pm.Gamma("shape", 4, 2), pm.LogNormal("scale", 7, 1)
        lz.Lifetimes("life", "weibull", lz.LifeData(*censored_rows(size, 1)), shape=shape, scale=scale)
    return lz.from_pymc(model, **options), None


LAW = lz.define(name="exponentiated_exponential", cdf="(1 - exp(-lam*t))**alpha")
FAMILIES = "gamma", "gompertz", "birnbaum_saunders", "threshold_weibull", "limited_failure"
CASES: dict[str, tuple[Callable[..., tuple[Any, Any]], int]] = {
    **{name: (partial(one_sample, name), 300) for name in FAMILIES},
    "defined": (partial(one_sample, LAW), 300),
    "power_law_process": (partial(repairs, "power_law_process"), 300),
    "kijima2": (partial(repairs, "kijima2"), 100),
    **{
        case.__name__: (case, 100)
        for case in (step_stress, right_truncated, mixture, masked_causes, own_model)
    },
    "modes": (modes, 300),
    "regression": (regression, 300),
    "weibull_lots": (partial(pooled, "weibull"), 100),
    "lognormal_lots": (partial(pooled, "lognormal"), 30),
}


def measure(case: str, size: int, method: str) -> str:
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far
    start = process_time()
    fit, at = CASES[case][0](size, method=method, seed=1, progress=False)
    fit.summary()
    fit.forecast(1) if case in ("power_law_process", "kijima2") else fit.life(0.1, at=at)
    assert fit.check().ok is not False, fit.check().message
    return f"{size:,} in {process_time() - start:.2g} s and {peak_memory() / 1e6:.0f} MB"


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        usual = CASES[case][1]
        for method in ("exact", "nuts"):
            measure(case, usual, method)  # imports, tables and the compiler
            print(
                f"{case}, {method}:", "; ".join(measure(case, k * usual, method) for k in (1, 10)), flush=True
            )
