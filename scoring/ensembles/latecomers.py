"""Files and withdrawals that the portal took in only after their round's ensemble was issued."""

from collections import defaultdict
from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q, QuerySet

from challenges.models import Challenge, Round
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
    """By round and id, the timestamp of each file's verdict."""
    found: dict[str, dict[int, float]] = defaultdict(dict)
    for key, id, time in files.filter(round__challenge=challenge).values_list(
        "round__key", "pk", "judged_at"
    ):
        if time:
            found[key][id] = time.timestamp()
    return found


def _may_lack_one(challenge: Challenge, built: BuiltForecast, taken_in: dict[str, dict[int, float]]) -> bool:
    """A quick test that spares most rounds the work of finding their members."""
    definition, own = challenge.definition, built.round.key
    keys = [key for key in taken_in if definition.scoring.can_stand_in(key, own)]
    read_at = min(built.time_of_reading(question.key) for question in definition.questions)
    return any(time > read_at for key in keys for time in taken_in[key].values())


def reissue_incomplete(challenge: Challenge, closed: Sequence[Round]) -> None:
    """Reissue each ensemble that went out before the portal had dealt with all that had arrived in time."""
    issued_at = OuterRef("issued_at")
    added = candidates().filter(origin__in=_UPLOADED, received_at__lt=issued_at, judged_at__gt=issued_at)
    withdrawn = Submission.objects.filter(withdrawn_at__lt=issued_at, withdrawal_handled_at__gt=issued_at)
    of_round = (
        Q(round__challenge=challenge, round__key__lte=OuterRef("round__key"))
        if challenge.definition.scoring.carry_forward
        else Q(round=OuterRef("round"))
    )
    missed = Exists(added.filter(of_round)) | Exists(withdrawn.filter(of_round))
    for built in issues_in_effect(challenge).filter(missed, round__in=closed):
        issue_again(built, _INCOMPLETE)
