"""Simulation-based calibration of the models of degradation, and of a unit's remaining life.

python -m benchmarks.degradation_calibration [--reps 300] [--methods exact nuts] [--studies destructive ...]
"""

from benchmarks.calibration_runs import main
from tests.oracles.degradation import STUDIES, p_values

if __name__ == "__main__":
    raise SystemExit(main(__doc__, STUDIES, p_values, "failed their check"))
