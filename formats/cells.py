"""Finding the cell that each row of a forecast file is about."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from formats.grid import Grid
from formats.kinds.base import flag_unknown, match_labels
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.dates import MONTHS, read_dates
from formats.tables.table import Indexes, Mask
from formats.text import key, listing, quote

_RECENT = dt.timedelta(days=366)


def drop_past_periods(table: Table, columns: Mapping[str, Column], grid: Grid) -> tuple[Indexes, Mask]:
    """Each row's period within the round (or UNKNOWN), and the rows whose period is over."""
    column = columns.get("target_end_date")
    if column is None:
        only = UNKNOWN if len(grid.periods) > 1 else 0
        return np.full(len(table), only), np.zeros(len(table), bool)
    periods = grid.definition.periods

    def is_over(day: dt.date) -> bool:
        return grid.due - _RECENT < day <= grid.due and day not in grid.period_ends and periods.is_end(day)

    days = read_dates(table, column, lambda day: day in grid.period_ends or is_over(day))
    ends = np.array([end.toordinal() for end in grid.period_ends])
    found = np.where(np.isin(days, ends), np.searchsorted(ends, days), UNKNOWN)
    over = np.isin(
        days, [d for d in np.unique(days[found == UNKNOWN]) if d and is_over(dt.date.fromordinal(d))]
    )

    def describe(row: int) -> str:
        return quote(column.text(row))

    table.flag(
        "past_period",
        over,
        f"The {periods.length} is already over in {{rows}}, which will not be scored.",
        describe,
        days,
    )
    expected = listing(map(str, grid.period_ends), 12)
    summary = f"target_end_date is not one of this round's in {{rows}}. The dates are {expected}."
    table.flag("unknown_date", (found == UNKNOWN) & ~over, summary, describe, column.distinct[1])
    return found, over


def find_cells(table: Table, columns: Mapping[str, Column], grid: Grid, periods: Indexes) -> Indexes:
    """Each row's cell, or UNKNOWN after reporting why."""
    definition = grid.definition
    locations = np.full(len(table), UNKNOWN)
    if column := columns.get("location"):
        index = definition.location_index
        locations = column.resolve(index.find)
        flag_unknown(table, column, locations == UNKNOWN, index.names, "unknown_location")
    targets = _find_targets(table, columns.get("target"), grid, periods)
    match_labels(table, columns.get("unit"), [definition.unit], "unknown_unit")
    if column := columns.get("forecast_date"):
        _check_round(table, column, grid)
    _, target_count, period_count = grid.shape
    known = (locations != UNKNOWN) & (targets != UNKNOWN) & (periods != UNKNOWN)
    return np.where(known, (locations * target_count + targets) * period_count + periods, UNKNOWN)


def _find_targets(table: Table, column: Column | None, grid: Grid, periods: Indexes) -> Indexes:
    targets = grid.definition.targets
    # With one target, a misspelling leaves no doubt, so the row's other checks can go on.
    fallback = 0 if len(targets) == 1 else UNKNOWN
    if column is None:
        return np.full(len(table), fallback)
    spellings = [
        (name, at, 0) for at, target in enumerate(targets) for name in (target.name, *target.aliases)
    ]
    spellings += [
        (target.monthly_name.replace("{month}", name), at, month)
        for at, target in enumerate(targets)
        for month, name in enumerate(MONTHS, 1)
        if "{month}" in target.monthly_name
    ]
    keys = {key(name): at for at, (name, _, _) in enumerate(spellings)}
    spelling = column.resolve(lambda label: keys.get(key(label), UNKNOWN))
    proper = {name for name, at, _ in spellings if name not in targets[at].aliases}
    flag_unknown(table, column, spelling == UNKNOWN, sorted(proper), "unknown_target")
    if any(month for _, _, month in spellings):
        named = np.array([month for _, _, month in spellings] + [0])[spelling]
        dated = np.array([end.month for end in grid.period_ends] + [0])[periods]
        table.flag(
            "target_date_mismatch",
            (named != 0) & (dated != 0) & (named != dated),
            "The target names another month than its date in {rows}.",
            lambda row: f"{quote(column.text(row))} with {grid.period_ends[periods[row]]}",
            named * 13 + dated,
        )
    return np.asarray(np.array([at for _, at, _ in spellings] + [fallback]).take(spelling))


def _check_round(table: Table, column: Column, grid: Grid) -> None:
    dues = [round.due for round in grid.definition.rounds]
    days = read_dates(table, column, dues.__contains__)
    is_a_round = np.isin(days, [due.toordinal() for due in dues])
    table.flag(
        "wrong_round",
        is_a_round & (days != grid.due.toordinal()),
        f"forecast_date names another round than {grid.round_id} in {{rows}}.",
        lambda row: f"{quote(column.text(row))} belongs to the round {dt.date.fromordinal(days[row])}",
        days,
    )
    summary = f"forecast_date must be the round's due date, {grid.round_id}, and is not in {{rows}}."
    table.flag("unknown_date", ~is_a_round, summary, lambda row: quote(column.text(row)), column.distinct[1])
