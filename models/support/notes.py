"""What a user should know about an answer."""

from typing import Literal, Self

Kind = Literal[
    "check",
    "verdict",
    "sampling",
    "conflict",
    "modes",
    "model",
    "prior",
    "data",
    "moments",
    "range",
    "size",
    "new lot",
]


class Note(str):
    """A plain sentence, whose `kind` lets a display choose among notes without reading them."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = "model") -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note
