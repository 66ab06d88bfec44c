"""PyMC models as users write them, for the tests and benchmarks of lz.from_pymc."""

import numpy as np
import pymc as pm

import lifezoo as lz

CELSIUS = np.repeat([60.0, 80.0, 100.0], 12)


def oven_data():
    lives = 500 * np.exp(-0.04 * (CELSIUS - 80)) * np.random.default_rng(1).weibull(2, CELSIUS.size)
    return lz.LifeData(np.minimum(lives, 900), event=lives < 900)


def oven():
    """A Weibull whose log scale is linear in a covariate, which the graph itself centres."""
    with pm.Model() as model:
        celsius = pm.Data("celsius", CELSIUS)
        log_scale = pm.Normal("middle", 6, 2) + pm.Normal("slope", 0, 0.1) * (celsius - celsius.mean())
        lz.Lifetimes(
            "life", "weibull", oven_data(), shape=pm.Gamma("shape", 4, 2), scale=pm.math.exp(log_scale)
        )
    return model


def lot_data(count):
    rng, lot = np.random.default_rng(2), np.repeat(np.arange(count), 8)
    return lot, np.exp(7 + 0.6 * rng.standard_normal(count)[lot] + 0.8 * rng.standard_normal(lot.size))


def lots(count=10):
    """Lognormal lives in lots. With the sds known, the posterior is exactly normal."""
    lot, lives = lot_data(count)
    with pm.Model(coords={"lots": [f"L{i}" for i in range(count)]}) as model:
        effect = pm.Deterministic("effect", 0.6 * pm.Normal("z", dims="lots"), dims="lots")
        lz.Lifetimes(
            "life", "lognormal", lives, mu=pm.Normal("mu", 7, 2) + effect[pm.Data("lot", lot)], sigma=0.8
        )
    return model


def shelf():
    """5.2% of the posterior lies at theta < 0.1, on a shelf that plain NUTS seldom finds."""
    with pm.Model() as model:
        theta, lam = pm.Gamma("theta", 0.01, 0.01), pm.Gamma("lam", 0.01, 0.01, initval=0.03)
        lz.Lifetimes("life", "poisson_exponential", lz.dataset("bearings"), theta=theta, lam=lam)
    return model


def conflict(lots=0):
    """A prior in revolutions for data in millions. Chains start by the prior, at a mode of almost no mass.

    By a plain grid it lies at a log scale of 14.8, and is e^-42 times as high as the other, at 4.5.
    """
    data = lz.LifeData(80 * np.sqrt(-np.log1p(-(np.arange(120) + 0.5) / 120)))
    with pm.Model() as model:
        log_scale = pm.Normal("log_scale", np.log(8e7), 0.55)
        if lots:
            log_scale += pm.Normal("effect", 0, 0.1, shape=lots)[np.arange(len(data)) % lots]
        lz.Lifetimes("life", "weibull", data, shape=pm.LogNormal("shape", -1, 1.5), log_scale=log_scale)
    return model


def conflict_among_lots():
    """The same with too many variables for the exact method."""
    return conflict(12)
