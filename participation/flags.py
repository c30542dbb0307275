"""Signs that two accounts are one team. They are for an organizer to look into, and change nothing."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations

from formats.text import key, listing
from participation.eligibility import Checklist
from teams.models import Member


def flags(rows: Sequence[Checklist]) -> dict[int, list[str]]:
    """By enrollment id, texts on the forecasts and people that it shares with other teams."""
    forecasts, people = _identical_forecasts(rows), _shared_people(rows)
    return {
        row.enrollment.pk: list(dict.fromkeys(forecasts[row.enrollment.pk] + people[row.enrollment.team_id]))
        for row in rows
    }


def _identical_forecasts(rows: Sequence[Checklist]) -> dict[int, list[str]]:
    """By enrollment id, a text for each of its forecasts that another team has sent too."""
    same_values = defaultdict(list)
    for row in rows:
        for round, submission in row.forecasts.items():
            same_values[submission.matrix_digest].append((row.enrollment, round))
    found = defaultdict(list)
    for group in same_values.values():
        for enrollment, round in group:
            if others := sorted({str(other) for other, _ in group if other.team_id != enrollment.team_id}):
                found[enrollment.pk].append(f"Round {round}: identical to a forecast of {listing(others, 3)}")
    return found


def _shared_people(rows: Sequence[Checklist]) -> dict[int, list[str]]:
    """By team id, a text for each person whom another team lists too, by address or by name."""
    teams = {row.enrollment.team_id: row.enrollment.team for row in rows}
    people: dict[str, dict[int, str]] = defaultdict(dict)
    for team in teams.values():
        people[_mailbox(team.email)][team.pk] = team.email
    for member in Member.objects.filter(team__in=teams):
        name_in_any_order = " ".join(sorted(filter(None, map(key, member.name.split()))))
        for identity in filter(None, (_mailbox(member.email), name_in_any_order)):
            people[identity][member.team_id] = member.name
    found = defaultdict(list)
    for listed in people.values():
        for one, other in permutations(listed, 2):
            found[one].append(f"{listed[one]} is also listed in {teams[other].name}")
    return found


def _mailbox(address: str) -> str:
    """An address without its +tag."""
    local, at, domain = address.lower().partition("@")
    return local.partition("+")[0] + at + domain
