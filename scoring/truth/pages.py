"""An organizer's pages for truth: upload, preview, apply, roll back and exclude."""

import uuid
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page
from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import open_rounds_with_public_results
from challenges.models import Challenge
from challenges.views.organizer import action_page
from core import files
from core.downloads import original_download
from scoring import truth
from scoring.models import TruthVersion
from scoring.runs.evaluation import start_catching_up
from scoring.truth.baseline_warnings import baselines_moved_by_rollback
from scoring.truth.recipe_form import query_of
from scoring.truth.saved_recipes import recipe_for_same_columns
from teams.models import Team
from web.forms import UploadsField, bind, done, reason_field
from web.waiting import wait_until

_SECONDS_TO_WAIT_FOR_SCORES = 3


class FilesForm(forms.Form):
    """The truth files that an organizer wants to preview."""

    file = UploadsField(
        label="Truth files",
        help_text="One or more tables, long or wide, or dated snapshots. The next page has the options.",
    )


class ReasonForm(forms.Form):
    """The organizer's reason for a rollback."""

    reason = reason_field()


class ExclusionForm(forms.Form):
    """The location, target and period to leave out of scoring, and the reason."""

    location = forms.CharField(required=False, help_text="Leave it empty for every location.")
    target = forms.ChoiceField(required=False)
    period = forms.DateField(required=False)
    reason = forms.CharField(max_length=500, help_text="It is shown under the leaderboard.")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        definition = challenge.definition
        targets = [(name, name) for name in definition.target_names]
        self.fields["target"] = forms.ChoiceField(required=False, choices=[("", "Every target"), *targets])

        # Where several questions have a period that ends on the same day, the first one labels it.
        labels = {}
        for question in reversed(definition.questions):
            for end in question.period_ends:
                labels[end] = question.period_label(end)
        periods = [(str(end), labels[end]) for end in definition.period_ends]
        self.fields["period"].widget = forms.Select(choices=[("", "Every period"), *periods])


@organizer_page
def versions(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the truth versions, and take new files for a preview."""

    def store_for_preview(data: dict[str, Any]) -> HttpResponse:
        """Store the uploaded files as one batch, and redirect to their preview."""
        batch = uuid.uuid4()
        for upload in data["file"]:
            stored_name = files.store_original("truth", upload.data)
            challenge.truth_files.create(batch=batch, name=upload.name, file=stored_name)
        address = reverse("run-truth-preview", args=[challenge.slug, batch])
        recipe = recipe_for_same_columns(challenge, data["file"])
        if recipe:
            messages.info(request, "The columns are those of an earlier load, so its recipe is filled in.")
            address += f"?{query_of(recipe)}"
        return redirect(address)

    return action_page(
        request,
        challenge,
        bind(request, FilesForm),
        store_for_preview,
        template="organizer/truth.html",
        title="Truth",
        submit="Preview",
        versions=challenge.truth_versions.select_related("loaded_by").prefetch_related("sources"),
        current=truth.current_truth(challenge),
        closed_rounds=closed_rounds(challenge)[::-1],
    )


def redirect_to_leaderboard(request: HttpRequest, version: TruthVersion) -> HttpResponse:
    """Wait briefly for a new version's scores, then redirect to the leaderboard with any warnings."""
    if version.number is None and not version.challenge.is_open:
        # A draft that has got its history has no scores to show.
        return done(request, f"Loaded {version}.", "run-checklist", version.challenge.slug)
    wait_until(start_catching_up(version.challenge), _SECONDS_TO_WAIT_FOR_SCORES)
    for notice in open_rounds_with_public_results(version.challenge):
        messages.warning(request, notice.text)
    return done(request, f"Loaded {version}.", "admin-results:leaderboard", version.challenge.slug)


@organizer_page
def roll_back(request: HttpRequest, challenge: Challenge, organizer: Team, number: int) -> HttpResponse:
    """Ask for a reason, and then roll the truth back to the version with that number."""
    earlier = first_or_404(challenge.truth_versions.all(), "truth version", number=number)

    def restore(data: dict[str, Any]) -> HttpResponse:
        """Add a version with the earlier one's values, and redirect to the leaderboard."""
        version = truth.roll_back(earlier, organizer, data["reason"])
        return redirect_to_leaderboard(request, version)

    intro = (
        "Its values become a new version, with the history that the baselines had then, "
        "and everything is scored against them. No version is lost."
    )
    return action_page(
        request,
        challenge,
        bind(request, ReasonForm),
        restore,
        title=f"Roll back to {earlier}",
        intro=" ".join([intro, *baselines_moved_by_rollback(earlier)]),
        submit="Roll back",
    )


@organizer_page
def source(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponseBase:
    """Send a truth file as the organizer uploaded it."""
    truth_file = first_or_404(challenge.truth_files.all(), "file", pk=id)
    return original_download(truth_file.name, truth_file.file)


@organizer_page
def exclusions(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show which cells are left out of scoring, with a form to exclude more."""

    def exclude(data: dict[str, Any]) -> HttpResponse:
        """Exclude the cells that the form names, and redirect to the list of exclusions."""
        exclusion = truth.exclude_cells(challenge, actor=organizer, **data)
        return done(request, f"Excluded: {exclusion}.", "run-exclusions", challenge.slug)

    form = bind(request, ExclusionForm, challenge=challenge)
    return action_page(
        request,
        challenge,
        form,
        exclude,
        template="organizer/exclusions.html",
        title="Excluded cells",
        submit="Exclude",
    )


@require_POST
@organizer_page
def lift_exclusion(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Remove an exclusion, and redirect to the list of those that remain."""
    exclusion = first_or_404(challenge.exclusions.all(), "exclusion", pk=id)
    truth.lift_exclusion(exclusion, organizer)
    return done(request, "Those cells are scored again.", "run-exclusions", challenge.slug)
