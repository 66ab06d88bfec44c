"""Times that differ only by the rounding of the arithmetic that made them."""

import numpy as np

from ..numerics.backend import Array

ROUNDING = 1e-11  # a relative gap that no measurement of a life resolves
WIDEST_ROUNDING = 2e-6  # the relative error of single precision, or of a difference of timestamps


def tied(first: Array, second: Array) -> np.ndarray:
    """Where two arrays of times are unequal, but by rounding alone."""
    first, second = np.broadcast_arrays(np.atleast_1d(first), second)
    with np.errstate(invalid="ignore"):
        gap, size = np.abs(first - second), np.minimum(first, second)
    near = (gap > 0) & (gap <= WIDEST_ROUNDING * size)
    if near.any():
        a, b = first[near], second[near]
        slack = np.maximum(ROUNDING * size[near], 2 * (_last_bit(a) + _last_bit(b)))
        near[near] = (gap[near] <= slack) & ((a % 1 > 0) | (b % 1 > 0))  # whole numbers are exact
    return near


def _last_bit(times: np.ndarray) -> np.ndarray:
    """The value of the lowest set bit, which measures the rounding in a difference of large numbers."""
    fraction, exponent = np.frexp(times)
    digits = np.ldexp(fraction, 53).astype(np.int64)
    bit = np.ldexp((digits & -digits).astype(float), exponent - 53)
    return np.where(bit < 2.0**-16, bit, 0.0)  # fractions such as 1/2 and 1/4 are taken as exact


def snapped(times: np.ndarray, onto: Array) -> np.ndarray:
    """The times, with each that ties with its counterpart made equal to it."""
    ties = tied(times, onto)
    return np.where(ties, onto, times) if ties.any() else times


def in_full(value: float) -> str:
    """A number with enough digits to read back as the same float."""
    return repr(float(value)).removesuffix(".0")
