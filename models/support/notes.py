"""What a user should know about an answer."""

from collections.abc import Iterable
from typing import Literal, Self, get_args

from .errors import listed

# In order of consequence. A "doubt" is of the posterior's existence or accuracy.
Kind = Literal[
    "check",
    "doubt",
    "conflict",
    "data",
    "modes",
    "range",
    "sampling",
    "model",
    "new lot",
    "prior",
    "verdict",
    "moments",
    "size",
]
Part = tuple[str, str]  # a sentence with {} for its subject, and that subject

_MOST_SUBJECTS = 5


class Note(str):
    """A plain sentence, whose `kind` lets a display choose among notes without reading them.

    A note with `parts` can be merged with others of its kind.
    """

    kind: Kind
    parts: tuple[Part, ...]

    def __new__(cls, text: str, kind: Kind = "model", parts: Iterable[Part] = ()) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.parts = kind, tuple(parts)
        return note

    @classmethod
    def of(cls, kind: Kind, *parts: Part) -> Self:
        """The note that has each sentence once, with all its subjects."""
        subjects: dict[str, list[str]] = {}
        for sentence, subject in dict.fromkeys(parts):
            subjects.setdefault(sentence, []).append(subject)
        sentences = []
        for sentence, (first, *others) in subjects.items():
            if len(others) > _MOST_SUBJECTS:
                others[_MOST_SUBJECTS - 1 :] = [f"{len(others) - _MOST_SUBJECTS + 1:,} more"]
            sentences.append(
                sentence.format(first) + (f" The same holds for {listed(others)}." if others else "")
            )
        return cls(" ".join(sentences), kind, parts)


def condensed(notes: Iterable[str | None]) -> list[Note]:
    """Each note once, with those that repeat one another merged, and the gravest first."""
    alike: dict[tuple[Kind, str], list[Note]] = {}
    for text in dict.fromkeys(filter(None, notes)):
        note = text if isinstance(text, Note) else Note(text)
        alike.setdefault((note.kind, "" if note.parts else note), []).append(note)
    merged = [
        Note.of(kind, *(part for note in group for part in note.parts)) if group[1:] else group[0]
        for (kind, _), group in alike.items()
    ]
    return sorted(merged, key=lambda note: get_args(Kind).index(note.kind))
