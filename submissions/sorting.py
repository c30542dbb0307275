"""Several files at once: each goes to the model and the round that it names."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

from challenges.deadlines import Schedule
from challenges.models import Challenge, Round
from submissions.addressing import Address
from submissions.intake import submit_forecast
from submissions.models import Submission
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload


def submit_several(
    challenge: Challenge, team: Team, uploads: Sequence[Upload], received_at: dt.datetime
) -> tuple[list[Submission], list[str]]:
    """Submit each file for the model and the round in its name or its rows.

    Return the submissions, and a sentence for each file that was not submitted. A file that names no round is
    for the team's next one, since a person reads the answer. If two files are for the same model and round,
    neither is submitted. A model that waits for approval may send files.
    """
    schedule = Schedule(challenge, received_at)
    addressed = []
    refused = []
    for upload in uploads:
        try:
            address = Address(challenge, upload)
            enrollment = address.enrollment(team)
            round = address.named_round() or _next_round(schedule, team)
            addressed.append((upload, enrollment, round))
        except Refusal as refusal:
            refused.append(_why_not_submitted(upload, refusal))
    file_counts = Counter((enrollment, round) for _, enrollment, round in addressed)
    submissions = []
    for upload, enrollment, round in addressed:
        try:
            if file_counts[enrollment, round] > 1:
                raise invalid(f"Another of the files is for {enrollment.model} and round {round.key} too.")
            submissions.append(submit_forecast(enrollment, round, upload, received_at, allow_pending=True))
        except Refusal as refusal:
            refused.append(_why_not_submitted(upload, refusal))
    return submissions, refused


def _why_not_submitted(upload: Upload, refusal: Refusal) -> str:
    """Return the sentences that tell a team why one of its files was refused."""
    return f"{upload.name} was not submitted. {refusal.detail}"


def _next_round(schedule: Schedule, team: Team) -> Round:
    """Return the team's next round, or refuse if no round is open."""
    next_round = schedule.next_round(team.pk)
    if next_round is None:
        raise invalid("No round is open.")
    return next_round
