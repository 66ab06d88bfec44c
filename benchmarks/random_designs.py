"""Hold the verdict on random small regressions against numerical integration outward.

    python -m benchmarks.random_designs [designs] [--fit]

With --fit, each proper posterior is also fitted, and each refusal is followed to the prior that it names.
"""

import sys
from collections import Counter

from tests.oracles.random_designs import compared, fitted, random_case


def main(designs, fit):
    tally = Counter()
    for seed in range(designs):
        case = random_case(seed)
        tally[outcome := (fitted if fit else compared)(case)] += 1
        if outcome not in ("proper", "improper", "right", "advice works"):
            print(seed, case.model, case.prior, outcome, flush=True)
    print(dict(tally))
    return any("!=" in outcome or "wrong" in outcome or "fails" in outcome for outcome in tally)


if __name__ == "__main__":
    sys.exit(main(int(next((a for a in sys.argv[1:] if a.isdigit()), 1000)), "--fit" in sys.argv))
