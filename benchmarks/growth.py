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


def repairs(size: int, **options: Any) -> tuple[Any, Any]:
    ages = np.random.default_rng(1).exponential(size=(size // 10, 10)).cumsum(axis=1) ** 1.4
    data = lz.LifeData(ages.ravel(), group=np.arange(size) // 10)
    return lz.fit(data, "power_law_process", **options), None


LAW = lz.define(name="exponentiated_exponential", cdf="(1 - exp(-lam*t))**alpha")
FAMILIES = "gamma", "gompertz", "birnbaum_saunders", "threshold_weibull", "limited_failure"
CASES: dict[str, tuple[Callable[..., tuple[Any, Any]], int]] = {
    **{name: (partial(one_sample, name), 300) for name in FAMILIES},
    "defined": (partial(one_sample, LAW), 300),
    "power_law_process": (repairs, 300),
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
    fit.mtbf() if case == "power_law_process" else fit.life(0.1, at=at)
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
