"""The reference, Jeffreys and MDIP priors of any law with up to three parameters.

They are those of Berger and Bernardo (1992), Jeffreys (1946) and Zellner (1977). Each is tabulated when it is
first asked for: as a factor for each parameter if it is a product of such, and otherwise as a surface.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..parts.law import Law
from ..support.errors import UnderivedPriorError, listed, unknown_name
from ..support.threads import cached_property
from .factors import Coupling, Factor, Kernel
from .information import Information, information
from .named import GeneralDensity, NamedPrior, PriorDensity
from .rescaling import Power, ordinary_points, unit_powers
from .surface import Surface
from .tabulated import KNOTS, Tabulated

_MOST_PARAMETERS = 3
_PROBES = 24
_NO_SCALE = "two parameters of which neither is a pure scale, as s is in t/s, or a pure rate"
_INSTEAD = "Write a density, as in lz.prior(density=...)"

Order = tuple[str, ...]
Height = Callable[[Information], np.ndarray]  # a log prior over working values


@dataclass(frozen=True, eq=False)
class _Joint(Coupling):
    """A log prior that is tabulated where `anchor` is 0, and carried elsewhere by a change of unit.

    Attributes
    ----------
    names : the other parameters, each with whether it is a fraction.
    table : a surface over those, with fractions as their log odds, or a factor for each.
    per_time : the power of 1 / the unit of time in the prior.
    direct : computes what the table stands for.
    """

    names: dict[str, bool]
    table: Surface | dict[str, Factor]
    anchor: str | None
    powers: dict[str, Power]
    per_time: float
    direct: Callable[[Values], np.ndarray]

    def _reduced(self, values: Values, xp: Backend) -> tuple[Values, Array]:
        """The values in that unit of time which makes the anchor 0, and the unit's log."""
        unit = values[self.anchor] / self.powers[self.anchor].at(values, xp) if self.anchor else 0.0
        moved = {name: values[name] - power.at(values, xp) * unit for name, power in self.powers.items()}
        return {name: xp.asarray(moved.get(name, values[name])) for name in self.names}, unit

    def _tabulated(self, values: Values, xp: Backend) -> Array:
        if isinstance(self.table, dict):
            return sum(factor.log_density(values[name], xp) for name, factor in self.table.items())
        point = [w - xp.log1mexp(xp.minimum(w, -1e-300)) if self.names[k] else w for k, w in values.items()]
        return self.table(point, xp)

    def log_density(self, values: Values, xp: Backend) -> Array:
        with np.errstate(all="ignore"):
            reduced, unit = self._reduced(values, xp)
            return self._tabulated(reduced, xp) - self.per_time * unit

    def is_unsure(self, draws: Values) -> np.ndarray:
        """At some of the draws, whether the prior cannot be computed directly, or is 3% off the table."""
        few = {name: np.ravel(w)[:: np.size(w) // 400 + 1] for name, w in draws.items()}
        reduced = self._reduced(few, NUMPY)[0]
        errors = self.direct(reduced) - self._tabulated(reduced, NUMPY)
        known = errors[np.isfinite(errors)]
        return ~(np.abs(errors - (np.median(known) if known.size else 0.0)) < 0.03)


class _Derivation:
    """The priors of one law, which share their integrals."""

    def __init__(self, law: Law) -> None:
        self._law, self._parameters = law, {p.name: p for p in law.parameters}
        self._line, self.reference = cache(self._along), cache(self._reference)
        self.jeffreys, self.mdip = cache(self._jeffreys), cache(self._mdip)

    @cached_property
    def _powers(self) -> dict[str, Power]:
        if len(self._parameters) > _MOST_PARAMETERS:
            raise UnderivedPriorError(
                f"it has {len(self._parameters)} parameters, and the limit is three. {_INSTEAD}"
            )
        return unit_powers(self._law)

    @property
    def _anchor(self) -> str | None:
        """The parameter that the unit of time can set to 0, by choice one whose power is a plain number."""
        return min(self._powers, key=lambda name: self._powers[name].shape is not None, default=None)

    @property
    def _scale(self) -> str | None:
        """The parameter that does nothing but set the unit of time, if there is one."""
        return self._anchor if [power.shape for power in self._powers.values()] == [None] else None

    @property
    def _order(self) -> Order:
        """The parameters from the least interest to the most: the scale, and then from the last written."""
        return tuple(sorted(self._parameters, key=lambda name: name == self._scale))[::-1]

    def _information(self, order: Order, values: Values, rough: bool = False) -> Information:
        """The parameters that `values` leave out are 1, or a half for a fraction."""
        zeros = np.zeros(max(map(np.size, values.values())))
        whole = {name: values.get(name, self._working(name, zeros)) for name in self._parameters}
        keys = [None if name == self._scale else self._parameters[name].key for name in order]
        return information(self._law, self._law.arguments(whole), keys, rough=rough)

    def _working(self, name: str, knots: np.ndarray) -> np.ndarray:
        return -NUMPY.softplus(-knots) if self._parameters[name].upper == 1 else knots

    def _along(self, order: Order, name: str) -> Information:
        return self._information(order, {name: self._working(name, KNOTS)})

    def _factor(self, order: Order, height: Height, name: str, slope: float = 0.0) -> Factor:
        fraction = self._parameters[name].upper == 1
        logs = height(self._line(order, name)) + slope * self._working(name, KNOTS)
        if not (factor := Tabulated.through(logs - fraction * NUMPY.softplus(KNOTS), fraction=fraction)):
            raise self._irregular([name])
        return factor.simplified()

    @staticmethod
    def _irregular(names: list[str]) -> UnderivedPriorError:
        return UnderivedPriorError(
            f"its Fisher information or entropy could not be computed over a wide range of {listed(names)}. "
            f"{_INSTEAD}"
        )

    def _separates(self, order: Order, height: Height, name: str, names: list[str]) -> bool:
        """Whether the height is a function of one parameter plus a function of the others."""
        if names == [name]:
            return True
        points, middle = ordinary_points(self._law, _PROBES, 2.5), ordinary_points(self._law, _PROBES, 0.0)
        corners = {
            k: np.concatenate(
                [(points, middle)[pair[k == name]][k] for pair in ((0, 0), (0, 1), (1, 0), (1, 1))]
            )
            for k in names
        }
        left = np.array([1, -1, -1, 1]) @ height(self._information(order, corners, True)).reshape(4, -1)
        return bool(np.isfinite(left).mean() > 0.3 and np.nanmax(np.abs(left)) < 5e-4)

    def _whole(self, order: Order, height: Height, mdip: bool = False) -> PriorDensity:
        """The prior with this height. MDIP is a density in the parameters as written, and is per time."""
        anchor, powers = self._anchor, self._powers
        names, per_time = [name for name in self._parameters if name != anchor], mdip and not self._law.signed
        slopes = {name: float(mdip and p.positive) for name, p in self._parameters.items()}
        separable = all(
            self._separates(order, height, name, names) for name in names[: 1 if len(names) < 3 else 2]
        )
        if separable and len(powers) < 2 and (self._scale or not (anchor and per_time)):
            factors = {name: self._factor(order, height, name, slopes[name]) for name in names}
            if anchor:
                factors[anchor] = Kernel(slope=slopes[anchor] - per_time / powers[anchor].number)
            return PriorDensity(factors)

        def direct(values: Values) -> np.ndarray:
            return height(self._information(order, values, True))

        def on_grid(rows: np.ndarray) -> np.ndarray:
            return direct({name: self._working(name, row) for name, row in zip(names, rows, strict=True)})

        table: Surface | dict[str, Factor] | None
        table = (
            {k: self._factor(order, height, k) for k in names}
            if separable
            else Surface.through(on_grid, len(names))
        )
        if table is None:
            raise self._irregular(names)
        fractions = {name: self._parameters[name].upper == 1 for name in names}
        return GeneralDensity(
            {name: Kernel(slope=slope) for name, slope in slopes.items()},
            _Joint(fractions, table, anchor, powers, float(per_time), direct),
        )

    def _jeffreys(self, slopes: int = 0) -> PriorDensity:
        """Each of a formula's slopes brings the root of the information on the log scale, which is first."""
        return self._whole(self._order, lambda found: (found.logs.sum(axis=0) + slopes * found.logs[0]) / 2)

    def _mdip(self) -> PriorDensity:
        return self._whole((), lambda found: found.density, mdip=True)

    def _reference(self, interest: str | None = None) -> PriorDensity:
        """The root of the product of the f_i, if each conditional information is f_i(parameter i) g_i(rest).

        Berger and Bernardo's algorithm then gives the same for any rectangles that fill the space.
        """
        if interest not in (None, *self._parameters):
            raise unknown_name("parameter of interest", interest, self._parameters)
        shapes = [name for name in self._parameters if name != self._scale]
        if shapes[1:] and not interest:
            has = f"{len(shapes)} shapes" if self._scale or shapes[2:] else _NO_SCALE
            raise UnderivedPriorError(
                f"it has {has}, so the reference prior needs a parameter of interest. Name one, as in "
                f"reference(interest={shapes[0]}), or use jeffreys"
            )
        order = tuple(sorted(self._order, key=lambda name: name == interest))
        factors: dict[str, Factor] = {}
        for name in shapes:
            height = partial(_conditional, order.index(name))
            if not self._separates(order, height, name, shapes):
                raise UnderivedPriorError(
                    f"its information on {name} is no product of a function of {name} and one of the rest, "
                    "so the reference prior depends on how the parameters' ranges are widened. Use jeffreys"
                )
            factors[name] = self._factor(order, height, name)
        return PriorDensity(factors | ({self._scale: Kernel()} if self._scale else {}))


def _conditional(place: int, found: Information) -> np.ndarray:
    return found.logs[place] / 2


def derived_priors(law: Law, called: str = "this law") -> tuple[NamedPrior, ...]:
    """Return the priors `reference`, `jeffreys` and `mdip`, in that order."""
    derivation = _Derivation(law)

    def explained(derive: Callable[..., PriorDensity], *given: int, **named: str) -> PriorDensity:
        try:
            return derive(*given, **named)
        except UnderivedPriorError as why:
            raise UnderivedPriorError(f"This prior cannot be derived for {called}: {why}.") from None

    reference, jeffreys, mdip = (
        partial(explained, derive) for derive in (derivation.reference, derivation.jeffreys, derivation.mdip)
    )
    source = "from the numerical Fisher information"
    return (
        NamedPrior(
            "reference", f"Berger and Bernardo's reference prior, {source}", reference, takes_interest=True
        ),
        NamedPrior("jeffreys", f"Jeffreys' prior, {source}", jeffreys, with_slopes=jeffreys),
        NamedPrior("mdip", "Zellner's maximal data information prior, from the numerical entropy", mdip),
    )


def unsure_shares(prior: PriorDensity, draws: Values) -> dict[str, float]:
    """By the parameters concerned, the share of the draws at which a derived prior is only extrapolated."""
    tables = {name: factor for name, factor in prior.factors.items() if isinstance(factor, Tabulated)}
    shares = {name: float(factor.is_extrapolated(draws[name]).mean()) for name, factor in tables.items()}
    if isinstance(joint := prior.coupling, _Joint):
        shares[listed(joint.names)] = float(
            joint.is_unsure({k: draws[k] for k in (*joint.names, *joint.powers)}).mean()
        )
    return shares
