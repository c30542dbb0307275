"""Files and withdrawals that the portal took in only after their round's ensemble was issued."""

from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q

from challenges.models import Challenge, Round
from scoring.ensembles.issuing import issue_again, issues_in_effect
from submissions.counting import candidates
from submissions.models import Submission

_INCOMPLETE = "A forecast or withdrawal that arrived in time was still being taken in at the last issue."
_UPLOADED = (Submission.Origin.TEAM, Submission.Origin.EXTENSION)


def reissue_incomplete(challenge: Challenge, closed: Sequence[Round]) -> None:
    """Reissue each ensemble that went out before the portal had dealt with all that had arrived in time.

    Files that were imported or entered by an organizer cause no reissue. Only due rounds are reissued.
    """
    issued_at = OuterRef("issued_at")
    added = candidates().filter(origin__in=_UPLOADED, received_at__lt=issued_at, judged_at__gt=issued_at)
    withdrawn = Submission.objects.filter(withdrawn_at__lt=issued_at, withdrawal_handled_at__gt=issued_at)
    if challenge.definition.scoring.carry_forward:
        of_round = Q(round__challenge=challenge, round__key__lte=OuterRef("round__key"))
    else:
        of_round = Q(round=OuterRef("round"))
    missed = Exists(added.filter(of_round)) | Exists(withdrawn.filter(of_round))
    for built in issues_in_effect(challenge).filter(missed, round__in=closed):
        issue_again(built, _INCOMPLETE)
