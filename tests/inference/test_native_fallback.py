"""Planted faults in the native compiler, or in nutpie's way of calling it, lead to a slower right answer."""

from collections import OrderedDict

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import pytest
from numba import types
from pytensor.raise_op import Assert
from scipy import stats

import lifezoo as lz
from lifezoo.inference.sampling import compile as compiling
from lifezoo.inference.sampling.native import callbacks, scalars

TIMES = np.array([3.0, 5, 8, 13, 21, 34])


@pytest.fixture(autouse=True)
def _probe_before_planting():
    assert compiling.any_size()


@pytest.fixture
def falls_back(monkeypatch):
    """Compiles a log density of z and the numbers, and says whether the slow back end was asked for."""
    monkeypatch.setattr(compiling, "_by_numba", lambda graph: None)

    def compile_and_watch(logp=lambda z, numbers: (z - pt.softplus(z) * numbers).sum()):
        with pm.Model() as model:
            numbers = pm.Data("numbers", TIMES)
            pm.Potential("posterior", logp(pm.Flat("z", shape=numbers.shape), numbers))
        waits = []
        compiling.compile_sampler(model, lambda: waits.append(True))
        return bool(waits)

    return compile_and_watch


@pytest.fixture
def probe_afresh():
    yield compiling.any_size.cache_clear
    compiling.any_size.cache_clear()


def plant_in_graph(monkeypatch, fault):
    sound = callbacks.logp_callback
    monkeypatch.setattr(callbacks, "logp_callback", lambda z, x, *outputs: sound(z, x, *fault(z, *outputs)))


def assert_an_exponential_fit_is_right():
    fit = lz.fit(TIMES, "exponential", "jeffreys", seed=1, draws=2000, progress=False)
    ranks = stats.gamma(TIMES.size, scale=1 / TIMES.sum()).cdf(fit.idata.posterior["rate"].values)
    # The ranks are uniform. With 1,000 effective draws, these margins are over five standard errors.
    assert ranks.mean() == pytest.approx(1 / 2, abs=0.05)
    assert ranks.var() == pytest.approx(1 / 12, abs=0.013)


def test_sound_code_is_kept(falls_back):
    assert not falls_back()


def test_the_log_of_a_small_integer_raises_no_doubt(falls_back):
    assert not falls_back(lambda z, numbers: pt.log(2) - (z**2).sum())


def test_points_outside_the_support_are_passed_over(falls_back):
    assert not falls_back(lambda z, numbers: pt.log(z[0] + 0.3) - (z**2).sum())


@pytest.mark.parametrize("name", ["Softplus", "Sigmoid"])  # the second occurs only in the gradient
def test_a_wrong_rule_is_caught(falls_back, monkeypatch, name):
    monkeypatch.setitem(scalars._RULES, name, lambda e, x: e.call("llvm.exp.f64", x))
    assert falls_back()


FAULTS = {
    "value": lambda z, logp, slopes: (logp + 1e-3, slopes),
    "one slope": lambda z, logp, slopes: (logp, pt.inc_subtensor(slopes[-1], 1e-4)),
    "every step rejected": lambda z, logp, slopes: (logp * np.nan, slopes),
    "an unknown operation": lambda z, logp, slopes: (logp, pt.sort(slopes)),
    "an exception": lambda z, logp, slopes: 1 / 0,
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_result_is_caught(falls_back, monkeypatch, name):
    plant_in_graph(monkeypatch, FAULTS[name])
    assert falls_back()


def test_a_density_outside_the_support_is_caught(falls_back, monkeypatch):
    plant_in_graph(monkeypatch, lambda z, logp, slopes: (pt.maximum(logp, -99.0), slopes))
    assert falls_back(lambda z, numbers: pt.where(z[0] > 0.5, -(z**2).sum(), -np.inf))


@pytest.mark.parametrize("spoil", [lambda x: x - np.inf, lambda x: Assert()(x, x > np.inf)])
def test_with_nothing_to_compare_the_code_is_not_trusted(falls_back, spoil):
    assert falls_back(lambda z, numbers: spoil(z.sum()))


def test_a_fit_is_right_despite_a_wrong_rule(monkeypatch):
    monkeypatch.setattr("lifezoo.inference.sampling.nuts._compiled", OrderedDict())
    monkeypatch.setitem(scalars._NAMED, "Exp", "exp2")
    assert_an_exponential_fit_is_right()


@pytest.mark.slow
def test_another_signature_is_never_called_and_the_fit_is_right(monkeypatch, probe_afresh):
    monkeypatch.setattr("lifezoo.inference.sampling.nuts._compiled", OrderedDict())
    compiled = []
    monkeypatch.setattr(callbacks, "logp_callback", lambda *graph: compiled.append(graph))
    with monkeypatch.context() as patch:
        patch.setattr(nutpie.compile_pymc, "_make_c_logp_func", lambda *_: (None, types.int64(types.voidptr)))
        probe_afresh()
        assert not compiling.any_size()
    assert_an_exponential_fit_is_right()
    assert not compiled


def test_the_probe_notices_swapped_pointers(monkeypatch, probe_afresh):
    plant_in_graph(monkeypatch, lambda z, logp, slopes: (slopes[0], logp[None]))
    probe_afresh()
    assert not compiling.any_size()


def test_the_probe_notices_a_changed_record(monkeypatch, probe_afresh):
    monkeypatch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")
    probe_afresh()
    assert not compiling.any_size()
