"""What a step of the week is, and which round the week is about."""

import datetime as dt
from dataclasses import dataclass

from django.urls import reverse

from challenges.deadlines import Schedule
from challenges.models import Challenge, Round

DONE = "done"
WAITING = "waiting"
OVERDUE = "overdue"
# A round stays in view for this long after it has closed, or for half the time until the next one closes.
_STAYS_IN_VIEW = dt.timedelta(days=2)


@dataclass(frozen=True)
class Button:
    """The one thing to do about a step: open a page, or post to it."""

    label: str
    url: str
    posts: bool = False


@dataclass(frozen=True)
class Step:
    """One step of a round."""

    title: str
    # This is `DONE`, `WAITING` or `OVERDUE`.
    state: str
    text: str
    button: Button


def page_button(
    label: str, page: str, challenge: Challenge, *arguments: object, posts: bool = False
) -> Button:
    """Return a button that leads to one of the organizer's pages of a challenge."""
    return Button(label, reverse(page, args=[challenge.slug, *arguments]), posts)


def last_closed_round(schedule: Schedule) -> Round | None:
    """Return the round with the latest date that has closed for everyone, or None."""
    return max(schedule.closed_rounds(), key=lambda round: round.key, default=None)


def current_round(schedule: Schedule) -> Round:
    """Return the round that has only just closed, or else the next to close, or else the last.

    An older round is passed over, though it has been reopened or a hub keeps it open for a year.
    """
    last = last_closed_round(schedule)
    later_rounds = [round for round in schedule.rounds if last is None or round.key > last.key]
    coming = min(later_rounds, key=schedule.last_deadline, default=None)
    if last is None or coming is None:
        round = last or coming
        assert round
        return round
    time_since = schedule.now - schedule.last_deadline(last)
    time_until = schedule.last_deadline(coming) - schedule.now
    return last if time_since < min(_STAYS_IN_VIEW, time_until) else coming
