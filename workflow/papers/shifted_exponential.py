"""Ahmad & Bhat: the shifted exponential on the personnel carriers."""

import numpy as np

from ..datasets import dataset
from ..fitting import fit as fitting
from .figures import panels, style
from .report import Report, printed_values, rounded

_PRIORS = {"flat": "1", "reference": "1/scale", "jeffreys": "1/scale²"}


def run(report: Report, reps: int, seed: int) -> None:
    paper, data = printed_values("shifted_exponential"), dataset("carriers")
    report.title(paper["source"])
    fits = {prior: fitting.fit(data, "shifted_exponential", prior, method="exact") for prior in _PRIORS}
    entries = [
        rounded(f"{name}, {prior}", paper["carriers"][prior][name], fit.estimate()[name])
        for name in ("threshold", "scale")
        for prior, fit in fits.items()
    ]
    report.compare(
        "Table I: posterior means for the carriers (its mu is threshold, and its theta is scale)", entries
    )
    negative = fits["reference"].marginal("threshold").cdf(0)
    report.say(
        f"  The paper allows a negative threshold, which has probability {negative:.1%} under reference."
    )
    for number, name, ends in ((1, "threshold", (0, data.time.min())), (2, "scale", (300, 2000))):
        figure, (ax,) = panels(f"Ahmad & Bhat, Figure {number}: posterior of the {name}")
        x = np.linspace(ends[0], ends[1], 400)
        for index, (prior, fit) in enumerate(fits.items()):
            ax.plot(x, fit.marginal(name).pdf(x), label=f"{prior}: {_PRIORS[prior]}", **style(index))
        ax.set(xlabel=f"{name} (miles)", ylabel="posterior density (per mile)", xlim=ends, ylim=0)
        ax.legend(title="prior", frameon=False, handlelength=3.2, alignment="left")
        report.save(figure, f"figure_{number}")
