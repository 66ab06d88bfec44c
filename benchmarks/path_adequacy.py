"""How often fit.adequacy() rejects right and wrong models of degradation.

Run from the repository's root: python -m benchmarks.path_adequacy [--samples 40]
"""

import argparse
import warnings

import numpy as np

from tests.oracles.path_misfits import FAULTS, RIGHT, fitted

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples", type=int, default=40, help="of each right model; wrong ones get an eighth"
    )
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    print("| Readings | Rejected |")
    for case in RIGHT:
        # Small tests are where the tests' approximations are weakest, so half the samples are small.
        designs = [{"units": 6, "times": 4}, {}] * (samples // 2)
        count = sum(fitted(case, rng, **design).adequacy().ok is False for design in designs)
        print(f"| Right: {case} | {count} of {len(designs)} |", flush=True)
    for fault, (case, _) in FAULTS.items():
        count = sum(fitted(case, rng, fault=fault).adequacy().ok is False for _ in range(samples // 8))
        print(f"| Wrong: {fault} | {count} of {samples // 8} |", flush=True)
