"""Reading and changing the rows that upper packages keep for a challenge."""

import datetime as dt
from collections.abc import Callable

from django.apps import apps
from django.db.models import Q

from challenges.models import Challenge, Round
from formats.definitions.definition import Definition


def rounds_with_candidate_files(challenge: Challenge) -> set[str]:
    """Return the keys of the rounds that have a file that could count, as `SubmissionQuerySet` decides it."""
    candidates = apps.get_model("submissions.Submission").objects.candidates()
    keys = candidates.filter(round__challenge=challenge).values_list("round__key", flat=True)
    return set(keys.order_by())


def rounds_with_accepted_or_unchecked_files(challenge: Challenge) -> set[str]:
    """Return the keys of the rounds with a file that is accepted, or whose check has not finished.

    Withdrawn and held files are included. Cancelled rounds are not.
    """
    is_accepted = Q(submissions__status="accepted")
    is_unchecked = Q(submissions__state__in=("waiting", "running", "failed"))
    return set(challenge.rounds.filter(is_accepted | is_unchecked).values_list("key", flat=True))


def record_missing_cell_counts(challenge: Challenge) -> None:
    """Give each complete, accepted file that has no number of cells the size of its round's first grid.

    A missing number means "all of the round's cells". That stops being true once an edit adds a location,
    so call this before the definition changes.
    """
    rounds = challenge.rounds.filter(submissions__cells=None, submissions__status="accepted").distinct()
    for round in rounds:
        complete_files = round.submissions.filter(cells=None, status="accepted", is_incomplete=False)
        complete_files.update(cells=round.grid.size)


def delete_submissions(round: Round) -> list[str]:
    """Delete the rows of a round's submissions, and return the stored names of their uploads.

    The uploads themselves stay in storage, for the caller to discard once its transaction commits.
    """
    stored_names = list(round.submissions.values_list("original", flat=True))
    round.submissions.all().delete()
    return stored_names


def credit_late_descriptions(challenge: Challenge, is_on_time: Callable[[int, dt.datetime], bool]) -> None:
    """Mark as having met the first deadline each late description that `is_on_time` now accepts.

    `is_on_time` is given the id of the description's team and the time at which the description arrived.
    """
    for enrollment in challenge.enrollments.filter(descriptions__met_first_deadline=False).distinct():
        for description in enrollment.descriptions.filter(met_first_deadline=False):
            if is_on_time(enrollment.team_id, description.received_at):
                description.met_first_deadline = True
                description.save(update_fields=["met_first_deadline"])


def has_truth(challenge: Challenge) -> bool:
    """Return whether any version of the challenge's truth is stored."""
    return challenge.truth_versions.exists()


def has_only_history(challenge: Challenge) -> bool:
    """Return whether history is stored, and no other truth. Loads of history alone have no number."""
    return has_truth(challenge) and not challenge.truth_versions.exclude(number=None).exists()


def observed_periods(challenge: Challenge) -> set[str]:
    """Return the last days, as YYYY-MM-DD, of the challenge's periods that have truth now.

    It reads the truth from storage, and raises a `Refusal` if that is down.
    """
    version = challenge.truth_versions.current()
    if not version:
        return set()
    observed_days = version.read().days.intersection(challenge.definition.period_ends)
    return {str(day) for day in observed_days}


def exclusions_voided_by_edit(challenge: Challenge, old: Definition, new: Definition) -> list[str]:
    """Describe each exclusion from scoring that names cells of the old definition, and none of the new."""
    return [
        str(exclusion)
        for exclusion in challenge.exclusions.all()
        if exclusion.applies_to(old) and not exclusion.applies_to(new)
    ]


def is_scored(challenge: Challenge) -> bool:
    """Return whether scoring has finished for the revision that this object holds, or for a later one."""
    return challenge.evaluations.filter(state="done", revision__gte=challenge.revision).exists()


def chosen_hub_ids(challenge: Challenge, key: str) -> list[str]:
    """Return the ids under which an organizer lets the portal's model with that key appear in a hub."""
    choices = apps.get_model("exchange.ChosenId").objects.filter(challenge=challenge, key=key)
    return sorted(set(choices.values_list("model_id", flat=True)))
