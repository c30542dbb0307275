"""Working out a target's periods from a hub's rounds, horizons and dates."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pydantic import ValidationError

from formats.definitions.asks import Columns
from formats.hubs.folder import HubFolder
from formats.hubs.tasks import Task
from formats.limits import DEFAULT_LIMITS
from formats.periods import Length, Periods, is_month_end, month_end
from formats.report import Unreadable
from formats.tables import Expected, read_table
from formats.tables.dates import iso_date
from formats.tables.table import group_rows
from formats.text import quote

_DAYS = {"day": 1, "week": 7}
_FILES_SAMPLED = 9
_FILES_THAT_DECIDE = 3
# What a file says: its round, a horizon, and that horizon's date.
Example = tuple[dt.date, int, dt.date]


def examples_in_files(folder: HubFolder, names: Columns) -> dict[str, list[Example]]:
    """For each target, examples of a horizon and its date, from some files spread over the models."""
    files = [file for file in folder.forecast_files if file.is_well_named]
    found = defaultdict(list)
    for file in files[:: max(len(files) // _FILES_SAMPLED, 1)] if names.horizon and names.date else []:
        try:
            with file.path.open("rb") as opened:
                data = opened.read(DEFAULT_LIMITS.bytes + 1)
            table = read_table(data, Expected(names.order, ["value"]), DEFAULT_LIMITS)
        except (Unreadable, OSError):
            continue
        target, horizon, date = (table.find(name or "") for name in (names.target, names.horizon, names.date))
        if horizon and date and len(table):
            for row in group_rows(target.distinct[1] if target else np.zeros(len(table), int))[0].tolist():
                steps, day = horizon.text(row).removesuffix(".0"), iso_date(date.text(row))
                if day and steps.removeprefix("-").isdecimal() and len(steps) < 5:
                    due = dt.date.fromisoformat(file.round_id)
                    found[target.text(row) if target else ""].append((due, int(steps), day))
    return found


def infer_periods(tasks: Sequence[Task], target: str, examples: Sequence[Example]) -> Periods | None:
    """A target's periods, from the tasks that have it. None if they have neither horizons nor dates."""
    dates = sorted({day for task in tasks for day in task.dates})
    dues = sorted({due for task in tasks for due in task.dues})
    unit = next((u for task in tasks if (u := task.metadata[target].get("time_unit"))), None)
    stepped = [task for task in tasks if task.horizons]
    if not dates and not stepped:
        return None
    periods = _calendar(dates or dues, unit or ("" if dates else "week"), has_dates=bool(dates))
    if stepped:
        periods = _with_offset(periods, stepped, examples, has_dates=bool(dates))
    reached = [periods.position(day) for task in tasks if not task.horizons for day in task.dates]
    for task in stepped:
        reached += [
            periods.at_horizon(task.dues[0], min(task.horizons)),
            periods.at_horizon(task.dues[-1], max(task.horizons)),
        ]
    horizons = [horizon for task in stepped for horizon in task.horizons]
    changes: dict[str, object] = {"first": periods.end(min(reached)), "last": periods.end(max(reached))}
    if horizons:
        changes |= {"first_horizon": min(horizons), "horizons": max(horizons) - min(horizons) + 1}
    try:
        return Periods.model_validate(dict(periods) | changes)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        reason = ": ".join([*map(str, error["loc"]), error["msg"]])
        raise ValueError(f"the horizons or dates of {quote(target)} reach too far: {reason}") from None


def _calendar(days: Sequence[dt.date], unit: str, *, has_dates: bool) -> Periods:
    """The longest periods that have all of the days as their dates. A stray date or two do not count."""
    first, gap = days[0], min(((b - a).days for a, b in pairwise(days)), default=366)
    if unit == "month" or (not unit and gap >= 28):
        length: Length = "year" if not unit and gap >= 365 else "month"
        end = month_end(first.year, first.month)
        if not has_dates or all(map(is_month_end, days)):
            return Periods(length=length, first=end, last=end)
        if all(day.day == 1 for day in days):
            return Periods(length="month", first=end, last=end, dated_by="first_day")
    weekday, count = Counter(day.weekday() for day in days).most_common(1)[0]
    if unit in ("week", "") and (count == len(days) or (unit and has_dates and count > 0.9 * len(days))):
        end = next(day for day in days if day.weekday() == weekday)
        return Periods(length="week", first=end, last=end)
    return Periods(length="day", first=first, last=first, step=_DAYS.get(unit, 1))


def _with_offset(
    periods: Periods, tasks: Sequence[Task], examples: Sequence[Example], *, has_dates: bool
) -> Periods:
    """The periods with the offset between horizons and dates that fits best.

    Several files that agree decide it. Otherwise the config's dates do, and then nearness to the round.
    """
    listed = {periods.position(day) for task in tasks for day in task.dates}
    reached = np.concatenate(
        [periods.at_horizon(due, np.array(task.horizons)) for task in tasks for due in task.dues]
    )
    votes = Counter(periods.position(day) - periods.at_horizon(due, steps) for due, steps, day in examples)
    due = tasks[0].dues[0]

    def merit(offset: int) -> tuple[int, ...]:
        covered = int(np.isin(reached + offset, list(listed)).sum())
        zero = periods.at_horizon(due, 0) + offset
        distance = abs((periods.end(zero) - due).days) if has_dates else abs(zero - periods.position(due))
        return votes[offset] * (votes[offset] >= _FILES_THAT_DECIDE), covered, votes[offset], -distance

    reach = 21 if periods.length == "day" else 3
    return periods.model_copy(update={"offset": max(range(-reach, reach + 1), key=merit)})
