"""series, parallel, k_of_n and System."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ...inference.checking.check import Check
from ...models.laws.k_of_n import Block, KOfN
from ...models.numerics.backend import NUMPY
from ...models.support.errors import listed, plural
from ...models.support.notes import Note, condensed
from ...models.support.threads import cached_property
from ..display.text import bullets, table_text
from ..results.adequacy import Adequacy
from ..results.answers import state_of
from ..results.decisions import Decisions
from ..results.notes import by_component
from ..support.inputs import computing, numbers, whole_number
from ..support.tables import number_text, table
from .components import Component, JointState, component

if TYPE_CHECKING:
    import pandas as pd

_POINTS, _SHUFFLES = 2**15 - 1, 12


class System(Decisions):
    """Components in series, in parallel or k out of n. It takes the questions and decisions of a `Fit`.

    Attributes
    ----------
    components : dict
        Each one's fit, distribution or number, by name.
    notes : list of str
    """

    _state: JointState

    @computing
    def __init__(self, block: Block, members: Sequence[Component]) -> None:
        super().__init__(JointState.of(block, members))
        self._block = block
        self.components = {name: one.of for name, one in self._state.members.items()}

    @cached_property
    def notes(self) -> list[str]:
        notes = [*by_component(self._state.of_fits(lambda fit: fit.notes)), *self._state.cautions]
        if signed := [part.name for part in self._state.problem.parts if part.law.signed]:
            notes.append(Note(f"A negative life of {listed(signed)} counts as a failure at age 0."))
        if any(isinstance(one, float) and one < 1 for one in self.components.values()):
            notes.append(Note("A part given as a number fails at age 0 or never, so lives can be 0 or inf."))
        return list(condensed(notes))

    def check(self, idata: Any = None) -> Check:
        """Combine the components' checks, as for `Fit.check`. It passes if every one does."""
        return self._state.check if idata is None else self._refuse()

    def adequacy(self) -> Adequacy:
        """Combine the tests of the components' models, as for `Fit.adequacy`. None tests the layout."""
        found = self._state.of_fits(lambda fit: fit.adequacy())
        results = {one.ok for one in found.values()}
        ok = False if False in results else True if results == {True} else None
        texts = by_component({name: [one.message] for name, one in found.items() if one.ok is ok})
        rows = [(f"{name}: {row[0]}", *row[1:]) for name, one in found.items() for row in one._rows]
        return Adequacy(ok, " ".join(texts) or "No component was fitted to data.", rows)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse, since only a fit has parameters and draws."""
        raise ValueError(
            "A system has no parameters or draws of its own. Ask it a question such as life(0.1), or take "
            "one fit from its .components."
        )

    summary = mle = _refuse

    @property
    def data(self) -> NoReturn:
        raise AttributeError("A system has no data or prior of its own. Take one fit from its .components.")

    prior = data

    def estimate(self, loss: str = "squared", **options: Any) -> Any:
        """As `Fit.estimate`, for a `quantity` such as ``"life(0.1)"``."""
        return self._refuse() if options.get("quantity") is None else super().estimate(loss, **options)

    def forecast(self, horizon: Any, *given: Any, **options: Any) -> Any:
        """As `Fit.forecast`, for the systems in `fleet` or `sales`."""
        if options.get("fleet") is None and options.get("sales") is None:
            raise ValueError("A system has no survivors of its own. Give fleet= or sales=, such as {0: 100}.")
        return super().forecast(horizon, *given, **options)

    @cached_property
    def _typical_age(self) -> float:
        """About the B10 life, or another if that is 0 or infinite."""
        (asked,), points = self._state.questions(), self._state.posterior.points(987)
        lives = (np.exp(np.median(asked.life(p)(points))) for p in (0.1, 0.5, 0.9, 0.01, 0.001))
        return next((float(f"{life:.2g}") for life in lives if 1e-300 < life < 1e300), 1.0)

    @computing
    def importance(self, t: float | None = None) -> pd.DataFrame:
        """Say which component limits the system, and which is most worth a further test.

        Parameters
        ----------
        t : float, optional
            The age that the system must reach. By default, about its B10 life.

        Returns
        -------
        pandas.DataFrame
            By component: its ``units``; the ``reliability`` of one; the ``share`` of the system's chance of
            failure that would go if they never failed; and the share of the variance of the system's
            reliability that would go if its fit's parameters were known, ``uncertainty``.
            ``attrs["notes"]`` names the largest of each.
        """
        age, *others = [self._typical_age] if t is None else numbers("t", t).tolist()
        if others or not 0 < age < np.inf:
            raise ValueError(f"t must be one positive, finite age, not {t!r}.")
        (asked,), parts, block = self._state.questions(), self._state.problem.parts, self._block
        assert isinstance(law := asked.law, KOfN)
        points = (self._state.exact or self._state.posterior).points(_POINTS)
        logs = NUMPY.stack(law.each_log_sf(age, asked.arguments(points)))
        rng, families = np.random.default_rng(0), np.array([part.family for part in parts])

        def failed(kept: Any, others: Any) -> np.ndarray:
            return -np.expm1(block.log_sf(list(np.where(np.reshape(kept, (-1, 1)), logs, others))))

        whole, rows = failed(True, 0.0), []
        gaps = (whole - whole.mean()) / (whole.max() or 1.0)
        for place, part in enumerate(parts):
            perfect, explained = failed(np.arange(len(parts)) != place, 0.0), 0.0
            if np.ptp(logs[place]) > 0 and np.ptp(whole) > 0:
                # Sobol's first-order index, from the covariance that is left when other fits are shuffled.
                shuffled = (logs[:, rng.permutation(whole.size)] for _ in range(_SHUFFLES))
                given = np.mean([failed(families == part.family, one) for one in shuffled], axis=0)
                explained = gaps @ (given - given.mean()) / (gaps @ gaps * whole.max())
            shares = np.clip([1 - perfect.sum() / whole.sum(), explained], 0.0, 1.0)
            rows.append([block.units.count(place), np.exp(logs[place]).mean(), *shares])
        columns = "units", "reliability", "share", "uncertainty"
        frame = table(rows, [(part.name,) for part in parts], ["component"], columns).astype({"units": int})
        sentences = {
            "share": f"At age {number_text(age)}, the system is limited most by {{}}.",
            "uncertainty": "A further test of {} would do most to narrow its reliability.",
        }
        frame.attrs["notes"] = [
            Note(text.format(listed(frame.index[frame[name] > 0.98 * frame[name].max()], "or")))
            for name, text in sentences.items()
            if frame[name].max() > 0
        ] + list(self._state.cautions)
        return frame

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """As `Fit.plot`, for the curves, which show each component too, "posterior" and "replacement".

        A "forecast" needs ``fleet`` or ``sales``.
        """
        from ..plots import plot

        return plot(self, kind, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        questions: str | Sequence[str] | Mapping[str, str] | None = None,
        replacement: Mapping[str, float] | None = None,
        plan_test: Mapping[str, float] | None = None,
        life: float | Sequence[float] | None = None,
        reliability: float | Sequence[float] | None = None,
        forecast: Mapping[str, Any] | None = None,
        prob: float = 0.95,
        interval: str = "equal-tailed",
    ) -> None:
        """Write one self-contained page, as `Fit.report` does."""
        from ..display.report_system import write_system_report
        from ..display.request import Request

        asked: dict[str, Any] = {"life": life, "reliability": reliability, "forecast": forecast}
        request = Request.of(prob, interval, replacement, plan_test, None, questions, title, **asked)
        if not request.reliability:
            request = replace(request, life=request.life or [0.1], reliability=[self._typical_age])
        write_system_report(self, self._layout(self._block), path, request)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the system and its fits to one netCDF file, which `load` restores."""
        from ..results.netcdf import save
        from .system_file import packed

        save(packed(self._state), path)

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self._block, list(self._state.members.values()))

    def _layout(self, block: Block | int) -> str:
        if isinstance(block, int):
            return list(self.components)[block]
        size = sum(n for _, n in block.parts)
        kind = {1: "parallel", size: "series"}.get(block.k, f"{block.k} of {size}")
        return f"{kind}({', '.join(f'{n} × ' * (n > 1) + self._layout(one) for one, n in block.parts)})"

    @computing
    def __repr__(self) -> str:
        lives, ranked = self.ask(["life(0.1)", "life(0.5)"]), self.importance()
        found = self.check().message if self.check().ok else ""  # any other is among the notes
        notes = bullets(list(dict.fromkeys([*ranked.attrs["notes"], *lives.attrs["notes"], *self.notes])))
        parts = f"System: {self._layout(self._block)}", table_text(lives), table_text(ranked), found, notes
        return "\n\n".join(filter(None, parts))


