"""The page that makes a draft as a copy."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from challenges.access import get_organized, organized_by
from challenges.editor.views import as_refusal
from challenges.edits.loading import create_challenge
from challenges.looks import copy_look
from exchange.setup.new import CREATED, new_challenge_page, require_organizer, slug_field
from formats.definition_files import (
    build_definition,
    load_definition,
    move_to_season,
    shipped_names,
)
from formats.definitions.definition import Definition
from formats.definitions.sections import LEAST_SHARE
from teams.models import Team
from web.forms import bind, done


class CopyForm(forms.Form):
    """Asks which of the organizer's challenges or of the shipped examples to copy, and for which season."""

    source = forms.ChoiceField(label="Copy from")
    year = forms.IntegerField(
        label="Season", min_value=1951, max_value=2190, help_text="Every date moves to this year."
    )
    slug = slug_field()

    def __init__(self, *args: Any, organizer: Team, **options: Any) -> None:
        super().__init__(*args, **options)
        organized = [
            (f"own:{challenge.slug}", f"{challenge.title} ({challenge.slug})")
            for challenge in organized_by(organizer)
        ]
        shipped = [(f"shipped:{name}", f"Shipped example: {name}") for name in shipped_names()]
        self.fields["source"] = forms.ChoiceField(label="Copy from", choices=organized + shipped)


def from_copy(request: HttpRequest) -> HttpResponse:
    """Show the page that makes a draft as a copy of another challenge, or of a shipped example."""
    organizer = require_organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft with the rules and the look of its source, and go on to its checklist."""
        origin, name = data["source"].split(":", 1)
        source = None
        if origin != "shipped":
            source, _ = get_organized(organizer, name)
        with as_refusal():
            original = source.definition if source else load_definition(name)
            definition = _copied_definition(original, data["year"], data["slug"], is_shipped=source is None)
            challenge = create_challenge(definition, organizer, is_open=False)
        if source:
            copy_look(source, challenge)
        return done(request, CREATED, "run-checklist", challenge.slug)

    return new_challenge_page(request, bind(request, CopyForm, organizer=organizer), act, "copy")


def _copied_definition(original: Definition, year: int, slug: str, *, is_shipped: bool) -> Definition:
    """Return the definition moved to that year under a new slug. A round keeps only its date and window.

    A copy of a shipped example also gets the default `least_share`.
    """
    fields = move_to_season(original, year).model_dump()
    fields["rounds"] = [{"due": round["due"], "window": round["window"]} for round in fields["rounds"]]
    # The shipped examples are past challenges, which ranked a model on however few cells.
    if is_shipped:
        fields["scoring"]["least_share"] = LEAST_SHARE
    fields["slug"] = slug.lower()
    return build_definition(fields)
