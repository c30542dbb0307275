"""A file that is sent for one of a team's models and is named for another.

It is rejected, so that it replaces no forecast, and the team is asked which model it meant.
"""

from dataclasses import dataclass

from challenges.deadlines import Schedule
from challenges.models import Enrollment, Round
from challenges.views.chosen_model import chosen_among
from formats.forecasts.file_names import other_model_in_name
from formats.report import Problem, Report
from formats.text import quote
from submissions.models import Submission

_CODE = "wrong_file_name"


def other_model_named(file_name: str, model: str, team_id: int, round: Round) -> str:
    """Return the team's other model that the file is named for, or an empty string."""
    challenge = round.challenge
    others = challenge.enrollments.filter(team=team_id).exclude(model=model).values_list("model", flat=True)
    # A template's own name says nothing about the model, although a model may be called after the challenge.
    name_given_by_team = file_name.removeprefix(f"{challenge.slug}-{round.key}-template")
    return other_model_in_name(name_given_by_team, model, list(others))


def report_other_model(report: Report, model: str, named_for: str) -> None:
    """Report that the file is named for another model, unless the challenge's rule for names already has."""
    if not any(problem.code == _CODE for problem in report.problems):
        summary = f"The file is named for your model {quote(named_for)}, and was sent for {quote(model)}."
        report.add(Problem(_CODE, summary))


@dataclass(frozen=True)
class Choice:
    """One of the models for which a misnamed file could be meant."""

    enrollment: Enrollment
    is_the_named_one: bool
    later_file: Submission | None
    can_be_taken: bool


def choices_for(misnamed: Submission) -> list[Choice]:
    """Return the model that the file is named for and the one that it was sent for, as they stand now.

    The named model is left out if it can no longer be found. The other is left out if the challenge demands
    dated file names, since the file would be rejected for it again.
    """
    challenge = misnamed.round.challenge
    sent_for = misnamed.enrollment
    named = chosen_among(list(challenge.enrollments.filter(team=sent_for.team_id)), misnamed.named_for)
    enrollments = [named] if named else []
    if challenge.definition.checks.file_name != "dated":  # Otherwise the name would be rejected again.
        enrollments.append(sent_for)
    is_open = Schedule(challenge).is_open(misnamed.round, sent_for.team_id)
    choices = []
    for enrollment in enrollments:
        later_file = file_sent_after(misnamed, enrollment)
        can_be_taken = is_open and later_file is None and enrollment.status != Enrollment.Status.REJECTED
        choices.append(Choice(enrollment, enrollment == named, later_file, can_be_taken))
    return choices


def file_sent_after(misnamed: Submission, enrollment: Enrollment) -> Submission | None:
    """Return the model's last file for the round that was stored after the misnamed one and not rejected."""
    later = enrollment.submissions.filter(round=misnamed.round_id, pk__gt=misnamed.pk)
    return later.exclude(status=Submission.Status.REJECTED).order_by("pk").last()
