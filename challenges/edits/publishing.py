"""Opening a challenge and publishing its results."""

from django.db import transaction
from django.dispatch import Signal

from challenges.consequences import consequences_of
from challenges.deadlines import next_round
from challenges.deadlines.hindsight import open_rounds_with_public_results, record_what_is_public
from challenges.models import Challenge
from challenges.upper_packages.queries import is_scored
from core import audit
from core.mail import queue_mail
from teams.models import Team
from web.notices import Notice
from web.waiting import BRIEF_WAIT, wait_until

SWITCHES = ("is_open", "forecasts_published", "scores_published", "truth_published")
# It is sent with the `challenge` when its scores are published or unpublished.
scores_switched = Signal()


@transaction.atomic
def set_switches(challenge: Challenge, actor: Team | None, **switches: bool) -> list[Notice]:
    """Open or hide a challenge or its results, and return what the organizer should know.

    The keywords are any of `SWITCHES`. Each change is saved and logged, and what has been public stays on
    record even if it is hidden again. Teams get a mail when scores are published.
    """
    challenge.lock()
    record_what_is_public(challenge)
    changed = {name: is_on for name, is_on in switches.items() if getattr(challenge, name) != is_on}
    turned_on = {name for name, is_on in changed.items() if is_on}
    with consequences_of(challenge) as consequences:
        for name, is_on in changed.items():
            setattr(challenge, name, is_on)
            audit.record(_audit_action(name, is_on), actor, challenge.slug)
        challenge.save(update_fields=list(changed))
    record_what_is_public(challenge)
    if challenge.forecasts_published and turned_on & {"is_open", "forecasts_published"}:
        challenge.inputs_changed()  # The next scoring run issues the ensembles.
    if "scores_published" in changed:
        scores_switched.send(Challenge, challenge=challenge)
    if "scores_published" in turned_on:
        for team in challenge.enrolled_teams():
            queue_mail(team.email, "results", {"challenge": challenge})
    became_draft = changed.get("is_open") is False
    if became_draft and challenge.enrolled_teams() and next_round(challenge):
        text = "Enrolled teams can neither see a draft nor upload to it, and its deadlines run on."
        return [Notice(text, needs_confirmation=True)]
    if not turned_on:
        return []
    return [*open_rounds_with_public_results(challenge), *consequences]


def _audit_action(switch: str, is_on: bool) -> str:
    """Return the audit log's words for setting a switch."""
    if switch == "is_open":
        return "challenge opened" if is_on else "challenge made a draft"
    subject = switch.removesuffix("_published")
    return f"{subject} published" if is_on else f"{subject} unpublished"


def await_issuing(challenge: Challenge) -> None:
    """Wait briefly for the workers to issue the ensembles, if the challenge's forecasts are public.

    It reloads the challenge first. If the wait runs out, it returns all the same.
    """
    challenge.refresh_from_db()
    if challenge.is_open and challenge.forecasts_published:
        wait_until(lambda: is_scored(challenge), BRIEF_WAIT)
