"""Rounds, and the rules that give their openings and deadlines."""

import datetime as dt
import re
from itertools import pairwise
from typing import Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from formats.schema import Day, Section, require

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[str, ...] = get_args(Weekday)
END_OF_DAY = dt.time(23, 59, 59)
# A longer pause between two rounds ends a season.
_LONGEST_PAUSE = dt.timedelta(weeks=8)
_UTC_OFFSET = re.compile(r"(?:UTC)?(?P<sign>[+-])(?P<hours>0\d|1[0-4]):(?P<minutes>[0-5]\d)")


def parse_zone(name: str) -> dt.tzinfo:
    """Return the time zone for a name such as `Europe/Lisbon` or `UTC-05:00`, or raise ValueError."""
    if match := _UTC_OFFSET.fullmatch(name):
        offset = dt.timedelta(hours=int(match["hours"]), minutes=int(match["minutes"]))
        return dt.timezone(-offset if match["sign"] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("give an IANA zone such as Europe/Lisbon, or an offset such as UTC-05:00") from None


class Window(Section):
    """The first and the last day for uploads, counted from the round's date."""

    opens: int | None = Field(default=None, ge=-36_500, le=36_500)
    closes: int = Field(default=0, ge=-36_500, le=36_500)


class Deadline(Section):
    """The deadline of every round, in place of the end of its window."""

    # The deadline falls on the last such weekday up to and including the round's date.
    weekday: Weekday | None = None
    # Without a weekday, it falls this many days after the round's date.
    days: int | None = Field(default=None, ge=-3650, le=3650)
    time: dt.time = END_OF_DAY

    @model_validator(mode="after")
    def _check_day_and_time(self) -> Self:
        """Require either a weekday or a number of days, and a time without an offset."""
        require((self.weekday is None) != (self.days is None), "weekday", "give one of weekday and days")
        require(self.time.tzinfo is None, "time", "give it without an offset, in the challenge's zone")
        return self

    def day(self, due: dt.date) -> dt.date:
        """Return the day on which the deadline of the round with that date falls."""
        if self.weekday:
            days_before = (due.weekday() - WEEKDAYS.index(self.weekday)) % 7
            return due - dt.timedelta(days=days_before)
        return due + dt.timedelta(days=self.days or 0)


class RoundDefinition(Section):
    """One round: its date, and whatever sets it apart from the challenge's other rounds."""

    # This date is the round's id. Unless something else gives a deadline, it closes at the end of this day.
    due: Day
    # These two times overrule the windows and the challenge's deadline.
    closes_at: dt.datetime | None = None
    opens_at: dt.datetime | None = None
    # If a window is given, it takes the place of the challenge's.
    window: Window | None = None
    # These are the last days of periods that imported files have, although the round does not ask for them.
    also_periods: tuple[Day, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _accept_short_forms(cls, fields: Any) -> Any:
        """Accept a bare date as a round, and `id` as another name for `due`."""
        if isinstance(fields, dt.date | str):
            return {"due": fields}
        if isinstance(fields, dict) and "due" not in fields:
            return {"due" if name == "id" else name: value for name, value in fields.items()}
        return fields

    @property
    def id(self) -> str:
        """Return the round's id, which is its date as text, such as `2026-01-10`."""
        return self.due.isoformat()


def seasons(dues: tuple[dt.date, ...]) -> list[list[dt.date]]:
    """Split the rounds' dates into seasons, wherever more than eight weeks lie between two rounds.

    There must be at least one date, and they must be in order.
    """
    dues_by_season = [[dues[0]]]
    for previous, due in pairwise(dues):
        if due - previous > _LONGEST_PAUSE:
            dues_by_season.append([])
        dues_by_season[-1].append(due)
    return dues_by_season
