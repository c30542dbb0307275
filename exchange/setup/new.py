"""The pages that make a draft: from dropped files, from a definition file, or as a copy."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.cache import never_cache

from challenges.access import first_or_404, get_organized, organized_by
from challenges.editor.base import Fields, switch_field
from challenges.editor.rounds import Rounds
from challenges.editor.views import as_refusal, only_preview, rounds_preview
from challenges.edits.loading import create_challenge
from challenges.looks import copy_look
from challenges.models import Challenge
from exchange.models import Drop
from exchange.setup.drafts import create_draft, drop_files
from formats.definition_files import (
    build_definition,
    definition_from_json,
    load_definition,
    move_to_season,
    parse_definition,
    shipped_names,
)
from formats.definitions.definition import Definition
from formats.definitions.rounds import WEEKDAYS
from formats.definitions.sections import LEAST_SHARE
from formats.proposals import Proposal
from formats.proposals.wording import summary_sentences
from formats.text import counted
from teams.accounts import signed_in
from teams.models import Team
from web.forms import UploadField, UploadsField, bind, done, form_page
from web.refusals import Refusal

_CREATED = "The draft is created. Teams cannot see it yet."
# This much of a slug that is taken is kept, which leaves room for a number after it.
_LONGEST_SLUG_STEM = 44


def _slug_field() -> forms.SlugField:
    """Return a form field for a new challenge's short name."""
    return forms.SlugField(
        label="Short name",
        max_length=50,
        help_text="For addresses, such as flu-2027. It cannot change later.",
    )


class DropForm(forms.Form):
    """Takes the files from which a challenge is proposed."""

    file = UploadsField(
        label="Your files",
        help_text=(
            "Templates or real forecasts, a hub's tasks.json, a zipped hub or archive, or a definition."
        ),
    )


class CopyForm(forms.Form):
    """Asks which of the organizer's challenges or of the shipped examples to copy, and for which season."""

    source = forms.ChoiceField(label="Copy from")
    year = forms.IntegerField(
        label="Season", min_value=1951, max_value=2190, help_text="Every date moves to this year."
    )
    slug = _slug_field()

    def __init__(self, *args: Any, organizer: Team, **options: Any) -> None:
        super().__init__(*args, **options)
        organized = [
            (f"own:{challenge.slug}", f"{challenge.title} ({challenge.slug})")
            for challenge in organized_by(organizer)
        ]
        shipped = [(f"shipped:{name}", f"Shipped example: {name}") for name in shipped_names()]
        self.fields["source"] = forms.ChoiceField(label="Copy from", choices=organized + shipped)


class DefinitionFileForm(forms.Form):
    """Takes a challenge's definition as a file."""

    file = UploadField(label="Definition (YAML)")


class ProposalForm(Rounds):
    """Asks what dropped files cannot tell: the names, the rounds, and whether to import the files."""

    title = forms.CharField(max_length=150)
    slug = _slug_field()
    imports = switch_field("")
    field_order = ["title", "slug"]

    def __init__(self, *args: Any, proposal: Proposal, **options: Any) -> None:
        self.proposal = proposal
        super().__init__(*args, **options)

    def prepare(self) -> None:
        """Fill in the form from the proposal, and drop the switch for importing if there is no forecast."""
        super().prepare()
        proposal = self.proposal
        self.initial["slug"] = _free_slug(self.definition.slug)
        self.initial["imports"] = proposal.source == "hub" or proposal.forecasts > 1
        if proposal.forecasts:
            files = counted(proposal.forecasts, "forecast file")
            self.fields["imports"].label = f"Import the {files} as teams' past forecasts"
        else:
            del self.fields["imports"]
        if proposal.source == "tables" and len(self.dues) == 1:
            # The files show only one round, so the form suggests repeating it.
            self.initial["every"] = WEEKDAYS[self.dues[0].weekday()] if self.rhythm == "week" else self.rhythm
        if proposal.asks_about_rounds and self.span:
            # The files cannot tell what later rounds forecast, so the organizer has to choose.
            self.initial["how"] = None

    def clean_slug(self) -> str:
        """Return the short name in lower case."""
        return str(self.cleaned_data["slug"]).lower()

    def apply(self, fields: Fields) -> None:
        """Write the form's answers, including the short name, into the definition's fields."""
        super().apply(fields)
        fields["slug"] = self.cleaned_data["slug"]


