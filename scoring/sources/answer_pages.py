"""An organizer's pages for a source's answers: a trial, a run's result, and the review of a held one."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.html import format_html
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page
from challenges.models import Challenge
from formats.truth import TruthOptions
from scoring.sources import deciding, trials
from scoring.sources.applying import for_a_source, tidy_recipe
from scoring.sources.models import Source, SourceRun
from scoring.sources.starting import wait_for
from scoring.truth.pages import redirect_to_leaderboard
from scoring.truth.preview_page import Step, recipe_page
from scoring.truth.preview_text import preview_as_text
from scoring.truth.recipe_form import query_of
from teams.models import Team
from web.forms import done
from web.waiting import BRIEF_WAIT

_SECONDS_UNTIL_RELOAD = "2"


def _get_run(challenge: Challenge, id: int, run: int) -> SourceRun:
    """Return a run of a saved or a deleted source, or raise a 404."""
    source = first_or_404(challenge.sources.exclude(stage=Source.Stage.TRIAL), "source", pk=id)
    return first_or_404(source.runs.all(), "run", pk=run)


def with_recipe(path: str, source: Source) -> str:
    """Return the address at which a trial or a review opens on the source's recipe."""
    return f"{path}?{query_of(tidy_recipe(source))}"


def _reloading_if_pending(response: HttpResponse, run: SourceRun) -> HttpResponse:
    """Return the page, and have the browser load it again soon if the run has no result yet."""
    if run.status == "pending":
        response["Refresh"] = _SECONDS_UNTIL_RELOAD
    return response


@organizer_page
def trial_page(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Wait for a trial's answer, and then show how it is read, with a button that saves the source."""
    trial = first_or_404(challenge.sources.all(), "trial", pk=id)
    if trial.stage != Source.Stage.TRIAL:
        return redirect("run-source", challenge.slug, trial.pk)
    run = trial.runs.get()
    wait_for(run, BRIEF_WAIT)
    title = f"Try {trial}"
    if run.state != SourceRun.State.DONE:
        context = {"challenge": challenge, "title": title, "source": trial, "run": run}
        return _reloading_if_pending(render(request, "organizer/sources/trial.html", context), run)

    def save(options: TruthOptions) -> HttpResponse:
        """Save the source with the recipe on the page, and redirect to it."""
        source = trials.save_trial(trial, run, options, organizer)
        message = 'The source is saved. It loads truth at its next run, or when you choose "Run now".'
        return done(request, message, "run-source", challenge.slug, source.pk)

    assert run.answer
    intro = format_html(
        "This is what the address has sent. Correct the recipe until the table is read as you mean it, and "
        'then save the source. Saving loads no truth. You can also <a href="{}">change the address</a>.',
        reverse("run-edit-source", args=[challenge.slug, trial.pk]),
    )
    step = Step(
        title=title,
        intro=intro,
        button="Save the source",
        act=save,
        adjust=for_a_source,
        without=trials.OPTIONS_LEFT_OUT,
    )
    return recipe_page(request, challenge, [run.answer.as_upload()], step)


@organizer_page
def run_page(request: HttpRequest, challenge: Challenge, organizer: Team, id: int, run: int) -> HttpResponse:
    """Show what has become of a run, and what the organizer can do about its answer."""
    shown = _get_run(challenge, id, run)
    if shown.status == "pending":
        wait_for(shown, BRIEF_WAIT)
    source = shown.source
    context = {
        "challenge": challenge,
        "title": f"A run of {source}",
        "source": source,
        "run": shown,
        "held": source.held_run,
        "can_be_applied": deciding.can_be_applied(shown),
        "review_url": with_recipe(reverse("run-review-answer", args=[challenge.slug, id, run]), source),
        "preview": preview_as_text(shown.preview) if shown.preview else "",
    }
    return _reloading_if_pending(render(request, "organizer/sources/run.html", context), shown)


@organizer_page
def review(request: HttpRequest, challenge: Challenge, organizer: Team, id: int, run: int) -> HttpResponse:
    """Show a held answer beside today's truth, with the recipe's editor and a button that applies it."""
    held = _get_run(challenge, id, run)
    if not deciding.can_be_applied(held):
        return redirect("run-source-run", challenge.slug, id, run)

    def apply(options: TruthOptions) -> HttpResponse:
        """Load the answer with the recipe on the page, and redirect to the leaderboard."""
        return redirect_to_leaderboard(request, deciding.apply_with(held, options, organizer))

    assert held.answer
    sentences = [f"This answer was held. {held.reasons[0]}"]
    if newer := deciding.truth_loaded_since(held):
        sentences.append(f"It is older than {newer}, whose values it would replace.")
    sentences.append("If you correct the recipe, applying the answer also saves the recipe for later runs.")
    step = Step(
        title=f"A held answer of {held.source}",
        intro=" ".join(sentences),
        button="Apply this older answer anyway" if newer else "Apply",
        act=apply,
        adjust=for_a_source,
        without=("keep_other_targets",),
    )
    return recipe_page(request, challenge, [held.answer.as_upload()], step)


@require_POST
@organizer_page
def dismiss(request: HttpRequest, challenge: Challenge, organizer: Team, id: int, run: int) -> HttpResponse:
    """Dismiss a held answer, and redirect to its source."""
    deciding.dismiss(_get_run(challenge, id, run), organizer)
    message = "The answer is dismissed. If the source sends it again, it will not be applied."
    return done(request, message, "run-source", challenge.slug, id)
