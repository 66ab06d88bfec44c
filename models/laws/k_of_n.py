"""A system that works while k of its n independent parts do (Barlow and Proschan, 1975).

A series system has k = n and a parallel one k = 1. A part can itself be such a system.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from math import comb, log

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Combination, Law, joined
from ..parts.panels import integrated_moment, panel_ends

_Group = tuple[int, Floats, Floats]  # a number of like trials, and the logs of each one's chances: no, yes
_EARLIER = np.array([1.5, 4.0, 8.0, 14.0])


def _binomial(j: int, n: int, no: Floats, yes: Floats) -> Floats:
    return log(comb(n, j)) + (j * yes if j else 0.0) + ((n - j) * no if j < n else 0.0)


def _binomial_tail(j: int, n: int, no: Floats, yes: Floats) -> Floats:
    """The log chance of j or more. Where that underflows, its first term is nearly all of it."""
    if j == n:
        return n * yes
    if j == n - 1:
        return j * yes + np.log1p(j * np.exp(no))
    chance = -np.expm1(n * no) if j == 1 else special.betainc(j, n - j + 1, np.exp(yes))
    return np.where(chance > 1e-290, np.log(chance), _binomial(j, n, no, yes))


def _successes(k: int, groups: Sequence[_Group], spare: int = 0) -> tuple[Floats, dict[int, Floats]]:
    """The log chances of k or more successes, and of each count that is short of k by at most `spare`."""
    reached: list[Floats] = []
    short: dict[int, Floats] = {0: 0.0}
    left = spare + sum(group[0] for group in groups)
    for n, no, yes in sorted(groups, key=lambda group: group[0]):  # the largest then needs only its tail
        left, before, short = left - n, short, {}
        for count, chance in before.items():
            if k - count <= n:
                reached.append(chance + _binomial_tail(k - count, n, no, yes))
            for j in range(max(k - count - left, 0), min(n + 1, k - count)):
                term = chance + _binomial(j, n, no, yes)
                short[count + j] = np.logaddexp(short[count + j], term) if count + j in short else term
    return reduce(np.logaddexp, reached or [-np.inf]), short


@dataclass(frozen=True)
class Block:
    """A reliability block diagram. `parts` pairs each block, or component's place, with its number."""

    k: int
    parts: tuple[tuple["Block | int", int], ...]

    @property
    def units(self) -> list[int]:
        """The component of each unit."""
        return [i for one, n in self.parts for i in (one.units if isinstance(one, Block) else [one]) * n]

    def life(self, lives: Sequence[Array]) -> np.ndarray:
        """The system's life, if all units of each component had one life: the k-th longest of its parts'."""
        each = [(one.life(lives) if isinstance(one, Block) else lives[one], n) for one, n in self.parts]
        enough = (np.where(sum(n * (y >= x) for y, n in each) >= self.k, x, -np.inf) for x, _ in each)
        return reduce(np.maximum, enough)

    def _groups(self, log_sfs: Sequence[Floats]) -> list[tuple[int, Floats]]:
        return [(n, one.log_sf(log_sfs) if isinstance(one, Block) else log_sfs[one]) for one, n in self.parts]

    def log_sf(self, log_sfs: Sequence[Floats]) -> Floats:
        """From the components' own. Near zero it comes from the chance of failure, to keep its digits."""
        groups, fatal = self._groups(log_sfs), sum(n for _, n in self.parts) - self.k + 1
        if fatal == 1:
            return sum(n * works for n, works in groups)
        trials = [(n, NUMPY.log1mexp(works), works) for n, works in groups]
        failed = _successes(fatal, [(n, yes, no) for n, no, yes in trials])[0]
        early = NUMPY.log1mexp(failed)
        return (
            early
            if np.all(failed < -1e-3)
            else np.where(failed < -1e-3, early, _successes(self.k, trials)[0])
        )

    def log_hazard(self, log_sfs: Sequence[Floats], hazards: Sequence[Floats]) -> Floats:
        """Each part's hazard counts by the chance that the working system cannot do without it."""
        groups, working, terms = self._groups(log_sfs), self.log_sf(log_sfs), []
        for place, (one, n) in enumerate(self.parts):
            others = [(m - (i == place), NUMPY.log1mexp(yes), yes) for i, (m, yes) in enumerate(groups)]
            critical = _successes(self.k, others, spare=1)[1][self.k - 1] + groups[place][1] - working
            own = one.log_hazard(log_sfs, hazards) if isinstance(one, Block) else hazards[one]
            terms.append(log(n) + np.minimum(own, 1e290) + np.fmin(critical, 0.0))
        return reduce(np.logaddexp, terms)


class FromZero(Law):
    """A law whose lives can be negative, with those counted as failures at age 0."""

    parameters = ()

    def __init__(self, law: Law) -> None:
        self._law, self.endless = law, law.endless

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._law.log_sf(t, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return self._law.log_hazard(t, args)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return np.log(np.maximum(self._law.life(cumulative_hazard, args), 0.0))


class KOfN(Combination):
    """It is for questions only, and so needs only NumPy."""

    def __init__(self, block: Block, components: Sequence[Law]) -> None:
        super().__init__([FromZero(law) if law.signed else law for law in components])
        self.block, self.endless = block, bool(block.life([law.endless for law in components]) > 0)

    def each_log_sf(self, t: Floats, args: Arguments) -> list[Floats]:
        return [law.log_sf(t, its, NUMPY) for law, its in self.each(args)]

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.block.log_sf(self.each_log_sf(t, args))

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        return np.log(-self.log_sf(t, args, NUMPY))

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_pdf_from_hazard(t, args)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        hazards = [law.log_hazard(t, its) for law, its in self.each(args)]
        return self.block.log_hazard(self.each_log_sf(t, args), hazards)

    def bracket(self, cumulative_hazard: Floats) -> tuple[Floats, Floats]:
        """Two cumulative hazards, whose lives in the components bound the system's through `Block.life`.

        Units that have each failed with a chance below p / n have all lasted with a chance above 1 - p.
        The same holds with failing and lasting exchanged.
        """
        n = len(self.block.units)
        return -np.log1p(np.expm1(-cumulative_hazard) / max(n, 2)), cumulative_hazard + log(max(n, 2))

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        low, high = (
            self.block.life([law.life(hazard, its) for law, its in self.each(args)])
            for hazard in self.bracket(cumulative_hazard)
        )
        return self.life_between(low, high, cumulative_hazard, args)

    def moment(self, order: int, args: Arguments) -> Floats:
        def ends(each: list[tuple[Law, Arguments]]) -> np.ndarray:
            """Many units fail more sharply than one, and units that are dead at age 0 leave a long panel."""
            own = panel_ends([(self, joined([its for _, its in each]))])
            first = np.where(own > -700, own, own[:, -1:]).min(axis=1, keepdims=True)
            theirs = panel_ends(each)[:, :: len(each)]
            return np.sort(np.hstack([own, theirs, np.maximum(first - _EARLIER, -700)]), axis=1)

        return integrated_moment(self, order, args, ends)
