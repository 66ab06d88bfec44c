import gc
import os
import sys

# The matrices are small, and idle BLAS threads would only fight the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if sys.version_info < (3, 12):
    os.environ.setdefault("NUMBA_OPT", "1")  # on this stack, most of the run is spent compiling

gc.set_threshold(100_000, 20, 100)  # each full collection walks all of PyMC, pandas and matplotlib

import matplotlib  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

matplotlib.use("agg")  # not through the environment, which the notebooks' kernel would inherit

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
