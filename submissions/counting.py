"""Which submission counts for a model in a round, and why another does not."""

import datetime as dt
from collections import defaultdict

from django.db.models import Q, QuerySet

from challenges.models import Challenge, Enrollment, Round, rounds_of
from core.clock import era_of
from submissions.counted_files import FACTS, CountedFile
from submissions.models import LATEST_FIRST, Submission

# These are the submissions that count, by the id of their enrollment and the key of their round.
Counted = dict[int, dict[str, CountedFile]]


def era_at(enrollment: Enrollment, round: Round, moment: dt.datetime) -> int:
    """Return the clock's era for an upload or a withdrawal that arrived at that moment."""
    events = []
    versions = Submission.objects.filter(enrollment=enrollment, round=round)
    for version in versions.only("clock_era", "received_at", "withdrawal_era", "withdrawn_at"):
        events.append((version.clock_era, version.received_at))
        if version.withdrawn_at:
            events.append((version.withdrawal_era, version.withdrawn_at))
    return era_of(moment, events)


def arrived_by(era: int, moment: dt.datetime) -> Q:
    """Return the condition that a file arrived no later than that moment of that era."""
    return Q(clock_era__lt=era) | Q(clock_era=era, received_at__lte=moment)


def candidates() -> QuerySet[Submission]:
    """Return all submissions that could count, the latest first. `SubmissionQuerySet` has the rule."""
    return Submission.objects.candidates()


def counting(challenge: Challenge, **narrowed: object) -> Counted:
    """Return each model's file that counts in each round, by the enrollment's id and the round's key.

    It is the candidate that arrived last, whichever was judged last. `narrowed` filters the submissions.
    Models that are pending or rejected are included, and no file is carried forward to a later round.
    """
    rounds = {round.pk: round for round in rounds_of(challenge)}
    rows = candidates().filter(round__challenge=challenge, **narrowed)
    counted: Counted = defaultdict(dict)
    for enrollment_id, round_id, pk, *facts in rows.values_list("enrollment", "round", "pk", *FACTS):
        round = rounds.get(round_id)
        if round and round.key not in counted[enrollment_id]:
            counted[enrollment_id][round.key] = CountedFile(pk, round, *facts)
    return dict(counted)


def counting_ids(challenge: Challenge, **narrowed: object) -> set[int]:
    """Return the ids of the submissions that are scored: those that count, of approved models."""
    counted = counting(challenge, enrollment__status=Enrollment.Status.APPROVED, **narrowed)
    return {submission.pk for rounds in counted.values() for submission in rounds.values()}


def counts(submission: Submission) -> bool:
    """Return whether the submission is scored, being the latest candidate of an approved model."""
    return _is_latest(submission, Enrollment.Status.APPROVED)


def _is_latest(submission: Submission, enrollment_status: str) -> bool:
    """Return whether it is its model's latest candidate in its round, and the enrollment has that status."""
    versions = candidates().filter(
        enrollment=submission.enrollment_id, round=submission.round_id, enrollment__status=enrollment_status
    )
    return versions.values_list("pk", flat=True).first() == submission.pk


def why_not_counting(submission: Submission) -> str:
    """Return a sentence that says why an accepted submission does not count, or "" if it counts."""
    if counts(submission):
        return ""
    if submission.withdrawn_at:
        return "It has been withdrawn, and does not count."
    if submission.round.cancelled_at:
        return "Its round has been cancelled, so it does not count."
    if submission.is_held:
        return f"It was {submission.hindsight}, so it counts only once an organizer admits it."
    if _is_latest(submission, Enrollment.Status.PENDING):
        return "It will count, from its time of arrival, once an organizer approves the enrollment."
    if submission.enrollment.status == Enrollment.Status.REJECTED:
        return "It does not count while the enrollment is not approved."
    return "A later version counts instead."


def waiting_for_admission() -> QuerySet[Submission]:
    """Return the held submissions of all challenges that could count if an organizer admitted them.

    A file that an organizer has decided to hold is still among them.
    """
    return Submission.objects.waiting_for_admission()


def previous_version(submission: Submission) -> Submission | None:
    """Return the model's last candidate before this file, in its round or else in an earlier one.

    It is None if there is no such file. Withdrawn, held and rejected files are no candidates.
    """
    era = submission.clock_era
    arrived = submission.received_at
    # Of files that arrived at the same moment, the one with the lower id comes first.
    is_tied_and_not_earlier = Q(clock_era=era, received_at=arrived, pk__gte=submission.pk)
    arrived_before = arrived_by(era, arrived) & ~is_tied_and_not_earlier
    versions = candidates().filter(enrollment=submission.enrollment_id).select_related("round__challenge")
    in_same_round = versions.filter(arrived_before, round=submission.round_id).first()
    return in_same_round or from_earlier_round(versions, submission.round.key)


def from_earlier_round(versions: QuerySet[Submission], round_key: str) -> Submission | None:
    """Return the last of those versions in the latest round before `round_key` that has any."""
    return versions.filter(round__key__lt=round_key).order_by("-round__key", *LATEST_FIRST).first()
