"""Radha: the exponential under a gamma prior, on the mice and in two simulations."""

from typing import Any

from ...models.priors import named
from ..datasets import dataset
from ..fitting import fit as fitting
from ..studies.simulation import simulate
from .report import Entry, Report, printed_values, rounded, rounding, simulated

_ENDS = ("lower", "upper")


def run(report: Report, reps: int, seed: int) -> None:
    paper = printed_values("exponential")
    report.title(paper["source"])
    _mice(report, paper["mice"])
    for name in ("Table 4", "Table 5"):
        study = paper["studies"][name]
        prior = named.prior("gamma", **study["prior"])
        entries = []
        for row in study["rows"]:
            entries += _study(row, prior, paper["studies"]["samples"], reps, seed)
        report.compare(f"{name}: estimates of the rate under {prior}, on {reps:,} samples", entries)
        averages = [entry for entry in entries if entry.label.endswith("estimate")]
        low = sum(float(entry.theirs) < entry.ours for entry in averages)
        report.say(f"  {low} of the {len(averages)} printed averages lie below ours.")


def _mice(report: Report, printed: dict[str, Any]) -> None:
    prior = named.prior("gamma", **printed["prior"])
    fit = fitting.fit(dataset("mice"), "exponential", prior, method="exact")
    rate = fit.marginal("rate")
    entries = []
    for prob, both in printed["intervals"].items():
        for end, theirs, ours in zip(_ENDS, both, rate.interval(float(prob)), strict=True):
            reason = f"The printed value is the posterior's {rate.cdf(float(theirs)):.2%} point."
            entries.append(rounded(f"{float(prob):.0%} equal-tailed, {end}", theirs, ours, reason))
    misnamed = "The paper gives this name to the equal-tailed interval."
    hdi = rate.interval(interval="hdi")
    for end, theirs, ours in zip(_ENDS, printed["intervals"]["0.95"], hdi, strict=True):
        entries.append(rounded(f"95% highest density, {end}", theirs, ours, misnamed))
    report.compare(f"Table 1: intervals for the mice's rate under {prior}", entries)

    shape, total = fit.data.n_failed + printed["prior"]["a"], fit.data.time.sum() + printed["prior"]["b"]
    entries = [
        rounded(
            f"{loss} loss",
            theirs,
            fit.estimate(loss)["rate"],
            f"The printed value is {float(theirs) * total:.2f}/{total:g}, "
            f"where the paper's own equation 12 has {shape - 2:g}/{total:g}.",
        )
        for loss, theirs in printed["estimates"].items()
    ]
    report.compare("Table 2: Bayes estimates", entries)
    labels = {"rate": "posterior", "predict()": "predictive"}
    entries = [
        rounded(labels[name], theirs, fit.marginal(name).skewness())
        for name, theirs in printed["skewness"].items()
    ]
    report.compare("Table 3: skewness", entries)


def _study(printed: dict[str, Any], prior: Any, samples: int, reps: int, seed: int) -> list[Entry]:
    rate, n, values, entries = printed["rate"], printed["n"], printed["values"], []
    for estimator, (estimate, mse) in {"mean": values[:2], "quadratic": values[2:]}.items():
        table = simulate("exponential", {"rate": rate}, n, prior, reps=reps, seed=seed, estimator=estimator)
        row, label = table.iloc[0], f"rate {rate:g}, n={n}, {estimator}"
        side = "low" if float(estimate) < row["estimate"] else "high"
        off = f"The printed average is too {side} for this estimator. The paper does not show why."
        squared = "The printed MSE is the square of the printed bias: it leaves the variance out."
        reason = squared if _is_squared_bias(mse, estimate, rate) else ""
        entries.append(simulated(f"{label}: estimate", estimate, row, "estimate", samples, off))
        entries.append(simulated(f"{label}: MSE", mse, row, "mse", samples, reason))
    return entries


def _is_squared_bias(mse: str, estimate: str, truth: float) -> bool:
    """Whether the MSE equals the squared bias, allowing for printed digits that were truncated."""
    bias = abs(float(estimate) - truth)
    return abs(float(mse) - bias**2) <= 2 * rounding(mse) + 4 * bias * rounding(estimate)
