"""Nevada charts: a row for each shipment, and a column for each period of returns."""

import re
from statistics import mode

import numpy as np

from ...models.support.errors import DataError, plural
from .dates import MONTHS, parse_date
from .names import SUMMARY, TIME_ROLES, names_covariate, names_shipments, words
from .numbers import decimal_mark, holds_numbers, trial_numbers
from .options import option, quote
from .periods import Periods, parse_periods
from .quantities import CUMULATIVE, check_counts
from .roles import STATUS_ROLES, Roles
from .rows import Rows, refuse_short_rows, whole_numbers
from .status import holds_flags
from .table import Column, starts_as_number

_DERIVED = re.compile(
    r"total|\bsum|remain|surviv|running|in service|suspen|rate\b|percent|%|cumul|gesamt", re.I
)
_PERIOD = re.compile(r"\b(month|week|quarter|year|period|day|date)s?\b")


def from_chart(roles: Roles) -> Rows | None:
    """Read the chart whose shipments ``shipped`` names, and refuse any other table that looks like one."""
    if "shipped" not in roles:
        _refuse_unnamed_chart(roles)
        return None
    if roles.request.failed:
        raise DataError(f"A Nevada chart has no status. Leave out {option('failed')}.")
    if (roles.request.warranty or 0) % 1 > 0:
        raise DataError(f"In a Nevada chart, {option('warranty')} is a whole number of the columns' periods.")
    table, shipped = roles.table, roles["shipped"]
    roles.find("group")
    periods = _periods(roles)
    labels = [column for column in [*roles.free, *roles.covariates.values()] if column not in periods]
    refuse_short_rows(table, [shipped, *periods] if table.separator == " " else [shipped])
    decimal = table.decimal or _mark_of_whole_numbers(shipped) or decimal_mark(table, [shipped, *periods])
    check_counts(table, decimal, [shipped], beside=periods)
    units = whole_numbers(shipped, decimal)
    is_total = units.size > 1 and any(SUMMARY.fullmatch(column.text(-1)) for column in labels)
    if is_total and (units[-1] == units[:-1].sum() or not shipped.filled[-1]):
        units = units[:-1]
        table.notes.append(f"Left out the totals in {table.name_row(units.size)}.")
    size = units.size
    shipped.require(shipped.filled[:size], "Give the number shipped, 0 if none were, or remove the row.")
    if not units.any():
        raise DataError(f"There are no data: {shipped} is 0 in every row. Give at least one unit.")
    cells = _without_totals(roles, {c: whole_numbers(c, decimal)[:size] for c in periods})
    periods, returns = list(cells), np.column_stack(list(cells.values()))
    by_column = next(iter(parse_periods([column.name for column in periods], table.epoch)), None)
    if by_column and (bad := by_column.out_of_step(by_column.step)):
        raise DataError(
            f"The column {periods[bad]} follows {periods[bad - 1]}, so the periods are out of step. "
            "Give every period a column, oldest first, even if nothing came back in it."
        )
    first = _first_periods(roles, labels, periods, by_column, returns)
    age = np.arange(len(periods)) - first[:, None] + 1  # at the end of each cell's period
    filled = np.column_stack([column.filled[:size] for column in periods])
    _check_triangle(roles, periods, returns, filled, age)
    survivors = units - returns.sum(axis=1)
    table.require(
        survivors >= 0,
        lambda row: (
            f"there are {returns[row].sum():,.0f} returns but {shipped.holds(row)}. More cannot come back "
            "than were shipped: give each period's own returns, not running totals."
        ),
    )
    _check_running_totals(roles, periods, returns, age)
    if roles.request.warranty is None:
        _check_expiry(roles, units, returns, filled, age)
    label, unit = by_column.name if by_column else "periods", roles.request.unit
    if unit != "days" and label not in ("periods", unit):
        raise DataError(f"The chart's periods are {label}, and so are its ages. Leave out {option('unit')}.")
    label = label if unit == "days" else unit

    roles.claimed += periods
    roles.described.append(f"{periods[0]} to {periods[-1]} as {plural(len(periods), 'period')} of returns")
    roles.aside += roles.free  # labels and totals, which need no further judging
    counts = np.column_stack([returns, survivors])
    lower, upper = np.column_stack([age - 1, age[:, -1]]), np.column_stack([age, np.full(size, np.inf)])
    rows = Rows.from_counts(lower, upper, counts, label)
    rows.notes.append(
        f"Ages are in {label}. A return in a shipment's k-th period failed between k - 1 and k."
    )
    return rows


