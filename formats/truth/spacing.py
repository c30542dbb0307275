"""Judging by the gaps between dates whether they stand for days, weeks, months or years."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from formats.periods import Periods, is_month_end
from formats.tables.table import Indexes, Mask, group_rows, map_distinct

# Each length of period has at least the first number of days, and at most the second.
DAYS_IN_PERIOD = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "year": (365, 366)}
# A date in any other year is taken to be misread.
PLAUSIBLE_YEARS = range(1901, 3000)


def period_positions(periods: Periods, days: Indexes) -> Indexes:
    """Return the position of each day's period, which is negative before the challenge.

    A missing or absurd day gets the position after the last period.
    """

    def position(ordinal: int) -> int:
        """Return the position of one day's period."""
        # NO_DATE is no valid ordinal, so it is read as a day in the year 1.
        day = dt.date.fromordinal(max(ordinal, 1))
        return periods.position(day) if day.year in PLAUSIBLE_YEARS else periods.count

    return map_distinct(position, days)


def are_finer(periods: Periods, days: Indexes, series: Indexes) -> bool:
    """Tell whether dates are finer than the periods, judging each series by itself.

    They are if a series has two dates in one period, or dates a day or a week apart among longer periods.
    """
    fewest_days, _ = DAYS_IN_PERIOD[periods.length]
    shorter_steps = [step for step in (1, 7) if step < fewest_days]

    def is_close_to_next(ordered_days: Indexes) -> Mask:
        """Mark each day but the last that shares its period with the next, or is a short step before it."""
        is_short_step = np.isin(np.diff(ordered_days), shorter_steps)
        shares_period = np.diff(period_positions(periods, ordered_days)) == 0
        return np.asarray(is_short_step | shares_period)

    # The distinct dates are few, and they usually settle it without a look at each series.
    rows_of_distinct_days, _ = group_rows(days)
    if not is_close_to_next(days[rows_of_distinct_days]).any():
        return False
    ordered_rows, _ = group_rows(series, days)
    next_is_same_series = np.diff(series[ordered_rows]) == 0
    return bool((is_close_to_next(days[ordered_rows]) & next_is_same_series).any())


def share_a_weekday(dates: Sequence[dt.date]) -> bool:
    """Tell whether the dates all fall on the same day of the week."""
    return len({date.weekday() for date in dates}) == 1


def spacing_of(dates: Sequence[dt.date]) -> str:
    """Return "year", "month" or "week" if two or more dates each mark the same day of such a period.

    Otherwise return "day". Just two dates mark months only if they are first or last days, since they could
    share any other day of the month by chance.
    """
    share_a_day_of_month = len({date.day for date in dates}) == 1
    mark_months = share_a_day_of_month and (dates[0].day == 1 or len(dates) > 2)
    if mark_months or all(map(is_month_end, dates)):
        share_a_month = len({date.month for date in dates}) == 1
        return "year" if share_a_month else "month"
    return "week" if share_a_weekday(dates) else "day"


def mark_whole_periods(periods: Periods, dates: Sequence[dt.date]) -> bool:
    """Tell whether two or more dates fall on the same day of their periods, so that each stands for one."""
    if periods.length == "week":
        return share_a_weekday(dates)
    return spacing_of(dates) in ("year", periods.length)
