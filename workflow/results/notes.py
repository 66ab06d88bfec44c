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
from ...models.core.verdict import exceeds, is_unknown, upper_bound
from ...models.data.life_data import count_units, right_censored
from ...models.data.modes import DOUBTFUL, distinct_modes
from ...models.observations.causes import masked
from ...models.priors.named import DENSITY, EARLIER, OWN, Prior
from ...models.priors.own_factor import OwnFactor
from ...models.support.errors import listed, plural
from ...models.support.notes import Kind, Note, condensed
from ..support.tables import STATISTICS, Interval, natural, number_text, statistics
from .cautions import cautions, updates
from .idata import size_note
from .masked import COMPLETED, MaskedState
from .odd_readings import start_fault
from .state import FitState

_NO_MEAN = "The posterior mean and sd of {} do not exist: its tail is too heavy."
_NO_SD = "The posterior sd of {} does not exist: its tail is too heavy."
OWN_SPEEDS = (
    "Each unit has its own speed, so life(), reliability() and hazard() are those of one new unit, and their "
    "medians are a typical unit's. The age by which 10% of all units fail is the lower end of predict(0.8)."
)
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
    verbs = "exist, so they show" if unknown[1:] else "exists, so it shows"
    parts = [(f"It is not known whether the posterior {listed(unknown)} of {{}} {verbs} as NaN.", name)]
    return Note.of("moments", *parts, *([] if exceeds(upper_bound(index), 2) else [(_NO_SD, name)]))


def absence_note(name: str, index: float) -> Note | None:
    """A note if a mean or sd does not exist, or is not known to."""
    if unknown := unknown_note(name, index):
        return unknown
    return (
        None if exceeds(index, 2) else Note.of("moments", (_NO_SD if exceeds(index, 1) else _NO_MEAN, name))
    )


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
        if draws.settles(quantity, 2):
            return absence
        text = "Draws cannot give a reliable mean or sd of {}, with its heavy tail, so that shows as NaN."
    elif absence:
        text = "Averages of draws would mislead for {}, so the mean shown is the exact one."
    elif draws.too_rare(quantity):
        text = "The mean and sd of {} may rest on values too rare to be drawn, so they are the exact ones."
    elif not exceeds(quantity.tail_index, 4):
        text = "The tail of {} is too heavy for draws to estimate its sd, so that is the exact one."
    else:
        return None
    return Note.of("moments", *(absence.parts if absence else ()), (text, name))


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
    if problem.prior.name == EARLIER:
        return [
            f"Each unit of the earlier fit counts as {problem.prior.values['weight']:g} of a new one, and "
            "only in the prior. Forecasts, plotted points and tests of fit are about the new rows alone."
        ]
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
    advice = ", or give the earlier fit less weight" if problem.prior.name == EARLIER else ""
    failures |= problem.model.observation.takes_readings
    for name, data, prior, found in conflicts(problem, posterior):
        alone = f"near {number_text(data)}" if failures else "higher" if data > found else "lower"
        believed = f", the prior puts it near {number_text(prior)}" if not np.isnan(prior) else ""
        notes.append(
            f"The data conflict with your prior on {name}: alone they put it {alone}{believed}, and its "
            f"posterior median is {number_text(found)}. Check the prior and its units{advice}."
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
    about: dict[str, list[tuple[Any, Note]]] = {}
    for label, own in notes.items():
        for note in own:
            about.setdefault(note, []).append((label, note if isinstance(note, Note) else Note(note)))
    return [
        Note(
            f"{listed([label for label, _ in each])}: {text}",
            each[0][1].kind,
            ((part, name and f"{name} for {label}") for label, note in each for part, name in note.parts),
        )
        for text, each in about.items()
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
        return list(condensed([*updates(state.problem), *_system_notes(state)]))
    problem, exact, draws, posterior = state.problem, state.exact, state.draws, state.posterior
    free, levels = list(map(problem.parameter, problem.free)), np.array([0.5, 0.025, 0.975])
    failures = any(sample.failed for sample in problem.samples if sample.lifetimes)
    failures |= problem.model.observation.takes_readings  # which need none
    unsure = problem.verdict.basis == "unknown"
    kinds: dict[Kind, Sequence[str | None]] = {
        "check": [state.check.message if state.unverified else None],
        "doubt": [problem.verdict.detail if unsure else None, *state.accuracy_warnings],
        "verdict": [None if unsure else problem.verdict.detail],
        "sampling": _sampling_notes(draws) if draws else [],
        "data": [
            *updates(problem),
            *cautions(problem),
            start_fault(problem, exact or posterior),
            COMPLETED if isinstance(state, MaskedState) else None,
            None if failures else _NO_FAILURES,
        ],
        "modes": [_mode_note(problem, exact)] if exact else [],
        "model": [
            *problem.model.shortcuts.notes(problem, _PosteriorView(problem, exact or posterior)),
            OWN_SPEEDS if problem.model.varies_by_unit else None,
        ],
        "conflict": _conflict_notes(problem, exact or posterior) if exact or problem.has_guess else [],
        "moments": [*(moment_note(quantity, draws) for quantity in free), *_life_notes(problem, posterior)],
        "range": [range_note(q, posterior.quantiles(q, levels, rough=True)) for q in free],
        "prior": _prior_notes(problem),
        "size": [size_note(problem, state.settings.draws * state.settings.chains)],
    }
    found = ((note, kind) for kind, notes in kinds.items() for note in notes if note)
    return list(condensed(note if isinstance(note, Note) else Note(note, kind) for note, kind in found))


def _life_notes(problem: Problem, posterior: Posterior) -> list[Note]:
    """Whether moments of the answers about lives are infinite or unknown. Each answer has its own note."""
    indices = [
        one.tail_index
        for asked in Questions.typical(problem)
        if asked.problem.model.observation.answers("life")
        for one in (asked.life(0.01), asked.life(0.99), asked.moment(1), Predictive(posterior, asked))
    ]
    texts = []
    if not all(exceeds(upper_bound(index), 2) for index in indices):
        texts.append("Answers about lives can lack a mean or sd, which shows as inf. Use their medians.")
    if any(is_unknown(index, k) for index in indices for k in (1, 2)):
        texts.append("In answers about lives, a mean or sd that is not known to exist shows as NaN.")
    return [Note.of("moments", (text, "")) for text in texts]
