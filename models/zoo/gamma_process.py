"""The gamma process (Abdel-Hameed, 1975), for wear that only ever grows."""

import numpy as np

from ..data.readings import Readings, previous, side_of, start_of, unit_of
from ..laws.degradation import GammaProcessLaw
from ..observations.readings import Increments
from ..support.errors import DataError
from .bases.degradation import DegradationEntry


class GammaProcess(DegradationEntry):
    name = "gamma_process"
    title = "Gamma process: readings move towards the threshold by independent steps, and never back"
    rank = 1100
    law = GammaProcessLaw()
    observation = Increments(gamma=True)

    def check(self, data: Readings) -> None:
        super().check(data)
        ages, values = previous(data, start_of(data))
        for row in np.flatnonzero((side_of(data) * (data.value - values) <= 0) & (data.time > 0))[:1]:
            raise DataError(
                f"Under {self.name} every step is towards the threshold, but {unit_of(data, row)} goes from "
                f"{values[row]:g} at time {ages[row]:g} to {data.value[row]:g} at {data.time[row]:g}. "
                "wiener_process and degradation_path allow a step backwards or of zero."
            )
