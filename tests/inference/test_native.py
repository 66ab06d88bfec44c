"""The machine code that NUTS runs, against PyTensor's own interpreter and against NumPy."""

import ctypes
from collections import OrderedDict

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import lifezoo as lz
from lifezoo.inference.sampling.native.callbacks import logp_callback
from lifezoo.inference.sampling.native.emitter import Unsupported

Z, NUMBERS = pt.dvector("z"), pt.dvector("numbers")
WHOLE = NUMBERS.astype("int64")
DOUBLES = ctypes.POINTER(ctypes.c_double)
SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[DOUBLES] * 4)
DIVERGENCE = 3

GRAPHS = {
    "arithmetic": (Z * 3 - Z**2 / (1 + pt.abs(Z)) + pt.sign(Z) * pt.sqrt(pt.exp(Z))).sum() + WHOLE[1] // 2,
    "logs": (pt.softplus(40 * Z) + pt.log1mexp(-pt.exp(3 * Z)) + pt.sigmoid(Z) + pt.log1p(pt.expm1(Z))).sum(),
    "special": (pt.gammaln(pt.exp(Z)) + pt.erfc(Z) + pt.erfcx(Z) + pt.tanh(Z) + pt.arcsinh(Z)).sum(),
    "choices": (pt.where((Z > 0) & ~(Z > 1), Z, -(Z**2)) + pt.clip(Z, -0.5, 0.5) + pt.maximum(Z, 0.1)).sum(),
    "broadcasts": pt.exp(Z[:, None] * NUMBERS / 9).sum(axis=1).mean()
    + (Z[:, None] + NUMBERS).max(axis=0).sum(),
    "slices": (Z[WHOLE[0] : WHOLE[3]] ** 3).sum() + Z[-1] * Z[:-2].sum() + Z[WHOLE[3] : WHOLE[0]].sum(),
    "repeated rows": (Z[WHOLE] * NUMBERS).sum() ** 2,
    "reshapes": (Z.reshape((2, -1)).T[1] ** 2 * pt.as_tensor([1.0, 5.0])).sum()
    + pt.exp(pt.stack([Z[0], Z[2]])).sum(),
    "increments": (pt.inc_subtensor(pt.zeros(6)[WHOLE], Z[:4]) * pt.set_subtensor(Z[1], 2.0)).sum(),
}


def run(logp, z, numbers):
    callback = logp_callback(Z, NUMBERS, logp, pt.grad(logp, Z))
    arrays = np.array(z, float), np.empty(len(z)), np.empty(1), np.append(float(len(numbers)), numbers)
    code = SIGNATURE(callback.address)(len(z), *(array.ctypes.data_as(DOUBLES) for array in arrays))
    return code, arrays[2][0], arrays[1]


@pytest.mark.parametrize("name", GRAPHS)
def test_values_and_gradients_are_pytensors(name):
    logp, z, numbers = GRAPHS[name], np.array([-1.3, 0.2, 0.7, 1.9, -0.4, 0.05]), np.array([1.0, 3, 3, 4])
    plain = pytensor.compile.mode.Mode("py", None)
    right = pytensor.function([Z, NUMBERS], [logp, pt.grad(logp, Z)], plain, on_unused_input="ignore")
    code, value, gradient = run(logp, z, numbers)
    assert code == 0
    np.testing.assert_allclose(np.append(value, gradient), np.append(*right(z, numbers)), rtol=1e-12)


def test_a_graph_that_outgrows_its_memory_gets_more():
    numbers, table = np.linspace(0, 1, 600), pt.exp(Z[0] * NUMBERS[:, None] * NUMBERS)
    _, value, gradient = run((table * table).sum(), [0.3], numbers)
    products = np.outer(numbers, numbers)
    assert value == pytest.approx(np.exp(0.6 * products).sum())
    assert gradient[0] == pytest.approx((2 * products * np.exp(0.6 * products)).sum())


def test_a_branch_not_taken_cannot_spoil_the_gradient():
    code, value, gradient = run(pt.where(Z > 0, pt.sqrt(Z), Z).sum(), [-2.0, 4.0], [])
    assert (code, value, *gradient) == (0, 0, 1, 0.25)


@pytest.mark.parametrize("z", [-1.0, 0.0, np.inf])
def test_what_is_not_finite_is_a_divergence(z):
    assert run(pt.log(Z).sum(), [z], [])[0] == DIVERGENCE


def test_an_unknown_operation_is_declined():
    with pytest.raises(Unsupported):
        run(pt.sort(Z)[0], [1.0, 2.0], [])


def test_a_declined_graph_is_sampled_through_numba(monkeypatch):
    def decline(*_):
        raise Unsupported

    monkeypatch.setattr("lifezoo.inference.sampling.native.callbacks.logp_callback", decline)
    monkeypatch.setattr("lifezoo.inference.sampling.nuts._compiled", OrderedDict())
    assert lz.fit(lz.dataset("mice"), "exponential", seed=1).check().ok
