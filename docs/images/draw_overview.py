"""Draw the README's picture: python docs/images/draw_overview.py"""

from pathlib import Path

from matplotlib import pyplot as plt

import lifezoo as lz

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
figure.set_layout_engine("constrained", wspace=0.06)

lz.fit(lz.dataset("shock_absorbers"), "weibull", method="exact", seed=1).plot("survival", ax=left)
lz.fit(lz.dataset("bearings"), "poisson_exponential", seed=1).plot("posterior", quantities="theta", ax=middle)
cages = lz.dataset("bearing_cage")
priors = {"reference": "reference", "weak": "weak", "shape between 1.5 and 3": {"shape": (1.5, 3)}}
fits = {label: lz.fit(cages, "weibull", prior, method="exact", seed=1) for label, prior in priors.items()}
lz.plot(fits, "posterior", quantities="life(0.1)", ax=right)

middle.set_xlim(0, 22)
right.set_xlabel("B10 life (hours)")
left.set_title("38 shock absorbers, 11 failed", loc="left")
middle.set_title("NUTS against the exact posterior", loc="left")
right.set_title("B10 life from 6 failures, by prior", loc="left")
figure.savefig(Path(__file__).with_name("overview.png"), dpi=120)
