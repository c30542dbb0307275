"""An organizer's pages for a draft's checklist, for imports, and for deleting a draft."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from challenges.access import organizer_page
from challenges.editor.views import SECTION_LINKS
from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from challenges.views.organizer import action_page
from core import files
from exchange.importing.uploaded import start_import, unpacked
from exchange.setup import drafts
from exchange.setup.checklist import checklist
from formats.archives import packed
from teams.models import Team
from web.forms import UploadField, UploadsField, bind, done
from web.notices import confirming
from web.refusals import Refusal


class SamplesForm(forms.Form):
    forecast = UploadField(label="A sample forecast", required=False)
    truth = UploadField(label="Sample truth", required=False)


class ImportForm(forms.Form):
    file = UploadsField(
        label="A zipped hub or archive", help_text="Or forecasts that are named DATE_TEAM.csv."
    )


class DeleteForm(forms.Form):
    is_meant = forms.BooleanField(label="Delete it, with everything that was imported or loaded into it")


@organizer_page
def before_opening(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        if "open" in request.POST:
            with confirming(request) as notices:
                notices += set_switches(challenge, organizer, is_open=True)
            return done(
                request,
                "The challenge is open. Invite teams, or send them its address.",
                "run",
                challenge.slug,
            )
        for name in (name for name in ("forecast", "truth") if data[name]):
            drafts.keep_sample(challenge, data[name], is_truth=name == "truth")
        return redirect("run-checklist", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, SamplesForm),
        act,
        template="organizer/checklist.html",
        title="Before you open it",
        points=checklist(challenge),
        imports=challenge.imports.all()[:1],
    )


@organizer_page
def imports(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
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
        imports=challenge.imports.all()[:5],
    )


@organizer_page
def delete(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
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
