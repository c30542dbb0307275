"""Starting a source's run, when an organizer asks for it or its schedule says so."""

import datetime as dt

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from core.models import Work
from scoring.runs.evaluation import start_catching_up
from scoring.sources.models import Source, SourceRun
from teams.models import Team
from web.waiting import wait_until

_CLOCKS_DIFFER_BY = dt.timedelta(minutes=5)


@transaction.atomic
def start_run(source: Source, actor: Team | None) -> SourceRun:
    """Queue a run of the source and return it, or return the run that is under way already.

    A run that waits to be retried is closed as failed, and the new one starts at once.
    """
    source.challenge.lock()
    stop_retrying(source)
    run = source.runs.filter(state__in=Work.UNFINISHED).first()
    if run is None:
        run = source.runs.create(started_by=actor)
    run.wake()
    return run


def stop_retrying(source: Source) -> None:
    """Close the source's run as failed, if it has one that waits to be retried."""
    source.runs.filter(state=Work.State.WAITING).exclude(last_error="").update(state=Work.State.FAILED)


def wait_for(run: SourceRun, seconds: float) -> None:
    """Wait until the run has a result, and reload it. If it was applied, wait on for the scores."""

    def has_result() -> bool:
        """Reload the run, and tell whether it is no longer pending."""
        run.refresh_from_db()
        return run.status != "pending" or run.state == Work.State.DONE

    started = timezone.now()
    wait_until(has_result, seconds)
    if run.outcome == SourceRun.Outcome.APPLIED:
        challenge = run.source.challenge
        challenge.refresh_from_db()
        seconds_left = seconds - (timezone.now() - started).total_seconds()
        wait_until(start_catching_up(challenge), min(seconds_left, seconds))


def scheduled_sources() -> QuerySet[Source]:
    """Return the sources of all challenges that are saved and not paused."""
    return Source.objects.filter(stage=Source.Stage.SAVED, is_paused=False).select_related("challenge")


def start_if_due(source: Source) -> None:
    """Start a run if the schedule's time has come. One run makes up for any number of missed times."""
    now = timezone.now()
    unclaimed = source.row().filter(scheduled_until=source.scheduled_until, revision=source.revision)
    if source.scheduled_until > now + _CLOCKS_DIFFER_BY:
        # The clock was set back. The source would otherwise rest until the clock had caught up.
        unclaimed.update(scheduled_until=now)
        return
    due_at = source.next_run_at
    if due_at is None or due_at > now:
        return
    with transaction.atomic():
        source.challenge.lock()
        if unclaimed.update(scheduled_until=now):
            start_run(source, None)
