"""The general path model (Lu and Meeker, 1993), for smooth wear that is measured with error."""

from ..data.readings import Readings, unit_numbers
from ..laws.degradation import RandomPath
from ..observations.readings import NormalReadings
from ..support.errors import DataError
from .bases.degradation import DegradationEntry


class DegradationPath(DegradationEntry):
    name = "degradation_path"
    title = "Degradation paths: each unit follows a smooth path at its own speed, and is measured with error"
    rank = 1102
    law = RandomPath()
    observation = NormalReadings()

    def check(self, data: Readings) -> None:
        super().check(data)
        if not unit_numbers(data).any():
            raise DataError(f"{self.name} needs two units or more, to see how they vary. Use wiener_process.")
