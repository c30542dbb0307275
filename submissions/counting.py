"""Which submission counts."""

import datetime as dt
from collections import defaultdict

from django.db.models import Q, QuerySet

from challenges.models import Challenge, Enrollment, Round, rounds_of
from core.clock import era_of
from submissions.counted_files import FACTS, CountedFile
from submissions.models import LATEST_FIRST, Submission

# The submissions that count, by the id of their enrollment and the key of their round.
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
    """By enrollment id and round: the accepted upload that arrived last, whichever was judged last."""
    rounds = {round.pk: round for round in rounds_of(challenge)}
    rows = candidates().filter(round__challenge=challenge, **narrowed)
    found: Counted = defaultdict(dict)
    for enrollment_id, round_id, pk, *facts in rows.values_list("enrollment", "round", "pk", *FACTS):
        round = rounds.get(round_id)
        if round and round.key not in found[enrollment_id]:
            found[enrollment_id][round.key] = CountedFile(pk, round, *facts)
    return dict(found)


def counting_ids(challenge: Challenge, **narrowed: object) -> set[int]:
    """The submissions that are scored."""
    counted = counting(challenge, enrollment__status=Enrollment.Status.APPROVED, **narrowed)
    return {submission.pk for rounds in counted.values() for submission in rounds.values()}


def counts(submission: Submission) -> bool:
    """Whether it is among `counting_ids`."""
    return _is_latest(submission, Enrollment.Status.APPROVED)


def _is_latest(submission: Submission, enrollment_status: str) -> bool:
    versions = candidates().filter(
        enrollment=submission.enrollment_id, round=submission.round_id, enrollment__status=enrollment_status
    )
    return versions.values_list("pk", flat=True).first() == submission.pk


def why_not_counting(submission: Submission) -> str:
    """Why an accepted submission does not count, as a sentence. It is empty if the submission counts."""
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
    return Submission.objects.waiting_for_admission()


def previous_version(submission: Submission) -> Submission | None:
    """What counted before it: in its own round or, failing that, in the latest earlier one."""
    era = submission.clock_era
    arrived = submission.received_at
    before = arrived_by(era, arrived) & ~Q(clock_era=era, received_at=arrived, pk__gte=submission.pk)
    own = candidates().filter(enrollment=submission.enrollment_id).select_related("round__challenge")
    return own.filter(before, round=submission.round_id).first() or from_earlier_round(
        own, submission.round.key
    )


def from_earlier_round(own: QuerySet[Submission], key: str) -> Submission | None:
    return own.filter(round__key__lt=key).order_by("-round__key", *LATEST_FIRST).first()