def k_of_n(k: int, *parts: Any) -> System:
    """Make a system that works while at least k of its parts do.

    Each mention of a fit is another unit, and all of them share its parameters. Different fits are
    independent. Every unit runs from the start, fails independently and is not repaired.

    Parameters
    ----------
    k : int
    *parts : Fit, System, frozen SciPy distribution, float or the result of `component`
        A number is the probability that the part works, whatever its age.

    Returns
    -------
    System
        It has the questions and decisions of a `Fit`, and ``importance``, ``plot``, ``report`` and ``save``.

    Examples
    --------
    >>> lz.k_of_n(2, pump, pump, pump).reliability(1000)
    """
    if not parts:
        raise ValueError("A system needs at least one part, as in lz.series(a, b) or lz.k_of_n(2, a, a, a).")
    if whole_number("k", k, 1) > len(parts):
        raise ValueError(
            f"k is {k}, but the system has only {plural(len(parts), 'part')}. Mention each unit."
        )
    members: dict[tuple[Any, ...], Component] = {}

    def placed(one: Block | int, own: Sequence[Component]) -> Block | int:
        if isinstance(one, Block):
            return Block(one.k, tuple((placed(inner, own), n) for inner, n in one.parts))
        members.setdefault(own[one].key, own[one])
        return list(members).index(own[one].key)

    def added(one: Component) -> Block | int:
        if isinstance(one.of, System) and isinstance(inner := state_of(one.of), JointState):
            if one.name:
                raise ValueError(f"{one.name} is a system, which takes no name. Name its components.")
            return placed(inner.problem.block, list(inner.members.values()))
        if isinstance(one.of, float) and not 0 < one.of <= 1:
            raise ValueError(f"A number in a system is a reliability, above 0 and at most 1, not {one.of:g}.")
        if one.sources:
            one.questions.problem.model.require("life", "A place in a system")
            one.questions.require_alike("A system")
        return placed(0, [one])

    counts = Counter(added(one if isinstance(one, Component) else component(one)) for one in parts)
    return System(Block(int(k), tuple(counts.items())), list(members.values()))


def series(*parts: Any) -> System:
    """Make a system that fails with the first of its parts.

    Parameters
    ----------
    *parts
        As for `k_of_n`.

    Returns
    -------
    System
    """
    return k_of_n(len(parts), *parts)


def parallel(*parts: Any) -> System:
    """Make a system that fails with the last of its parts.

    Parameters
    ----------
    *parts
        As for `k_of_n`.

    Returns
    -------
    System
    """
    return k_of_n(1, *parts)
