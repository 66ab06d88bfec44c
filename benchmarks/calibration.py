"""Simulation-based calibration of both methods, for each model under a proper prior.

python -m benchmarks.calibration [--reps 500] [--methods exact nuts]
"""

import argparse

from tests.oracles import MODELS_OF_FAILURES
from tests.oracles.calibration import LEVEL, p_values


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reps", type=int, default=500)
    parser.add_argument("--methods", nargs="+", choices=["exact", "nuts"], default=["exact", "nuts"])
    arguments, least = parser.parse_args(), 1.0
    for model in MODELS_OF_FAILURES:
        for method in arguments.methods:
            found = p_values(model, method, arguments.reps)
            least = min(least, *found.values())
            print(
                f"{model:20} {method:6}",
                "  ".join(f"{name} p={p:.3f}" for name, p in found.items()),
                flush=True,
            )
    return int(least < LEVEL)


if __name__ == "__main__":
    raise SystemExit(main())
