"""Dates that are possible, but are more likely a slip, such as a deadline with next year's number.

Each function returns notices that need confirming. So a page asks, and the API and the commands warn.
"""

import datetime as dt
from itertools import pairwise

from django.utils import timezone

from challenges.deadlines.schedule import on_time
from challenges.models import Challenge, Round
from formats.definitions.definition import Definition
from formats.text import counted, listing
from web.notices import Notice
from web.templatetags.portal import in_zone

# A deadline is seldom moved by more than this, and a slip in the month moves it by more.
_USUAL_MOVE = dt.timedelta(weeks=4)
# A slip in the year puts a date further than this from where it was meant to be.
_MOST_OF_A_YEAR = dt.timedelta(days=300)
_ADVICE = "Check the year and the month."
_DAYS_IN_A_MONTH = 30.44


def distance_in_words(moment: dt.date, reference: dt.date) -> str:
    """Say roughly how far a day or a moment is from another, as in "12 months after" or "5 weeks before"."""
    days = abs(moment - reference).days
    length = (
        counted(round(days / _DAYS_IN_A_MONTH), "month") if days > 60 else counted(round(days / 7), "week")
    )
    return f"{length} {'after' if moment > reference else 'before'}"


def _ask(text: str) -> list[Notice]:
    """Return the one notice that asks about an unlikely date."""
    return [Notice(f"{text} {_ADVICE}", needs_confirmation=True)]


def _is_usual_move(moment: dt.datetime, deadline: dt.datetime) -> bool:
    """Return whether a moment is near the deadline, closes a round about now, or reopens one briefly."""
    now = timezone.now()
    is_about_now = abs(moment - now) <= dt.timedelta(days=1)
    reopens_briefly = deadline < now <= moment <= now + _USUAL_MOVE
    return abs(moment - deadline) <= _USUAL_MOVE or is_about_now or reopens_briefly


def unlikely_move(round: Round, old_deadline: dt.datetime) -> list[Notice]:
    """Ask about a round's moved deadline if it is far from both the old one and the definition's."""
    deadline = round.closes_at
    defined = round.challenge.definition.deadline_of(round.key)
    if _is_usual_move(deadline, old_deadline) or _is_usual_move(deadline, defined):
        return []
    return _ask(
        f"The new deadline of round {round.key}, {in_zone(deadline, round.challenge.zone)}, "
        f"is {distance_in_words(deadline, old_deadline)} the old one."
    )


def unlikely_extension(round: Round, closes_at: dt.datetime) -> list[Notice]:
    """Ask about an extension that is over already, or that ends long after the round's deadline."""
    until = in_zone(closes_at, round.challenge.zone)
    if not on_time(timezone.now(), closes_at):
        return _ask(f"The extension ends on {until}, which is past, so the team cannot upload under it.")
    if _is_usual_move(closes_at, round.closes_at):
        return []
    distance = distance_in_words(closes_at, round.closes_at)
    return _ask(
        f"The extension ends on {until}, {distance} the round's deadline. "
        "Until then, the round's forecasts and its ensemble cannot be public."
    )


def unlikely_registration(
    challenge: Challenge, closes_at: dt.datetime, old_end: dt.datetime | None
) -> list[Notice]:
    """Ask about a new end of registration that is long past, after the season, or most of a year later."""
    now = timezone.now()
    last_deadline = max(round.closes_at for round in challenge.rounds.all())
    start = f"Registration now closes on {in_zone(closes_at, challenge.zone)}"
    if closes_at < now - _USUAL_MOVE:
        return _ask(f"{start}, which is long past.")
    if closes_at > max(last_deadline, now) + _USUAL_MOVE:
        return _ask(f"{start}, {distance_in_words(closes_at, last_deadline)} the last deadline.")
    if old_end and closes_at > max(old_end, now) + _MOST_OF_A_YEAR:
        return _ask(f"{start}, {distance_in_words(closes_at, old_end)} its old end.")
    return []


def unlikely_dates(new: Definition, old: Definition | None = None) -> list[Notice]:
    """Ask about the dates of a definition that do not fit its others, except those that `old` had."""
    known = _odd_dates(old) if old else []
    return [notice for text in _odd_dates(new) if text not in known for notice in _ask(text)]


def _odd_dates(definition: Definition) -> list[str]:
    """Return a sentence for each date of the definition that is most of a year from where it belongs."""
    texts = []
    for round in definition.rounds:
        for verb, moment in (("opens", round.opens_at), ("closes", round.closes_at)):
            if moment and abs(moment.date() - round.due) > _MOST_OF_A_YEAR:
                distance = distance_in_words(moment.date(), round.due)
                texts.append(f"Round {round.id} {verb} on {moment.date()}, {distance} its date.")
    dues = [round.due for round in definition.rounds]
    texts += [f"Round {due} is most of a year or more from every other round." for due in _lone_days(dues)]
    closes = definition.participation.registration_closes
    if isinstance(closes, dt.date):
        if closes < dues[0] - _MOST_OF_A_YEAR:
            texts.append(f"Registration closes on {closes}, most of a year or more before the first round.")
        last_day = definition.deadline_of(definition.round_ids[-1]).date()
        if closes > last_day + _USUAL_MOVE:
            texts.append(f"Registration closes on {closes}, well after the last deadline.")
    return texts


def _lone_days(days: list[dt.date]) -> list[dt.date]:
    """Return those of the ordered days that are far from all others, unless most are, as yearly ones are."""
    is_far = [True, *(later - earlier > _MOST_OF_A_YEAR for earlier, later in pairwise(days)), True]
    lone = [day for day, gaps in zip(days, pairwise(is_far), strict=True) if all(gaps)]
    return lone if len(lone) < len(days) / 2 else []


def unlikely_shifts(old: Definition, new: Definition) -> list[Notice]:
    """Ask about an edit that moves the deadlines of rounds by more than a few weeks, in whatever way."""
    shifted = [
        key
        for key in sorted(set(old.round_ids) & set(new.round_ids))
        if not _is_usual_move(new.deadline_of(key), old.deadline_of(key))
    ]
    if not shifted:
        return []
    deadline = new.deadline_of(shifted[0])
    text = (
        f"The new deadline of round {shifted[0]}, {in_zone(deadline, new.zone)}, "
        f"is {distance_in_words(deadline, old.deadline_of(shifted[0]))} the old one."
    )
    if shifted[1:]:
        text += f" Other rounds move far too: {listing(shifted[1:])}."
    return _ask(text)


def unlikely_arrival(received_at: dt.datetime) -> list[Notice]:
    """Ask about a stated time of arrival that is most of a year ago, and so would meet any deadline."""
    if received_at >= timezone.now() - _MOST_OF_A_YEAR:
        return []
    return _ask(f"The time of arrival, {in_zone(received_at)}, is most of a year ago or more.")
