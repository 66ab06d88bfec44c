"""One part of a formula applied to data: its coefficients, and a column of numbers for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from ..data.covariates import Covariates
from ..numerics.backend import Array
from ..support.errors import DataError, label, listed
from ..support.threads import cached_property
from .grammar import MOST_COEFFICIENTS, Part, Term, Variable
from .variables import values_of

INTERCEPT = "intercept"
_COLLINEAR = 1e-7  # a column with less than this share of its spread to itself is made of the others

Product = tuple[tuple[Variable, int | None], ...]  # variables, with a level of each that has levels


def _products(terms: Sequence[Term], levels: Mapping[Variable, np.ndarray]) -> Iterator[Product]:
    """Treatment contrasts: a variable's first level is left out if the term is also there without it."""
    present = {frozenset(), *map(frozenset, terms)}
    for term in terms:
        firsts = {v: int(frozenset(term) - {v} in present) for v in term if v in levels}
        cells = product(*(range(firsts[v], levels[v].size) if v in levels else [None] for v in term))
        # The cells add up to the term's numeric part, so the first is left out if that is a term too.
        redundant = firsts and not any(firsts.values()) and frozenset(term) - firsts.keys() in present
        for places in islice(cells, int(bool(redundant)), None):
            yield tuple(zip(term, places, strict=True))


@dataclass(frozen=True, eq=False)
class Linear:
    """The design matrix of one part, whose first column is the intercept's 1.

    Attributes
    ----------
    parameter : the one that it predicts, or None for the time scale.
    means, spreads : of each column, weighted by the counts. The intercept's are 1 and 0.
    cholesky : the upper Cholesky factor of the mean outer product of a row.
    reach : the greatest leverage of any row of the data.
    """

    parameter: str | None
    levels: Mapping[Variable, np.ndarray]
    products: tuple[Product, ...]
    means: Array = None
    spreads: Array = None
    cholesky: Array = None
    reach: float = np.inf

    @classmethod
    def of(
        cls, part: Part, levels: Mapping[Variable, np.ndarray], table: Covariates, counts: Array
    ) -> "Linear":
        products = tuple(islice(_products(part.terms, levels), MOST_COEFFICIENTS))
        if len(products) == MOST_COEFFICIENTS:
            most = max(levels, key=lambda variable: levels[variable].size, default=None)
            pool = ""
            if most:
                pool = f", or pool the {levels[most].size:,} levels of {most} with (1|{most.column})"
            raise ValueError(
                f"The formula has too many coefficients: the limit is {MOST_COEFFICIENTS}. "
                f"Leave some terms out{pool}."
            )
        linear, weights = cls(part.parameter, levels, products), counts / counts.sum()
        matrix = linear.matrix(table)
        means = np.append(1.0, weights @ matrix[:, 1:])
        centred, cholesky = (matrix - means) * np.sqrt(weights)[:, None], np.zeros((means.size, means.size))
        cholesky[0], cholesky[1 : len(matrix) + 1, 1:] = means, np.linalg.qr(centred[:, 1:], mode="r")
        linear = replace(linear, means=means, spreads=np.linalg.norm(centred, axis=0), cholesky=cholesky)
        linear._require_independent()
        return replace(linear, reach=float(linear.leverage(matrix).max()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The coefficients' names, the intercept first."""

        def factor(v: Variable, place: int | None) -> str:
            return v.name if place is None else f"{v.name}[{label(self.levels[v][place].item())}]"

        names = INTERCEPT, *(":".join(factor(*pair) for pair in pairs) for pairs in self.products)
        return names if self.parameter is None else tuple(f"{self.parameter}_{name}" for name in names)

    def matrix(self, table: Covariates) -> np.ndarray:
        """A row for each row of the table, and a column for each coefficient."""
        variables = dict.fromkeys(variable for pairs in self.products for variable, _ in pairs)
        values = {variable: values_of(table, variable, self.levels) for variable in variables}
        matrix = np.ones((table.origin.size, len(self.names)), order="F")
        for index, pairs in enumerate(self.products, start=1):
            for variable, place in pairs:
                matrix[:, index] *= values[variable] if place is None else values[variable] == place
        return matrix

    @cached_property
    def _whitening(self) -> np.ndarray:
        return np.linalg.inv(self.cholesky[1:, 1:] / self.spreads[1:]) / self.spreads[1:, None]

    def leverage(self, rows: np.ndarray) -> np.ndarray:
        """Each row's squared Mahalanobis distance from the data's mean."""
        return (((rows - self.means)[..., 1:] @ self._whitening) ** 2).sum(axis=-1)

    @property
    def ill_conditioned(self) -> bool:
        """Whether the coefficients themselves are too correlated for plain NUTS."""
        return bool(np.linalg.cond(self.cholesky / np.linalg.norm(self.cholesky, axis=0)) > 300)

    def _require_independent(self) -> None:
        for index, name in enumerate(self.names[1:], start=1):
            if self.spreads[index] <= 1e-12 * abs(self.means[index]):
                raise DataError(
                    f"{name} is {self.means[index]:g} in every row, so it is collinear with the intercept. "
                    "Leave its term out. If it is a combination of labels, join those in one column."
                )
            if abs(self.cholesky[index, index]) < _COLLINEAR * self.spreads[index]:
                shares = np.linalg.solve(self.cholesky[1:index, 1:index], self.cholesky[1:index, index])
                involved = np.abs(shares) * self.spreads[1:index] > 1e-5 * self.spreads[index]
                raise DataError(
                    f"{name} is collinear with {listed(np.array(self.names[1:index])[involved])}: in these "
                    "data it follows from them, so their effects cannot be told apart. Leave one out."
                )
