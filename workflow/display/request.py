"""What a report or the command line is asked to answer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ...models.data.steps import split_profile
from ...models.support.errors import unknown_name
from ...models.support.notes import Note
from ..results.answers import Answers, state_of
from ..results.forecasts import Outlook
from ..support.inputs import numbers
from ..support.tables import Interval
from .decisions import checked_decisions


@dataclass(frozen=True)
class Request:
    """The interval, each question's arguments, the test conditions of accelerations, and the decisions."""

    interval: Interval
    life: list[float]
    reliability: list[float]
    forecast: list[float]
    acceleration: Any = None
    decisions: dict[str, dict[str, Any]] = field(default_factory=dict)
    questions: dict[str, str] = field(default_factory=dict)  # the texts of the user's own, by label
    title: str | None = None
    outlook: dict[str, Any] = field(default_factory=dict)  # the forecast's options, beside its horizons

    @classmethod
    def of(
        cls,
        prob: float,
        interval: str,
        replacement: Any,
        plan_test: Any,
        acceleration: Any = None,
        questions: Any = None,
        title: str | None = None,
        **asked: Any,
    ) -> "Request":
        asked["forecast"], outlook = _outlook(asked["forecast"])
        lists: dict[str, Any] = {
            name: [] if x is None else numbers(name, x).tolist() for name, x in asked.items()
        }
        decisions = checked_decisions(replacement=replacement, plan_test=plan_test)
        if not isinstance(title, str | None):
            raise TypeError(f"title must be text, not {title!r}.")
        lists |= {"acceleration": acceleration, "decisions": decisions, "questions": _by_label(questions)}
        return cls(Interval(prob, interval), **lists, title=title, outlook=outlook)

    def leading(self, fit: Answers) -> tuple[str, list[Any]]:
        """The question to open with, and its argument: the first that was asked, or the usual one."""
        problem = state_of(fit).problem
        if problem.model.observation.answers("mtbf"):
            return "mtbf", []
        if not problem.model.observation.answers("life"):
            return "ask", [problem.model.observation.headline]
        if self.reliability and not self.life:
            return "reliability", self.reliability[:1]
        return "life", self.life[:1] or [0.1]

    def leading_text(self, fit: Answers) -> str:
        """The leading question, as `Fit.ask` takes it."""
        question, value = self.leading(fit)
        return value[0] if question == "ask" else f"{question}({', '.join(map(repr, value))})"

    @property
    def bounds(self) -> dict[str, Any]:
        """The interval, as the questions take it."""
        return {"prob": self.interval.prob, "interval": self.interval.kind}


def _outlook(forecast: Any) -> tuple[Any, dict[str, Any]]:
    """The horizons and the other options, from horizons alone or a dict of `Fit.forecast`'s arguments."""
    if not isinstance(forecast, Mapping):
        return forecast, {}
    known = [one.name for one in fields(Outlook)]
    for name in forecast.keys() - known:
        raise unknown_name("argument of forecast", name, known)
    if "horizon" not in forecast:
        raise ValueError('forecast needs a horizon, as in {"horizon": 365, "warranty": 730}.')
    Outlook(**forecast).require_valid()
    options = {name: value for name, value in forecast.items() if value is not None}
    return options.pop("horizon"), options


def forecast_labels(
    horizons: Iterable[float], outlook: dict[str, Any], text: Callable[[float], str], within: str = "within"
) -> list[str]:
    """What each row of a forecast holds, in words."""
    what, ends = "cost" if "cost" in outlook else "failures", list(map(text, horizons))
    if "period" in outlook:
        return [f"{what} from {start} to {end}" for start, end in zip(["0", *ends], ends, strict=False)]
    return [f"{what} {within} {end}" for end in ends]


def _by_label(questions: Any) -> dict[str, str]:
    given = [questions] if isinstance(questions, str) else () if questions is None else questions
    if isinstance(given, Iterable):
        pairs = list(given.items() if isinstance(given, Mapping) else ((text, text) for text in given))
        if all(isinstance(text, str) for _, text in pairs):
            return {str(label): text for label, text in pairs}
    raise TypeError(f"questions must be texts such as 'reliability(500)', not {questions!r}.")


def forecast_places(
    fit: Answers, uses: list[Any], outlook: dict[str, Any]
) -> tuple[dict[str, Any], list[Note]]:
    """The conditions that have units to forecast, by their words, and a note on each of the others."""
    state, places, notes = state_of(fit), {}, []
    for at in uses:
        profile, data = split_profile(at)[0], state.problem.samples[0].data
        condition, running = (
            state.conditions(at, whole=bool(profile))[0],
            state.problem.model.observation.at_risk,
        )
        others = outlook.keys() & {"fleet", "sales"}
        if others or (not profile and (state.problem.rows_at(condition, data) & running(data)).any()):
            places[f" at {condition}" if at else ""] = at
        else:
            text = (
                f"There is no forecast at {condition}: it counts failures among the data's own survivors, "
                "and none runs there. The reliability gives the share of new units that last."
            )
            notes.append(Note(text, "data"))
    return places, notes


def accelerations(fit: Answers, use: Any, test: Any, lives: list[float], **bounds: Any) -> dict[str, Any]:
    """The tables of factors by the words for what each compares: one, or one for each life if they differ."""
    if state_of(fit).problem.accelerated:
        return {"": fit.acceleration(use, test, **bounds)}
    return {f", in B{100 * p:g} life": fit.acceleration(use, test, p=p, **bounds) for p in lives or [0.1]}
