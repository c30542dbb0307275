"""An organizer's pages for a draft's checklist, for imports, and for deleting a draft."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from challenges.access import organizer_page
from challenges.deadlines import next_round
from challenges.editor.views import SECTION_LINKS, as_refusal
from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from challenges.participants import returning
from challenges.views.organizer import action_page, confirming_edit
from core import files
from exchange.importing.uploaded import start_import, unpacked
from exchange.models import Origin
from exchange.setup import drafts
from exchange.setup.checklist import checklist
from exchange.setup.copies import inventory
from exchange.setup.copies.teams import last_season, open_and_invite
from exchange.setup.texts import review
from formats.archives import packed
from teams.models import Team
from web.forms import UploadField, UploadsField, bind, done
from web.refusals import Refusal

_IMPORTS_SHOWN = 5


class SamplesForm(forms.Form):
    """Takes the files that the checklist tries on a draft."""

    forecast = UploadField(label="A sample forecast", required=False)
    truth = UploadField(label="Sample truth", required=False)


class ImportForm(forms.Form):
    """Takes the files to import into a challenge."""

    file = UploadsField(
        label="A zipped hub or archive", help_text="Or forecasts that are named DATE_TEAM.csv."
    )


class DeleteForm(forms.Form):
    """Asks the organizer to confirm that a draft is to be deleted."""

    is_meant = forms.BooleanField(label="Delete it, with everything that was imported or loaded into it")


@organizer_page
def before_opening(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show a draft's checklist, from which the organizer mends texts, tries files and opens the challenge."""
    earlier = last_season(challenge, organizer)

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        """Do what the pressed button says, or else keep the samples that were sent."""
        if "open_and_invite" in request.POST and earlier:
            return open_and_invite(request, challenge, earlier, organizer, returning.usual_message(earlier))
        if "open" in request.POST:
            with confirming_edit(request, challenge) as notices:
                notices += set_switches(challenge, organizer, is_open=True)
            message = "The challenge is open. Invite teams, or send them its address."
            return done(request, message, "run", challenge.slug)
        if message := _decide_on_text(request, challenge, organizer):
            return done(request, message, "run-checklist", challenge.slug)
        if data["forecast"]:
            drafts.keep_sample(challenge, data["forecast"], is_truth=False)
        if data["truth"]:
            drafts.keep_sample(challenge, data["truth"], is_truth=True)
        return redirect("run-checklist", challenge.slug)

    origin = Origin.objects.filter(challenge=challenge).first()
    teams = returning.earlier_teams(challenge, earlier) if earlier else []
    return action_page(
        request,
        challenge,
        bind(request, SamplesForm),
        act,
        template="organizer/checklist.html",
        title="Checklist" if challenge.is_open else "Before you open it",
        points=checklist(challenge),
        stale_texts=review.stale_texts(challenge),
        dropped_texts=review.dropped_texts(challenge),
        origin=origin,
        rules=list(inventory.rules_brought(challenge, origin)) if origin else [],
        texts=inventory.texts_brought(challenge, origin) if origin else [],
        has_earlier_teams=bool(teams),
        teams_to_invite=sum(not row.obstacle for row in teams),
        template_round=next_round(challenge) or challenge.rounds.first(),
        imports=challenge.imports.all()[:1],
    )


def _decide_on_text(request: HttpRequest, challenge: Challenge, organizer: Team) -> str:
    """Keep, drop or put back the text whose button was pressed, and say so. Without one, return nothing."""
    if digest := request.POST.get("keep"):
        review.keep_text(challenge, digest, organizer)
        return "The text stays as it is."
    if digest := request.POST.get("drop"):
        with as_refusal(), confirming_edit(request, challenge) as notices:
            notices += review.drop_text(challenge, digest, organizer)
        return "The text is dropped. You can put it back below."
    if digest := request.POST.get("put_back"):
        with as_refusal(), confirming_edit(request, challenge) as notices:
            notices += review.put_back_text(challenge, digest, organizer)
        return "The text is back."
    return ""


@organizer_page
def imports(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the challenge's latest imports, and the form that starts another."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Store the files as one archive, and queue its import."""
        with unpacked(data["file"]) as folder:
            file = files.store("drops", packed(folder), ".zip")
        try:
            start_import(challenge, file, organizer)
        except Refusal:
            files.discard(file)
            raise
        return redirect("run-imports", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, ImportForm),
        act,
        template="organizer/imports.html",
        title="Import",
        intro="Only what is new or changed is taken. It runs in the background, so you can leave this page.",
        submit="Import",
        sections=SECTION_LINKS,
        imports=challenge.imports.all()[:_IMPORTS_SHOWN],
    )


@organizer_page
def delete(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the page that deletes a draft."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Delete the draft, and go back to the admin's first page."""
        drafts.delete_draft(challenge, organizer)
        return done(request, "The draft is deleted.", "admin:index")

    form = bind(request, DeleteForm)
    return action_page(
        request,
        challenge,
        form,
        act,
        title="Delete the draft",
        intro="This cannot be undone.",
        submit="Delete it",
    )
