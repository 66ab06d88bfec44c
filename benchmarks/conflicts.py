"""Seeded priors that conflict with the data, each fit held against independent dense grids.

python -m benchmarks.conflicts [--cases 1000] [--first 0] [--only I ...] [--method exact|nuts]
                               [--workers 1] [--cache DIR] [--precompiled] [--prepare]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.oracles.conflicts import MISS, RIGHT, WARNED, judge, prepare


def run(index, options):
    if options.prepare:
        prepare(index, options.cache)
    elif not options.precompiled or prepare(index, options.cache)[0].precompiled:
        return judge(index, options.method, options.cache)
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the cases to run")
    parser.add_argument("--method", choices=["exact", "nuts"], default="exact")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--cache", help="a folder for the cases and grids; empty it when either changes")
    parser.add_argument("--precompiled", action="store_true", help="skip priors that NUTS must compile")
    parser.add_argument("--prepare", action="store_true", help="fill the cache, and fit nothing")
    options = parser.parse_args()
    indices, verdicts = options.only or range(options.first, options.first + options.cases), []
    with ProcessPoolExecutor(options.workers) as pool:
        mapper = pool.map if options.workers > 1 else map
        for verdict in filter(None, mapper(partial(run, options=options), indices)):
            verdicts.append(verdict)
            if verdict.outcome != RIGHT:
                print(f"{verdict.outcome}: {verdict.case}", *verdict.details, sep="\n    ", flush=True)
    if not verdicts:
        return int(not options.prepare)
    totals = Counter(verdict.outcome for verdict in verdicts)
    print(f"Of {len(verdicts):,} cases:", "; ".join(f"{k} {totals[k]}" for k in (RIGHT, WARNED, MISS)))
    print(f"With two modes or more: {sum(verdict.modes > 1 for verdict in verdicts)}")
    print(f"With a note of the conflict: {sum(verdict.conflict for verdict in verdicts)}")
    print("Grids with an error above 0.001:", [v.case.index for v in verdicts if not v.error <= 1e-3])
    return int(totals[MISS] > 0 or totals[WARNED] >= 0.01 * len(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
