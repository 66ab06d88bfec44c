"""The Wiener process with drift (Doksum and Høyland, 1992), for wear that can also recover."""

from ..laws.degradation import WienerProcessLaw
from ..observations.readings import Increments
from .bases.degradation import DegradationEntry


class WienerProcess(DegradationEntry):
    name = "wiener_process"
    title = "Wiener process: readings drift towards the threshold by independent normal steps"
    rank = 1101
    law = WienerProcessLaw()
    observation = Increments(gamma=False)
