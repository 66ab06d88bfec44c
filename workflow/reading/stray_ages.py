"""Look for numbers among the ages that are no unit's age: totals, averages and placeholders."""

import re

import numpy as np

from ...models.support.errors import DataError
from .names import SUMMARY
from .options import option
from .roles import Roles
from .table import MISSING

_WHOLE_SAMPLE = re.compile(r"(all|overall|combined|total|sum|mean|average)\b.*")
_IF_A_FAILURE = "If it is a failure, say so in a status column."


def check_summary_rows(roles: Roles, time: np.ndarray) -> None:
    """Refuse a sum or mean of the other ages whose row has no unit's label, and warn of one at either end."""
    table = roles.table
    if time.size < 4:
        return
    labels = [*roles.free, *roles.covariates.values(), *filter(None, [roles.get("group")])]
    for column in labels if roles.status is None else []:
        if column in roles.ignored:
            continue
        unlabelled, wordy = column.where(_labels_no_unit), ~column.where(re.compile(r"\d").search)
        if wordy.sum() == 1:  # a word in any language among serial numbers
            unlabelled |= wordy
        if unlabelled.sum() > min(3, time.size - 3):
            continue
        for row in np.flatnonzero(unlabelled).tolist():
            if summary := _summary(time[row], time[~unlabelled]):
                raise DataError(
                    f"In {column.cell(row)}, and the time is the {summary} of the others. Remove the row, or "
                    f"if it is a unit, give {option('ignore', column.name)}."
                )
    last = time.size - 1
    for row, others, side in ((last, time[:-1], "above"), (0, time[1:], "below")):
        summary = _summary(time[row], others)
        # Some age is often near the mean by chance, but seldom just the one that is out of order.
        if summary == "mean" and (others.size < 4 or (np.diff(others) < 0).any()):
            continue
        if summary and (roles.status is None or (row, summary) == (last, "sum")):
            table.warnings.append(
                f"The time in {table.name_row(row)} is the {summary} of those {side} it, and was read as a "
                "unit. Remove it if it is a total or an average."
                + (f" {_IF_A_FAILURE}" if (row, summary) != (last, "sum") else "")
            )


def _labels_no_unit(text: str) -> bool:
    text = text.casefold()
    return text in MISSING or bool(SUMMARY.fullmatch(text) or _WHOLE_SAMPLE.fullmatch(text))


def _summary(age: float, others: np.ndarray) -> str | None:
    """Say whether an age is the 'sum' of the others, or their 'mean' to the digits that it is written in."""
    if age > others.max() and np.isclose(age, others.sum(), 1e-6, 0):
        return "sum"
    decimals = len(f"{age:.6f}".rstrip("0").partition(".")[2])
    tolerance = min(0.5 * 10.0**-decimals, 0.01 * np.ptp(others))
    return "mean" if others.min() < age < others.max() and abs(age - others.mean()) <= tolerance else None


def check_placeholder(roles: Roles, lower: np.ndarray, upper: np.ndarray) -> None:
    """Warn if the latest failure is at an age such as 9999, which may be written for a unit still running."""
    if np.isinf(upper).any():
        return
    row = int(upper.argmax())
    top, bounds = upper[row], np.append(lower, upper)
    rest = bounds[bounds < top].max(initial=0)
    is_bound = lower[row] < top
    nines = re.fullmatch(r"9{3,}(\.9+)?" if is_bound else r"9{4,}(\.9+)?", f"{top:.15g}")
    # Classes such as 0 to 499 and 500 to 999 end in nines too.
    by_class = (upper[upper < top] % 10 == 9).any() and is_bound
    far = top > 2 * rest or (is_bound and not by_class)
    if rest and ((nines and far) or (is_bound and top >= 100 * rest)):
        column = roles.get("upper") or roles["time"]
        advice = (
            "leave the cell empty" if "upper" in roles else "write the age that it has reached, as in 1200+"
        )
        roles.table.warnings.append(
            f"In {column.cell(row)}, which may be a placeholder, but was read as a failure. For a unit still "
            f"running, {advice}. {_IF_A_FAILURE}"
        )
