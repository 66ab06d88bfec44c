"""Compare a paper's values with ours, and print whether they agree."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from math import copysign, inf, isfinite, sqrt
from pathlib import Path
from typing import Any

AGREES, DIFFERS, UNSETTLED = "agrees", "differs", "unsettled"

_MAX_Z = 4.0  # hundreds of values are compared, so a lower limit would flag chance
_MAX_RELATIVE_SE = 0.2  # a relative standard error above this is too large for a comparison
_RELATIVE_TOLERANCE = 1e-5
_UNKNOWN = "No cause is known."


def printed_values(model: str) -> dict[str, Any]:
    """What a paper prints. Values are text, which keeps the digits that they were rounded to."""
    return json.loads((files("lifezoo.workflow.papers") / f"{model}.json").read_text("utf-8"))


def rounding(printed: str) -> float:
    """Half a unit of the last printed digit."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent) / 2


@dataclass(frozen=True)
class Entry:
    """One comparison. `basis` says within what it agrees, and `reason` why it does not."""

    label: str
    theirs: str
    ours: float
    verdict: str
    basis: str = ""
    reason: str = ""
    se: float | None = None
    z: float | None = None


def _entry(label: str, theirs: str, ours: float, agrees: bool, basis: str, reason: str, **more: Any) -> Entry:
    if agrees:
        return Entry(label, theirs, float(ours), AGREES, basis, **more)
    return Entry(label, theirs, float(ours), DIFFERS, reason=reason or _UNKNOWN, **more)


def rounded(label: str, printed: str, ours: float, reason: str = "") -> Entry:
    """Judge a printed value that has no Monte Carlo error."""
    agrees = abs(float(printed) - ours) <= rounding(printed) * (1 + 1e-6)
    return _entry(label, printed, ours, agrees, "rounding", reason)


def formula(label: str, theirs: float, ours: float, reason: str = "") -> Entry:
    """Judge the value of a printed formula."""
    agrees = abs(theirs - ours) <= _RELATIVE_TOLERANCE * abs(ours)
    return _entry(label, f"{theirs:.7g}", ours, agrees, f"{_RELATIVE_TOLERANCE:.3%}", reason)


def z_score(gap: float, slack: float, se: float) -> float:
    """The gap in standard errors, once rounding has explained as much of it as it can."""
    rest = max(abs(gap) - slack, 0.0)
    return copysign(rest / se if se else inf, gap) if rest else 0.0


def scored(
    label: str, printed: str, ours: float, z: float, reason: str = "", se: float | None = None
) -> Entry:
    """Judge a printed value that lies z Monte Carlo errors from ours."""
    return _entry(label, printed, ours, abs(z) <= _MAX_Z, "Monte Carlo error", reason, se=se, z=z)


def simulated(label: str, printed: str, row: Any, figure: str, samples: int, reason: str = "") -> Entry:
    """Judge a figure from the paper's `samples` against the same one in a row of `simulate`."""
    ours, se = float(row[figure]), float(row[f"{figure}_se"])
    used = row["reps"] - row["improper"] - row["failed"] - (0 if figure == "coverage" else row["no_estimate"])
    if not isfinite(se) or (figure != "coverage" and se > _MAX_RELATIVE_SE * abs(ours)):
        why = "Our Monte Carlo error is over a fifth of the figure, which is too much to judge by."
        return Entry(label, printed, ours, UNSETTLED, reason=why, se=se)
    # The paper gives no errors. If it is right, its samples vary as ours do.
    sd = se * sqrt(used)
    if figure == "coverage":
        pooled = (ours * used + float(printed) * samples) / (used + samples)
        sd = sqrt(pooled * (1 - pooled))
    z = z_score(float(printed) - ours, rounding(printed), sd * sqrt(1 / used + 1 / samples))
    return scored(label, printed, ours, z, reason, se)


def with_error(value: float, se: float | None, digits: int = 4) -> str:
    """A figure and its Monte Carlo error."""
    if se is None:
        return f"{value:.{digits}g}"
    return f"{value:.{digits}g} +- {float(f'{se:.2g}'):.4g}"  # so that 210 has no exponent


class Report:
    """Prints one paper's reproduction, and keeps its comparisons."""

    def __init__(self, folder: Path, model: str) -> None:
        self._folder, self._model = folder, model
        self.entries: list[Entry] = []

    def title(self, source: str) -> None:
        print("=" * 100)
        self.say(source)
        print("=" * 100, flush=True)

    def say(self, text: str, hanging: str = "") -> None:
        print(textwrap.fill(text, 100, subsequent_indent=hanging, break_on_hyphens=False), flush=True)

    def table(self, heading: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        cells = [list(columns), *map(list, rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print()
        self.say(heading)
        for line in cells:
            print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())

    def compare(self, heading: str, entries: Sequence[Entry], theirs: str = "printed") -> None:
        """Print comparisons, with each distinct reason as a numbered note below."""
        self.entries += entries
        reasons = list(dict.fromkeys(entry.reason for entry in entries if entry.reason))
        z_column = ["z"] if any(entry.z is not None for entry in entries) else []
        rows = []
        for entry in entries:
            digits = 8 if entry.z is None and entry.se is None else 5 if entry.se is None else 4
            z = ["" if entry.z is None else f"{entry.z:+.1f}"] if z_column else []
            why = f"[{reasons.index(entry.reason) + 1}]" if entry.reason else f"within {entry.basis}"
            ours = with_error(entry.ours, entry.se, digits)
            rows.append([entry.label, entry.theirs, ours, *z, f"{entry.verdict} {why}"])
        self.table(heading, ["", theirs, "ours", *z_column, "verdict"], rows)
        for number, reason in enumerate(reasons, 1):
            self.say(f"  [{number}] {reason}", " " * 6)

    def save(self, figure: Any, name: str) -> None:
        path = self._folder / f"{self._model}_{name}.png"
        figure.savefig(path, dpi=150)
        print(f"\nSaved {path}", flush=True)

    def close(self) -> None:
        counts = Counter(entry.verdict for entry in self.entries)
        unsettled = f", {counts[UNSETTLED]} unsettled" if counts[UNSETTLED] else ""
        print(f"\n{self._model}: {counts[AGREES]} agree, {counts[DIFFERS]} differ{unsettled}.\n", flush=True)
