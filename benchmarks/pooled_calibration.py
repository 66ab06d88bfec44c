"""Simulation-based calibration of pooled fits, for each family by both methods.

python -m benchmarks.pooled_calibration [--reps 300] [--methods exact nuts] [--studies weibull ...]
"""

import argparse

from tests.oracles.calibration import LEVEL
from tests.oracles.pooled_calibration import STUDIES, p_values

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=300)
    parser.add_argument("--methods", nargs="+", default=["exact", "nuts"])
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    options, least = parser.parse_args(), 1.0
    for study in options.studies:
        for method in options.methods:
            found, troubled = p_values(study, method, options.reps)
            least = min(least, *found.values())
            cells = ", ".join(f"{name} {p:.3f}" for name, p in found.items())
            print(f"{study}, {method}: {cells}; {troubled} fits diverged or failed their check", flush=True)
    raise SystemExit(int(least < LEVEL))
