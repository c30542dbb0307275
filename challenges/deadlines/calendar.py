"""A challenge's deadlines as an iCalendar feed."""

import datetime as dt
from urllib.parse import urlsplit

from django.conf import settings
from django.utils import timezone
from icalendar import Calendar, Event

from challenges.deadlines import registration_deadline
from challenges.models import Challenge


def calendar_feed(challenge: Challenge) -> bytes:
    calendar = Calendar()
    calendar.add("prodid", "-//Forecast Portal//Deadlines//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", challenge.title)
    closes = registration_deadline(challenge)
    deadlines = [("registration", "registration closes", closes)] if closes else []
    deadlines += [
        (round.key, f"round {round.key} closes", round.closes_at) for round in challenge.rounds.all()
    ]
    for key, what, moment in deadlines:
        event = Event()
        # The id outlives a moved deadline, so calendars move the event instead of adding one.
        event.add("uid", f"{challenge.slug}-{key}@{urlsplit(settings.PORTAL_URL).hostname}")
        event.add("summary", f"{challenge.title}: {what}")
        event.add("dtstamp", timezone.now())
        event.add("dtstart", moment.astimezone(dt.UTC))
        event.add("url", settings.PORTAL_URL + challenge.get_absolute_url())
        calendar.add_component(event)
    return bytes(calendar.to_ical())