def _free_slug(wanted: str) -> str:
    """Return the slug if no challenge has it, or else the first free one of SLUG-2, SLUG-3 and so on."""
    taken = set(Challenge.objects.values_list("slug", flat=True))
    slug = wanted
    number = 1
    while slug in taken:
        number += 1
        slug = f"{wanted[:_LONGEST_SLUG_STEM]}-{number}"
    return slug


def _require_organizer(request: HttpRequest) -> Team:
    """Return the account that is signed in. Raise Refusal unless it may create a challenge."""
    organizer = signed_in(request.user)
    if not organizer.is_staff:
        raise Refusal("organizers_only", "Only organizers may create a challenge.")
    return organizer


def _new_challenge_page(
    request: HttpRequest,
    form: forms.Form,
    act: Callable[[dict[str, Any]], HttpResponse],
    way: str,
    submit: str = "Create the draft",
) -> HttpResponse:
    """Show the form for one way to make a challenge ("files", "yaml" or "copy"), or act if it is valid."""
    return form_page(request, form, act, template="organizer/new_challenge.html", way=way, submit=submit)


def from_files(request: HttpRequest) -> HttpResponse:
    """Show the page on which an organizer drops files, to have a challenge proposed from them."""
    organizer = _require_organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Store the files, and go on to their proposal."""
        with as_refusal():
            drop = drop_files(data["file"], organizer)
            return redirect("proposal", drop.pk)

    return _new_challenge_page(request, bind(request, DropForm), act, "files", "Propose a challenge")


def from_definition(request: HttpRequest) -> HttpResponse:
    """Show the page that makes a draft from an uploaded definition."""
    organizer = _require_organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft, and go on to its checklist."""
        with as_refusal():
            definition = parse_definition(data["file"].data)
            challenge = create_challenge(definition, organizer, is_open=False)
        return done(request, _CREATED, "run-checklist", challenge.slug)

    return _new_challenge_page(request, bind(request, DefinitionFileForm), act, "yaml")


def from_copy(request: HttpRequest) -> HttpResponse:
    """Show the page that makes a draft as a copy of another challenge, or of a shipped example."""
    organizer = _require_organizer(request)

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
        return done(request, _CREATED, "run-checklist", challenge.slug)

    return _new_challenge_page(request, bind(request, CopyForm, organizer=organizer), act, "copy")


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


@never_cache
def proposal(request: HttpRequest, id: int) -> HttpResponse:
    """Show the challenge that is proposed for a drop of files, with the form that makes a draft of it."""
    organizer = _require_organizer(request)
    drop = first_or_404(Drop.objects.filter(organizer=organizer), "proposal", pk=id)
    definition = definition_from_json(drop.definition_json)
    # A drop stores the proposal's fields as its definition, so they are not needed here.
    about = drop.about | {"fields": {}}
    proposed = Proposal(**about)
    form = bind(request, ProposalForm, definition=definition, proposal=proposed)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft with the organizer's answers, and go on to its checklist."""
        with as_refusal(form):
            challenge = create_draft(drop, form.edited(), imports=data.get("imports", False))
        return done(request, _CREATED, "run-checklist", challenge.slug)

    context = {
        "title": "The proposal",
        "proposal": proposed,
        "understood": list(summary_sentences(definition)),
        "preview": rounds_preview(form),
    }
    if "preview" in request.POST:
        return only_preview(request, "organizer/proposal.html", context | {"form": form})
    return form_page(request, form, act, template="organizer/proposal.html", zone=None, **context)
