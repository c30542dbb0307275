"""A team's pages for descriptions, and an organizer's review."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from challenges.access import get_enrollment, organizes, require_organizer
from challenges.models import Enrollment
from challenges.views.chosen_model import query_for_viewer
from challenges.views.forms import ReviewForm
from descriptions import filing
from descriptions.models import Description
from descriptions.reading.assess import Sent, form_parts
from formats.definitions.sections import DescriptionForm, Part
from teams.accounts import signed_in
from web.forms import UploadsField, bind, done, form_page, text_area
from web.uploads import arrival_time
from web.waiting import BRIEF_WAIT

_LONG_ANSWERS = ("methods", "methods_long", "data_inputs", "model_contributors")


class FilesForm(forms.Form):
    """The form on which a team uploads a description as files."""

    file = UploadsField(
        label="Your description", help_text="Word, PDF, text or YAML. You can choose several files."
    )


class TypedForm(forms.Form):
    """A field for each part. None is required: an unfinished description is kept, and told what it lacks."""

    def __init__(self, *args: Any, enrollment: Enrollment, **options: Any) -> None:
        super().__init__(*args, **options)
        form = enrollment.challenge.definition.description
        for part in form_parts(form):
            self.fields[part.key] = _field_for(part, form)
        self.initial = _initial_answers(enrollment, form)


def _field_for(part: Part, form: DescriptionForm) -> forms.Field:
    """Return the form field in which a part is typed: a text area for a long answer, and else one line."""
    label = part.title
    if part.required != "answer":
        label += " (optional)"
    help_text = part.prompt
    if part.max_words:
        help_text += f" At most {part.max_words} words."
    if form.format == "metadata":
        is_long = part.key in _LONG_ANSWERS or "One to a line" in part.prompt
    else:
        is_long = part.holds not in ("team_name", "date", "signature")
    if not is_long:
        return forms.CharField(label=label, help_text=help_text, required=False)
    rows = 8 if "description" in part.key else 3
    return text_area(rows, label=label, help_text=help_text, required=False)


def _initial_answers(enrollment: Enrollment, form: DescriptionForm) -> dict[str, str]:
    """Return what the typed form opens with: the latest answers, and suggestions where there are none."""
    latest = enrollment.descriptions.first()
    answers = _answers_from_the_account(enrollment, form_parts(form))
    if form.json_schema:
        team_abbr, _, model_abbr = enrollment.model.partition("-")
        answers |= {"team_abbr": team_abbr, "model_abbr": model_abbr, "model_id": enrollment.model}
    else:
        answers |= {"model_abbr": enrollment.model, "license": "cc-by-4.0"}
    if latest:
        answers |= {part_key: answer for part_key, answer in latest.parts.items() if answer}
    return answers


def _answers_from_the_account(enrollment: Enrollment, parts: Sequence[Part]) -> dict[str, str]:
    """Return the answers that the team's account suggests, by the key of their part."""
    team = enrollment.team
    people = []
    for member in team.members.all():
        details = (member.name, member.institution, member.email)
        people.append(", ".join(detail for detail in details if detail))
    people_with_email = _with_leaders_address(people, team.email)
    today = timezone.now().astimezone(enrollment.challenge.zone).date()
    answer_by_content = {
        "team_name": team.name,
        "people": "\n".join(people),
        "people_with_email": "\n".join(people_with_email),
        "date": str(today),
    }
    answers = {part.key: answer_by_content[part.holds] for part in parts if part.holds in answer_by_content}
    answers["team_name"] = team.name
    answers["model_name"] = enrollment.model
    answers["model_contributors"] = "\n".join(people_with_email) if people else ""
    return answers


def _with_leaders_address(people: list[str], team_address: str) -> list[str]:
    """Return the lines about a team's people, with the team's address on the first if that has none."""
    if not people:
        return [team_address]
    leader, *others = people
    if "@" in leader:
        return people
    return [f"{leader}, {team_address}", *others]


@login_required
def describe(request: HttpRequest, id: int, typed: bool = False) -> HttpResponse:
    """Show the page on which a team uploads a description, or with `typed` types one, and file it."""
    enrollment = get_enrollment(request.user, id)

    def submit(data: dict[str, Any]) -> HttpResponse:
        """File what was sent, and go to the new description's page."""
        sent = Sent(typed=data) if typed else Sent(data["file"])
        filed = filing.submit_description(
            enrollment, sent, Description.Source.WEB, arrival_time(request), signed_in(request.user)
        )
        return redirect(filed)

    form = bind(request, TypedForm, enrollment=enrollment) if typed else bind(request, FilesForm)
    return form_page(
        request,
        form,
        submit,
        template="descriptions/describe.html",
        challenge=enrollment.challenge,
        enrollment=enrollment,
        model_query=query_for_viewer(request.user, enrollment),
        title=f"Describe {enrollment.model}",
        submit="Send the description",
    )


@login_required
def description(request: HttpRequest, id: int) -> HttpResponse:
    """Show one version of a description. An organizer can also accept or return it here.

    The page waits briefly for a description that is still being read.
    """
    version = filing.get_description(request.user, id)
    version.await_findings(BRIEF_WAIT)
    challenge = version.enrollment.challenge
    context: dict[str, Any] = {
        "description": version,
        "challenge": challenge,
        "model_query": query_for_viewer(request.user, version.enrollment),
        "title": f"Description of {version.enrollment.model}",
    }
    if request.method != "POST" and not organizes(request.user, challenge):
        return render(request, "descriptions/description.html", context)
    organizer = require_organizer(request.user, challenge)

    def review(data: dict[str, Any]) -> HttpResponse:
        """Save the organizer's decision, and show the description again."""
        filing.review(version, actor=organizer, **data)
        return done(request, f"The description is {version.status}.", "description", id)

    form = bind(request, ReviewForm)
    return form_page(request, form, review, template="descriptions/description.html", **context)
