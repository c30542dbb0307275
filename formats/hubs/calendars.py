"""Working out a target's periods from a hub's rounds, horizons and dates."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from formats.definitions.asks import Columns, is_whole_number
from formats.hubs.folder import ForecastFile, HubFolder
from formats.hubs.tasks import Task
from formats.limits import DEFAULT_LIMITS
from formats.periods import Length, Periods, is_month_end, month_end
from formats.report import Unreadable
from formats.tables import Expected, read_table
from formats.tables.dates import iso_date
from formats.tables.table import group_rows
from formats.text import quote

_DAYS_PER_TIME_UNIT = {"day": 1, "week": 7}
_DAYS_IN_SHORTEST_MONTH = 28
_DAYS_IN_SHORTEST_YEAR = 365
# Dates that a config calls weekly are taken for the ends of weeks if more than this share has one weekday.
_SHARE_ON_ONE_WEEKDAY = 0.9
_FILES_SAMPLED = 9
_FILES_THAT_DECIDE = 3
# This counts the characters of a horizon in a forecast file, with its sign.
_LONGEST_EXAMPLE_HORIZON = 4
# The offset is looked for up to this many periods in either direction.
_FURTHEST_OFFSET_OF_DAYS = 21
_FURTHEST_OFFSET_OF_LONGER_PERIODS = 3


class Example(NamedTuple):
    """What a row of a forecast file says: in the round of `due`, that horizon has that date."""

    due: dt.date
    horizon: int
    day: dt.date


def examples_in_files(folder: HubFolder, columns: Columns) -> dict[str, list[Example]]:
    """Return examples of a horizon and its date for each target, from some files spread over the models.

    The examples of files without a column for the target are listed under the empty name. Only well named
    files are read, and there are no examples unless `columns` has a horizon and a date.
    """
    files = [file for file in folder.forecast_files if file.is_well_named]
    if not (columns.horizon and columns.date):
        return {}
    stride = max(len(files) // _FILES_SAMPLED, 1)
    examples = defaultdict(list)
    for file in files[::stride]:
        for target, example in _examples_in_file(file, columns):
            examples[target].append(example)
    return examples


def _examples_in_file(file: ForecastFile, columns: Columns) -> Iterator[tuple[str, Example]]:
    """Yield each target of a file with the example that its first row gives. An unreadable file has none."""
    try:
        with file.path.open("rb") as opened:
            data = opened.read(DEFAULT_LIMITS.bytes + 1)
        table = read_table(data, Expected(columns.order, ["value"]), DEFAULT_LIMITS)
    except (Unreadable, OSError):
        return
    targets = table.find(columns.target or "")
    horizons = table.find(columns.horizon or "")
    dates = table.find(columns.date or "")
    if not (horizons and dates and len(table)):
        return

    target_of_row = targets.distinct[1] if targets else np.zeros(len(table), int)
    first_rows, _ = group_rows(target_of_row)
    for row in first_rows.tolist():
        horizon = horizons.text(row).removesuffix(".0")
        day = iso_date(dates.text(row))
        if day and is_whole_number(horizon) and len(horizon) <= _LONGEST_EXAMPLE_HORIZON:
            target = targets.text(row) if targets else ""
            yield target, Example(dt.date.fromisoformat(file.round_id), int(horizon), day)


def infer_periods(tasks: Sequence[Task], target: str, examples: Sequence[Example]) -> Periods | None:
    """Work out a target's periods from the tasks that have it, or None if they have no horizons or dates.

    It raises ValueError if the periods would lie outside the limits of a definition.
    """
    dates = sorted({day for task in tasks for day in task.dates})
    tasks_with_horizons = [task for task in tasks if task.horizons]
    if not dates and not tasks_with_horizons:
        return None

    time_unit = _stated_time_unit(tasks, target)
    if dates:
        periods = _calendar(dates, time_unit, has_dates=True)
    else:
        dues = sorted({due for task in tasks for due in task.dues})
        periods = _calendar(dues, time_unit or "week", has_dates=False)
    if tasks_with_horizons:
        periods = _with_best_offset(periods, tasks_with_horizons, examples, has_dates=bool(dates))

    fields = dict(periods) | _extent(periods, tasks)
    try:
        return Periods.model_validate(fields)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        reason = ": ".join([*map(str, error["loc"]), error["msg"]])
        raise ValueError(f"the horizons or dates of {quote(target)} reach too far: {reason}") from None


def _stated_time_unit(tasks: Sequence[Task], target: str) -> str:
    """Return the first `time_unit` that the tasks state for a target. It is empty if they state none."""
    for task in tasks:
        if time_unit := task.metadata[target].get("time_unit"):
            return str(time_unit)
    return ""


def _extent(periods: Periods, tasks: Sequence[Task]) -> dict[str, object]:
    """Return the fields of `Periods` that make a calendar span every date and horizon of the tasks."""
    positions = []
    horizons = []
    for task in tasks:
        if task.horizons:
            horizons += task.horizons
            positions.append(periods.at_horizon(task.dues[0], min(task.horizons)))
            positions.append(periods.at_horizon(task.dues[-1], max(task.horizons)))
        else:
            positions += [periods.position(day) for day in task.dates]

    fields: dict[str, object] = {"first": periods.end(min(positions)), "last": periods.end(max(positions))}
    if horizons:
        fields["first_horizon"] = min(horizons)
        fields["horizons"] = max(horizons) - min(horizons) + 1
    return fields


def _calendar(days: Sequence[dt.date], time_unit: str, *, has_dates: bool) -> Periods:
    """Return a calendar of one period, of the greatest length that has all of the days as its dates.

    The days are in order. They are the dates of periods if `has_dates`, and otherwise those of rounds.
    `time_unit` is what the config states, which may be nothing.
    """
    periods = _monthly_or_yearly_calendar(days, time_unit, has_dates=has_dates)
    if periods is None:
        periods = _weekly_calendar(days, time_unit, has_dates=has_dates)
    if periods is None:
        step = _DAYS_PER_TIME_UNIT.get(time_unit, 1)
        periods = Periods(length="day", first=days[0], last=days[0], step=step)
    return periods


def _monthly_or_yearly_calendar(
    days: Sequence[dt.date], time_unit: str, *, has_dates: bool
) -> Periods | None:
    """Return a calendar of months or years if the time unit or the gaps between the days call for one.

    Dates of periods must also all be the last days of months, or all the first days. Otherwise it returns
    None.
    """
    gaps = [(later - earlier).days for earlier, later in pairwise(days)]
    are_years_apart = all(gap >= _DAYS_IN_SHORTEST_YEAR for gap in gaps)
    are_months_apart = all(gap >= _DAYS_IN_SHORTEST_MONTH for gap in gaps)
    length: Length
    if not time_unit and are_years_apart:
        length = "year"
    elif time_unit == "month" or (not time_unit and are_months_apart):
        length = "month"
    else:
        return None

    end = month_end(days[0].year, days[0].month)
    if not has_dates or all(map(is_month_end, days)):
        return Periods(length=length, first=end, last=end)
    if all(day.day == 1 for day in days):
        return Periods(length="month", first=end, last=end, dated_by="first_day")
    return None


def _weekly_calendar(days: Sequence[dt.date], time_unit: str, *, has_dates: bool) -> Periods | None:
    """Return a calendar of weeks if the days fall on one weekday and no other unit is stated, or else None.

    Where the config says that its dates are weekly, a stray date or two do not count.
    """
    if time_unit not in ("week", ""):
        return None
    weekday, count = Counter(day.weekday() for day in days).most_common(1)[0]
    forgives_strays = time_unit == "week" and has_dates
    if count == len(days) or (forgives_strays and count > _SHARE_ON_ONE_WEEKDAY * len(days)):
        end = next(day for day in days if day.weekday() == weekday)
        return Periods(length="week", first=end, last=end)
    return None


def _with_best_offset(
    periods: Periods, tasks: Sequence[Task], examples: Sequence[Example], *, has_dates: bool
) -> Periods:
    """Return the periods with the offset between horizons and dates that fits best.

    Several files that agree decide it. Otherwise the config's dates do, then any single file, and then
    nearness to the round.
    """
    listed_positions = list({periods.position(day) for task in tasks for day in task.dates})
    # This has the position of the period for each round and horizon, as it would be without an offset.
    reached_positions = np.concatenate(
        [periods.at_horizon(due, np.array(task.horizons)) for task in tasks for due in task.dues]
    )
    votes_by_offset = Counter(
        periods.position(example.day) - periods.at_horizon(example.due, example.horizon)
        for example in examples
    )
    first_due = tasks[0].dues[0]

    def merit(offset: int) -> tuple[int, ...]:
        """Return a sort key that is greatest for the offset that fits best."""
        votes = votes_by_offset[offset]
        deciding_votes = votes if votes >= _FILES_THAT_DECIDE else 0
        listed_count = int(np.isin(reached_positions + offset, listed_positions).sum())
        at_horizon_zero = periods.at_horizon(first_due, 0) + offset
        if has_dates:
            distance = abs((periods.end(at_horizon_zero) - first_due).days)
        else:
            distance = abs(at_horizon_zero - periods.position(first_due))
        return deciding_votes, listed_count, votes, -distance

    furthest = _FURTHEST_OFFSET_OF_DAYS if periods.length == "day" else _FURTHEST_OFFSET_OF_LONGER_PERIODS
    best_offset = max(range(-furthest, furthest + 1), key=merit)
    return periods.model_copy(update={"offset": best_offset})
