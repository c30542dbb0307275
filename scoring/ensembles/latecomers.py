"""Files and withdrawals that the portal took in only after their round's ensemble was issued."""

from collections.abc import Sequence
from itertools import chain

from django.db.models import Exists, Min, OuterRef, Q, QuerySet

from challenges.models import Challenge, Round
from descriptions.models import Description
from scoring.ensembles.issuing import issue_again
from scoring.ensembles.members import Membership
from scoring.entrants import ENSEMBLE, team_entrants
from scoring.models import BuiltForecast
from submissions.counting import candidates
from submissions.models import Submission

_INCOMPLETE = "A forecast or withdrawal that arrived in time was still being taken in at the last issue."
_UPLOADED = (Submission.Origin.TEAM, Submission.Origin.EXTENSION)


def issues_in_effect(challenge: Challenge) -> QuerySet[BuiltForecast]:
    found = BuiltForecast.objects.filter(round__in=challenge.rounds.all(), key=ENSEMBLE, retired_at=None)
    return found.exclude(issue=None).select_related("round").order_by("round__key")


def late_models(
    challenge: Challenge, issues: Sequence[BuiltForecast], files: QuerySet[Submission]
) -> dict[str, list[str]]:
    """By round, the names of the members that have one of those files and whose issue lacks it."""
    if not issues:
        return {}
    definition, taken_in = challenge.definition, _times_taken_in(challenge, files)
    suspects = [built for built in issues if _may_lack_one(challenge, built, taken_in)]
    if not suspects:
        return {}
    membership, entrants, found = Membership(challenge), team_entrants(challenge), {}
    for built in suspects:
        built.round.challenge = challenge
        names = {
            member.enrollment.model
            for question, members in membership.of(built.round, entrants).items()
            for member in members
            for key in member.rounds_behind(definition, built.round.key)
            if member.enrollment
            and taken_in.get(key, {}).get(member.forecasts[key].pk, 0) > built.time_of_reading(question)
        }
        if names:
            found[built.round.key] = sorted(names)
    return found


def _times_taken_in(challenge: Challenge, files: QuerySet[Submission]) -> dict[str, dict[int, float]]:
    """By round and id, the timestamp from which each file could be in an ensemble.

    An import brings a new model's metadata after its files, and those may make it a member.
    """
    imported = Description.objects.filter(enrollment__challenge=challenge, source=Description.Source.ARCHIVE)
    described = dict(imported.order_by().values_list("enrollment").annotate(Min("received_at")))
    found: dict[str, dict[int, float]] = {}
    rows = files.filter(round__challenge=challenge).values_list("round__key", "pk", "enrollment", "judged_at")
    for key, id, enrollment, judged_at in rows:
        if judged_at:
            found.setdefault(key, {})[id] = max(judged_at, described.get(enrollment, judged_at)).timestamp()
    return found


def _may_lack_one(challenge: Challenge, built: BuiltForecast, taken_in: dict[str, dict[int, float]]) -> bool:
    """A quick test that spares most rounds the work of finding their members."""
    definition, own = challenge.definition, built.round.key
    keys = [key for key in taken_in if key == own or (definition.scoring.carry_forward and key < own)]
    read_at = min(built.time_of_reading(question.key) for question in definition.questions)
    return any(time > read_at for key in keys for time in taken_in[key].values())


def reissue_incomplete(challenge: Challenge, closed: Sequence[Round]) -> None:
    """Reissue each ensemble that went out before the portal had dealt with what its members did in time."""
    for built in _maybe_incomplete(challenge).filter(round__in=closed):
        added, withdrawn = _missed(challenge, built.round.key, built.issued_at)
        has_lost_one = withdrawn.filter(enrollment__in=chain.from_iterable(built.members.values())).exists()
        if has_lost_one or late_models(challenge, [built], added):
            issue_again(built, _INCOMPLETE)


def _maybe_incomplete(challenge: Challenge) -> QuerySet[BuiltForecast]:
    added, withdrawn = _missed(challenge, OuterRef("round__key"), OuterRef("issued_at"))
    return issues_in_effect(challenge).filter(Exists(added) | Exists(withdrawn))


def _missed(
    challenge: Challenge, key: object, issued_at: object
) -> tuple[QuerySet[Submission], QuerySet[Submission]]:
    """The uploads and the withdrawn files that arrived before a round's issue, and were handled after it."""
    bears = Q(round__key__lte=key) if challenge.definition.scoring.carry_forward else Q(round__key=key)
    bears &= Q(round__challenge=challenge)
    return (
        candidates().filter(bears, origin__in=_UPLOADED, received_at__lt=issued_at, judged_at__gt=issued_at),
        Submission.objects.filter(bears, withdrawn_at__lt=issued_at, withdrawal_handled_at__gt=issued_at),
    )
