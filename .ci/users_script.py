"""For mypy only. Each ignored line is a mistake: if mypy cannot see it, the unused ignore fails the check."""

from typing import assert_type

import lifezoo as lz
from lifezoo.models import poisson_exponential, weibull

data = lz.dataset("bearings")
assert_type(lz.fit(data, "weibull", method="exact"), lz.Fit)
lz.fit(data, weibull)
lz.fit(data, "weibull", draws="many")  # type: ignore[arg-type]
lz.fit(data, "weibull", samples=100)  # type: ignore[call-arg]

poisson_exponential(data, "mdip")
poisson_exponential(data, priors="mdip")  # type: ignore[call-arg]
weibull()  # type: ignore[call-arg]
