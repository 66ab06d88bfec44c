"""The plain sentences that go with a fit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...inference.checking.conflict import conflicts
from ...inference.exact.posterior import ExactPosterior
from ...inference.posterior import Posterior
from ...inference.questions.predictive import Predictive
from ...inference.sampling.draws import Draws
from ...models.assembly.posing import pose
from ...models.core.effects import is_score
from ...models.core.problem import Problem
from ...models.core.quantities import LOG, Quantity
from ...models.core.questions import Questions
from ...models.core.verdict import exceeds, is_unknown, least, upper_bound
from ...models.data.life_data import count_units, right_censored
from ...models.data.modes import DOUBTFUL, distinct_modes
from ...models.observations.causes import masked
from ...models.priors.named import DENSITY, OWN, Prior
from ...models.priors.own_factor import OwnFactor
from ...models.support.errors import listed, plural
from ...models.support.notes import Kind, Note
from ..support.tables import STATISTICS, Interval, natural, number_text, statistics
from .cautions import cautions
from .idata import size_note
from .masked import COMPLETED, MaskedState
from .state import FitState

_MOST_MOMENT_NOTES = 6
_NO_FAILURES = (
    "No unit has failed, so the data support only lower bounds on life: the rest comes from the prior."
)


@dataclass(frozen=True)
class _PosteriorView:
    """The posterior, as a model's notes consult it."""

    problem: Problem
    posterior: Posterior

    def probability_below(self, name: str, value: float) -> float:
        quantity = self.problem.parameter(name)
        return float(self.posterior.cdf(quantity, quantity.scale.working(np.array([value])))[0])

    def describe(self, name: str) -> dict[str, float]:
        found = statistics(self.posterior, self.problem.parameter(name), Interval())
        return dict(zip(STATISTICS, found, strict=True))

    def under(self, prior: Prior) -> "_PosteriorView":
        problem = pose(self.problem.model, self.problem.data, prior, self.problem.order)
        return _PosteriorView(problem, ExactPosterior(problem))


def unknown_note(name: str, index: float) -> Note | None:
    """A note if it is not known whether a mean or sd exists."""
    unknown = [moment for k, moment in enumerate(("mean", "sd"), 1) if is_unknown(index, k)]
    if not unknown:
        return None
    subject = f"the posterior {listed(unknown)} of {name}"
    verbs = "exist, so they show" if unknown[1:] else "exists, so it shows"
    rest = "" if exceeds(upper_bound(index), 2) else " The sd does not exist."
    return Note(f"It is not known whether {subject} {verbs} as NaN.{rest}", "moments")


def absence_note(name: str, index: float) -> Note | None:
    """A note if a mean or sd does not exist, or is not known to."""
    if unknown := unknown_note(name, index):
        return unknown
    if not exceeds(index, 1):
        text = f"The posterior mean and sd of {name} do not exist: its tail is too heavy."
        return Note(f"{text} Use the median and the interval.", "moments")
    text = f"The posterior sd of {name} does not exist: its tail is too heavy."
    return None if exceeds(index, 2) else Note(text, "moments")


def merged(notes: Sequence[Note | None]) -> list[Note]:
    """The notes on the moments of many parameters, of which only the first few are spelt out."""
    found = [note for note in notes if note]
    if len(found) <= _MOST_MOMENT_NOTES:
        return found
    rest = f"The like holds for {len(found) - 2} more parameters, whose mean or sd shows as inf or NaN."
    return [*found[:2], Note(rest, "moments")]


def endless_note(name: str) -> Note:
    """A note that a life is infinite because some units never fail."""
    return Note(
        f"Some units never fail, so {name} is inf where it reaches beyond the fraction that can fail. "
        "Ask for the reliability at an age, or the life at a smaller fraction.",
        "range",
    )


def moment_note(quantity: Quantity, draws: Draws | None) -> Note | None:
    """Why a quantity's mean or sd is infinite, or is not taken from the draws."""
    name, absence = quantity.label, absence_note(quantity.label, quantity.tail_index)
    if not (draws and exceeds(quantity.tail_index, 1)):
        return absence
    if not draws.exact:
        text = (
            f"Draws cannot give a reliable mean or sd of {name}, with its heavy tail, so that shows as NaN."
        )
        return absence if draws.settles(quantity, 2) else Note(f"{absence or ''} {text}".strip(), "moments")
    if absence:
        text = f"{absence} Averages of draws would mislead, so the mean shown is the exact one."
    elif draws.too_rare(quantity):
        text = (
            f"The mean and sd of {name} may rest on values too rare to be drawn, so they are the exact ones."
        )
    elif not exceeds(quantity.tail_index, 4):
        text = f"The tail of {name} is too heavy for draws to estimate its sd, so that is the exact one."
    else:
        return None
    return Note(text, "moments")


