"""From the days on which rounds are to close to the rounds' dates, which can be other days.

Suppose that rounds close on Wednesday and are named by Saturday. An organizer lists Wednesdays, and each
stands for the round of its Saturday. If one of them is changed to Thursday, it is still that round, and it
gets a deadline of its own.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from challenges.editor.base import Fields
from challenges.editor.round_plans import days_to_nearest
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.definitions.rounds import END_OF_DAY, WEEKDAYS, RoundDefinition


def _closing_day(definition: Definition, round: RoundDefinition) -> dt.date:
    """Return the day on which the definition closes a round, in the challenge's zone."""
    return definition.closes_at(round).astimezone(definition.zone).date()


def _usual_closing_day(definition: Definition, due: dt.date) -> dt.date:
    """Return the day on which the round of that date would close if it had no `closes_at` of its own."""
    round = definition.round(str(due)).model_copy(update={"closes_at": None})
    return _closing_day(definition, round)


def closing_days(definition: Definition) -> dict[dt.date, list[dt.date]]:
    """Return each day on which any round closes, with the dates of those rounds."""
    dues_by_day = defaultdict(list)
    for round in definition.rounds:
        dues_by_day[_closing_day(definition, round)].append(round.due)
    return dict(dues_by_day)


def _usual_days_to_name(definition: Definition) -> int:
    """Return how many days after its deadline the date of the challenge's last round lies."""
    last_due = definition.rounds[-1].due
    return (last_due - _usual_closing_day(definition, last_due)).days


def days_to_name(definition: Definition, day: dt.date, weekday: str) -> int:
    """Return how many days lie from a deadline on that day to the weekday by which its round is named.

    Of such weekdays, it is the one nearest to where the challenge's rounds have their dates now. So with
    deadlines on Wednesday and dates on Saturday, a Tuesday belongs to the Saturday after it.
    """
    usual = _usual_days_to_name(definition)
    if WEEKDAYS[definition.rounds[-1].due.weekday()] != weekday:
        usual = 0
    return usual + days_to_nearest(weekday, day + dt.timedelta(days=usual))


@dataclass(frozen=True)
class ListedRounds:
    """The rounds that a list of deadlines gives a definition."""

    definition: Definition
    # This has the day on which each round is to close, by the round's date.
    days_by_due: dict[dt.date, dt.date]

    @property
    def _new_days_after_due(self) -> int | None:
        """Return how many days after their dates most rounds close, or None if the present rule stays.

        It stays if it suits at least as many rounds as any other would.
        """
        suited = sum(self._is_as_defined(due, day) for due, day in self.days_by_due.items())
        gaps = Counter((day - due).days for due, day in self.days_by_due.items())
        commonest_gap, count = gaps.most_common(1)[0]
        return commonest_gap if count > suited else None

    def _is_as_defined(self, due: dt.date, day: dt.date) -> bool:
        """Tell whether the definition closes the round of that date on that day already."""
        return _closing_day(self.definition, self.definition.round(str(due))) == day

    def rule(self, time: dt.time | None) -> Fields | None:
        """Return the definition's `deadline` at that time of day, or None if the rounds need none."""
        definition = self.definition
        if self._new_days_after_due is not None:
            day_rule: Fields = {"days": self._new_days_after_due}
        elif definition.deadline:
            day_rule = definition.deadline.model_dump()
        elif time:
            day_rule = {"days": definition.window.closes if definition.window else 0}
        else:
            return None
        return day_rule | {"time": time or END_OF_DAY}

    def own_deadlines(self, time: dt.time) -> dict[dt.date, dt.datetime | None]:
        """Return the new `closes_at` of each round that needs another. None leaves a round to the rule."""
        new_gap = self._new_days_after_due
        deadlines: dict[dt.date, dt.datetime | None] = {}
        for due, day in self.days_by_due.items():
            if self.definition.round(str(due)).closes_at and self._is_as_defined(due, day):
                continue
            if new_gap is None:
                follows_rule = day == _usual_closing_day(self.definition, due)
            else:
                follows_rule = (day - due).days == new_gap
            deadlines[due] = None if follows_rule else dt.datetime.combine(day, time)
        return deadlines


def rounds_closing_on(
    definition: Definition, days: Sequence[dt.date], named_by: str, *, is_renamed: bool
) -> ListedRounds:
    """Return the rounds that close on those days, or raise DefinitionError if two would have one date.

    `named_by` is the weekday by which rounds are named, or empty. A day on which rounds close already keeps
    those rounds, unless the organizer has chosen another way to name them, which `is_renamed` says.
    """
    known = {} if is_renamed else closing_days(definition)
    days_by_due: dict[dt.date, dt.date] = {}
    for day in days:
        if named_by:
            days_ahead = days_to_name(definition, day, named_by)
        else:
            days_ahead = 0 if is_renamed else _usual_days_to_name(definition)
        for due in known.get(day, [day + dt.timedelta(days=days_ahead)]):
            if due in days_by_due:
                raise DefinitionError(
                    f"due_dates: {days_by_due[due]} and {day} would both close the round of {due}. Leave one "
                    "out, or have files name a round by the day of its deadline."
                )
            days_by_due[due] = day
    return ListedRounds(definition, days_by_due)
