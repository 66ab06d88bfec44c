"""The gamma process (Abdel-Hameed, 1975), for wear that only ever grows."""

from ..laws.degradation import GammaProcessLaw
from ..observations.readings import Increments
from .bases.degradation import DegradationEntry


class GammaProcess(DegradationEntry):
    name = "gamma_process"
    title = "Gamma process: readings move towards the threshold by independent steps, and never back"
    rank = 1100
    law = GammaProcessLaw()
    observation = Increments(gamma=True)
