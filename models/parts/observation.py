"""What an observation must supply: how rows of data arise from any law."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from ..data.life_data import LifeData, cutoffs_of, failed_otherwise, last_seen, left_censored
from ..data.readings import Readings, unit_of
from ..data.sample import Sample
from ..numerics.backend import Array
from ..support.errors import DataError, listed
from .law import Arguments, Law, draw_before
from .terms import Block, Terms


class Observation(ABC):
    """Each row's log likelihood under a law, and how to simulate the rows again as they were observed.

    The defaults of its attributes suit units that fail once.

    Attributes
    ----------
    subject : what the rows are about, in words.
    questions, plots : those that have a meaning here. The first plot is the default.
    headline, headline_name : the question that displays and comparisons lead with.
    rate_name : what the law's hazard is called.
    counts : the distribution of the number of failures to come, given the parameters.
    variable, entry_name : what PyMC and ArviZ call the observed variable, and one of its entries.
    takes_readings : whether its data are `Readings`.
    steady : what no part of a formula may name.
    uses_groups : whether the data's `group` has a meaning to it.
    allows_cutoffs : whether its rows may be right-truncated.
    by_age : whether a survivor's future depends on its past only through its age. If not, it has
        `log_hazard_ahead`.
    has_memory : whether the failures to come depend on when the past ones came. It then has `future_counts`.
    """

    subject = "units that fail once"
    questions: tuple[str, ...] = (
        "life(p)",
        "reliability(t)",
        "hazard(t)",
        "mean_life()",
        "forecast(horizon)",
    )
    plots: tuple[str, ...] = ("survival", "probability", "hazard")
    headline, headline_name = "life(0.1)", "B10 life"
    rate_name = "hazard"
    counts: Literal["binomial", "poisson"] = "binomial"
    variable, entry_name = "time", "unit"
    takes_readings = False
    steady: tuple[str, ...] = ()
    uses_groups = False
    allows_cutoffs = False
    by_age = True
    has_memory = False

    @abstractmethod
    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        """The terms of the log likelihood, each block with the numbers of the rows that it comes from."""

    @abstractmethod
    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        """New data for the same units, watched in the same way, after the row that each new one comes from.

        The arguments are shared or by row.
        """

    def lives(
        self, law: Law, data: LifeData, args: Arguments, rng: np.random.Generator, size: tuple[int, ...]
    ) -> np.ndarray:
        """An uncensored life for each row, along a last axis, given that the row is in the data."""
        return draw_before(law, data.entry, cutoffs_of(data), args, rng, size)

    def observed(self, data: LifeData) -> np.ndarray:
        """Each row's observed value: its lower bound, or its upper one if it is left-censored."""
        return np.where(left_censored(data), data.upper, data.lower)

    def rough_lives(self, data: LifeData) -> np.ndarray:
        """A life for each row, from which to start the search for a formula's coefficients."""
        return last_seen(data)

    def require_kind(self, data: LifeData, model: str) -> None:
        """Refuse readings in place of lifetimes, and the reverse."""
        if self.takes_readings and not isinstance(data, Readings):
            raise DataError(
                f"{model} is a model of degradation, and these are lifetimes. Give it lz.Readings(value, "
                "time, id, threshold=), or fit a law of lives such as weibull."
            )
        if isinstance(data, Readings) and not self.takes_readings:
            raise DataError(
                f"{model} is a model of lifetimes, and these are readings. Use gamma_process, "
                "wiener_process, degradation_path or destructive."
            )

    def sample(self, data: LifeData) -> Sample:
        """The rows that the likelihood sums over. Raises DataError for any that have no meaning here."""
        return Sample(data)

    def as_fitted(self, law: Law, data: LifeData, fitted: LifeData) -> LifeData:
        """Other units' data, as the `fitted` ones are read. Raises DataError if they cannot be."""
        return data

    def completed(self, data: LifeData) -> LifeData:
        """A user's data with any rows put back that say nothing about lives, but do say something here."""
        return data

    def is_lives(self, sample: Sample) -> bool:
        """Whether the likelihood is that of these rows as lives, which is what verdicts are derived for."""
        return True

    def log_hazard_ahead(
        self, law: Law, data: LifeData, rows: np.ndarray, span: Array, args: Arguments
    ) -> Array:
        """log(-log P(no failure within a further span)) for these running rows, given each one's own past.

        The rows may repeat. They run along the last axis of the span and of the arguments, which broadcast.
        """
        raise NotImplementedError

    def future_counts(
        self, law: Law, args: Arguments, data: LifeData, horizons: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """By future, system and sorted horizon, simulated further failures: inf if too many to follow.

        The horizons are shared, or have a row for each system.
        """
        raise NotImplementedError

    def at_risk(self, data: LifeData) -> np.ndarray:
        """Whether each row's units can still fail, from the age at which they were last seen."""
        return ~data.event & ~failed_otherwise(data)

    def describe(self, data: LifeData) -> str:
        return str(data)

    def layout(self, terms: Terms) -> Terms:
        """The same terms, in a form that other data are likely to share, and so their compiled sampler."""
        return terms

    def terms(self, law: Law, sample: Sample) -> Terms:
        """The blocks with ties merged, so that row order and repetition cannot matter."""
        return tuple(block.merged() for _, block in self.blocks(law, sample))

    def answers(self, question: str) -> bool:
        """Whether a question, such as "life", has a meaning here."""
        return any(call.partition("(")[0] == question for call in self.questions)

    def refusal(self, what: str, model: str) -> ValueError:
        """The error for a question or a plot that has no meaning here."""
        return ValueError(
            f"{what} has no meaning for {model}, which is about {self.subject}. Ask for "
            f"{listed(self.questions, 'or')}, or plot {self.plots[0]!r}."
        )


def require_steady(sample: Sample, model: str) -> None:
    """Refuse covariates that differ between the rows of one unit or system."""
    data = sample.data
    owner = np.zeros(len(data)) if data.group is None else np.unique(data.group, return_inverse=True)[1]
    kinds, first = np.unique(np.column_stack([owner, *sample.columns]), axis=0, return_index=True)
    for row in first[1:][np.diff(kinds[:, 0]) == 0][:1]:
        if isinstance(data, Readings):
            raise DataError(
                f"Under {model} a unit keeps its covariates, but those of {unit_of(data, row)} change. If "
                "the readings are of different units, give each its own id."
            )
        raise DataError(f"Under {model}, all the rows of a system must have the same covariates.")
