"""Many copies of a sample, drawn again from a law and observed as the sample was."""

from dataclasses import dataclass

import numpy as np

from ...models.data.life_data import subset, with_columns
from ...models.data.sample import Sample
from ...models.parts.law import Arguments, Law
from ...models.parts.observation import Observation

_MOST_ROWS = 400_000  # in all the copies together


@dataclass(frozen=True, eq=False)
class Replicates:
    """The rows of all the copies, as one sample.

    Attributes
    ----------
    row, copy : for each of those, the row of the original that it comes from, and the copy that it is in.
    size : the number of copies.
    share : the share of the original's units that a copy has. It is 1 unless the failures are very many.
    """

    sample: Sample
    row: np.ndarray
    copy: np.ndarray
    size: int
    share: float = 1.0

    @staticmethod
    def affordable(sample: Sample, wanted: int) -> int:
        """As many copies as are wanted, or as can be made quickly."""
        return int(np.clip(_MOST_ROWS // (len(sample.data) + sample.failed), 1, wanted))

    @classmethod
    def draw(
        cls,
        observation: Observation,
        law: Law,
        args: Arguments,
        sample: Sample,
        size: int,
        rng: np.random.Generator,
    ) -> "Replicates":
        """Each argument broadcasts to copies by rows."""
        data, rows = sample.data, np.tile(np.arange(len(sample.data)), size)
        copies = np.repeat(np.arange(size), len(data))
        share = min((_MOST_ROWS + len(data)) / max(sample.failed, 1), 1.0)
        counts = rng.binomial(data.count[rows], share) if share < 1 else data.count[rows]
        rows, copies, counts = (x[counts > 0] for x in (rows, copies, counts))
        groups = (
            np.zeros(len(data), int) if data.group is None else np.unique(data.group, return_inverse=True)[1]
        )
        tiled = with_columns(subset(data, rows), count=counts, group=copies * len(data) + groups[rows])
        own = {
            key: np.broadcast_to(x, (size, len(data)))[copies, rows] if np.size(x) > 1 else np.ravel(x)[0]
            for key, x in args.items()
        }
        source, drawn = observation.simulate(law, own, Sample(tiled), rng)
        return cls(observation.sample(drawn), rows[source], copies[source], size, share)

    def failed_by(self, ages: np.ndarray) -> np.ndarray:
        """By copy, the number of failures that are known to have happened by each of some sorted ages."""
        data, width = self.sample.data, ages.size + 1
        places = self.copy * width + np.searchsorted(ages, data.upper)
        counts = np.bincount(places, data.count, self.size * width).reshape(self.size, width)
        return np.cumsum(counts, axis=1)[:, :-1] / self.share

    @classmethod
    def observed(cls, sample: Sample) -> "Replicates":
        """The sample itself, as one copy."""
        return cls(sample, np.arange(len(sample.data)), np.zeros(len(sample.data), int), 1)
