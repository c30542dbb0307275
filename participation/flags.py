"""Signs that two accounts are one team. They are for an organizer to look into, and change nothing."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations

from formats.text import key, listing
from participation.eligibility import Checklist
from teams.models import Member


def flags(checklists: Sequence[Checklist]) -> dict[int, list[str]]:
    """Return, by enrollment id, a sentence on each forecast and person that it shares with another team.

    Only the models and teams of the given checklists are compared, and only by their files that count.
    """
    flags_on_forecasts = _identical_forecasts(checklists)
    flags_on_people = _shared_people(checklists)
    flags_by_enrollment = {}
    for checklist in checklists:
        enrollment = checklist.enrollment
        sentences = flags_on_forecasts[enrollment.pk] + flags_on_people[enrollment.team_id]
        flags_by_enrollment[enrollment.pk] = list(dict.fromkeys(sentences))
    return flags_by_enrollment


def _identical_forecasts(checklists: Sequence[Checklist]) -> dict[int, list[str]]:
    """Return, by enrollment id, a sentence on each of its forecasts that another team has sent too."""
    senders_by_digest = defaultdict(list)
    for checklist in checklists:
        for round_id, file in checklist.forecasts.items():
            senders_by_digest[file.matrix_digest].append((checklist.enrollment, round_id))
    flags_by_enrollment = defaultdict(list)
    for senders in senders_by_digest.values():
        for enrollment, round_id in senders:
            other_models = {str(other) for other, _ in senders if other.team_id != enrollment.team_id}
            if other_models:
                names = listing(sorted(other_models), 3)
                sentence = f"Round {round_id}: identical to a forecast of {names}"
                flags_by_enrollment[enrollment.pk].append(sentence)
    return flags_by_enrollment


def _shared_people(checklists: Sequence[Checklist]) -> dict[int, list[str]]:
    """Return, by team id, a sentence on each person whom another team lists too, by address or by name."""
    teams = {checklist.enrollment.team_id: checklist.enrollment.team for checklist in checklists}
    # For each address or name, this has what each team that lists the person calls them.
    labels_by_identity: dict[str, dict[int, str]] = defaultdict(dict)
    for team in teams.values():
        labels_by_identity[_without_tag(team.email)][team.pk] = team.email
    for member in Member.objects.filter(team__in=teams):
        for identity in (_without_tag(member.email), _name_in_any_order(member.name)):
            if identity:
                labels_by_identity[identity][member.team_id] = member.name
    flags_by_team = defaultdict(list)
    for label_by_team in labels_by_identity.values():
        for team_id, other_team_id in permutations(label_by_team, 2):
            sentence = f"{label_by_team[team_id]} is also listed in {teams[other_team_id].name}"
            flags_by_team[team_id].append(sentence)
    return flags_by_team


def _name_in_any_order(name: str) -> str:
    """Return a name's words, simplified and sorted, so that "Lovelace, Ada" equals "Ada Lovelace"."""
    words = [key(word) for word in name.split()]
    return " ".join(sorted(word for word in words if word))


def _without_tag(address: str) -> str:
    """Return an email address in lower case and without its tag: ada+flu@x.org gives ada@x.org."""
    tagged_user, at_sign, domain = address.lower().partition("@")
    user, _, _ = tagged_user.partition("+")
    return user + at_sign + domain
