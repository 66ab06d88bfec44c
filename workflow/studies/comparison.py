"""The table that comparisons return."""

from html import escape
from textwrap import fill
from typing import Any

import pandas as pd

from ..display.text import bullets, bullets_html
from ..fitting.fit import Fit
from ..support.tables import formatted
from .average import Average


class Comparison(pd.DataFrame):
    """A DataFrame with a conclusion. Whatever is derived from it is a plain DataFrame.

    Attributes
    ----------
    conclusion : str
        What the table shows, in a sentence.
    fits : dict
        The fits behind it, by label. `lifezoo.plot` overlays them.
    """

    _metadata = ["conclusion", "fits"]
    conclusion: str
    fits: dict[str, Fit]

    def average(self) -> Average:
        """Mix the posteriors of the models from `compare_models` by their stacking weights.

        Returns
        -------
        object
            It takes a fit's questions, decisions and plots, and has the ``weights`` and their ``fits``.
        """
        if "weight" not in self:
            raise ValueError(
                "Only compare_models gives weights. To average priors, give it (model, prior) pairs."
            )
        if not (weights := self["weight"][self["weight"] > 0]).size:
            raise ValueError("No model could be scored, so there is nothing to average. The notes say why.")
        return Average(self.fits, (weights / weights.sum()).to_dict())

    def _parts(self) -> tuple[pd.DataFrame, list[str]]:
        """The numbers as text, and the notes, which are too long for a column."""
        frame = pd.DataFrame(self)
        labels = frame.index.get_level_values(-1)
        pairs = [(label, note) for label, note in zip(labels, frame.get("note", []), strict=False) if note]
        # Where many models are refused, their advice would bury the table. The column keeps it.
        brief = frame.index.name == "model" and len(pairs) > 3
        notes = [
            f"{label}: {note.split('. ')[0].rstrip('.') + '.' if brief else note}" for label, note in pairs
        ]
        if brief:
            notes.append("The column note says what to do about each.")
        return formatted(frame.drop(columns="note", errors="ignore")), list(dict.fromkeys(notes))

    def __repr__(self) -> str:
        table, notes = self._parts()
        return "\n\n".join(
            filter(None, [table.to_string(index_names=False), fill(self.conclusion, 100), bullets(notes)])
        )

    def _repr_html_(self) -> Any:
        table, notes = self._parts()
        html = table.to_html(border=0, index_names=False)
        return f"<div>{html}<p><b>{escape(self.conclusion)}</b></p>{bullets_html(notes)}</div>"


def comparison(frame: pd.DataFrame, conclusion: str, fits: dict[str, Fit]) -> Comparison:
    """The table with its conclusion and fits."""
    result = Comparison(frame)
    result.conclusion, result.fits = conclusion, fits
    return result
