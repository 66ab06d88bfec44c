"""Coordinates in which a mixture's components of one law keep their order, so that labels cannot switch."""

from dataclasses import dataclass
from functools import cache
from math import log

from ..core.density import ORDER
from ..numerics.backend import Array, Backend, Values
from ..parts.law import Law
from ..parts.parameter import Parameter
from .life_quantile import ScaleFromLife


def scale_of(law: Law) -> Parameter | None:
    """The parameter that is the law's time scale, or else the first that has a unit of time."""
    key = law.time_scale and law.time_scale[0]
    return next((p for p in law.parameters if (p.key == key if key else p.time_power)), None)


def has_tabulated_median(law: Law) -> bool:
    return bool(law.time_scale) and len(law.parameters) <= 2


@cache
def _median_table(law: Law) -> ScaleFromLife | None:
    """The map from a shape to minus the log median at a scale of 1, for a law with one shape."""
    if not (has_tabulated_median(law) and (shapes := [p for p in law.parameters if p != scale_of(law)])):
        return None
    at_one = dict.fromkeys((p.key for p in law.parameters), 0.0)
    return ScaleFromLife.tabulate(
        "life", "scale", shapes[0].name, 1, lambda w: law.life(log(2), at_one | {shapes[0].key: w})
    )


@dataclass(frozen=True, eq=False)
class MedianRatio:
    """The log ratio of two components' median lives, as an axis in place of the scale of one of them.

    The axis ends at 0, which cuts the prior to the order, and the map's Jacobian is constant.

    Attributes
    ----------
    place : the component whose scale it stands in for.
    other : the component that it is compared with. The ratio is the earlier one's over the later one's.
    table : for a law with a time scale and one shape. Without it, the scales stand for the medians.
    """

    place: int
    other: int
    scale: str
    power: float
    table: ScaleFromLife | None
    logit = False

    @classmethod
    def of(cls, law: Law, place: int, other: int) -> "MedianRatio":
        scale = scale_of(law)
        assert scale
        power = law.time_scale[1] if law.time_scale else scale.time_power
        return cls(place, other, scale.name, float(power), _median_table(law))

    @property
    def axis(self) -> str:
        return f"{ORDER}{min(self.place, self.other) + 1}"

    @property
    def stand_ins(self) -> dict[str, str]:
        return {self.axis: f"{self.scale}_{self.place + 1}"}

    def _log_median(self, place: int, log_scale: Array, values: Values, xp: Backend) -> Array:
        if not self.table:
            return log_scale / self.power
        shape = {self.table.shape: values[f"{self.table.shape}_{place + 1}"], "life": 0.0}
        return log_scale / self.power - self.table.derive(shape, xp)["scale"]

    def _log_ratio(self, log_scale: Array, values: Values, xp: Backend) -> Array:
        """This component's log median at that scale, less the other's."""
        other = self._log_median(self.other, values[f"{self.scale}_{self.other + 1}"], values, xp)
        return self._log_median(self.place, log_scale, values, xp) - other

    def derive(self, values: Values, xp: Backend) -> Values:
        wanted = values[self.axis] if self.place < self.other else -values[self.axis]
        return {self.stand_ins[self.axis]: self.power * (wanted - self._log_ratio(0.0, values, xp))}

    def invert(self, values: Values, xp: Backend) -> Values:
        found = self._log_ratio(values[self.stand_ins[self.axis]], values, xp)
        return {self.axis: found if self.place < self.other else -found}
