"""The page that makes a draft as a copy."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import timezone

from challenges.access import organized_by
from challenges.editor.views import as_refusal
from challenges.models import Challenge
from exchange.setup.copies import names
from exchange.setup.copies.copying import copy_challenge
from exchange.setup.new import CREATED, require_organizer, slug_field
from formats.definition_files import load_definition, shipped_names
from formats.definitions.definition import Definition
from teams.models import Team
from web.forms import bind, done, form_page


class CopyForm(forms.Form):
    """Asks which of the organizer's challenges or of the shipped examples to copy, and for which season."""

    source = forms.ChoiceField(label="Copy from")
    year = forms.IntegerField(
        label="Season",
        min_value=names.FIRST_YEAR,
        max_value=names.LAST_YEAR,
        help_text="Every date moves to this year.",
    )
    title = forms.CharField(
        required=False,
        max_length=names.LONGEST_TITLE,
        help_text="Unless you change it, it follows the challenge and the season that you choose.",
    )
    slug = slug_field()
    # These tell what the organizer typed from what the page proposed, perhaps for another source or season.
    proposed_title = forms.CharField(required=False, widget=forms.HiddenInput)
    proposed_slug = forms.CharField(required=False, widget=forms.HiddenInput)

    def __init__(self, *args: Any, organizer: Team, **options: Any) -> None:
        super().__init__(*args, **options)
        self.organized = {f"own:{challenge.slug}": challenge for challenge in organized_by(organizer)}
        self.labels = {name: f"{row.title} ({row.slug})" for name, row in self.organized.items()}
        self.labels |= {f"shipped:{name}": f"Shipped example: {name}" for name in shipped_names()}
        self.fields["source"] = forms.ChoiceField(label="Copy from", choices=list(self.labels.items()))

    def chosen(self, name: str) -> Challenge | Definition:
        """Return the challenge, or the shipped example's definition, that one of the choices stands for."""
        return self.organized.get(name) or load_definition(name.removeprefix("shipped:"))

    def proposal(self, name: str, year_text: str) -> dict[str, Any]:
        """Return values for all fields. A source or a year that cannot be used gives way to the likeliest."""
        if name not in self.labels:
            name = next(iter(self.labels))
        original = _definition_of(self.chosen(name))
        try:
            year = self.fields["year"].clean(year_text)
        except forms.ValidationError:
            year = names.next_year(original, timezone.now().date())
        title = names.shown_title(original, year)
        slug = names.slug_for(original, year)
        shown = {"source": name, "year": year, "title": title, "slug": slug}
        return shown | {"proposed_title": title, "proposed_slug": slug}


def _definition_of(source: Challenge | Definition) -> Definition:
    """Return the definition of what is to be copied."""
    return source.definition if isinstance(source, Challenge) else source


def from_copy(request: HttpRequest) -> HttpResponse:
    """Show the page that makes a draft as a copy of another challenge, or of a shipped example.

    The page's script asks the same address for what to propose for another source or season.
    """
    organizer = require_organizer(request)
    form = bind(request, CopyForm, organizer=organizer)
    if not form.is_bound:
        form.initial = form.proposal(request.GET.get("source", ""), request.GET.get("year", ""))
        if "proposal" in request.GET:
            return JsonResponse(form.initial)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft, and go on to its checklist."""
        source = form.chosen(data["source"])
        original = _definition_of(source)
        title = data["title"]
        if title in ("", data["proposed_title"]):
            title = names.title_for(original, data["year"])
        slug = data["slug"].lower()
        is_proposed_for_this = data["proposed_title"] == names.shown_title(original, data["year"])
        if slug == data["proposed_slug"] and not is_proposed_for_this:
            slug = names.slug_for(original, data["year"])
        with as_refusal():
            challenge = copy_challenge(source, data["year"], slug, title, organizer)
        return done(request, CREATED, "run-checklist", challenge.slug)

    return form_page(
        request, form, act, template="organizer/copy.html", way="copy", submit="Create the draft"
    )
