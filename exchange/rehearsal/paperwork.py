"""What a challenge asks of a synthetic team besides forecasts: approval, a description and a data request."""

from django.utils import timezone

from challenges.models import DataRequest, Enrollment
from challenges.participants import datasets
from challenges.participants.enrollment import decide
from descriptions import filing
from descriptions.models import Description
from descriptions.reading.assess import Sent, form_parts
from formats.definitions.definition import Definition
from teams.models import Team
from web.uploads import Upload


def complete_paperwork(enrollment: Enrollment, organizer: Team) -> None:
    """Have the team send what the challenge's rules ask for, and the organizer accept it and the team."""
    challenge = enrollment.challenge
    decide(enrollment, Enrollment.Status.APPROVED, organizer)
    if challenge.definition.description.exists:
        sent = Sent(typed=_answers(enrollment))
        prepared = filing.prepare(enrollment, sent, Description.Source.WEB, timezone.now())
        description = prepared.file(enrollment.team)
        # A hub's own schema can ask for anything, so no made-up answers are sure to fit it.
        if description.status != Description.Status.ACCEPTED:
            filing.review(description, Description.Status.ACCEPTED, "Accepted for the rehearsal.", organizer)
    if challenge.definition.eligibility.data_request:
        signed = Upload("synthetic-request.txt", b"This synthetic file stands in for a signed request.\n")
        request = datasets.prepare_data_request(challenge, enrollment.team, signed, timezone.now())
        datasets.file_data_request(request)
        datasets.review_data_request(request, DataRequest.Status.ACCEPTED, "", organizer)


def nobody_can_be_designated(definition: Definition) -> bool:
    """Tell whether ensembles take only designated models, although no description has a field for that."""
    keys = [part.key for part in form_parts(definition.description)]
    return definition.scoring.needs_designation and "designated_model" not in keys


def _answers(enrollment: Enrollment) -> dict[str, str]:
    """Return an answer for each part that the challenge's form requires, and for the model's designation."""
    team = enrollment.team
    form = enrollment.challenge.definition.description
    today = timezone.now().date()
    person = f"Synthetic Leader, Synthetic Institute, {team.email}"
    answers_by_content = {
        "team_name": team.name,
        "people": person,
        "people_with_email": person,
        "agreement": "We agree.",
        "signature": f"Synthetic Leader, {today}",
        "date": str(today),
    }
    team_abbr, _, model_abbr = enrollment.model.partition("-")
    metadata = {
        "team_name": team.name,
        "team_abbr": team_abbr,
        "model_name": enrollment.model,
        "model_abbr": model_abbr if form.json_schema else enrollment.model,
        "model_id": enrollment.model,
        "website_url": "https://synthetic.example",
        "license": "CC-BY-4.0",
        "team_model_designation": "primary",
        "designated_model": "true",
        "ensemble_of_models": "false",
        "ensemble_of_hub_models": "false",
    }
    answers = {}
    for part in form_parts(form):
        if part.key in metadata and (form.format == "metadata" or part.key == "designated_model"):
            answers[part.key] = metadata[part.key]
        elif part.required != "no":
            answers[part.key] = answers_by_content.get(part.holds, "Synthetic.")
    return answers
