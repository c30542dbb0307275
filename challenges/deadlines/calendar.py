"""A challenge's deadlines as an iCalendar feed."""

import datetime as dt
from urllib.parse import urlsplit

from django.conf import settings
from django.utils import timezone
from icalendar import Calendar, Event

from challenges.deadlines import registration_deadline
from challenges.models import Challenge


def _deadlines(challenge: Challenge) -> list[tuple[str, str, dt.datetime]]:
    """Return a key, a few words and the time for the end of registration and for each round's deadline."""
    deadlines = []
    if registration_closes_at := registration_deadline(challenge):
        deadlines.append(("registration", "registration closes", registration_closes_at))
    for round in challenge.rounds.all():
        deadlines.append((round.key, f"round {round.key} closes", round.closes_at))
    return deadlines


def calendar_feed(challenge: Challenge) -> bytes:
    """Return an iCalendar file with an event for each of the challenge's deadlines, without extensions."""
    calendar = Calendar()
    calendar.add("prodid", "-//Forecast Portal//Deadlines//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", challenge.title)
    for key, what, moment in _deadlines(challenge):
        event = Event()
        # The id outlives a moved deadline, so calendars move the event instead of adding one.
        event.add("uid", f"{challenge.slug}-{key}@{urlsplit(settings.PORTAL_URL).hostname}")
        event.add("summary", f"{challenge.title}: {what}")
        event.add("dtstamp", timezone.now())
        event.add("dtstart", moment.astimezone(dt.UTC))
        event.add("url", settings.PORTAL_URL + challenge.get_absolute_url())
        calendar.add_component(event)
    return bytes(calendar.to_ical())
