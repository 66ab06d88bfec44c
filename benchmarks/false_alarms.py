"""How often the check fails a correct fit, over every model and named prior.

python benchmarks/false_alarms.py [--seeds 100]
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import lifezoo as lz
from lifezoo.models.assembly.judging import example_priors
from lifezoo.models.zoo import MODELS

DATA = {
    "exponential": "mice",
    "shifted_exponential": "carriers",
    "poisson_exponential": "bearings",
    "weibull": "bearing_cage",
    "lognormal": "heat_exchangers",
    "loglogistic": "shock_absorbers",
    "gamma": "mice",
    "gompertz": "shock_absorbers",
    "birnbaum_saunders": "bearings",
    "threshold_weibull": "bearings",
    "limited_failure": "shock_absorbers",
    "power_law_process": "carriers",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100, help="fits for each model and prior")
    seeds, first_runs, alarms, fits = parser.parse_args().seeds, 0, 0, 0
    warnings.simplefilter("ignore", lz.PosteriorWarning)
    for name, model in MODELS.items():
        if model.observation.takes_readings:  # degradation_calibration.py counts theirs
            continue
        data = lz.dataset(DATA.get(name, "leukemia"))
        for prior in example_priors(model, model.samples(data, None)):
            try:
                results = [lz.fit(data, name, prior, seed=fits + k, progress=False) for k in range(seeds)]
            except lz.ImproperPosteriorError:
                print(f"{name:20} {prior.name:14} has no posterior", flush=True)
                continue
            failed = sum(not fit.check().ok for fit in results)
            first = failed + sum("thinning" in fit._draws.statistics for fit in results)
            spread = np.std([fit.check().table["z"] for fit in results])
            print(f"{name:20} {prior.name:14} first runs failed: {first}; sd of z: {spread:.2f}", flush=True)
            first_runs, alarms, fits = first_runs + first, alarms + failed, fits + seeds
    for label, count in ("First runs that failed", first_runs), ("Fits that warned", alarms):
        low, high = stats.binomtest(count, fits).proportion_ci()
        print(f"{label}: {count} of {fits:,}, or {count / fits:.2%} (95% interval {low:.2%} to {high:.2%})")
    return int(first_runs / fits >= 0.01)


if __name__ == "__main__":
    raise SystemExit(main())
