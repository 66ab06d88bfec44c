"""Destructive degradation (Escobar, Meeker, Kugler and Kramer, 2003), such as the strength of a bond."""

import numpy as np

from ..data.readings import Readings, unit_numbers, unit_of
from ..laws.degradation import ScatteredPath
from ..observations.readings import DestructiveReadings
from ..support.errors import DataError
from .bases.degradation import DegradationEntry


class Destructive(DegradationEntry):
    name = "destructive"
    title = "Destructive degradation: each unit gives one reading, which is normal about the mean path"
    rank = 1103
    law = ScatteredPath()
    observation = DestructiveReadings()

    def check(self, data: Readings) -> None:
        units = unit_numbers(data)
        for row in np.flatnonzero(np.bincount(units)[units] > 1)[:1]:
            raise DataError(
                f"{self.name} takes one reading of each unit, and {unit_of(data, row)} has several. Use "
                "degradation_path, gamma_process or wiener_process."
            )
