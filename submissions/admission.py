"""An organizer's decision on a file that arrived after its round's results were public."""

from django.db import transaction

from challenges.deadlines.hindsight import refresh_record
from core import audit
from core.mail import queue_mail
from submissions.counting import why_not_counting
from submissions.models import Submission
from teams.models import Team
from web.refusals import Refusal, require_reason


@transaction.atomic
def set_held(submission: Submission, is_held: bool, actor: Team, reason: str) -> None:
    """Admit a marked file or hold it again, and tell its team. It keeps its mark either way.

    A change is logged, and has the scores redone. If the file is in that state already, nobody is told. It
    refuses a blank reason, a file that is not accepted, and one that has no mark of hindsight.
    """
    reason = require_reason(reason)
    if not submission.sent_after:
        raise Refusal("not_marked", "The file arrived before anything of its round was public.", 409)
    if submission.status != Submission.Status.ACCEPTED:
        raise Refusal("not_accepted", f"The file is {submission.status}, so it cannot count.", 409)
    refresh_record(submission.round)
    has_changed = submission.row().exclude(is_held=is_held).update(is_held=is_held)
    if not has_changed:
        return
    submission.is_held = is_held
    round = submission.round
    team = submission.enrollment.team
    audit.record(
        "forecast held" if is_held else "forecast admitted",
        actor,
        round.challenge.slug,
        team=team,
        detail=f"round {round.key}: submission {submission.pk}",
        reason=reason,
    )
    context = {
        "submission": submission,
        "challenge": round.challenge,
        "reason": reason,
        "why_not_counting": why_not_counting(submission),
    }
    queue_mail(team.email, "admission", context)
    round.challenge.inputs_changed()
