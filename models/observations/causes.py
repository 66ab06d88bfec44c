"""Lives whose failures each have a known mode: competing risks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.columns import Columns
from ..data.life_data import LifeData, right_censored, uncensored, with_columns
from ..data.modes import distinct_modes
from ..data.sample import Sample
from ..numerics.backend import Array, Backend
from ..parts.law import Arguments, Law, at_rows, own
from ..parts.terms import Block, Terms, exact
from ..support.errors import DataError
from .lives import Lives

MOST_MODES = 20


@dataclass(frozen=True)
class _FailedBy:
    """The term of a failure by one component of a law of laws: its density, times the others' survival."""

    place: int

    def __call__(self, law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
        return sum(
            (one.log_pdf if place == self.place else one.log_sf)(block.time, own(args, place), xp)
            for place, one in enumerate(law.components)
        )


class Causes(Lives):
    """`labels` name the law's components, in order. A failure by any other mode only ends a unit's watch."""

    def __init__(self, labels: Sequence[Any]) -> None:
        self.labels = tuple(labels)

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        data = sample.data
        failures = [np.flatnonzero(data.mode == label) for label in self.labels]
        found = [(rows, Block.of(_FailedBy(i), sample, rows, data.lower)) for i, rows in enumerate(failures)]
        upper = np.where(np.isin(np.arange(len(data)), np.concatenate(failures)), data.upper, np.inf)
        others = super().blocks(law, replace(sample, data=with_columns(data, upper=upper)))
        return found + [(rows, block) for rows, block in others if block.kind is not exact]

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        rows, data = super().simulate(law, args, sample, rng)
        args = at_rows(args, rows)
        # Given the age of a failure, each mode's chance is in proportion to its hazard there.
        logs = np.array([one.log_hazard(data.lower, own(args, i)) for i, one in enumerate(law.components)])
        modes = np.array(self.labels, object)[(logs + rng.gumbel(size=logs.shape)).argmax(axis=0)]
        return rows, with_columns(data, mode=np.where(data.event, modes, np.array(None)))

    def layout(self, terms: Terms) -> Terms:
        return terms


def by_mode(data: LifeData) -> dict[Any, LifeData]:
    """Each mode's view of the rows, in which a unit that failed otherwise is a survivor at that age."""
    if data.mode is None:
        raise DataError(
            "The data have no failure modes. Name the column with lz.read(source, mode=...), "
            "or give LifeData a mode= label for each failure."
        )
    if not data.n_failed:
        raise DataError("No unit has failed, so there are no modes to tell apart. Use lz.fit.")
    if len(labels := distinct_modes(data.mode)) > MOST_MODES:
        raise DataError(
            f"There are {len(labels):,} failure modes, and the limit is {MOST_MODES}. Check that the column "
            "holds modes, and merge the rare ones under one label."
        )
    apart, rows = "so the modes cannot be fitted one by one", Columns()
    rows.require(
        uncensored(data) | right_censored(data),
        lambda i: (
            f"the failure is known only to lie between {data.lower[i]:g} and {data.upper[i]:g}. Nobody knows "
            f"how long the other modes were survived, {apart}. Give its age, or fit all modes as one."
        ),
    )
    rows.require(
        right_censored(data) | np.not_equal(data.mode, np.array(None)),
        lambda _: (
            f"a unit failed and its mode is not known. It could belong to any of them, {apart}. Give its "
            "mode, or mark it as a survivor if it is one, or fit all modes as one."
        ),
    )
    uppers = {label: np.where(data.mode == label, data.upper, np.inf) for label in labels}
    return {label: with_columns(data, upper=upper, mode=data.mode) for label, upper in uppers.items()}
