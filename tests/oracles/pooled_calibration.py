"""Simulation-based calibration of pooled fits: the parameters, one lot's B10 life and a new lot's.

Parameters, effects and data are drawn with NumPy alone. Lots differ in size, and some have no failure.
"""

import numpy as np
from scipy import stats

import lifezoo as lz

from .calibration import p_value

SIZES, WATCHED = np.array([1, 2, 3, 5, 8, 12]), (1, 5)
LAWS = {
    "exponential": stats.gumbel_l,
    "weibull": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}
STUDIES = {name: (name, False) for name in LAWS} | {"weibull_inspected": ("weibull", True)}


def prior_of(model, sd):
    spread = {"exponential": "", "lognormal": ", sigma=LogNormal(-0.7, 0.3)"}.get(
        model, ", shape=LogNormal(0.7, 0.3)"
    )
    return f"intercept=Normal(0, 0.7), sd(lot)={sd}{spread}"


def simulated(study, rng):
    """The true values, lives in logs, and the data. An inspected study has intervals and late entry."""
    model, inspected = STUDIES[study]
    law, lots = LAWS[model], np.repeat(np.arange(SIZES.size), SIZES)
    intercept, sd = rng.normal(0, 0.7), rng.exponential()
    sigma = 1.0 if model == "exponential" else rng.lognormal(-0.7, 0.3)
    levels = intercept + sd * rng.standard_normal(SIZES.size + 1)
    entry = 0.1 * inspected * (np.arange(lots.size) % 3 == 0)
    if inspected:  # a Weibull's cumulative hazard gains a standard exponential after entry
        scales = np.exp(levels[lots])
        lives = scales * ((entry / scales) ** (1 / sigma) + rng.exponential(size=lots.size)) ** sigma
    else:
        lives = np.exp(levels[lots] + sigma * law.rvs(size=lots.size, random_state=rng))
    ends = rng.uniform(0.3, 3.0, lots.size)
    if inspected:
        lower = np.clip(np.floor(4 * lives) / 4, entry, ends)
        upper = np.where(lives < ends, np.minimum(np.floor(4 * lives + 1) / 4, ends), np.inf)
        lower = np.where(lives < ends, lower, ends)
        data = lz.LifeData.from_intervals(lower, upper, entry=entry, covariates={"lot": lots})
    else:
        data = lz.LifeData(np.minimum(lives, ends), lives < ends, covariates={"lot": lots})
    b10 = levels + sigma * law.ppf(0.1)
    spread = {"exponential": {}, "lognormal": {"sigma": sigma}}.get(model, {"shape": 1 / sigma})
    lives = {f"B10 of lot {lot}": b10[lot] for lot in WATCHED} | {"B10 of a new lot": b10[-1]}
    return {"intercept": intercept, "sd(lot)": sd} | spread | lives, data


def sampled(fit, rng):
    """The fit's draws of what `simulated` gives."""
    draws = {name: array.values for name, array in fit.idata.posterior.data_vars.items()}
    sigma = draws["sigma"] if "sigma" in draws else 1 / draws.get("shape", 1.0)
    b10 = draws["intercept"] + sigma * LAWS[fit.model].ppf(0.1)
    lives = {f"B10 of lot {lot}": b10 + draws["effect(lot)"][..., lot] for lot in WATCHED}
    return draws | lives | {"B10 of a new lot": b10 + draws["sd(lot)"] * rng.standard_normal(b10.shape)}


def p_values(study, method, reps, sd="Exponential(1)"):
    """By quantity, the p-value of its ranks being uniform, and how many fits diverged or failed the check."""
    model, ranks, troubled = STUDIES[study][0], {}, 0
    options = {"formula": "(1|lot)", "method": method, "draws": 1000 if method == "nuts" else 250}
    for rep in range(reps):
        truth, data = simulated(study, rng := np.random.default_rng([rep, len(study)]))
        fit = lz.fit(data, model, prior_of(model, sd), seed=rep, progress=False, **options)
        troubled += bool(fit.check().ok is False or fit.idata.sample_stats["diverging"].any())
        draws = sampled(fit, rng)
        for name, value in truth.items():
            ranks.setdefault(name, []).append(np.mean(draws[name] < value))
    return {name: float(p_value(own, 4 * options["draws"])) for name, own in ranks.items()}, troubled
