"""Fits in threads give the serial results, and leave the process's settings as they were."""

import threading
import warnings
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor

import arviz  # noqa: F401  (these two add warning filters of their own on import)
import nutpie  # noqa: F401
import pymc as pm
import pytensor
import pytest
from pytensor.configparser import _ChangeFlagsDecorator
from threadpoolctl import threadpool_info, threadpool_limits

import lifezoo as lz
from lifezoo.inference.sampling import nuts as _nuts
from lifezoo.inference.studies.spread import strictly
from lifezoo.models.support.threads import _SETTINGS, one_blas_thread
from lifezoo.models.zoo import MODELS

MICE = lz.dataset("mice")


def settings():
    config = pytensor.config
    return list(warnings.filters), config.mode, config.cxx, config.traceback__limit


def test_concurrent_fits_match_serial_ones_and_change_settings_only_under_the_lock(monkeypatch):
    own = lz.fit(MICE, "exponential", {"rate": pm.Wald.dist(2, 3)}, method="exact").prior
    unguarded, compiled, compile_sampler = [], [], _nuts.compile_sampler

    def watched(enter):
        def wrapper(self):
            if not _SETTINGS._is_owned():
                unguarded.append(self)
            return enter(self)

        return wrapper

    def job(seed):
        if seed % 3 == 2:
            lz.build(MICE, "exponential", {"rate": pm.Wald.dist(2, 3)})
        options = {"prior": own, "method": "exact"} if seed % 3 else {"draws": 400}
        fit = lz.fit(MICE, "exponential", seed=seed, progress=False, **options)
        return fit.idata.posterior["rate"].values.tolist(), fit.life(0.1).to_numpy().tolist()

    for manager in (warnings.catch_warnings, _ChangeFlagsDecorator):
        monkeypatch.setattr(manager, "__enter__", watched(manager.__enter__))
    monkeypatch.setattr(_nuts, "_compiled", OrderedDict())
    monkeypatch.setattr(_nuts, "compile_sampler", lambda *args: compiled.append(1) or compile_sampler(*args))
    before = settings()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(job, range(7)))
    assert (settings(), len(unguarded), len(compiled)) == (before, 0, 1)
    assert together == [job(seed) for seed in range(7)]


def test_a_strict_task_leaves_other_threads_their_warnings():
    inside, done = threading.Event(), threading.Event()

    def task():
        with strictly():
            inside.set()
            done.wait(60)
            warnings.warn("Off.", lz.PosteriorWarning, 1)

    with ThreadPoolExecutor(1) as pool, pytest.warns(lz.PosteriorWarning, match="Mine"):
        future = pool.submit(task)
        inside.wait(60)
        try:
            warnings.warn("Mine.", lz.PosteriorWarning, 1)
        finally:
            done.set()
        assert isinstance(future.exception(), lz.PosteriorWarning)


def test_blas_has_one_thread_until_the_last_of_overlapping_calls_ends():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = counts()
        second.__exit__(None, None, None)
        assert (during, counts()) == ({1}, {2})


@pytest.mark.parametrize("model", ["poisson_exponential", "weibull"])
def test_studies_in_threads_give_the_serial_table(model):
    def study(seed):
        return lz.simulate(model, MODELS[model].example, 12, reps=8, seed=seed, workers=1, progress=False)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(study, range(4)))
    assert all(table.equals(study(seed)) for seed, table in enumerate(together))
