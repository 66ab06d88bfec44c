"""Mixes the number in TEST_STREAMS into the seeds of NumPy's generators.

conftest.py runs this file, and puts its folder on PYTHONPATH so that each child process runs it too.
"""

import os
import sys

import numpy as np

_STREAMS = int(os.environ["TEST_STREAMS"])
_default_rng = np.random.default_rng


def _other_rng(seed=None):
    caller = sys._getframe(1).f_globals.get("__name__", "")
    # The manual's examples run in no module. Their simulated data stay, since the text describes them.
    if not caller or not isinstance(seed, int | np.integer | list | tuple):
        return _default_rng(seed)
    # Sobol scramblings and the library's seed 0 are constants of its methods, which no user's seed changes.
    if caller.startswith("scipy.") or (caller.startswith("lifezoo.") and seed == 0):
        return _default_rng(seed)
    return _default_rng(np.random.SeedSequence(seed, spawn_key=[_STREAMS]))


np.random.default_rng = _other_rng
