"""Inviting the owners of many imported teams at once."""

import re
from collections.abc import Mapping, Sequence

from django.db import transaction
from django.db.models import Prefetch

from challenges.models import Challenge
from challenges.participants import invitations
from formats.text import quote, unknown
from teams.models import Team, name_key
from web.refusals import invalid, require_reason

_ADDRESS = re.compile(r"""[^\s,;<>"]+@[^\s,;<>"]*""")
# A spreadsheet puts these between its cells.
_SEPARATOR = re.compile(r"[\t,;]")
_AROUND_A_NAME = ' \t,;:<>"'
_MOST_PROBLEMS_SHOWN = 20


def imported_teams(challenge: Challenge) -> list[Team]:
    """Return the imported teams that wait for an owner, by name. Their `enrollments` are this challenge's."""
    teams = Team.objects.filter(enrollments__challenge=challenge, is_archived=True, closed_at=None)
    return list(teams.distinct().prefetch_related(Prefetch("enrollments", challenge.enrollments.all())))


def read_owners(teams: Sequence[Team], typed: Mapping[Team, str], pasted: str) -> dict[Team, str]:
    """Return each team's address, from those typed beside the teams and from pasted lines.

    A line has the name of a team or of one of its models, and an address. A first line of headings, and a
    team without an address, are passed over. Any fault refuses them all, and so does giving no address.
    """
    owners = {team: address.strip().lower() for team, address in typed.items() if address.strip()}
    teams_by_name = _teams_by_name(teams)
    problems = []
    for number, line in enumerate(pasted.strip().splitlines(), 1):
        try:
            found = _read_line(line, teams_by_name, may_be_headings=number == 1)
        except ValueError as error:
            problems.append(f"Line {number}: {error}")
            continue
        if found:
            team, address = found
            if owners.setdefault(team, address) != address:
                problems.append(f"Line {number}: {team} has the address {owners[team]} too. Give one.")
    for team, address in owners.items():
        if not invitations.is_address(address):
            problems.append(f"{team}: {quote(address)} is no email address.")
    if problems:
        raise invalid("\n".join(["Nothing was sent.", *problems[:_MOST_PROBLEMS_SHOWN]]))
    if not owners:
        raise invalid("Give the address of at least one team's owner.")
    return owners


def _teams_by_name(teams: Sequence[Team]) -> dict[str, set[Team]]:
    """Map the key of each team's name, and of each model's, to the teams that it can mean."""
    by_name: dict[str, set[Team]] = {}
    for team in teams:
        for row in team.enrollments.all():
            by_name.setdefault(name_key(row.model), set()).add(team)
    return by_name | {team.name_key: {team} for team in teams}


def _read_line(
    line: str, teams_by_name: Mapping[str, set[Team]], *, may_be_headings: bool
) -> tuple[Team, str] | None:
    """Return the team and the address on a line, or None if it gives none. Raise ValueError for a fault."""
    addresses = _ADDRESS.findall(line)
    name = _ADDRESS.sub("", line).strip(_AROUND_A_NAME)
    if not addresses:
        is_headings = may_be_headings and re.search("mail|address", line, re.IGNORECASE)
        if not name or is_headings or name_key(name) in teams_by_name:
            return None
        raise ValueError(f"{quote(line)} has no email address.")
    if len(addresses) > 1:
        raise ValueError("give one address for a team.")
    if not name:
        raise ValueError(f"put the team's name before {quote(addresses[0])}.")
    # Other cells, such as the owner's own name, may stand beside the team's.
    cells = [name] if name_key(name) in teams_by_name else _SEPARATOR.split(name)
    teams = {team for cell in cells for team in teams_by_name.get(name_key(cell.strip(_AROUND_A_NAME)), ())}
    if not teams:
        raise ValueError(f"no imported team or model is called {unknown(name, list(teams_by_name), 60)}")
    if len(teams) > 1:
        raise ValueError(f"{quote(name)} fits several teams. Give the team's own name.")
    return teams.pop(), addresses[0].lower()


@transaction.atomic
def hand_over(challenge: Challenge, owners: Mapping[Team, str], actor: Team, reason: str) -> int:
    """Invite each address to take over its team, and return how many were invited.

    An owner whose invitation is waiting already gets no second one. It refuses a blank reason, and a draft.
    """
    reason = require_reason(reason)
    invitations.lock_open(challenge)
    offered = set(invitations.waiting(challenge).values_list("imported_team", "email"))
    new = {team: address for team, address in owners.items() if (team.pk, address) not in offered}
    for team, address in new.items():
        invitations.invite(challenge, [address], actor, reason, team)
    return len(new)
