"""The pages that make a draft from dropped files."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.cache import never_cache

from challenges.access import first_or_404
from challenges.editor.base import Fields, switch_field
from challenges.editor.rounds import Rounds
from challenges.editor.views import as_refusal, only_preview, rounds_preview
from exchange.models import Drop
from exchange.setup.drafts import create_draft, drop_files
from exchange.setup.new import CREATED, free_slug, new_challenge_page, require_organizer, slug_field
from formats.definition_files import DefinitionError, definition_from_json
from formats.definitions.rounds import WEEKDAYS
from formats.proposals import Proposal
from formats.proposals.wording import summary_sentences
from formats.repeats import without_repeats
from formats.text import counted
from web.forms import UploadsField, bind, done, form_page


class DropForm(forms.Form):
    """Takes the files from which a challenge is proposed."""

    file = UploadsField(
        label="Your files",
        help_text=(
            "Templates or real forecasts, a hub's tasks.json, a zipped hub or archive, or a definition."
        ),
    )


class ProposalForm(Rounds):
    """Asks what dropped files cannot tell: the names, the rounds, and whether to import the files."""

    title = forms.CharField(max_length=150)
    slug = slug_field()
    imports = switch_field("")
    field_order = ["title", "slug"]

    def __init__(self, *args: Any, proposal: Proposal, **options: Any) -> None:
        self.proposal = proposal
        super().__init__(*args, **options)

    def prepare(self) -> None:
        """Fill in the form from the proposal, and drop the switch for importing if there is no forecast."""
        super().prepare()
        proposal = self.proposal
        self.initial["slug"] = free_slug(self.definition.slug)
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


def from_files(request: HttpRequest) -> HttpResponse:
    """Show the page on which an organizer drops files, to have a challenge proposed from them."""
    organizer = require_organizer(request)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Store the files, and go on to their proposal."""
        with as_refusal():
            try:
                drop = drop_files(data["file"], organizer)
            except DefinitionError as error:
                raise DefinitionError(without_repeats(str(error))) from error
        return redirect("proposal" if drop.definition_json else "proposal-columns", drop.pk)

    return new_challenge_page(request, bind(request, DropForm), act, "files", "Propose a challenge")


@never_cache
def proposal(request: HttpRequest, id: int) -> HttpResponse:
    """Show the challenge that is proposed for a drop of files, with the form that makes a draft of it."""
    organizer = require_organizer(request)
    drop = first_or_404(Drop.objects.of_forecasts(organizer), "proposal", pk=id)
    if not drop.definition_json:
        return redirect("proposal-columns", drop.pk)
    definition = definition_from_json(drop.definition_json)
    # A drop stores the proposal's fields as its definition, so they are not needed here.
    about = drop.about | {"fields": {}}
    proposed = Proposal(**about)
    form = bind(request, ProposalForm, definition=definition, proposal=proposed)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft with the organizer's answers, and go on to its checklist."""
        with as_refusal(form):
            challenge = create_draft(drop, form.edited(), imports=data.get("imports", False))
        return done(request, CREATED, "run-checklist", challenge.slug)

    context = {
        "title": "The proposal",
        "proposal": proposed,
        "drop": drop,
        "understood": list(summary_sentences(definition)),
        "preview": rounds_preview(form),
    }
    if "preview" in request.POST:
        return only_preview(request, "organizer/proposal.html", context | {"form": form})
    return form_page(request, form, act, template="organizer/proposal.html", zone=None, **context)