def _mark_of_whole_numbers(column: Column) -> str | None:
    """Infer the decimal mark from a number of units such as 1,200 or 1.200, which cannot be 1.2."""
    grouped = (re.fullmatch(r"[1-9]\d{0,2}([.,])(?!000)\d{3}", text) for text in column.sample)
    return next(("." if found[1] == "," else "," for found in grouped if found), None)


def _names_a_date(column: Column) -> bool:
    return bool(parse_date(column.name) or MONTHS.keys() & words(column.name))


def _names_a_period(column: Column) -> bool:
    parts = words(column.name)
    return column.named and any(part in MONTHS or re.search(r"\d", part) for part in parts)


def _periods(roles: Roles) -> list[Column]:
    """Return the columns of returns: those after the shipments, without totals and comments."""
    shipped = roles["shipped"]
    free = [column for column in roles.free if not _DERIVED.search(column.name)]
    after = [c for c in free if c.position > shipped.position and not _PERIOD.fullmatch(c.name.casefold())]
    periods = [
        column
        for column in after
        if _names_a_period(column)
        or any(map(starts_as_number, column.sample))
        or not (column.filled.any() or names_covariate(column.name))
    ] or list(filter(_names_a_period, free))
    if not periods:
        raise DataError(f"There are no columns of returns after {shipped}. Give a column for each period.")
    return periods


def _without_totals(roles: Roles, cells: dict[Column, np.ndarray]) -> dict[Column, np.ndarray]:
    """Leave out the sums among columns that are named unlike the rest, such as Q2 after June."""

    def style(column: Column) -> object:
        """A key shared by columns named alike, as Week 1 and Week 2 are. False if no period is named."""
        if _names_a_date(column):
            return "calendar"
        return _names_a_period(column) and (re.sub(r"[\W\d]", "", column.name.casefold()),)

    usual, kept = mode(map(style, cells)), dict[Column, np.ndarray]()
    for column, values in cells.items():
        sums = np.cumsum([*reversed(kept.values())], axis=0)
        is_sum = values.any() and any((values == total).all() for total in sums)
        is_last_sum = not usual and len(kept) > 1 and values.size > 1 and (values == sums[-1]).all()
        if style(column) != usual and is_sum:
            roles.table.notes.append(f"Left out {column}, which is the sum of periods before it.")
        elif style(column) != usual or is_last_sum or (not usual and names_covariate(column.name)):
            raise DataError(
                f"{column} may not be a period of returns. Name all periods alike, by month, date or number, "
                f"or give {option('ignore', column.name)}."
            )
        else:
            kept[column] = values
    return kept


