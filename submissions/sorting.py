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
    """What was submitted, and a sentence for each file that was not."""
    models, schedule = (
        list(challenge.enrollments.filter(team=team).select_related("team")),
        Schedule(challenge),
    )
    schedule.now = received_at
    places, refused, sent = [], [], []
    for upload in uploads:
        try:
            places.append((upload, _model_in(upload.name, models), _round_in(upload.name, schedule, team)))
        except Refusal as refusal:
            refused.append(f"{upload.name} was not submitted. {refusal.detail}")
    rivals = Counter((model, round) for _, model, round in places)
    for upload, model, round in places:
        try:
            if rivals[model, round] > 1:
                raise invalid(f"Another of the files is for {model.model} and round {round.key} too.")
            sent.append(submit_forecast(model, round, upload, received_at, allow_pending=True))
        except Refusal as refusal:
            refused.append(f"{upload.name} was not submitted. {refusal.detail}")
    return sent, refused


def _model_in(name: str, models: Sequence[Enrollment]) -> Enrollment:
    """Return the model whose whole name the file's name gives."""
    by_name = {enrollment.model: enrollment for enrollment in models}
    found = models_named_exactly(name, list(by_name))
    if len(found) != 1:
        raise invalid(f"Name it DATE-MODEL.csv or MODEL.csv, after one of {listing(by_name, 20)}.")
    return by_name[found[0]]


def _round_in(name: str, schedule: Schedule, team: Team) -> Round:
    key = round_in_name(name)
    found = (
        next((own for own in schedule.rounds if own.key == key), None)
        if key
        else schedule.next_round(team.pk)
    )
    if found is None:
        raise invalid(f"There is no round {key}." if key else "No round is open.")
    return found
