"""Telling an organizer which ensembles an action issues, and which of those have outliers.

This also registers what tells a preview of truth which public baselines it would move.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial

from challenges.consequences import watch
from challenges.deadlines import closed_rounds
from challenges.models import Challenge, Round
from formats.text import counted, listing
from scoring.ensembles.influence import against_the_others
from scoring.ensembles.issuing import issues_by_itself, issues_in_effect
from scoring.ensembles.members import Members, Membership
from scoring.ensembles.question_keys import follow_changed_keys
from scoring.ensembles.settings import note_new_method
from scoring.ensembles.stacks import member_matrices
from scoring.entrants import Entrant, ensembles_of, team_entrants
from scoring.runs.baseline_prospects import foresee
from scoring.truth.baseline_warnings import foresee_with
from web.notices import Notice

_NAMES_SHOWN = 20
# A page must not keep the organizer waiting for longer than this. The rounds that are left are named.
_SECONDS_FOR_OUTLIERS = 15.0
# The most values of members that are compared at once. The comparison takes a few times their 8 bytes each.
_MOST_VALUES = 5_000_000

foresee_with(foresee)


@watch
def changed_keys(challenge: Challenge) -> Callable[[], list[Notice]]:
    """Keep the choices of members with their questions. The watcher below relies on that."""
    old = challenge.definition

    def follow() -> list[Notice]:
        """Move what is stored under the keys that the action has changed. There is nothing to tell."""
        follow_changed_keys(challenge, old)
        return []

    return follow


@watch
def changed_method(challenge: Challenge) -> Callable[[], list[Notice]]:
    """Mark as made afterwards what the first ensemble gives for closed rounds by a method that is new."""
    old_method = challenge.definition.scoring.ensemble

    def note() -> list[Notice]:
        """Record when the action gave the definition another method, if it did. There is nothing to tell."""
        if challenge.definition.scoring.ensemble != old_method:
            note_new_method(challenge, old_method)
        return []

    return note


@watch
def ensembles_issued(challenge: Challenge) -> Callable[[], list[Notice]]:
    """Warn of the ensembles that are going to be issued after the action, and were not before it."""
    before = _going_to_be_issued(challenge)

    def report() -> list[Notice]:
        """Return a notice that names the rounds whose ensembles the action issues, if there are any."""
        keys = sorted({round_id for round_id, _ in _going_to_be_issued(challenge) - before})
        if not keys:
            return []
        ensembles = "the ensemble of round" if len(keys) == 1 else f"the ensembles of {len(keys)} rounds:"
        text = (
            f"This issues {ensembles} {listing(keys, _NAMES_SHOWN)}. An issued ensemble is public, and "
            "changes only by a reissue with a reason."
        )
        advice = "To choose the members first, use Review on the Overview."
        findings = partial(_outliers_in_words, challenge.pk, keys)
        return [Notice(text, needs_confirmation=True, findings=findings, advice=advice)]

    return report


def _going_to_be_issued(challenge: Challenge) -> set[tuple[str, str]]:
    """Return the round's key and the ensemble's of what is going to be issued, now or once files are in.

    An ensemble with too few members is not among them.
    """
    if not issues_by_itself(challenge):
        return set()
    issued = set(issues_in_effect(challenge).values_list("round__key", "key"))
    closed = closed_rounds(challenge)
    ensemble_keys = [ensemble.key for ensemble in ensembles_of(challenge)]
    if all((round.key, key) in issued for round in closed for key in ensemble_keys):
        return set()
    entrants = team_entrants(challenge)
    going = set()
    for membership in _memberships(challenge):
        ensemble = membership.ensemble
        for round in closed:
            if (round.key, ensemble.key) not in issued:
                most_members = max(map(len, membership.of(round, entrants).values()), default=0)
                if most_members >= ensemble.least_members:
                    going.add((round.key, ensemble.key))
    return going


def _memberships(challenge: Challenge) -> list[Membership]:
    """Return the membership of each of the challenge's ensembles."""
    ensembles = ensembles_of(challenge)
    membership = Membership(challenge, ensembles[0])
    return [membership.in_ensemble(ensemble) for ensemble in ensembles]


def _members_of_any(memberships: Sequence[Membership], round: Round, entrants: Sequence[Entrant]) -> Members:
    """Return each question's models that are in any of the round's ensembles. Samples are left out."""
    by_question: dict[str, dict[str, Entrant]] = {
        grid.question.key: {} for grid in round.grids if not grid.kind.has_free_slots
    }
    for membership in memberships:
        for question, members in membership.of(round, entrants).items():
            if question in by_question:
                by_question[question] |= {member.key: member for member in members}
    return {question: list(members.values()) for question, members in by_question.items()}


def _outliers_in_words(challenge_id: int, keys: Sequence[str]) -> list[str]:
    """Name the members that Review marks as outliers in any question, beginning with the latest round."""
    challenge = Challenge.objects.get(pk=challenge_id)
    memberships = _memberships(challenge)
    entrants = team_entrants(challenge)
    give_up_at = time.monotonic() + _SECONDS_FOR_OUTLIERS
    sentences = []
    checked = set()
    for round in challenge.rounds.filter(key__in=keys).reverse():
        members = _members_of_any(memberships, round, entrants)
        if time.monotonic() > give_up_at or _number_of_values(round, members) > _MOST_VALUES:
            continue
        checked.add(round.key)
        if names := _outliers(round, members):
            sentences.append(
                f"Round {round.key} has {counted(len(names), 'outlier')} among its members: "
                f"{listing(names, _NAMES_SHOWN)}."
            )
    unchecked = [key for key in keys if key not in checked]
    if unchecked:
        sentences.append(
            f"It would take too long here to look for outliers in {counted(len(unchecked), 'round')}: "
            f"{listing(unchecked, _NAMES_SHOWN)}. Each round's Review page marks them."
        )
    return sentences or ["No member is an outlier."]


def _number_of_values(round: Round, members: Members) -> int:
    """Return how many values the members' forecasts of a round have together, if they are complete."""
    return sum(
        grid.size * len(grid.kind.ids) * len(members.get(grid.question.key, ())) for grid in round.grids
    )


def _outliers(round: Round, members: Members) -> list[str]:
    """Return the sorted names of the members that are outliers in any of the round's questions."""
    matrices = member_matrices(round.challenge.definition, round.key, members)
    keys = set()
    for grid in round.grids:
        by_model = matrices.get(grid.question.key)
        if by_model:
            deviations = against_the_others(grid, by_model, list(by_model))
            keys |= {key for key, deviation in deviations.items() if deviation.is_outlier}
    return sorted(round.challenge.enrollments.filter(pk__in=keys).values_list("model", flat=True))
