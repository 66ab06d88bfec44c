"""The machine code that NUTS runs, against PyTensor's own interpreter and against NumPy."""

import ctypes

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.raise_op import Assert

from lifezoo.inference.sampling.native.callbacks import logp_callback
from lifezoo.inference.sampling.native.emitter import Unsupported
from lifezoo.inference.sampling.native.verify import called

Z, NUMBERS = pt.dvector("z"), pt.dvector("numbers")
WHOLE = NUMBERS.astype("int64")
DOUBLES = ctypes.POINTER(ctypes.c_double)
SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[DOUBLES] * 4)
FAILURE, DIVERGENCE = 1, 3

GRAPHS = {
    "arithmetic": (Z * 3 - Z**2 / (1 + pt.abs(Z)) + pt.sign(Z) * pt.sqrt(pt.exp(Z))).sum() - WHOLE[1] * 2,
    "logs": (pt.softplus(40 * Z) + pt.log1mexp(-pt.exp(3 * Z)) + pt.sigmoid(Z) + pt.log1p(pt.expm1(Z))).sum(),
    "special": (
        pt.gammaln(pt.exp(Z)) + pt.erfc(Z) + pt.erfcx(Z) + pt.erf(Z) + pt.gammainc(NUMBERS[1], pt.exp(Z))
    ).sum(),
    "choices": (pt.where((Z > 0) & ~(Z > 1), Z, -(Z**2)) + pt.minimum(Z, -0.5) + pt.maximum(Z, 0.1)).sum(),
    "broadcasts": pt.exp(Z[:, None] * NUMBERS / 9).sum(axis=1).mean()
    + ((Z[:, None] + NUMBERS).sum(axis=0) ** 2).sum(),
    "slices": (Z[WHOLE[0] : WHOLE[3]] ** 3).sum() + Z[-1] * Z[:-2].sum() + Z[WHOLE[3] : WHOLE[0]].sum(),
    "slices past the ends": (Z[-9:2] ** 3).sum() + (Z[WHOLE[3] : 9] ** 2).sum() + Z[9:].sum() + Z[:-9].sum(),
    "rows from the end": (Z[-WHOLE] ** 2 * NUMBERS).sum(),
    "products": pt.exp(pt.dot(NUMBERS.reshape((2, 2)), Z[:2]) / 9).sum() + (Z.reshape((3, 2)) @ Z[4:])[1],
    "assertions": Assert()(Z, NUMBERS[0] > 0, (NUMBERS < 5).all()).sum() ** 2,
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


FIRST = WHOLE[0]
MISUSES = {  # a graph, numbers that suit it when z has three entries, and numbers that do not
    "assertion": (Assert()(Z, NUMBERS[0] > 0).sum(), [1], [-1]),
    "second assertion": (Assert()(Z, FIRST > 0, FIRST < 2).sum(), [1], [2]),
    "index past the end": (Z[FIRST], [2], [3]),
    "index before the start": (Z[FIRST], [-3], [-4]),
    "index that is NaN": (Z[FIRST], [0], [np.nan]),
    "index of nothing": (NUMBERS[0] * Z.sum(), [1], []),
    "rows past the end": (Z[WHOLE].sum(), [0, 2], [0, 10**12]),
    "rows before the start": (Z[WHOLE].sum(), [-3, 2], [-4, 2]),
    "increment outside": (pt.inc_subtensor(Z[WHOLE], 1.0).sum(), [2], [3]),
    "increment of another length": (pt.inc_subtensor(Z[:2], NUMBERS).sum(), [1, 2], [1, 2, 3]),
    "shorter operand": ((Z * NUMBERS).sum(), [1, 2, 3], [1, 2]),
    "longer operand": ((Z * NUMBERS).sum(), [1, 2, 3], [1, 2, 3, 4]),
    "reshape": (NUMBERS.reshape((2, 2)).sum() * Z[0], [1, 2, 3, 4], [1, 2, 3]),
    "reshape with a remainder": (NUMBERS.reshape((2, -1)).sum() * Z[0], [1, 2], [1, 2, 3]),
    "negative length": (pt.alloc(Z[0], FIRST).sum(), [2], [-2]),
    "overflowing size": (pt.alloc(Z[0], FIRST, FIRST).sum(), [2], [2**32]),
    "fill of another length": (pt.alloc(Z, 2, FIRST).sum(), [3], [4]),
    "product": (pt.dot(NUMBERS.reshape((2, -1)), Z).sum(), range(6), range(4)),
}


@pytest.mark.parametrize("name", MISUSES)
def test_data_that_do_not_suit_the_graph_reject_the_step(name):
    logp, *cases = MISUSES[name]
    assert [run(logp, [0.1, 0.2, 0.3], numbers)[0] for numbers in cases] == [0, FAILURE]


def test_a_declared_length_of_z_is_required():
    z = pt.tensor("z", shape=(3,), dtype="float64")
    callback = logp_callback(z, NUMBERS, z.sum(), pt.grad(z.sum(), z))
    assert [np.isfinite(called(callback, np.ones(n), np.ones(1))[0]) for n in (2, 3, 4)] == [0, 1, 0]


@pytest.mark.parametrize("product", [pt.dot, pt.matmul, lambda x, beta: (x * beta).sum(axis=1)])
def test_a_formula_of_a_hundred_coefficients(product):
    rng = np.random.default_rng(0)
    x, beta = rng.normal(size=(300, 100)), rng.normal(size=100) / 10
    linear = product(NUMBERS.reshape((-1, 100)), pt.stack([Z[k] for k in range(100)]))
    _, value, gradient = run(pt.exp(linear).sum(), beta, x.ravel())
    assert value == pytest.approx(np.exp(x @ beta).sum())
    assert gradient == pytest.approx(np.exp(x @ beta) @ x)


def test_an_unknown_operation_is_declined():
    with pytest.raises(Unsupported):
        run(pt.sort(Z)[0], [1.0, 2.0], [])
