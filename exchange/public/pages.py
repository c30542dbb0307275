"""The organizer's pages for the public hub: its addresses, its ids and its copies."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from exchange.exports.hub_ids import HubModels
from exchange.public import copies, forms, ids
from exchange.public.models import HubUpdate
from exchange.public.status import status_of
from exchange.public.updating import compare_copies
from results.audience import Results
from teams.models import Team
from web.forms import bind, done

# Within this, a small copy is written and a wrong key is found out, so the next page can say so.
_SECONDS_TO_WAIT = 5


@organizer_page
def hub_page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show where the public hub and the feed are, which ids the portal's models have, and each copy."""
    results = Results(challenge, sees_all=True)
    names = ids.portal_models(results)
    choices = challenge.chosen_ids.all()
    own_ids = HubModels(results).own_ids
    context = {
        "challenge": challenge,
        "title": "Public hub",
        "copies": [(copy, status_of(copy)) for copy in challenge.hub_copies.all()],
        "update": HubUpdate.objects.filter(challenge=challenge).first(),
        "choices": [(choice, names.get(choice.key)) for choice in choices],
        "unchosen": [
            (name, own_ids[key])
            for key, name in names.items()
            if all(choice.key != key for choice in choices)
        ],
        "ids_that_stop": ids.ids_that_stop(results),
    }
    return render(request, "organizer/hub/hub.html", context)


def _after_update(request: HttpRequest, challenge: Challenge) -> HttpResponse:
    """Update the copies, and go back to the page that says how each stands."""
    compare_copies(challenge, _SECONDS_TO_WAIT)
    return redirect("run-hub", challenge.slug)


@organizer_page
@require_POST
def update_now(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Compare every copy with the hub now."""
    return _after_update(request, challenge)


@organizer_page
def add_copy(request: HttpRequest, challenge: Challenge, organizer: Team, in_a_bucket: bool) -> HttpResponse:
    """Ask where to keep a copy, and start to write it."""

    def save(data: dict[str, Any]) -> HttpResponse:
        """Add the copy."""
        copies.add_copy(challenge, data, organizer)
        return _after_update(request, challenge)

    if in_a_bucket:
        form = bind(request, forms.BucketForm)
        title = "Keep a copy in an S3 bucket"
        intro = "Who can read it there is for the bucket's own policy to say."
    else:
        form = bind(request, forms.FolderForm, initial={"location": challenge.slug})
        title = "Keep a copy in a folder"
        intro = f"The folder lies on the server, within {settings.PORTAL_COPIES_DIR}."
    return action_page(request, challenge, form, save, title=title, intro=intro, submit="Keep a copy there")


@organizer_page
def change_copy(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Change a copy's keys, or let it replace the files that are in its way."""
    copy = first_or_404(challenge.hub_copies.all(), "copy", pk=id)

    def save(data: dict[str, Any]) -> HttpResponse:
        """Save the changes."""
        copies.change_copy(copy, data, organizer)
        return _after_update(request, challenge)

    form_class = forms.BucketChanges if copy.is_in_a_bucket else forms.FolderChanges
    initial = {"region": copy.region, "access_key": copy.access_key, "may_replace": copy.may_replace}
    form = bind(request, form_class, initial=initial)
    return action_page(request, challenge, form, save, title=f"The copy in {copy}")


@organizer_page
def remove_copy(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Ask what becomes of a copy's files, and stop keeping it."""
    copy = first_or_404(challenge.hub_copies.all(), "copy", pk=id)

    def save(data: dict[str, Any]) -> HttpResponse:
        """Stop keeping the copy."""
        copies.remove_copy(copy, organizer, with_files=data["with_files"])
        return _after_update(request, challenge)

    form = bind(request, forms.RemoveCopyForm)
    return action_page(
        request, challenge, form, save, title=f"Stop keeping the copy in {copy}?", submit="Stop"
    )


@organizer_page
def choose_id(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Ask for an id for one of the portal's models. The address can suggest one."""
    results = Results(challenge, sees_all=True)

    def save(data: dict[str, Any]) -> HttpResponse:
        """Save the choice."""
        choice = ids.choose_id(challenge, data["model"], data["model_id"], data["first_round"], organizer)
        name = ids.portal_models(results)[choice.key]
        message = f"{name} appears as {choice.model_id} from round {choice.first_round} on."
        return done(request, message, "run-hub", challenge.slug)

    suggested = request.GET.get("model_id", "")
    initial = {"model_id": suggested, "model": ids.likely_successor(results, suggested)}
    return action_page(
        request,
        challenge,
        bind(request, forms.IdForm, results=results, initial=initial),
        save,
        title="Choose an id for one of the portal's models",
        intro="Give the id of the hub's own ensemble or baseline, and analysts' scripts go on finding it.",
    )


@organizer_page
@require_POST
def remove_id(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Take back the choice of an id. A second click finds nothing to do, and says the same."""
    for choice in challenge.chosen_ids.filter(pk=id):
        ids.remove_id(choice, organizer)
    return done(request, "The choice is taken back.", "run-hub", challenge.slug)
