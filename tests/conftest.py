import gc
import os
import runpy
import sys
from pathlib import Path

# The matrices are small, and idle BLAS threads would only fight the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if sys.version_info < (3, 12):
    os.environ.setdefault("NUMBA_OPT", "1")  # on this stack, most of the run is spent compiling

gc.set_threshold(100_000, 20, 100)  # each full collection walks all of PyMC, pandas and matplotlib

# TEST_STREAMS=1, 2, ... runs every test on other random numbers, which finds assertions that rest on luck.
STREAMS = os.environ.get("TEST_STREAMS")
if STREAMS:
    folder = Path(__file__).parent / "other_streams"
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    runpy.run_path(str(folder / "sitecustomize.py"))

import matplotlib  # noqa: E402
import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

matplotlib.use("agg")  # not through the environment, which the notebooks' kernel would inherit

settings.register_profile(
    "seeded", derandomize=not STREAMS, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests of every model take seconds each for Kijima's, which have quick tests of their own."""
    for item in items:
        if "kijima" in item.name and item.path.name != "test_composition.py":
            item.add_marker(pytest.mark.slow)


def pytest_configure(config):
    if STREAMS:
        config.option.hypothesis_seed = STREAMS


@pytest.fixture(autouse=True)
def close_figures():
    """Past 20 open figures, matplotlib would warn in whichever test comes next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
