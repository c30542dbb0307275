"""The pages that make a draft: from dropped files, or as a copy."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.cache import never_cache

from challenges.access import get_organized, one, organized_by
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
from formats.definitions.rounds import WEEKDAYS
from formats.definitions.sections import LEAST_SHARE
from formats.proposals import Proposal
from formats.proposals.wording import understood
from formats.text import counted
from teams.accounts import signed_in
from teams.models import Team
from web.forms import UploadField, UploadsField, bind, done, form_page
from web.refusals import Refusal

_CREATED = "The draft is created. Teams cannot see it yet."


def _slug_field() -> forms.SlugField:
    return forms.SlugField(
        label="Short name",
        max_length=50,
        help_text="For addresses, such as flu-2027. It cannot change later.",
    )


class DropForm(forms.Form):
    file = UploadsField(
        label="Your files",
        help_text=(
            "Templates or real forecasts, a hub's tasks.json, a zipped hub or archive, or a definition."
        ),
    )


class CopyForm(forms.Form):
    source = forms.ChoiceField(label="Copy from")
    year = forms.IntegerField(
        label="Season", min_value=1951, max_value=2190, help_text="Every date moves to this year."
    )
    slug = _slug_field()

    def __init__(self, *args: Any, organizer: Team, **options: Any) -> None:
        super().__init__(*args, **options)
        own = [(f"own:{own.slug}", f"{own.title} ({own.slug})") for own in organized_by(organizer)]
        shipped = [(f"shipped:{name}", f"Shipped example: {name}") for name in shipped_names()]
        self.fields["source"] = forms.ChoiceField(label="Copy from", choices=own + shipped)


class DefinitionFileForm(forms.Form):
    file = UploadField(label="Definition (YAML)")


class ProposalForm(Rounds):
    title = forms.CharField(max_length=150)
    slug = _slug_field()
    imports = switch_field("")
    field_order = ["title", "slug"]

    def __init__(self, *args: Any, proposal: Proposal, **options: Any) -> None:
        self.proposal = proposal
        super().__init__(*args, **options)

    def prepare(self) -> None:
        super().prepare()
        proposal, stem = self.proposal, self.definition.slug
        taken = set(Challenge.objects.values_list("slug", flat=True))
        free = (stem, *(f"{stem[:44]}-{number}" for number in range(2, len(taken) + 3)))
        self.initial["slug"] = next(slug for slug in free if slug not in taken)
        self.initial["imports"] = proposal.source == "hub" or proposal.forecasts > 1
        if proposal.forecasts:
            files = counted(proposal.forecasts, "forecast file")
            self.fields["imports"].label = f"Import the {files} as teams' past forecasts"
        else:
            del self.fields["imports"]
        if proposal.source == "tables" and len(self.dues) == 1:
            self.initial["every"] = WEEKDAYS[self.dues[0].weekday()] if self.rhythm == "week" else self.rhythm
        if proposal.asks_about_rounds and self.span:
            self.initial["how"] = None

    def clean_slug(self) -> str:
        return str(self.cleaned_data["slug"]).lower()

    def apply(self, fields: Fields) -> None:
        super().apply(fields)
        fields["slug"] = self.cleaned_data["slug"]


def _organizer(request: HttpRequest) -> Team:
    organizer = signed_in(request.user)
    if not organizer.is_staff:
        raise Refusal("organizers_only", "Only organizers may create a challenge.")
    return organizer


def _page(
    request: HttpRequest, form: forms.Form, act: Any, way: str, submit: str = "Create the draft"
) -> HttpResponse:
    return form_page(request, form, act, template="organizer/new_challenge.html", way=way, submit=submit)


def from_files(request: HttpRequest) -> HttpResponse:
    organizer = _organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        with as_refusal():
            return redirect("proposal", drop_files(data["file"], organizer).pk)

    return _page(request, bind(request, DropForm), act, "files", "Propose a challenge")


def from_definition(request: HttpRequest) -> HttpResponse:
    organizer = _organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        with as_refusal():
            challenge = create_challenge(parse_definition(data["file"].data), organizer, is_open=False)
        return done(request, _CREATED, "run-checklist", challenge.slug)

    return _page(request, bind(request, DefinitionFileForm), act, "yaml")


def from_copy(request: HttpRequest) -> HttpResponse:
    organizer = _organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        origin, name = data["source"].split(":", 1)
        source = None if origin == "shipped" else get_organized(organizer, name)[0]
        with as_refusal():
            fields = move_to_season(
                source.definition if source else load_definition(name), data["year"]
            ).model_dump()
            fields["rounds"] = [
                {"due": round["due"], "window": round["window"]} for round in fields["rounds"]
            ]
            # The shipped examples are past challenges, which ranked a model on however few cells.
            if not source:
                fields["scoring"]["least_share"] = LEAST_SHARE
            challenge = create_challenge(
                build_definition(fields | {"slug": data["slug"].lower()}), organizer, is_open=False
            )
        if source:
            copy_look(source, challenge)
        return done(request, _CREATED, "run-checklist", challenge.slug)

    return _page(request, bind(request, CopyForm, organizer=organizer), act, "copy")


@never_cache
def proposal(request: HttpRequest, id: int) -> HttpResponse:
    drop = one(Drop.objects.filter(organizer=_organizer(request)), "proposal", pk=id)
    definition, proposed = definition_from_json(drop.definition_json), Proposal(**drop.about | {"fields": {}})
    form = bind(request, ProposalForm, definition=definition, proposal=proposed)

    def act(data: dict[str, Any]) -> HttpResponse:
        with as_refusal(form):
            challenge = create_draft(drop, form.edited(), imports=data.get("imports", False))
        return done(request, _CREATED, "run-checklist", challenge.slug)

    context = {
        "title": "The proposal",
        "proposal": proposed,
        "understood": list(understood(definition)),
        "preview": rounds_preview(form),
    }
    if "preview" in request.POST:
        return only_preview(request, "organizer/proposal.html", context | {"form": form})
    return form_page(request, form, act, template="organizer/proposal.html", zone=None, **context)
