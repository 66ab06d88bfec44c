"""Abu-Taleb, Smadi & Alawneh print no numbers, so their formulas are tried on the leukemia data."""

from itertools import product
from typing import Any

from scipy.integrate import quad
from scipy.stats import chi2

from ...models.data.life_data import LifeData
from ...models.priors import named
from ..datasets import dataset
from ..fitting import fit as fitting
from ..studies.simulation import simulate
from .figures import legend_below, panels, sample_size_axis, style
from .report import Report, formula, with_error

_MODEL = "random_censoring"
_SOURCE = (
    "Abu-Taleb, Smadi & Alawneh (2007), Bayes Estimation of the Lifetime Parameters for the Exponential "
    "Distribution, Journal of Mathematics and Statistics 3, 106-108"
)
_PRIOR: dict[str, Any] = {"a1": 2, "b1": 30, "a2": 3, "b2": 60}
_TRUTH = {"mean_life": 40.0, "mean_censoring": 30.0}  # close to the treated patients' estimates
_SIZES = [10, 20, 50, 100, 200]


def run(report: Report, reps: int, seed: int) -> None:
    report.title(_SOURCE)
    _leukemia(report)
    _study(report, reps, seed)


def _leukemia(report: Report) -> None:
    both = dataset("leukemia")
    treated = both.group == "treated"
    data, prior = LifeData(both.time[treated], both.event[treated]), named.prior("inverse_gamma", **_PRIOR)
    fit = fitting.fit(data, _MODEL, prior, method="exact")
    total, lost, entries = data.time.sum(), data.n_units - data.n_failed, []
    harmonic = (
        "The printed estimate is the posterior's harmonic mean. The mean has 1 less in its denominator."
    )
    slip = "The printed degrees of freedom count the censored units, where they should count the failures."
    for name, events, a, b in (
        ("mean_life", data.n_failed, _PRIOR["a1"], _PRIOR["b1"]),
        ("mean_censoring", lost, _PRIOR["a2"], _PRIOR["b2"]),
    ):
        marginal, estimate = fit.marginal(name), (total + b) / (events + a)
        entries += [
            formula(f"{name}: MLE", total / events, fit.mle()[name]),
            formula(f"{name}: Bayes estimate, as the mean", estimate, marginal.mean(), harmonic),
            formula(f"{name}: the same, as the harmonic mean", estimate, _harmonic_mean(marginal)),
        ]
        # Both printed intervals count the censored units.
        counts = {"": lost, ", corrected": events} if name == "mean_life" else {"": lost}
        for words, count in counts.items():
            theirs = 2 * (total + b) / chi2.ppf([0.975, 0.025], 2 * (count + a))
            entries += [
                formula(f"{name}: 95% {end}{words}", printed, ours, "" if count == events else slip)
                for end, printed, ours in zip(("lower", "upper"), theirs, marginal.interval(), strict=True)
            ]
    report.compare(f"The treated leukemia patients ({data}), under {prior}", entries, "formula")


def _harmonic_mean(marginal: Any) -> float:
    return 1 / quad(lambda x: marginal.pdf(x) / x, *marginal.quantile([1e-9, 1 - 1e-9]))[0]


def _study(report: Report, reps: int, seed: int) -> None:
    near = named.prior("inverse_gamma", **_PRIOR)
    far = named.prior("inverse_gamma", **_PRIOR | {"b1": 8 * _PRIOR["b1"], "b2": 8 * _PRIOR["b2"]})
    runs = {
        "Bayes, prior near the truth": (near, "mean"),
        "Bayes, prior 8 times too high": (far, "mean"),
        "MLE": (near, "mle"),
    }
    indexed = {}
    for label, (prior, estimator) in runs.items():
        table = simulate(_MODEL, _TRUTH, _SIZES, prior, reps=reps, seed=seed, estimator=estimator)
        indexed[label] = table.set_index(["parameter", "n"]).sort_index()
    title = "Abu-Taleb, Smadi & Alawneh: the posterior mean against the MLE, ± 2 Monte Carlo errors"
    figure, axes = panels(title, 2, sharey=True)
    for ax, (name, truth) in zip(axes, _TRUTH.items(), strict=True):
        rows = []
        for n, label in product(_SIZES, indexed):
            row = indexed[label].loc[name, n]
            errors = [with_error(row[key], row[f"{key}_se"]) for key in ("bias", "mse")]
            rows.append([str(n), label, *errors, str(row["no_estimate"])])
        report.table(
            f"Estimates of {name} = {truth:g} on {reps:,} samples. The near prior is the one above, and the "
            "other has 8 times its b1 and b2",
            ["n", "estimator", "bias", "MSE", "infinite"],
            rows,
        )
        for index, (label, table) in enumerate(indexed.items()):
            own = table.loc[name]
            rmse = own["mse"] ** 0.5
            two_errors = own["mse_se"] / rmse  # by the delta method, se(RMSE) = se(MSE) / (2 RMSE)
            ax.errorbar(_SIZES, rmse, two_errors, label=label, capsize=2, **style(index, markers=True))
        ax.set_title(f"{name} = {truth:g}", fontsize=11)
        sample_size_axis(ax, _SIZES)
    axes[0].set(ylabel="root mean squared error", ylim=0)
    legend_below(figure, axes[0])
    report.save(figure, "study")
