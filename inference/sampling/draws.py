"""A posterior known through draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models.core.closed_forms import Moments
from ...models.core.quantities import Quantity, Scale
from ...models.core.target import Target
from ...models.core.verdict import exceeds
from ...models.numerics.backend import Values
from ...models.support.threads import cached_property
from ..exact.moments import moments_on_nodes
from ..exact.posterior import ExactPosterior
from ..posterior import Average, Posterior, T
from ..stack import effective_sizes, r_hat

DIAGNOSTICS = ("r_hat", "ess_bulk", "ess_tail", "mcse_mean")


def representable(working: np.ndarray) -> bool:
    """Whether the exponentials of these logs, and their squares, are all ordinary doubles."""
    return bool(np.abs(working).max() < 300)


def shortest_among(working: np.ndarray, scale: Scale, prob: float) -> np.ndarray:
    """The working ends of the shortest interval that holds this share of the values."""
    ordered = np.sort(working, axis=None)
    span, natural = max(min(int(prob * ordered.size), ordered.size - 1), 1), scale.natural(ordered)
    first = np.argmin(np.nan_to_num(natural[span:] - natural[:-span], nan=np.inf, posinf=np.inf))
    return ordered[[first, first + span]]


@dataclass(frozen=True, eq=False)
class Draws(Posterior):
    """Working values and sampler statistics by chain and draw, and the exact posterior if there is one."""

    target: Target
    values: Values
    statistics: dict[str, np.ndarray]
    exact: ExactPosterior | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.statistics["diverging"].shape

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def free(self) -> list[Quantity]:
        """The parameters that vary."""
        return [self.target.parameter(name) for name in self.target.free]

    def rearranged(self, change: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """The draws with the same change made to every array."""
        values = {name: change(array) for name, array in self.values.items()}
        return replace(self, values=values, statistics={k: change(v) for k, v in self.statistics.items()})

    def thinned(self, step: int) -> "Draws":
        """Every `step`-th draw. The statistic "thinning" records the step."""
        marked = replace(self, statistics=self.statistics | {"thinning": np.full(self.shape, step)})
        return marked.rearranged(lambda array: array[:, ::step])

    def of(self, quantity: Quantity) -> np.ndarray:
        """The quantity's working value at each draw."""
        return quantity(self.values) + np.zeros(self.shape)

    @cached_property
    def diagnostics(self) -> dict[str, tuple[float, ...]]:
        """`DIAGNOSTICS` by free parameter."""
        return {parameter.label: self.diagnose(parameter) for parameter in self.free}

    def diagnose(self, parameter: Quantity) -> tuple[float, ...]:
        """`DIAGNOSTICS`. R-hat and ESS use the log of a parameter that would overflow."""
        working = self.of(parameter)
        if np.ptp(working) == 0:
            return (np.nan,) * len(DIAGNOSTICS)
        natural = parameter.scale.natural(working)
        series = natural if representable(working) else working
        # ArviZ takes a spread below 1e-15 for a constant. A power of two rescales without rounding.
        unit = np.ldexp(1.0, np.frexp(np.ptp(series))[1])
        bulk, tail = (effective_sizes(series / unit, method) for method in ("bulk", "tail"))
        sd = self.moments(parameter)[1]
        error = sd / np.sqrt(effective_sizes(natural / np.ptp(natural), "mean")) if sd < np.inf else sd
        return r_hat(series / unit), float(bulk), float(tail), float(error)

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        return np.quantile(self.of(quantity), p, method="inverted_cdf" if quantity.discrete else "linear")

    def cdf(self, quantity: Quantity, x: np.ndarray) -> np.ndarray:
        ordered = np.sort(self.of(quantity), axis=None)
        return np.searchsorted(ordered, x, side="right") / ordered.size

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """The exact density if there is one, and otherwise a Gaussian kernel estimate by Silverman's rule."""
        if self.exact:
            return self.exact.pdf(quantity, x, rough=rough)
        return np.array([kernel.mean() for kernel in self.kernels(quantity, x)])

    def kernels(self, quantity: Quantity, x: np.ndarray) -> Iterator[np.ndarray]:
        """For each point, every draw's kernel there."""
        working = self.of(quantity)
        width = 0.67 * np.ptp(np.quantile(working, [0.25, 0.75])) * working.size**-0.2
        return (np.exp(-(((point - working) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi)) for point in x)

    def shortest_interval(self, quantity: Quantity, prob: float) -> np.ndarray:
        return shortest_among(self.of(quantity), quantity.scale, prob)

    def average(self, label: str, evaluate: Average[T]) -> T:
        return evaluate(self.values, np.full(self.shape, 1 / np.prod(self.shape)))[0]

    def points(self, count: int) -> Values:
        return {name: np.ravel(value) for name, value in self.values.items()}

    def too_rare(self, quantity: Quantity) -> bool:
        """Whether the quantity's moments may rest on values that the draws do not show."""
        return quantity.remote or (self.exact is not None and self.exact.depends_on_minor_mode(quantity))

    def settles(self, quantity: Quantity, k: int) -> bool:
        """Whether an average of draws can give the k-th moment, which needs moment 2k to exist."""
        return exceeds(quantity.tail_index, 2 * k) and not self.too_rare(quantity)

    def finite_moments(self, quantity: Quantity, count: int) -> Moments:
        weights = np.full(self.shape, 1 / np.prod(self.shape))
        sampled = moments_on_nodes(quantity, count, self.values, weights)[0]
        trusted = [self.settles(quantity, k) for k in (1, 2, 3)]
        if all(trusted[:count]):
            return sampled
        exact = self.exact.finite_moments(quantity, count) if self.exact else (np.nan,) * 3
        mean, sd, skewness = np.where(trusted, sampled, exact)
        return mean, sd, skewness
