"""How often fit.adequacy() rejects right and wrong models, under each kind of censoring.

Run from the repository's root: python -m benchmarks.adequacy [--samples 40]
"""

import argparse
import warnings

import numpy as np

from tests.oracles.misfits import CENSORING, TRUTHS, misfit

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples", type=int, default=40, help="of each right model; wrong ones get a quarter"
    )
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore")
    print(f"| Censoring | Units | {' | '.join(TRUTHS)} |")
    for row, censoring in enumerate(CENSORING):
        cells = []
        for column, truth in enumerate(TRUTHS):
            rng, count = np.random.default_rng([row, column]), samples if "right" in truth else samples // 4
            cells.append(
                f"{np.mean([misfit(truth, censoring, rng).adequacy().ok is False for _ in range(count)]):.0%}"
            )
        print(f"| {censoring.capitalize()} | {CENSORING[censoring][0]} | {' | '.join(cells)} |", flush=True)
