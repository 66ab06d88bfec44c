"""Simulation-based calibration of pooled fits: the parameters, one lot's B10 life and a new lot's.

Parameters, effects and data are drawn with NumPy alone. Lots differ in size, and some have no failure.

    python benchmarks/pooled_calibration.py [--reps 300] [--methods exact nuts] [--studies weibull ...]
"""

import argparse

import numpy as np
from calibration import LEVEL, p_value
from scipy import stats

import lifezoo as lz

SIZES = np.array([1, 2, 3, 5, 8, 12])
LAWS = {
    "exponential": stats.gumbel_l,
    "weibull": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}
STUDIES = {name: (name, False) for name in LAWS} | {"weibull_inspected": ("weibull", True)}


def prior_of(model, sd_rate=1):
    spread = {"exponential": "", "lognormal": ", sigma=LogNormal(-0.7, 0.3)"}.get(
        model, ", shape=LogNormal(0.7, 0.3)"
    )
    return f"intercept=Normal(0, 0.7), sd(lot)=Exponential({sd_rate}){spread}"


def simulated(study, rng):
    """The true values, by quantity and lot, and the data. An inspected study has intervals and late entry."""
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
    b10 = np.exp(levels + sigma * law.ppf(0.1))
    truth = {("intercept", None): intercept, ("sd(lot)", None): sd, ("life(0.1)", None): b10[-1]}
    truth |= {("life(0.1)", lot): b10[lot] for lot in (1, 5)}
    spread = {"exponential": {}, "lognormal": {("sigma", None): sigma}}.get(
        model, {("shape", None): 1 / sigma}
    )
    return truth | spread, data


def p_values(study, method, reps, sd_rate=1):
    """By quantity, the p-value of its ranks being uniform; and how many fits diverged or failed their check."""
    model, ranks, troubled = STUDIES[study][0], [], 0
    for rep in range(reps):
        truth, data = simulated(study, np.random.default_rng([rep, len(study)]))
        fit = lz.fit(
            data, model, prior_of(model, sd_rate), formula="(1|lot)", method=method, seed=rep, progress=False
        )
        troubled += method == "nuts" and (
            not fit.check().ok or any("divergent" in note for note in fit.notes)
        )
        ranks.append(
            [
                fit.marginal(name, at=None if lot is None else {"lot": lot}).cdf(x)
                for (name, lot), x in truth.items()
            ]
        )
    names = [name + f" of lot {lot}" * (lot is not None) for name, lot in truth]
    return dict(zip(names, p_value(np.transpose(ranks), 4000).tolist(), strict=True)), troubled


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=300)
    parser.add_argument("--methods", nargs="+", default=["exact", "nuts"])
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    options, least = parser.parse_args(), 1.0
    for study in options.studies:
        for method in options.methods:
            found, troubled = p_values(study, method, options.reps)
            least = min(least, *found.values())
            cells = ", ".join(f"{name} {p:.3f}" for name, p in found.items())
            print(f"{study}, {method}: {cells}; {troubled} fits diverged or failed their check", flush=True)
    raise SystemExit(least < LEVEL)
