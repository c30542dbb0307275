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
from scoring.ensembles.members import Members, Membership, member_matrices
from scoring.ensembles.question_keys import follow_changed_keys
from scoring.entrants import team_entrants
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
def ensembles_issued(challenge: Challenge) -> Callable[[], list[Notice]]:
    """Warn of the ensembles that are going to be issued after the action, and were not before it."""
    before = {round.pk for round in _with_members(challenge, _rounds_to_issue(challenge))}

    def report() -> list[Notice]:
        """Return a notice that names the rounds whose ensembles the action issues, if there are any."""
        rounds = [round for round in _rounds_to_issue(challenge) if round.pk not in before]
        keys = [round.key for round in _with_members(challenge, rounds)]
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


def _rounds_to_issue(challenge: Challenge) -> list[Round]:
    """Return the rounds that the portal is going to issue, at once or when their files are in."""
    if not issues_by_itself(challenge):
        return []
    issued = set(issues_in_effect(challenge).values_list("round", flat=True))
    return [round for round in closed_rounds(challenge) if round.pk not in issued]


def _with_members(challenge: Challenge, rounds: Sequence[Round]) -> list[Round]:
    """Return those of the rounds whose ensemble would have at least one member."""
    if not rounds:
        return []
    membership = Membership(challenge)
    entrants = team_entrants(challenge)
    return [round for round in rounds if any(membership.of(round, entrants).values())]


def _outliers_in_words(challenge_id: int, keys: Sequence[str]) -> list[str]:
    """Name the members that Review marks as outliers in any question, beginning with the latest round."""
    challenge = Challenge.objects.get(pk=challenge_id)
    membership = Membership(challenge)
    entrants = team_entrants(challenge)
    give_up_at = time.monotonic() + _SECONDS_FOR_OUTLIERS
    sentences = []
    checked = set()
    for round in challenge.rounds.filter(key__in=keys).reverse():
        members = membership.of(round, entrants)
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
    matrices = member_matrices(round, members)
    keys = set()
    for grid in round.grids:
        by_model = matrices.get(grid.question.key)
        if by_model:
            deviations = against_the_others(grid, by_model, list(by_model))
            keys |= {key for key, deviation in deviations.items() if deviation.is_outlier}
    return sorted(round.challenge.enrollments.filter(pk__in=keys).values_list("model", flat=True))
