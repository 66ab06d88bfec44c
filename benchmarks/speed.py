"""lifezoo beside its peers, timed in one run. Each row first asserts that the answers agree.

pip install ".[bench]"
python benchmarks/speed.py [ROW ...]
"""

import argparse
import logging
import os
import platform
import warnings
from importlib.metadata import version

import speed_exact as exact
import speed_sampled as sampled
import speed_workflow as workflow

ROWS = {
    row.__name__: row
    for row in (
        *(sampled.further_fit, sampled.further_regression, sampled.further_pooled, sampled.first_fit),
        *(sampled.step_stress, sampled.mixture, sampled.degradation_paths),
        *(exact.small_weibull, exact.large_weibull, exact.intervals),
        *(exact.small_regression, exact.large_regression, exact.million_rows),
        *(
            workflow.paper_study,
            workflow.defined_study,
            workflow.comparison,
            workflow.report,
            workflow.forecast,
        ),
        *(workflow.slider_move, workflow.command_line),
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    chosen = parser.parse_args().rows or list(ROWS)
    if unknown := set(chosen) - set(ROWS):
        parser.error(f"unknown rows {sorted(unknown)}; choose from {', '.join(ROWS)}")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "surpyval", "lifelines"))
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {packages}")
    print(f"{'':40}{'ours, s':>9}{'peer, s':>9}{'ratio':>8}{'target':>8}")
    missed = 0
    for name in chosen:
        for work, ours, peer, target, remark, also_holds in ROWS[name]():
            met = peer / ours >= target and also_holds
            missed += not met
            figures = f"{ours:9.3g}{peer:9.3g}{peer / ours:8.3g}{target:8.2g}"
            print(
                f"{work:40}{figures}  {'MISSED' if not met else 'met' if target else '':7}{remark}",
                flush=True,
            )
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
