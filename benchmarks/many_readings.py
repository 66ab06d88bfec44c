"""A test of 1,000 units with 50 readings each: the fit, its check, a B10 life and every remaining life.

python -m benchmarks.many_readings [--models degradation_path ...] [--methods nuts exact] [--formula F]

The target is a minute and 1 GB for the fit. For destructive, the 50,000 readings are of as many units.
"""

import argparse
from pathlib import Path
from time import perf_counter, process_time

import numpy as np

import lifezoo as lz
from benchmarks.large_samples import peak_memory
from tests.oracles.degradation import MODELS, readings, simulated


def measure(model: str, method: str, formula: str | None) -> bool:
    rng, spread = np.random.default_rng(1), 0.2 * (model == "degradation_path" or bool(formula))
    scales = rng.lognormal(np.log(120), spread, 50_000 if model == "destructive" else 1000)
    frame = simulated(model, rng, scales, 0.5, readings=50)
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far
    clock, start = perf_counter(), process_time()
    fit = lz.fit(readings(frame), model, formula=formula, method=method, seed=1, progress=False)
    assert fit.check().ok is not False, fit.check().message
    assert abs(fit.summary().loc["sigma", "median"] - 0.5) < 0.02
    fit.life(0.1)
    seconds, used, memory = perf_counter() - clock, process_time() - start, peak_memory() / 1e6
    text = f"{model}, {method}: {seconds:.3g} s ({used:.3g} s of processor) and {memory:.0f} MB"
    if model != "destructive":
        start = process_time()
        fit.remaining_life()
        text += f"; remaining lives in {process_time() - start:.3g} s and {peak_memory() / 1e6:.0f} MB"
    print(text, flush=True)
    return seconds < 60 and memory < 1000


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--methods", nargs="+", default=["nuts", "exact"])
    parser.add_argument("--formula", choices=["(1|unit)"])
    options = parser.parse_args()
    met = [measure(model, method, options.formula) for model in options.models for method in options.methods]
    raise SystemExit(not all(met))
