"""Time two pieces of work side by side."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple

from lifezoo.inference.exact.slices import _gamma_table
from lifezoo.inference.studies.shared_grid import _lay_out


class Result(NamedTuple):
    """The target is the least ratio of the peer's time to ours, or 0 for a row with no target."""

    work: str
    ours: float
    peer: float
    target: float
    remark: str = ""
    also_holds: bool = True


Work = Callable[[int], object]  # takes the run's number, by which it can vary its input


def seconds(work: Work, run: int) -> float:
    """One run, with every table that lifezoo keeps between fits thrown away. Compiled code stays."""
    _gamma_table.cache_clear()
    _lay_out.cache_clear()
    began = perf_counter()
    work(run)
    return perf_counter() - began


def race(ours: Work, peer: Work, runs: int, ours_per_run: int = 1) -> tuple[float, float]:
    """Median times after a warm-up. The two take turns, so that a drift in the machine's speed hits both."""
    ours(0)
    peer(0)
    our_times, peer_times = [], []
    for run in range(1, runs + 1):
        our_times += [seconds(ours, run * ours_per_run + k) for k in range(ours_per_run)]
        peer_times.append(seconds(peer, run))
    return median(our_times), median(peer_times)


def python(*arguments: str, env: dict[str, str] | None = None) -> str:
    """Run a new interpreter in this folder, and return what it prints."""
    command, folder = [sys.executable, *arguments], Path(__file__).parent
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout
