"""Forward-mode automatic differentiation by dual numbers (Wengert, 1964), for NumPy and PyTensor alike.

PyTensor's own gradient would serve too, but NUTS then runs about a fifth slower.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log, tau
from typing import Any

from .backend import Array, Backend, Values


def _sum(*terms: tuple[Array | None, Callable[[], Array]]) -> Array | None:
    """Slopes times their factors. A constant's slope is None, so that an infinite factor cannot spoil it."""
    present = [slope * factor() for slope, factor in terms if slope is not None]
    return sum(present[1:], present[0]) if present else None


@dataclass(frozen=True, eq=False)
class _Dual:
    value: Array
    slope: Array | None
    xp: Backend

    __array_ufunc__ = None  # so that an array hands its operators over to these

    def _other(self, other: Any) -> "_Dual":
        return other if isinstance(other, _Dual) else _Dual(other, None, self.xp)

    def __add__(self, other: Any) -> "_Dual":
        other = self._other(other)
        slope = _sum((self.slope, lambda: 1.0), (other.slope, lambda: 1.0))
        return _Dual(self.value + other.value, slope, self.xp)

    def __mul__(self, other: Any) -> "_Dual":
        other = self._other(other)
        slope = _sum((self.slope, lambda: other.value), (other.slope, lambda: self.value))
        return _Dual(self.value * other.value, slope, self.xp)

    def __pow__(self, power: Any) -> "_Dual":
        base, power = self.value, self._other(power)
        value = base**power.value
        slope = _sum(
            (self.slope, lambda: power.value * base ** (power.value - 1)),
            (power.slope, lambda: value * self.xp.log(base)),
        )
        return _Dual(value, slope, self.xp)

    def __rpow__(self, base: Any) -> "_Dual":
        return self._other(base) ** self

    def __neg__(self) -> "_Dual":
        return self * -1.0

    def __sub__(self, other: Any) -> "_Dual":
        return self + -other

    def __rsub__(self, other: Any) -> "_Dual":
        return -self + other

    def __truediv__(self, other: Any) -> "_Dual":
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> "_Dual":
        return self**-1.0 * other

    def __lt__(self, other: Any) -> Array:
        return self.value < self._other(other).value

    def __gt__(self, other: Any) -> Array:
        return self.value > self._other(other).value

    __radd__, __rmul__ = __add__, __mul__


def _lifted(xp: Backend) -> Backend:
    """The backend whose functions also take duals."""

    def rule(f: Callable[[Array], Array], slope: Callable[[Array, Array], Array]) -> Callable[[Any], Any]:
        """`slope` takes the argument and the result."""

        def lifted(x: Any) -> Any:
            if not isinstance(x, _Dual):
                return f(x)
            return _Dual(y := f(x.value), _sum((x.slope, lambda: slope(x.value, y))), xp)

        return lifted

    def where(condition: Array, *branches: Any) -> Any:
        if not any(isinstance(branch, _Dual) for branch in branches):
            return xp.where(condition, *branches)
        yes, no = map(_Dual(0.0, None, xp)._other, branches)
        slopes = [0.0 if branch.slope is None else branch.slope for branch in (yes, no)]
        slope = None if yes.slope is None and no.slope is None else xp.where(condition, *slopes)
        return _Dual(xp.where(condition, yes.value, no.value), slope, xp)

    return replace(
        xp,
        exp=rule(xp.exp, lambda x, y: y),
        expm1=rule(xp.expm1, lambda x, y: xp.exp(x)),
        log=rule(xp.log, lambda x, y: 1 / x),
        log1p=rule(xp.log1p, lambda x, y: 1 / (1 + x)),
        softplus=rule(xp.softplus, lambda x, y: xp.exp(x - y)),
        log1mexp=rule(xp.log1mexp, lambda x, y: -xp.exp(x - y)),
        log_ndtr=rule(xp.log_ndtr, lambda x, y: xp.exp(-(x * x + log(tau)) / 2 - y)),
        where=where,
        minimum=lambda a, b: where(a < b, a, b) if isinstance(a, _Dual) else where(b > a, a, b),
        maximum=lambda a, b: where(a > b, a, b) if isinstance(a, _Dual) else where(b < a, a, b),
    )


def differentiate(formula: Callable[..., Any], t: Array, args: Values, xp: Backend) -> tuple[Array, Array]:
    """The value and the derivative at t of a formula that takes a time, arguments and a backend."""
    # A tensor does not hand its operators over, so every argument is a dual too.
    constants = {name: _Dual(value, None, xp) for name, value in args.items()}
    result = formula(_Dual(t, 1.0, xp), constants, _lifted(xp))
    return result.value, result.slope
