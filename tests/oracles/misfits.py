"""Data from right and wrong models under each kind of censoring, drawn with NumPy alone."""

import numpy as np

import lifezoo as lz

# Each gives lives for n units at the stresses x. The fitted model is a Weibull, with a straight line in x.
TRUTHS = {
    "right": lambda rng, x: rng.weibull(2, x.size),
    "mixture": lambda rng, x: np.where(
        rng.random(x.size) < 0.1, 0.1 * rng.weibull(2, x.size), rng.weibull(3, x.size)
    ),
    "lognormal": lambda rng, x: np.exp(0.5 * rng.standard_normal(x.size)),
    "right line": lambda rng, x: np.exp(-0.3 * x) * rng.weibull(2, x.size),
    "curvature": lambda rng, x: np.exp(-0.3 * x + 0.5 * x**2) * rng.weibull(2, x.size),
    "varying shape": lambda rng, x: np.exp(-0.3 * x) * rng.weibull(2 * np.exp(0.6 * x)),
}
REGRESSIONS = ("right line", "curvature", "varying shape")


def _by_bounds(lives, grid):
    """`grid` has each unit's inspections along its last axis."""
    edges = np.column_stack(
        [
            np.zeros(lives.size),
            np.broadcast_to(grid, (lives.size, grid.shape[-1])),
            np.full(lives.size, np.inf),
        ]
    )
    cell, rows = (edges < lives[:, None]).sum(axis=1), np.arange(lives.size)
    return edges[rows, cell - 1], edges[rows, cell]


def _until(lives, ends):
    return np.minimum(lives, ends), np.where(lives <= ends, lives, np.inf)


# Each takes the lives and a function that gives the truth's quantiles. It comes with its number of units.
CENSORING = {
    "none": (100, lambda rng, t, q: (t, t)),
    "a third, at random": (150, lambda rng, t, q: _until(t, rng.uniform(0, 3 * q(0.5), t.size))),
    "two thirds, at one age": (300, lambda rng, t, q: _until(t, q(1 / 3))),
    "two thirds, at a failure": (300, lambda rng, t, q: _until(t, np.sort(t)[t.size // 3])),
    "95%, staggered": (800, lambda rng, t, q: _until(t, q(0.12) * rng.integers(1, 13, t.size) / 12)),
    "late entry": (200, lambda rng, t, q: _until(t, np.inf)),
    "common inspections": (200, lambda rng, t, q: _by_bounds(t, q(0.7) * np.arange(1, 9) / 8)),
    "own inspections": (
        150,
        lambda rng, t, q: _by_bounds(t, np.cumsum(rng.uniform(0, q(0.7) / 3, (t.size, 6)), axis=1)),
    ),
    "one inspection": (400, lambda rng, t, q: _by_bounds(t, rng.uniform(0, q(0.9), (t.size, 1)))),
    "at the 12th failure": (40, lambda rng, t, q: _until(t, np.sort(t)[11])),
}


def misfit(truth, censoring, rng):
    """An exact fit of a Weibull to one sample."""
    size, censor = CENSORING[censoring]
    pool = TRUTHS[truth](np.random.default_rng(0), np.resize(np.linspace(-1, 1, 5), 20_000))
    x = np.resize(np.linspace(-1, 1, 5), size)
    lives = TRUTHS[truth](rng, x)
    lower, upper = censor(rng, lives, lambda p: np.quantile(pool, p))
    entry = np.zeros(size)
    if censoring == "late entry":
        entry = rng.uniform(0, np.quantile(pool, 0.6), size)
        lower, upper = _until(lives, entry + np.quantile(pool, 0.4))
    seen = lives > entry
    data = lz.LifeData.from_intervals(lower[seen], upper[seen], entry=entry[seen], covariates={"x": x[seen]})
    return lz.fit(
        data, "weibull", "weak", formula="x" if truth in REGRESSIONS else None, method="exact", seed=0
    )
