"""The page on which an organizer saves selections, and picks the official one."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from results.audience import Results
from results.boards.saved_selections import LONGEST_NAME, delete_selection, save_selection, set_official
from results.selection import Selection, selection_from
from results.views.pages import asked_on_page
from teams.models import Team
from web.forms import bind, done


class SaveForm(forms.Form):
    """The name under which a selection is saved, and whether it becomes the official one."""

    name = forms.CharField(max_length=LONGEST_NAME, help_text="Such as 2025-26, states. The public sees it.")
    official = forms.BooleanField(label="Boards open on it", required=False)


@organizer_page
def selections_page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """List the saved selections, and save the one that the query string holds."""
    results = asked_on_page(Results.for_organizer(challenge), request.GET)
    selection = selection_from(results, request.GET)

    def save(data: dict[str, Any]) -> HttpResponse:
        """Save the selection under the form's name, and go back to the list."""
        saved = save_selection(challenge, data["name"], selection, data["official"], organizer)
        return done(request, f"Saved {saved.name}.", "run-selections", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, SaveForm),
        save,
        template="organizer/selections.html",
        title="Saved selections",
        intro=f"To be saved, for every question: {selection.in_words()}. Change that on the leaderboard.",
        saved=[(saved, Selection.saved(saved).in_words()) for saved in results.saved_selections],
    )


@require_POST
@organizer_page
def change_selection(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Delete a saved selection, or set whether it is official, as the pressed button asks."""
    saved = first_or_404(challenge.selections.all(), "selection", pk=id)
    if "delete" in request.POST:
        delete_selection(saved, organizer)
    else:
        set_official(saved, request.POST.get("official") == "yes", organizer)
    return done(request, "Saved.", "run-selections", challenge.slug)
