"""A team's pages for descriptions, and an organizer's review."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from challenges.access import get_enrollment, organizes, require_organizer
from challenges.models import Enrollment
from challenges.views.chosen_model import query_for_viewer
from challenges.views.forms import ReviewForm
from descriptions import filing, moving
from descriptions.mail.views import EnrollmentChoice
from descriptions.models import Description
from descriptions.reading.assess import Sent, form_parts
from descriptions.suggestions import opening_answers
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
        self.initial = opening_answers(enrollment)


class MoveForm(forms.Form):
    """The form that says to which model a misfiled description belongs."""

    def __init__(self, *args: Any, enrollments: QuerySet[Enrollment], **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["enrollment"] = EnrollmentChoice(enrollments, label="Move it to")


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
        counting=enrollment.descriptions.counting(),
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
        "counting": version.enrollment.descriptions.counting(),
        "can_move": moving.destinations(version, signed_in(request.user)).exists(),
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


@login_required
def move(request: HttpRequest, id: int) -> HttpResponse:
    """Show and handle the form that moves a misfiled description to another of its team's models."""
    version = filing.get_description(request.user, id)
    actor = signed_in(request.user)
    origin = version.enrollment

    def act(data: dict[str, Any]) -> HttpResponse:
        """Move the description, and go to its page."""
        moving.move(version, data["enrollment"], actor)
        return done(request, f"The description is moved to {data['enrollment'].model}.", "description", id)

    return form_page(
        request,
        bind(request, MoveForm, enrollments=moving.destinations(version, actor)),
        act,
        title=f"Move a description of {origin.model}",
        intro=(
            f"It then no longer counts for {origin.model} in {origin.challenge.title}. It is read again, by "
            "the form of the challenge that it goes to, and its time of arrival stands."
        ),
        submit="Move it",
    )
