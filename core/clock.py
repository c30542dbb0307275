"""Keeping events in order although the machine's clock may be set back.

Suppose that a team uploads a file while the clock is a day ahead, and a second one after the clock has
been put right. The second file has the earlier time, and must count all the same. So an event also gets
an *era*, which rises when the clock is found to have gone back. Events are ordered by era, and within
an era by time, whatever the order in which they were stored.
"""

import datetime as dt
from collections.abc import Iterable

from django.utils import timezone


def era_of(moment: dt.datetime, stored: Iterable[tuple[int, dt.datetime]]) -> int:
    """Return the era of a new event, given the era and the time of each event that it competes with.

    That is usually the latest of their eras. It is one more if the clock has been set back since an event
    of that era. An event that was itself timed before the step back stays in the earlier era.
    """
    events = list(stored)
    # The clock is read after the events, so that none of them is in the future unless it has gone back.
    now = timezone.now()
    latest_era = max((era for era, _ in events), default=0)
    eras_with_future_times = [era for era, time in events if time > now]
    if moment > now:
        # The new event was itself timed before the step back, and has waited in a queue since.
        return max(eras_with_future_times, default=latest_era)
    if latest_era in eras_with_future_times:
        return latest_era + 1
    return latest_era
