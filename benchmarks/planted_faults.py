"""How often the check fails a fit whose exact engine has been given a fault.

python -m benchmarks.planted_faults [--seeds 25]
"""

import argparse

from tests.oracles.planted_faults import FAULTS, is_caught


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=25)
    seeds, missed = parser.parse_args().seeds, 0
    for name in FAULTS:
        caught = sum(is_caught(name, seed) for seed in range(seeds))
        print(f"{name}: caught {caught} times in {seeds}", flush=True)
        missed += seeds - caught
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
