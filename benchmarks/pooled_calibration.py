"""Simulation-based calibration of pooled fits, for each family by both methods.

python -m benchmarks.pooled_calibration [--reps 300] [--methods exact nuts] [--studies weibull ...]
"""

from benchmarks.calibration_runs import main
from tests.oracles.pooled_calibration import STUDIES, p_values

if __name__ == "__main__":
    raise SystemExit(main(__doc__, STUDIES, p_values, "diverged or failed their check"))
