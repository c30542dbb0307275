"""A file that is sent for one of a team's models and is named for another.

It is rejected, so that it replaces no forecast, and the team is asked which model it meant.
"""

from challenges.models import Round
from formats.forecasts.file_names import other_model_in_name
from formats.report import Problem, Report
from formats.text import quote

_CODE = "wrong_file_name"


def other_model_named(file_name: str, model: str, team_id: int, round: Round) -> str:
    """Return the team's other model that the file is named for, or an empty string."""
    challenge = round.challenge
    others = challenge.enrollments.filter(team=team_id).exclude(model=model).values_list("model", flat=True)
    # A template's own name says nothing about the model, although a model may be called after the challenge.
    chosen_part = file_name.removeprefix(f"{challenge.slug}-{round.key}-template")
    return other_model_in_name(chosen_part, model, list(others))


def report_other_model(report: Report, model: str, named_for: str) -> None:
    """Add the error to a report, unless the challenge's own rule for names has raised it already."""
    if not any(problem.code == _CODE for problem in report.problems):
        summary = f"The file is named for your model {quote(named_for)}, and was sent for {quote(model)}."
        report.add(Problem(_CODE, summary))