def range_note(quantity: Quantity, points: np.ndarray) -> str | None:
    """A note if some of these quantiles, on the working scale, are shown as 0 or inf."""
    if quantity.scale is not LOG or not ((points < -708) | (points > 709.7)).any():
        return None
    logs = ", ".join(f"{point:.6g}" for point in points)
    return (
        f"Some quantiles of {quantity.label} lie beyond the range of doubles, and show as 0 or inf. The "
        f"natural logs of its median and 95% bounds are {logs}; fit.idata holds log_{quantity.label}."
    )


def _density_notes(problem: Problem) -> list[str]:
    """What a density is taken to say of the parameters that it leaves out."""
    text, names = problem.prior.values[DENSITY], [name for name in problem.factors if not is_score(name)]
    absent = [name for name in names if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
    kept = [name for name in absent if problem.factors[name].proper]
    flat = [name for name in absent if name not in kept and name != "intercept"]
    notes = [f"The density leaves out {listed(flat)}, so it is flat there."] if flat else []
    return notes + (
        [f"The density leaves out {listed(kept)}, so the default prior serves there."] if kept else []
    )


def _prior_notes(problem: Problem) -> list[str]:
    if problem.prior.name == DENSITY:
        return _density_notes(problem)
    if problem.prior.name != OWN:
        return []
    kept = [name for name in problem.factors if name not in problem.prior.values and not is_score(name)]
    verb = "keep their factors" if kept[1:] else "keeps its factor"
    notes = [f"{listed(kept)} {verb} of the default prior, {problem.model.priors[0].name}."] if kept else []
    notes += [
        f"{name} varies with the covariates, so your prior is on its value at their means."
        for name in problem.prior.values
        if problem.designs and name not in problem.model.example
    ]
    return notes + [
        f"{name} is positive, so its prior was cut at zero."
        for name, factor in problem.factors.items()
        if isinstance(factor, OwnFactor) and factor.truncated
    ]


def _conflict_notes(problem: Problem, posterior: Posterior) -> list[str]:
    """Beliefs that are at odds with the data, which is often a slip of units."""
    notes, failures = [], any(sample.failed for sample in problem.samples)
    for name, data, prior, found in conflicts(problem, posterior):
        alone = f"near {number_text(data)}" if failures else "higher" if data > found else "lower"
        believed = f", the prior puts it near {number_text(prior)}" if not np.isnan(prior) else ""
        notes.append(
            f"The data conflict with your prior on {name}: alone they put it {alone}{believed}, and its "
            f"posterior median is {number_text(found)}. Check the prior and its units."
        )
    return notes


def _mode_note(problem: Problem, exact: ExactPosterior) -> str | None:
    """Where the modes are, if there are several."""
    if exact.closed or len(modes := exact.modes()) < 2:
        return None
    names = [name for name in problem.factors if name not in problem.fixed and not is_score(name)]
    names = names if problem.model.priors else problem.free
    places = [
        f"{number_text(100 * share, 3)}% of it near "
        + ", ".join(
            f"{name} = {number_text(float(natural(q, q(values))))}"
            for name, q in zip(names, map(Questions.typical(problem)[0].named, names), strict=True)
        )
        for share, values in modes
    ]
    return (
        f"The posterior has {'two' if len(modes) == 2 else len(modes)} modes: {'; '.join(places)}. An "
        "interval can span the gap between them, and a mean can belong to a mode that the median is not in."
    )


def _sampling_notes(draws: Draws) -> list[str]:
    notes = [f"NUTS had {plural(draws.divergences, 'divergent transition')}."] if draws.divergences else []
    if "thinning" in draws.statistics:
        notes.append(
            f"A first run failed its check by chance. A run {draws.statistics['thinning'].max()} times as "
            "long passed, and these draws are thinned from it."
        )
    return notes


def by_component(notes: Mapping[Any, Iterable[str]]) -> list[str]:
    """Each note once, after the modes that it is about."""
    about: dict[str, list[Any]] = {}
    for label, own in notes.items():
        for note in own:
            about.setdefault(note, []).append(label)
    return [
        Note(f"{listed(labels)}: {note}", getattr(note, "kind", "model")) for note, labels in about.items()
    ]


def _system_notes(state: FitState) -> list[str]:
    data, labels = state.problem.data, list(state.components)
    assert data.mode is not None
    notes = by_component({label: notes_on(one) for label, one in state.components.items()})
    if removed := [label for label in distinct_modes(data.mode) if label not in labels]:
        text = (
            f"This is the system without {listed(removed)}. It supposes that the change leaves the "
            "other modes as they are, which the data cannot show."
        )
        notes.insert(0, Note(text, "model"))
    elif labels[1:]:
        notes.append(Note("The modes are taken to be independent, which the data cannot show.", "model"))
    if count := count_units(data, masked(data)):
        unknown = count_units(data, data.event & np.equal(data.mode, np.array(None)))
        text = (
            f"The cause of {plural(count, 'failure')} is masked, {unknown:,} of them with no mode and so "
            "with every mode as a candidate. Masking is taken not to depend on which one was the cause."
        )
        notes.append(Note(text, "data"))
    if joined := [repr(label) for label in labels if "|" in str(label)]:
        text = f"Each of {listed(joined)} is one mode. For candidates, give sets or mode_separator='|'."
        notes.append(Note(text, "data"))
    odd = [label for label in labels if label == 0 or str(label).casefold() in {"0", *DOUBTFUL}]
    if odd and not (right_censored(data) | masked(data)).any():
        text = (
            f"Every unit counts as failed. If the mode {listed(odd, 'or')} marks survivors, give event= too."
        )
        notes.insert(0, Note(text, "data"))
    return notes


def notes_on(state: FitState) -> list[str]:
    """Everything that a user should know about a fit, as a `Note` each."""
    if state.components:
        return _system_notes(state)
    problem, exact, draws, posterior = state.problem, state.exact, state.draws, state.posterior
    free, levels = list(map(problem.parameter, problem.free)), np.array([0.5, 0.025, 0.975])
    failures = any(sample.failed for sample in problem.samples if sample.lifetimes)
    kinds: dict[Kind, Sequence[str | None]] = {
        "check": [state.check.message if state.unverified else None, *state.accuracy_warnings],
        "verdict": [problem.verdict.detail],
        "sampling": _sampling_notes(draws) if draws else [],
        "data": [
            *cautions(problem),
            COMPLETED if isinstance(state, MaskedState) else None,
            None if failures else _NO_FAILURES,
        ],
        "modes": [_mode_note(problem, exact)] if exact else [],
        "model": problem.model.shortcuts.notes(problem, _PosteriorView(problem, exact or posterior)),
        "conflict": _conflict_notes(problem, exact or posterior) if exact or problem.has_guess else [],
        "moments": [
            *merged([moment_note(quantity, draws) for quantity in free]),
            *_life_notes(problem, posterior),
        ],
        "range": [range_note(q, posterior.quantiles(q, levels, rough=True)) for q in free],
        "prior": _prior_notes(problem),
        "size": [size_note(problem, state.settings.draws * state.settings.chains)],
    }
    return [
        Note(note, getattr(note, "kind", kind)) for kind, notes in kinds.items() for note in notes if note
    ]


def _life_notes(problem: Problem, posterior: Posterior) -> list[str]:
    """Which moments of the answers about lives are infinite or unknown."""
    if not (
        samples := [
            one for one in Questions.typical(problem) if one.problem.model.observation.answers("life")
        ]
    ):
        return []
    kinds = {
        "life quantiles": least(questions.life(p).tail_index for questions in samples for p in (0.01, 0.99)),
        "the mean life": least(questions.moment(1).tail_index for questions in samples),
        "a new unit's life": least(Predictive(posterior, questions).tail_index for questions in samples),
    }
    notes, uppers = [], {name: upper_bound(index) for name, index in kinds.items()}
    for missing, low, high in (("no mean or sd", -1, 1), ("no sd", 1, 2)):
        if names := [name for name, top in uppers.items() if exceeds(top, low) and not exceeds(top, high)]:
            text = f"For {listed(names)}, the posterior can have {missing}."
            notes.append(f"{text} One that does not exist shows as inf.")
    if names := [name for name, index in kinds.items() if is_unknown(index, 1) or is_unknown(index, 2)]:
        notes.append(f"For {listed(names)}, a mean or sd that is not known to exist shows as NaN.")
    return notes
