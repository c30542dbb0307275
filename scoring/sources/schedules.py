"""A source's schedule: a cron line, which is read in the challenge's zone."""

import datetime as dt
import re
from typing import NamedTuple

from cronsim import CronSim, CronSimError

from web.refusals import invalid

DEFAULT_SCHEDULE = "0 12 * * *"
# They are in cron's order, which starts at 0.
WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")
EVERY_DAY = "*"
_SIMPLE = re.compile(r"([0-9]{1,2}) ([0-9]{1,2}) \* \* ([0-6*])")
_CRON_FIELDS = 5


class SimpleSchedule(NamedTuple):
    """One time, on every day or on one weekday."""

    # This is EVERY_DAY, or cron's number for the weekday.
    day: str
    time: dt.time

    @property
    def line(self) -> str:
        """Return the schedule as a cron line."""
        return f"{self.time.minute} {self.time.hour} * * {self.day}"


def require_schedule(line: str) -> None:
    """Refuse anything but a cron line of five fields whose time ever comes."""
    advice = "Give the minute, hour, day, month and weekday, as in 0 14 * * 3 for Wednesdays at 14:00."
    if len(line.split()) != _CRON_FIELDS or not line.isascii():
        raise invalid(f"The schedule is not a cron line of five fields. {advice}")
    try:
        first_time = next_time(line, dt.UTC, dt.datetime.now(dt.UTC))
    except (CronSimError, ValueError) as error:
        raise invalid(f"The schedule cannot be read: {str(error).lower()}. {advice}") from None
    if first_time is None:
        raise invalid(f"The schedule names a day that never comes. {advice}")


def next_time(line: str, zone: dt.tzinfo, after: dt.datetime) -> dt.datetime | None:
    """Return the schedule's first time after that moment, in UTC, or None if it has none.

    When the clocks change, a time that is skipped comes right after the gap, and one that is repeated
    comes once.
    """
    for local_time in CronSim(line, after.astimezone(zone)):
        moment = local_time.astimezone(dt.UTC)
        # Within a repeated hour, the next time on the wall clock can be one that has passed.
        if moment > after:
            return moment
    return None


def as_simple(line: str) -> SimpleSchedule | None:
    """Return the day and time of a valid cron line that has just one of each, and otherwise None."""
    match = _SIMPLE.fullmatch(" ".join(line.split()))
    if match is None:
        return None
    minute, hour, day = match.groups()
    return SimpleSchedule(day, dt.time(int(hour), int(minute)))


def in_words(line: str) -> str:
    """Say a valid cron line in words, such as "Every Wednesday at 14:00"."""
    simple = as_simple(line)
    if simple is None:
        return CronSim(line, dt.datetime.now(dt.UTC)).explain()
    day = "day" if simple.day == EVERY_DAY else WEEKDAYS[int(simple.day)]
    return f"Every {day} at {simple.time:%H:%M}"
