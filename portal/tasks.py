"""The scheduled tasks that look after the site as a whole, and those of packages that are no Django app."""

from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore

from core.schedule import for_each, noting_outcome
from portal.sendings.claims import forget_old_sendings
from portal.status import alert_if_stuck
from portal.this_week.alerts import challenges_with_a_round_just_closed, tell_of_closed_round
from results.round_mail.sending import challenges_with_news, send_round_mails
from web import kept_uploads


@shared_task(name="portal.watch")
def watch() -> None:
    """Mail the site's organizers if background work is stuck or keeps failing."""
    with noting_outcome("portal.watch"):
        alert_if_stuck()


@shared_task(name="portal.clear_sessions")
def clear_sessions() -> None:
    """Delete the sign-in sessions and the kept uploads that have expired."""
    with noting_outcome("portal.clear_sessions"):
        SessionStore.clear_expired()
        kept_uploads.discard_expired()


@shared_task(name="portal.forget_sendings")
def forget_sendings() -> None:
    """Delete what was kept to recognise a form that is sent again, once it is of no more use."""
    with noting_outcome("portal.forget_sendings"):
        forget_old_sendings()


@shared_task(name="portal.tell_teams")
def tell_teams() -> None:
    """Mail the teams that want it how they did in the rounds that have been scored."""
    with noting_outcome("portal.tell_teams"):
        for_each(challenges_with_news(), send_round_mails)


@shared_task(name="portal.watch_rounds")
def watch_rounds() -> None:
    """Mail the organizers of each open challenge whose last round has closed and needs them."""
    with noting_outcome("portal.watch_rounds"):
        for_each(challenges_with_a_round_just_closed(), tell_of_closed_round)
