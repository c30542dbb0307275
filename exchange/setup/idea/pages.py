"""The page on which a few plain questions make a draft."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse

from challenges.editor.views import as_refusal, only_preview
from challenges.edits.loading import create_challenge
from exchange.setup.from_files.pages import DropForm
from exchange.setup.idea import ticked_places
from exchange.setup.idea.forms import KINDS, IdeaForm
from exchange.setup.idea.previews import IdeaPreview, preview_of
from exchange.setup.new import CREATED, require_organizer
from web.forms import bind, done, form_page

_PANEL = "organizer/idea/panel.html"


def from_idea(request: HttpRequest) -> HttpResponse:
    """Show the questions that make a challenge, and create its draft from the answers."""
    organizer = require_organizer(request)
    form = bind(request, IdeaForm)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Create the draft, and go on to its checklist."""
        with as_refusal(form):
            challenge = create_challenge(form.definition(), organizer, is_open=False)
        return done(request, CREATED, "run-checklist", challenge.slug)

    context = {"idea": current_preview(form), "drop_form": DropForm()}
    return questions_page(request, form, act, "organizer/idea/idea.html", context)


def current_preview(form: IdeaForm) -> IdeaPreview:
    """Return the preview of what was sent, or of the answers with which the page opens."""
    return preview_of(form if form.is_bound else IdeaForm(form.shown_answers()))


def questions_page(
    request: HttpRequest,
    form: IdeaForm,
    act: Callable[[dict[str, Any]], HttpResponse],
    template: str,
    context: dict[str, Any],
) -> HttpResponse:
    """Show a page with the questions, answer its script with a new preview, or act on valid answers."""
    ticked = set(form["ticked"].value() or ())
    context = context | {
        "title": "New challenge",
        "kinds": [(choice, KINDS[choice.data["value"]][1]) for choice in form["kind"].subwidgets],
        "ticked": ticked,
        "lists": [
            (heading, boxes, any(box.value in ticked for box in boxes))
            for heading, boxes in ticked_places.boxes_by_heading().items()
        ],
    }
    if "preview" in request.POST:
        return only_preview(request, template, context | {"form": form}, _PANEL)
    return form_page(request, form, act, template=template, **context)
