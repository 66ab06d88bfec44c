"""Readings from each model of degradation, and with faults planted, drawn by NumPy alone."""

import numpy as np

import lifezoo as lz

# By name: the model, the formula, and whether the power is estimated.
RIGHT = {
    "gamma": ("gamma_process", None, False),
    "gamma, unlike units": ("gamma_process", "(1|unit)", False),
    "wiener, accelerated": ("wiener_process", "load", True),
    "path": ("degradation_path", None, False),
    "path, accelerated": ("degradation_path", "load", True),
    "destructive, accelerated": ("destructive", "load", True),
}
# By fault: the case that it is planted in, and the test that should find it.
FAULTS = {
    "levels off": ("wiener, accelerated", "shape of the path"),
    "bends": ("path", "shape of the path"),
    "curved effect": ("path, accelerated", "curvature in load"),
    "unlike units": ("gamma", "differences between units"),
    "error of measurement": ("wiener, accelerated", "independence of the scatter"),
    "growing scatter": ("path", "scatter along the path"),
    "outliers": ("destructive, accelerated", "shape of the scatter"),
    "two kinds": ("path", "shape of the spread between units"),
}


def readings(case: str, rng: np.random.Generator, units: int = 24, times: int = 8, fault: str = ""):
    """They rise from 2 towards 12, and get about half way."""
    model, formula, free = RIGHT[case]
    t, load = np.linspace(0, 500, times + 1), np.resize([-1.0, 0.0, 1.0], (units, 1))
    logs = np.log(1000) - 0.5 * load * (formula == "load") + 0.8 * load**2 * (fault == "curved effect")
    if fault == "two kinds":
        logs = logs + rng.choice([-0.5, 0.5], (units, 1)) + rng.normal(0, 0.03, (units, 1))
    elif model == "degradation_path" or "unlike units" in case + fault:
        logs = logs + rng.normal(0, 0.5 if fault == "unlike units" else 0.25, (units, 1))
    u = (t / np.exp(logs)) ** (0.7 if free or fault == "bends" else 1.0)
    u = 0.6 * np.tanh(5 * u) if fault == "levels off" else u
    if model == "gamma_process":
        y = np.pad(rng.gamma(50 * np.diff(u), 0.2).cumsum(axis=1), ((0, 0), (1, 0)))
    elif model == "wiener_process":
        y = np.pad(rng.normal(10 * np.diff(u), 0.6 * np.diff(u) ** 0.5).cumsum(axis=1), ((0, 0), (1, 0)))
        y += rng.normal(0, 0.4, y.shape) * (fault == "error of measurement")
    else:
        noise = rng.standard_t(1.5, u.shape) / 3 if fault == "outliers" else rng.normal(size=u.shape)
        y = 10 * u + 0.2 * noise * (0.1 + 4 * u if fault == "growing scatter" else 1)
    ids = None if model == "destructive" else np.repeat(np.arange(units), t.size)
    given = {"power": None if free else 1, "covariates": {"load": np.repeat(load, t.size)} if free else None}
    return lz.Readings(2 + y.ravel(), np.tile(t, units), ids, threshold=12, **given)


def fitted(case: str, rng: np.random.Generator, **design):
    model, formula, _ = RIGHT[case]
    return lz.fit(readings(case, rng, **design), model, formula=formula, method="exact", seed=1)
