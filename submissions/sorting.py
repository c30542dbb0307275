"""Several files at once: each goes to the model and the round that its name gives."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

from challenges.deadlines import Schedule
from challenges.models import Challenge, Enrollment, Round
from formats.forecasts.file_names import models_named_exactly
from formats.forecasts.naming import round_in_name
from formats.text import listing
from submissions.intake import submit_forecast
from submissions.models import Submission
from teams.models import Team
from web.refusals import Refusal, invalid
from web.uploads import Upload


def submit_several(
    challenge: Challenge, team: Team, uploads: Sequence[Upload], received_at: dt.datetime
) -> tuple[list[Submission], list[str]]:
    """Submit each file for the model and the round in its name.

    Return the submissions, and a sentence for each file that was not submitted. A name without a date is for
    the team's next round. If two files are for the same model and round, neither is submitted. A model that
    waits for approval may send files.
    """
    enrollments = list(challenge.enrollments.filter(team=team).select_related("team"))
    schedule = Schedule(challenge, received_at)
    addressed = []
    refused = []
    for upload in uploads:
        try:
            enrollment = _model_in(upload.name, enrollments)
            round = _round_in(upload.name, schedule, team)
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


def _model_in(file_name: str, enrollments: Sequence[Enrollment]) -> Enrollment:
    """Return the model whose whole name the file's name gives, or refuse unless there is exactly one."""
    by_name = {enrollment.model: enrollment for enrollment in enrollments}
    named = models_named_exactly(file_name, list(by_name))
    if len(named) != 1:
        raise invalid(f"Name it DATE-MODEL.csv or MODEL.csv, after one of {listing(by_name, 20)}.")
    return by_name[named[0]]


def _round_in(file_name: str, schedule: Schedule, team: Team) -> Round:
    """Return the round whose date is in the file's name or, without a date, the team's next round.

    It refuses a date that is no round's, and a name without a date if no round is open.
    """
    key = round_in_name(file_name)
    if not key:
        next_round = schedule.next_round(team.pk)
        if next_round is None:
            raise invalid("No round is open.")
        return next_round
    for round in schedule.rounds:
        if round.key == key:
            return round
    raise invalid(f"There is no round {key}.")