def _first_periods(
    roles: Roles, labels: list[Column], periods: list[Column], by_column: Periods | None, returns: np.ndarray
) -> np.ndarray:
    """Return the column in which each shipment's ages start, by its label or else by its row."""
    rows, dated, numbered = np.arange(len(returns)), {}, {}
    groups = [roles["group"]] if "group" in roles and roles["group"] not in roles.ignored else []
    for column in [*labels, *groups]:
        noun = _PERIOD.search(" ".join(words(column.name)))
        prefix = f"{noun[1]} " if noun and holds_numbers(column) and len(column.text(0)) < 5 else ""
        found = parse_periods([prefix + column.text(row) for row in range(rows.size)], roles.table.epoch)
        on_calendar = [by_row for by_row in found if noun or (by_row.unit and by_row.length < 12)]
        if on_calendar and column in labels:
            dated[column] = on_calendar
        elif found and by_column and found[0].shares_codes(by_column):
            dated[column] = found
        elif found:
            numbered[column] = found[0]
    if not dated:
        for column, by_row in numbered.items():
            _check_skipped_numbers(roles, column, by_row, returns)
        return rows
    column = min(dated, key=lambda column: dated[column][0].length)  # the month, if there is a year too
    same_unit = (one for one in dated[column] if by_column and one.unit == by_column.unit)
    by_row = next(same_unit, dated[column][0])
    nouns = {one.noun or one.name for one in (by_row, by_column) if one and (one.noun or one.starts.size > 1)}
    differ = by_column and (by_row.noun or by_column.noun) and len(nouns - {"periods"}) > 1
    # Unless both sets of labels are on the calendar, or neither is, only the rows' own steps can be checked.
    if by_column is None or bool(by_column.unit) != bool(by_row.unit):
        by_column = by_row._replace(starts=by_row.starts if by_row.unit else by_row.starts[:1])
    step = by_column.step if by_column.starts.size > 1 else by_row.step
    advice = f"To place each shipment one column after the last, give {option('ignore', column.name)}."
    if differ or by_row.unit != by_column.unit or (by_row.length > 1 and by_row.length % step):
        raise DataError(f"The shipments in {column} and the returns go by different periods. {advice}")
    if bad := by_row.out_of_step(max(step, by_row.length)):
        raise DataError(
            f"In {column.cell(bad)} after {quote(column.text(bad - 1))}, so "
            f"the shipments are not one period apart. Give every period a row, oldest first. {advice}"
        )
    lead = by_row.lead(by_column)
    if by_row.unit and not (by_row.has_year and by_column.has_year):
        # With no year, take the nearest match: from under two periods before the first column onwards.
        year = 12 if by_row.unit == "month" else 365
        lead = (lead + 2 * step - 1) % year - 2 * step + 1
    lead = int(lead / step)  # -1 if the returns start in the period after the first shipment
    unrelated = not by_row.unit and set(by_row.codes).isdisjoint(by_column.codes)
    if unrelated and (returns[:, :lead].any() if lead > 0 else by_row.has_year and lead < -9):
        lead = 0  # the rows and the columns are numbered from different origins
    if lead < -1 or returns[:, : max(lead, 0)].any():
        raise DataError(
            f"The returns start in {periods[0]}, but the shipments in {quote(column.text(0))}. Give a column "
            f"to each period since the first shipment, with 0 if nothing came back. {advice}"
        )
    return max(lead, 0) + rows * max(by_row.length // step, 1)


def _check_skipped_numbers(roles: Roles, column: Column, by_row: Periods, returns: np.ndarray) -> None:
    """Warn if the rows' numbers have a gap, and the returns after it start that much later."""
    first = np.cumsum([0, *by_row.steps // by_row.length])
    early = np.arange(returns.shape[1]) < first[:, None]
    fits = (by_row.steps > 0).all() and first[-1] <= returns.shape[1] and not returns[early].any()
    if fits and (bad := by_row.out_of_step(by_row.length)) and returns[bad:].any():
        roles.table.warnings.append(
            f"In {column.cell(bad)} after {quote(column.text(bad - 1))}, and its returns start late, so a "
            "period may have been skipped. Give every period a row, with 0 if none were shipped. If the "
            f"shipments are one period apart, give {option('ignore', column.name)}."
        )


def _check_triangle(
    roles: Roles, periods: list[Column], returns: np.ndarray, filled: np.ndarray, age: np.ndarray
) -> None:
    """Check that each shipment's returns start in its own first period."""
    table, several = roles.table, len(returns) > 1
    left_aligned = several and (filled == (age[:, ::-1] >= 1)).all()
    early = (age < 1) & (filled if left_aligned else returns > 0)
    table.require(
        ~early.any(axis=1),
        lambda row: (
            f"{periods[early[row].argmax()].holds(row)}, before this shipment. List the shipments oldest "
            "first, start each one's returns in its own period, and remove any row of totals."
        ),
    )
    table.require(
        age[:, -1] >= 0,
        lambda _: (
            f"the shipment starts after the chart's {plural(len(periods), 'period')} of returns. Give one "
            "row and one column for each period, and remove shipments that are yet to come."
        ),
    )
    if not filled[:, -1].any() and age[-1, -1] <= (roles.request.warranty or np.inf):
        table.warnings.append(
            f"{periods[-1]} is empty, and was read as a period with no returns. Write 0 in it if so. If it "
            f"has not ended, give {option('ignore', periods[-1].name)}."
        )
    if several and len(periods) > 1 and not filled[1:][age[1:] == 1].any() and filled[1:].any():
        skipped = ",".join(column.name for column, old in zip(periods, age[0] > 1, strict=True) if not old)
        table.warnings.append(
            "The shipments' first periods are empty, and were read as having no returns. Write 0 in them if "
            f"so. If ages start later, label each row with its period, or give {option('ignore', skipped)}."
        )


def _check_running_totals(roles: Roles, periods: list[Column], returns: np.ndarray, age: np.ndarray) -> None:
    """Check for cumulative returns. Wear-out also never falls, so only a total or a heading proves it."""
    changes = np.diff(returns)[(age[:, :-1] >= 1) & (age[:, 1:] <= (roles.request.warranty or np.inf))]
    totals = [trial_numbers(roles.table, c)[: len(returns)] for c in roles.free if c not in periods]
    has_row_sums = any((returns.sum(axis=1) == total).all() for total in totals)
    if not returns[:, :-1].any() or (changes < 0).any() or has_row_sums:
        return
    message = "No shipment's returns ever fall, so they may be running totals. Give each period's own returns"
    headed = CUMULATIVE.search(" ".join([periods[-1].name, *roles.table.notes]))
    if headed or any((returns[:, -1] == total).all() for total in totals):
        raise DataError(f"{message}.")
    remarks = roles.table.warnings if changes.size >= 10 else roles.table.notes
    remarks.append(f"{message}, or confirm that these are with a Total column of each row's sum.")


def _check_expiry(
    roles: Roles, units: np.ndarray, returns: np.ndarray, filled: np.ndarray, age: np.ndarray
) -> None:
    """Refuse or warn of a chart whose returns stop at one age, as they do when a warranty ends."""
    oldest = age[returns > 0].max(initial=0)
    beyond, at_risk = age > oldest, np.broadcast_to(units[:, None], age.shape)
    if not oldest or not beyond.any():
        return
    rate = min(returns[cells].sum() / at_risk[cells].sum() for cells in (age == oldest, (age > 0) & ~beyond))
    expected = rate * at_risk[beyond].sum()
    blank = not filled[beyond].any()
    message = (
        f"No shipment has returns after its first {plural(oldest, 'period')}. If the warranty ends there, "
        f"give {option('warranty', int(oldest))}. If it does not, give its true length, or inf."
    )
    only_blanks = blank and filled[(age > 0) & ~beyond].all()
    if blank and beyond.sum() > 2 and (only_blanks or expected > 7):
        raise DataError(message)
    if only_blanks or expected > 3:  # no returns where 3 are expected has a probability of 5%
        roles.table.warnings.append(message)


def _refuse_unnamed_chart(roles: Roles) -> None:
    if roles.keys() & {*TIME_ROLES, *STATUS_ROLES} or roles.named(*STATUS_ROLES):
        return
    free = [c for c in roles.free if not names_covariate(c.name)]
    free = [c for c in free if names_shipments(c.name) or not _DERIVED.search(c.name)]
    found = [c for c in free if names_shipments(c.name) and any(map(_names_a_period, free))]
    found += [c for index, c in enumerate(free) if _look_like_returns(free[index + 1 :]) and c.filled.all()]
    if column := next(filter(holds_numbers, found), None):
        raise DataError(
            "The table looks like a Nevada chart, with a row for each shipment and a column for each period "
            f"of returns. Give {option('shipped', column.name)}, or name the ages with {option('time')}."
        )


def _look_like_returns(columns: list[Column]) -> bool:
    """Say whether columns are named from the calendar, or each can hold one more shipment than the last."""
    if len(columns) < 2 or columns[0].cells.size > 10_000 or not all(map(holds_numbers, columns[:2])):
        return False
    if all(map(_names_a_date, columns[:2])):
        return True
    used = [column.filled & column.where(lambda text: text != "0") for column in columns]
    stairs = all(not cells[row + 1 :].any() for row, cells in enumerate(used))
    return stairs and used[0].size > 2 and bool(used[1][1]) and not all(map(holds_flags, columns))
