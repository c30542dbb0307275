"""Opening a challenge and publishing its results."""

from django.db import transaction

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


@transaction.atomic
def set_switches(challenge: Challenge, actor: Team | None, **switches: bool) -> list[Notice]:
    """Set any of `SWITCHES`, and return what the organizer should know."""
    challenge.lock()
    record_what_is_public(challenge)
    changed = {name: on for name, on in switches.items() if getattr(challenge, name) != on}
    with consequences_of(challenge) as consequences:
        for name, on in changed.items():
            setattr(challenge, name, on)
            audit.record(_action(name, on), actor, challenge.slug)
        challenge.save(update_fields=list(changed))
    record_what_is_public(challenge)
    if challenge.forecasts_published and any(
        changed.get(name) for name in ("is_open", "forecasts_published")
    ):
        challenge.inputs_changed()  # The ensembles are issued.
    if changed.get("scores_published"):
        for team in challenge.enrolled_teams():
            queue_mail(team.email, "results", {"challenge": challenge})
    if changed.get("is_open") is False and challenge.enrolled_teams() and next_round(challenge):
        text = "Enrolled teams can neither see a draft nor upload to it, and its deadlines run on."
        return [Notice(text, needs_confirmation=True)]
    if not any(changed.values()):
        return []
    return [*open_rounds_with_public_results(challenge), *consequences]


def _action(switch: str, is_on: bool) -> str:
    """Return the audit log's words for setting a switch."""
    if switch == "is_open":
        return "challenge opened" if is_on else "challenge made a draft"
    subject = switch.removesuffix("_published")
    return f"{subject} published" if is_on else f"{subject} unpublished"


def await_issuing(challenge: Challenge) -> None:
    """If forecasts are public, wait briefly for the workers to issue the ensembles."""
    challenge.refresh_from_db()
    if challenge.is_open and challenge.forecasts_published:
        wait_until(lambda: is_scored(challenge), BRIEF_WAIT)
