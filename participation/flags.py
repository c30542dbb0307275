"""Signs that two accounts are one team. They are for an organizer to look into, and change nothing."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations

from formats.text import key, listing
from participation.eligibility import Checklist
from teams.models import Member


def flags(rows: Sequence[Checklist]) -> dict[int, list[str]]:
    """By enrollment id, texts on the forecasts and people that it shares with other teams."""
    found: dict[int, dict[str, None]] = defaultdict(dict)
    same_values = defaultdict(list)
    for row in rows:
        for round, submission in row.forecasts.items():
            same_values[submission.matrix_digest].append((row.enrollment, round))
    for group in same_values.values():
        for enrollment, round in group:
            others = sorted({str(other) for other, _ in group if other.team_id != enrollment.team_id})
            if others:
                found[enrollment.pk][f"Round {round}: identical to a forecast of {listing(others, 3)}"] = None

    teams = {row.enrollment.team_id: row.enrollment.team for row in rows}
    people: dict[str, dict[int, str]] = defaultdict(dict)
    for team in teams.values():
        people[_mailbox(team.email)][team.pk] = team.email
    for member in Member.objects.filter(team__in=teams):
        for identity in filter(
            None, (_mailbox(member.email), " ".join(sorted(filter(None, map(key, member.name.split())))))
        ):
            people[identity][member.team_id] = member.name
    shared: dict[int, dict[str, None]] = defaultdict(dict)
    for listed in people.values():
        for one, other in permutations(listed, 2):
            shared[one][f"{listed[one]} is also listed in {teams[other].name}"] = None
    return {row.enrollment.pk: [*found[row.enrollment.pk], *shared[row.enrollment.team_id]] for row in rows}


def _mailbox(address: str) -> str:
    """An address without its +tag."""
    local, at, domain = address.lower().partition("@")
    return local.partition("+")[0] + at + domain
