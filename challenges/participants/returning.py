"""Inviting the teams of an earlier challenge, with the models that they had there."""

from dataclasses import dataclass

from django.db import transaction

from challenges.models import Challenge, Enrollment, Invitation
from challenges.participants import invitations
from teams.models import Team
from web.refusals import require_reason


@dataclass(frozen=True)
class EarlierTeam:
    """A team of an earlier challenge, and whether it is to be invited."""

    team: Team
    # These are the models that it is invited with, and the others that it had.
    models: list[Enrollment]
    models_left_out: list[Enrollment]
    # This says why it gets no invitation. It is empty if it gets one.
    obstacle: str


def earlier_teams(challenge: Challenge, earlier: Challenge) -> list[EarlierTeam]:
    """Return each team of the earlier challenge by name, with what inviting them to `challenge` would do."""
    brought_back = set(invitations.models_to_bring_back(earlier).values_list("pk", flat=True))
    enrolled = set(challenge.enrollments.values_list("team", flat=True))
    standing = invitations.waiting(challenge) | challenge.invitations.exclude(accepted_by=None)
    invited = set(standing.values_list("returning_team", flat=True))

    rows_by_team: dict[Team, list[Enrollment]] = {}
    for row in earlier.enrollments.select_related("team").order_by("team__name_key", "number"):
        rows_by_team.setdefault(row.team, []).append(row)
    teams = []
    for team, rows in rows_by_team.items():
        models = [row for row in rows if row.pk in brought_back]
        left_out = [row for row in rows if row.pk not in brought_back]
        obstacle = _obstacle(team, models, is_enrolled=team.pk in enrolled, is_invited=team.pk in invited)
        teams.append(EarlierTeam(team, models, left_out, obstacle))
    return teams


def _obstacle(team: Team, models: list[Enrollment], *, is_enrolled: bool, is_invited: bool) -> str:
    """Return why the team gets no invitation, or an empty text if it gets one."""
    if team.closed_at:
        return "Its account is closed."
    if not models:
        return "It had no approved model that competed."
    if team.is_archived:
        return "It was imported, and has no address."
    if not team.is_active:
        return "Its account cannot sign in."
    if is_enrolled:
        return "It has enrolled already."
    if is_invited:
        return "It is invited already."
    return ""


def usual_message(earlier: Challenge) -> str:
    """Return what the invitations say, unless the organizer writes something else."""
    return f"Your team took part in {earlier.title}, and we hope that you will join us again."


@transaction.atomic
def invite_again(challenge: Challenge, earlier: Challenge, actor: Team, reason: str) -> int:
    """Invite each team of the earlier challenge that has no obstacle, and return how many those are.

    Doing it again invites nobody twice. It refuses a blank reason, and a challenge that is a draft.
    """
    reason = require_reason(reason)
    invitations.lock_open(challenge)
    teams = [row.team for row in earlier_teams(challenge, earlier) if not row.obstacle]
    for team in teams:
        invitation = Invitation(
            challenge=challenge,
            email=team.email,
            reason=reason,
            returning_team=team,
            earlier_challenge=earlier,
        )
        invitations.send(invitation, actor)
    return len(teams)
