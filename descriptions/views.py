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
from formats.definitions.sections import Part
from teams.accounts import signed_in
from web.forms import UploadsField, bind, done, form_page, text_area
from web.uploads import arrival_time
from web.waiting import BRIEF_WAIT

_LONG_ANSWERS = ("methods", "methods_long", "data_inputs", "model_contributors")


class FilesForm(forms.Form):
    file = UploadsField(
        label="Your description", help_text="Word, PDF, text or YAML. You can choose several files."
    )


class TypedForm(forms.Form):
    """A field for each part. None is required: an unfinished description is kept, and told what it lacks."""

    def __init__(self, *args: Any, enrollment: Enrollment, **options: Any) -> None:
        super().__init__(*args, **options)
        form = enrollment.challenge.definition.description
        for part in form_parts(form):
            limit = f" At most {part.max_words} words." if part.max_words else ""
            field: dict[str, Any] = {
                "label": part.title + (" (optional)" if part.required != "answer" else ""),
                "help_text": part.prompt + limit,
                "required": False,
            }
            if form.format == "metadata":
                is_long = part.key in _LONG_ANSWERS or "One to a line" in part.prompt
            else:
                is_long = part.holds not in ("team_name", "date", "signature")
            self.fields[part.key] = (
                text_area(8 if "description" in part.key else 3, **field)
                if is_long
                else forms.CharField(**field)
            )
        latest = enrollment.descriptions.first()
        team, _, model = enrollment.model.partition("-")
        in_hub = {"team_abbr": team, "model_abbr": model, "model_id": enrollment.model}
        self.initial = {
            **_from_the_account(enrollment, form_parts(form)),
            **(in_hub if form.json_schema else {"model_abbr": enrollment.model, "license": "cc-by-4.0"}),
            **{key: answer for key, answer in (latest.parts if latest else {}).items() if answer},
        }


def _from_the_account(enrollment: Enrollment, parts: Sequence[Part]) -> dict[str, str]:
    """By part, the answers that the team's account suggests."""
    team = enrollment.team
    people = [
        ", ".join(filter(None, (member.name, member.institution, member.email)))
        for member in team.members.all()
    ]
    has_address = any("@" in line for line in people[:1])
    with_address = people if has_address else [", ".join([*people[:1], team.email]), *people[1:]]
    answers = {
        "team_name": team.name,
        "people": "\n".join(people),
        "people_with_email": "\n".join(with_address),
        "date": str(timezone.now().astimezone(enrollment.challenge.zone).date()),
    }
    by_key = {
        "team_name": team.name,
        "model_name": enrollment.model,
        "model_contributors": "\n".join(with_address) if people else "",
    }
    return {part.key: answers[part.holds] for part in parts if part.holds in answers} | by_key


@login_required
def describe(request: HttpRequest, id: int, typed: bool = False) -> HttpResponse:
    enrollment = get_enrollment(request.user, id)

    def act(data: dict[str, Any]) -> HttpResponse:
        sent = Sent(typed=data) if typed else Sent(data["file"])
        return redirect(
            filing.submit_description(
                enrollment, sent, Description.Source.WEB, arrival_time(request), signed_in(request.user)
            )
        )

    form = bind(request, TypedForm, enrollment=enrollment) if typed else bind(request, FilesForm)
    return form_page(
        request,
        form,
        act,
        template="descriptions/describe.html",
        challenge=enrollment.challenge,
        enrollment=enrollment,
        model_query=query_for_viewer(request.user, enrollment),
        title=f"Describe {enrollment.model}",
        submit="Send the description",
    )


@login_required
def description(request: HttpRequest, id: int) -> HttpResponse:
    found = filing.get_description(request.user, id)
    found.await_findings(BRIEF_WAIT)
    challenge = found.enrollment.challenge
    context: dict[str, Any] = {
        "description": found,
        "challenge": challenge,
        "model_query": query_for_viewer(request.user, found.enrollment),
        "title": f"Description of {found.enrollment.model}",
    }
    if request.method != "POST" and not organizes(request.user, challenge):
        return render(request, "descriptions/description.html", context)
    organizer = require_organizer(request.user, challenge)

    def act(data: dict[str, Any]) -> HttpResponse:
        filing.review(found, actor=organizer, **data)
        return done(request, f"The description is {found.status}.", "description", id)

    return form_page(
        request, bind(request, ReviewForm), act, template="descriptions/description.html", **context
    )
