"""What the ways to make a draft share, and the simplest of them: from a definition file."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from challenges.editor.views import as_refusal
from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from formats.definition_files import (
    parse_definition,
)
from teams.accounts import signed_in
from teams.models import Team
from web.forms import UploadField, bind, done, form_page
from web.refusals import Refusal

CREATED = "The draft is created. Teams cannot see it yet."
# This much of a slug that is taken is kept, which leaves room for a number after it.
_LONGEST_SLUG_STEM = 44


def slug_field() -> forms.SlugField:
    """Return a form field for a new challenge's short name."""
    return forms.SlugField(
        label="Short name",
        max_length=50,
        help_text="For addresses, such as flu-2027. It cannot change later.",
    )


class DefinitionFileForm(forms.Form):
    """Takes a challenge's definition as a file."""

    file = UploadField(label="Definition (YAML)")


def free_slug(wanted: str) -> str:
    """Return the slug if no challenge has it, or else the first free one of SLUG-2, SLUG-3 and so on."""
    taken = set(Challenge.objects.values_list("slug", flat=True))
    slug = wanted
    number = 1
    while slug in taken:
        number += 1
        slug = f"{wanted[:_LONGEST_SLUG_STEM]}-{number}"
    return slug


def require_organizer(request: HttpRequest) -> Team:
    """Return the account that is signed in. Raise Refusal unless it may create a challenge."""
    organizer = signed_in(request.user)
    if not organizer.is_staff:
        raise Refusal("organizers_only", "Only organizers may create a challenge.")
    return organizer


def new_challenge_page(
    request: HttpRequest,
    form: forms.Form,
    act: Callable[[dict[str, Any]], HttpResponse],
    way: str,
    submit: str = "Create the draft",
) -> HttpResponse:
    """Show the form for one way to make a challenge ("files", "yaml" or "copy"), or act if it is valid."""
    return form_page(request, form, act, template="organizer/new_challenge.html", way=way, submit=submit)


def from_definition(request: HttpRequest) -> HttpResponse:
    """Show the page that makes a draft from an uploaded definition."""
    organizer = require_organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft, and go on to its checklist."""
        with as_refusal():
            definition = parse_definition(data["file"].data)
            challenge = create_challenge(definition, organizer, is_open=False)
        return done(request, CREATED, "run-checklist", challenge.slug)

    return new_challenge_page(request, bind(request, DefinitionFileForm), act, "yaml")
