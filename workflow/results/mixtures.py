"""The questions about a population of weak and strong units."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...models.core.quantities import LINEAR, PROBABILITY, Quantity
from ...models.core.questions import Questions
from ...models.data.life_data import right_censored, uncensored
from ...models.laws.mixture import Mixture
from ...models.numerics.backend import NUMPY, Floats, Values
from ...models.observations.lives import LIVES
from ...models.parts.law import Arguments, Law
from ..support.inputs import computing, numbers
from ..support.tables import Interval
from .decisions import Decisions

if TYPE_CHECKING:
    import pandas as pd

_POINTS, _CELLS = 4096, 2**20  # the posterior's points, and the most points times rows at once


def _burn_in(questions: Questions, mission: float, duration: float, name: str) -> Quantity:
    law, after = questions.law, questions.reliability(mission, duration)
    if name == "reliability":
        return after
    before, label = questions.reliability(mission), f"{name} after a burn-in of {duration:g}"

    def gain(values: Values) -> Floats:
        return PROBABILITY.natural(after(values)) - PROBABILITY.natural(before(values))

    def share(values: Values) -> Floats:
        args = questions.arguments(values)
        if name == "lost":
            return -np.log(-law.log_tails(duration, args, NUMPY)[0] + 0.0)
        assert isinstance(law, Mixture)
        return -np.log(-law.log_shares(lambda one, own: one.log_sf(duration, own, NUMPY), args)[0] + 0.0)

    if name == "gain":
        return Quantity(label, gain, LINEAR, inf, limits=(-1.0, 1.0))
    return Quantity(label, share, PROBABILITY, inf, limits=(-8.0, 45.0))


class Mixtures(Decisions):
    """The part of `Fit` that is about weak units, and removing them."""

    @computing
    def membership(self) -> pd.DataFrame:
        """Estimate the probability that each unit belongs to each component of a mixture.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the data, and a column for each component, from 1 for the weak one. The
            probabilities are averages over the posterior, with Monte Carlo errors below about 0.01.
        """
        import pandas as pd

        problem, law, data = self._problem, self._problem.model.law, self.data
        if not isinstance(law, Mixture) or problem.model.observation is not LIVES:
            raise ValueError(
                "membership() needs a fit of lz.mixture at constant conditions, with no cutoff or 'hazard ~'."
            )
        exact, running = uncensored(data), right_censored(data)

        def seen(one: Law, own: Arguments) -> Floats:
            """Each row's log likelihood. Conditions such as late entry are the same for every component."""
            early, between = (
                one.log_cdf(data.upper, own, NUMPY),
                one.log_interval(data.lower, data.upper, own, NUMPY),
            )
            failed = np.where(
                exact, one.log_pdf(data.upper, own, NUMPY), np.where(data.lower > 0, between, early)
            )
            return np.where(
                running, np.where(data.lower > 0, one.log_sf(data.lower, own, NUMPY), 0.0), failed
            )

        points = (self._exact or self._state.posterior).points(_POINTS)
        size, total = max(map(np.size, points.values())), np.zeros((len(law.components), len(data)))
        for part in np.array_split(np.arange(size), min(size, 1 + size * len(data) // _CELLS)):
            values = {name: np.broadcast_to(x, size)[part] for name, x in points.items()}
            args = problem.arguments_by_row(values, problem.samples[0].columns)
            total += np.exp(law.log_shares(seen, args)).sum(axis=1)
        frame = pd.DataFrame(total.T / size, columns=range(1, len(total) + 1))
        return frame.rename_axis(index="row", columns="component")

    @computing
    def burn_in(
        self,
        duration: ArrayLike,
        mission: float,
        prob: float = 0.95,
        *,
        interval: str = "equal-tailed",
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Estimate what is gained by running every unit for a time, and shipping only the survivors.

        Parameters
        ----------
        duration : float or array_like
            The length of the burn-in, as an age under the conditions of use.
        mission : float
            The time in service that matters, such as a warranty.
        prob, interval, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`. For each duration: the share of units ``lost`` in the burn-in; the survivors'
            ``reliability`` over the mission; its ``gain`` over that of new units, which wear can make
            negative; and for a mixture, the share of the survivors that are ``weak``, or of component 1.
        """
        durations, (length, *others) = numbers("duration", duration), numbers("mission", mission).tolist()
        if others or not (0 < length < inf and ((durations > 0) & (durations < inf)).all()):
            raise ValueError("Give one mission and any number of durations, all positive and finite.")
        names = ["lost", "reliability", "gain", *["weak"] * isinstance(self._problem.model.law, Mixture)]
        keys = [(one, name) for one in durations.tolist() for name in names]
        asked, kind = self._state.questions(group, at), Interval(prob, interval)
        return self._answer(
            asked, kind, ["duration", "quantity"], keys, lambda q, *key: _burn_in(q, length, *key)
        )
