"""Tables with a column for the number failed at each age, and another for the number withdrawn."""

import re

from lifezoo._reading._names import words
from lifezoo._reading._options import Request, split_commas
from lifezoo._reading._status import status_key
from lifezoo._reading._table import Column, Table

_NUMBER_OF = r"((?:number|num|no|n|qty|count|units) (?:of )?)?"
_FAILED = re.compile(_NUMBER_OF + r"(?:(failures|deaths|events)|failed|died)")
_WITHDRAWN = re.compile(
    _NUMBER_OF
    + r"(?:(suspensions|survivors|withdrawals|removals)|censored|suspended|survived|withdrawn|removed)"
)


def _holds_tallies(column: Column, pattern: re.Pattern[str]) -> bool:
    named = column.named and pattern.fullmatch(" ".join(words(column.name)))
    return bool(named) and all(re.fullmatch(r"[\d,. ]*", status_key(text)) for text in column.sample)


def _beyond_flags(column: Column) -> bool:
    return bool({status_key(text) for text in column.texts} - {"", "0", "1"})


def is_tally_of_survivors(column: Column) -> bool:
    """Say whether a column can only be numbers of units that did not fail."""
    return _holds_tallies(column, _WITHDRAWN) and _beyond_flags(column)


def find_tallies(table: Table, request: Request) -> tuple[Column, Column] | None:
    """Return the two columns, unless they could be flags or the caller has described the table otherwise."""
    if request.failed or request.columns.keys() & {"event", "censored", "count"}:
        return None
    aside = [*request.columns.values(), *split_commas(request.ignore, [c.name for c in table.columns])]
    free = [c for c in table.columns if c.name.casefold() not in {str(name).casefold() for name in aside}]
    failed, withdrawn = ([c for c in free if _holds_tallies(c, pattern)] for pattern in (_FAILED, _WITHDRAWN))
    if len(failed) != 1 or len(withdrawn) != 1:
        return None
    match = _FAILED.fullmatch(" ".join(words(failed[0].name)))
    # One column coded 1 and 2 could still be a status, so it is the survivors' numbers that settle it.
    return (
        (failed[0], withdrawn[0]) if (match and any(match.groups())) or _beyond_flags(withdrawn[0]) else None
    )
