"""The scheduled tasks that look after the site as a whole."""

from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore

from core.schedule import noting_outcome
from portal.status import alert_if_stuck


@shared_task(name="portal.watch")
def watch() -> None:
    """Mail the site's organizers if background work is stuck or keeps failing."""
    with noting_outcome("portal.watch"):
        alert_if_stuck()


@shared_task(name="portal.clear_sessions")
def clear_sessions() -> None:
    """Delete the sign-in sessions that have expired."""
    with noting_outcome("portal.clear_sessions"):
        SessionStore.clear_expired()
