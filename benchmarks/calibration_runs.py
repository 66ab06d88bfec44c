"""The command line that the calibrations of pooled fits and of degradation share."""

import argparse
from collections.abc import Callable, Collection

from tests.oracles.calibration import LEVEL


def main(
    description: str,
    studies: Collection[str],
    p_values: Callable[..., tuple[dict[str, float], int]],
    trouble: str,
) -> int:
    """Print each study's p values, and how many fits had this `trouble`. Return 1 if a p is too small."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--reps", type=int, default=300)
    parser.add_argument("--methods", nargs="+", default=["exact", "nuts"])
    parser.add_argument("--studies", nargs="+", default=list(studies), choices=studies)
    options, least = parser.parse_args(), 1.0
    for study in options.studies:
        for method in options.methods:
            found, troubled = p_values(study, method, options.reps)
            least = min(least, *found.values())
            cells = ", ".join(f"{name} {p:.3f}" for name, p in found.items())
            print(f"{study}, {method}: {cells}; {troubled} fits {trouble}", flush=True)
    return int(least < LEVEL)
