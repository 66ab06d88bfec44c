"""Saves a small fit of each kind by each method, with its answers, by whichever lifezoo is imported.

    python tests/released_fits.py tests/data/released/COMMIT

Run it on a release. Every later version must load the files and give those answers.
"""

import json
import sys
from pathlib import Path

import lifezoo as lz

HOURS = [210, 340, 520, 600, 480, 600, 150, 390, 560, 600, 450, 275]
FAILED = [1, 1, 1, 0, 1, 0, 1, 1, 1, 0, 1, 1]
LIVES = lz.LifeData(HOURS, FAILED, covariates={"lot": list("AAAABBCCDDDD"), "volts": [5, 4, 3] * 4})
CAUSES = lz.LifeData(
    HOURS, FAILED, mode=[("seal", "shaft")[row % 2] if failed else None for row, failed in enumerate(FAILED)]
)
REPAIRS = lz.LifeData(
    [12, 30, 95, 210, 700, 8, 41, 41, 390, 900], [1, 1, 1, 1, 0] * 2, group=list("AAAAABBBBB")
)


def fits(**options):
    law = lz.define(name="exponentiated_exponential", cdf="(1 - exp(-lam*t))**alpha")
    models, priors = {"seal": "exponential", "shaft": "weibull"}, {"shaft": {"shape": lz.between(1, 4)}}
    return {
        "plain": lz.fit(LIVES, "weibull", {"B10": lz.between(100, 400)}, **options),
        "regression": lz.fit(LIVES, "lognormal", "weak", formula="log(volts)", **options),
        "pooled": lz.fit(LIVES, "weibull", "sd(lot)=HalfNormal(0.3)", formula="(1|lot)", **options),
        "defined": lz.fit(LIVES, law, **options),
        "modes": lz.fit_modes(CAUSES, models, priors, **options),
        "repairable": lz.fit(REPAIRS, "power_law_process", **options),
    }


def _tables(kind, fit):
    yield "summary", fit.summary()
    if kind == "repairable":
        yield "mtbf", fit.mtbf()
    else:
        yield "life", fit.life(0.1, at={"volts": 4} if kind == "regression" else None)
    if kind == "pooled":
        yield "life of a lot", fit.life(0.1, at={"lot": "B"})
    if kind == "modes":
        yield "shares", fit.shares(300)
        yield "life without the seal", fit.without("seal").life(0.1)


def answers(kind, fit):
    """What the fit is, the mean of each variable's draws, and by row each answer's median and bounds."""
    parts = fit.modes if kind == "modes" else {"": fit}
    return {
        "fit": [fit.model, fit.formula, fit.method, fit.seed, fit.data.n_units, fit.check().ok],
        "priors": [str(part.prior) for part in parts.values()],
        "draws": {
            f"{label} {name}".strip(): float(draws.mean())
            for label, part in parts.items()
            for name, draws in part.idata.posterior.data_vars.items()
        },
        "rows": {
            f"{question} {label}": row.tolist()
            for question, table in _tables(kind, fit)
            for label, row in table[["lower", "median", "upper"]].iterrows()
        },
    }


if __name__ == "__main__":
    folder, lines = Path(sys.argv[1]), []
    for method, draws in ("exact", 50), ("nuts", 300):
        for kind, fit in fits(method=method, draws=draws, chains=2, seed=7, progress=False).items():
            fit.save(path := folder / f"{kind}_{method}.nc")
            lines.append(f'"{path.stem}": {json.dumps(answers(kind, lz.load(path)))}')
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
