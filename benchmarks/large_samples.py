"""Exact fits to many randomly censored rows. As a script, it prints one fit's peak memory in bytes."""

import re
import sys
from pathlib import Path

import numpy as np

import lifezoo as lz


def censored_rows(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Weibull lives of shape 2 and scale 1,000, about half of them cut short."""
    rng = np.random.default_rng(seed)
    lives, ends = 1000 * rng.weibull(2, size), rng.exponential(1200, size)
    return np.minimum(lives, ends), lives <= ends


def exact_answers(time: np.ndarray, event: np.ndarray, model: str) -> tuple[lz.Fit, object, object]:
    """From raw arrays to the summary and the B10 life."""
    fit = lz.fit(lz.LifeData(time, event), model, method="exact")
    return fit, fit.summary(), fit.life(0.1)


if __name__ == "__main__":
    exact_answers(*censored_rows(int(sys.argv[2]), 0), sys.argv[1])
    # getrusage would count the parent's memory at the fork too.
    print(1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]))
