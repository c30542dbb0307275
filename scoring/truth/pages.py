"""An organizer's pages for truth: upload, preview, apply, roll back and exclude."""

import uuid
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from challenges.access import one, organizer_page
from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import open_rounds_with_public_results
from challenges.models import Challenge
from challenges.views.organizer import action_page
from core import files
from core.downloads import original_download
from scoring import truth
from scoring.models import TruthVersion
from scoring.runs.evaluation import reaches
from teams.models import Team
from web.forms import UploadsField, bind, done, reason_field
from web.waiting import wait_until


class FilesForm(forms.Form):
    file = UploadsField(
        label="Truth files",
        help_text="One or more tables, long or wide, or dated snapshots. The next page has the options.",
    )


class ReasonForm(forms.Form):
    reason = reason_field()


class ExclusionForm(forms.Form):
    location = forms.CharField(required=False, help_text="Leave it empty for every location.")
    target = forms.ChoiceField(required=False)
    period = forms.DateField(required=False)
    reason = forms.CharField(max_length=500, help_text="It is shown under the leaderboard.")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        definition = challenge.definition
        self.fields["target"] = forms.ChoiceField(
            required=False, choices=[("", "Every target"), *((n, n) for n in definition.target_names)]
        )
        labels = {end: q.period_label(end) for q in reversed(definition.questions) for end in q.period_ends}
        periods = [(str(end), labels[end]) for end in definition.period_ends]
        self.fields["period"].widget = forms.Select(choices=[("", "Every period"), *periods])


@organizer_page
def versions(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        batch = uuid.uuid4()
        for upload in data["file"]:
            challenge.truth_files.create(
                batch=batch, name=upload.name, file=files.store_original("truth", upload.data)
            )
        return redirect("run-truth-preview", challenge.slug, batch)

    return action_page(
        request,
        challenge,
        bind(request, FilesForm),
        act,
        template="organizer/truth.html",
        title="Truth",
        submit="Preview",
        versions=challenge.truth_versions.select_related("loaded_by").prefetch_related("sources"),
        current=truth.current_truth(challenge),
        closed_rounds=closed_rounds(challenge)[::-1],
    )


def to_leaderboard(request: HttpRequest, version: TruthVersion) -> HttpResponse:
    wait_until(reaches(version.challenge), 3)
    for notice in open_rounds_with_public_results(version.challenge):
        messages.warning(request, notice.text)
    return done(request, f"Loaded {version}.", "admin-results:leaderboard", version.challenge.slug)


@organizer_page
def roll_back(request: HttpRequest, challenge: Challenge, organizer: Team, number: int) -> HttpResponse:
    earlier = one(challenge.truth_versions.all(), "truth version", number=number)

    def act(data: dict[str, Any]) -> HttpResponse:
        return to_leaderboard(request, truth.roll_back(earlier, organizer, data["reason"]))

    intro = (
        "Its values become a new version, with the history that the baselines had then, "
        "and everything is scored against them. No version is lost."
    )
    return action_page(
        request,
        challenge,
        bind(request, ReasonForm),
        act,
        title=f"Roll back to {earlier}",
        intro=intro,
        submit="Roll back",
    )


@organizer_page
def source(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponseBase:
    row = one(challenge.truth_files.all(), "file", pk=id)
    return original_download(row.name, row.file)


@organizer_page
def exclusions(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        excluded = truth.exclude_cells(challenge, actor=organizer, **data)
        return done(request, f"Excluded: {excluded}.", "run-exclusions", challenge.slug)

    form = bind(request, ExclusionForm, challenge=challenge)
    return action_page(
        request,
        challenge,
        form,
        act,
        template="organizer/exclusions.html",
        title="Excluded cells",
        submit="Exclude",
    )


@require_POST
@organizer_page
def lift_exclusion(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    truth.lift_exclusion(one(challenge.exclusions.all(), "exclusion", pk=id), organizer)
    return done(request, "Those cells are scored again.", "run-exclusions", challenge.slug)
