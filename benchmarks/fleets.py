"""Forecasts and remaining lives for a million units in ten thousand rows: python benchmarks/fleets.py

The target is a few seconds for each, and under 1 GB for the whole process.
"""

from functools import partial
from time import perf_counter

import numpy as np
from large_samples import peak_memory, regression_rows

import lifezoo as lz

ROWS, UNITS = 10_000, 1_000_000


def main() -> None:
    rng, rows = np.random.default_rng(0), regression_rows(300, 0)
    covariates = {name: rng.standard_normal(ROWS) for name in "ab"}
    count = 1 + rng.multinomial(UNITS - ROWS, np.full(ROWS, 1 / ROWS))
    fleet = lz.LifeData(rng.uniform(0, 1000, ROWS), event=0, count=count, covariates=covariates)
    for formula in (None, "a + b"):
        fit = lz.fit(rows, "weibull", formula=formula, method="exact", seed=1)
        forecast = partial(fit.forecast, 360, fleet=fleet)
        work = {
            "failures": forecast,
            "warranty cost by month": partial(forecast, warranty=730, cost=180, period=30),
            "spares": partial(forecast, replace=True, interval="upper"),
            "spares by month": partial(forecast, replace=True, period=30),
            "remaining lives": partial(fit.remaining_life, fleet=fleet, within=360),
        }
        for name, ask in work.items():
            began = perf_counter()
            ask()
            spent, memory = perf_counter() - began, peak_memory() / 1e6
            print(f"{formula or 'no formula':12}{name:24}{spent:6.1f} s{memory:6.0f} MB at the peak so far")


if __name__ == "__main__":
    main()
