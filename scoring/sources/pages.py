"""An organizer's pages for sources: the list, one source with its history, and adding or editing one."""

from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from formats.truth.recipes import recipe_in_words
from scoring.sources import editing, trials
from scoring.sources.answer_pages import with_recipe
from scoring.sources.applying import tidy_recipe
from scoring.sources.forms import SourceForm
from scoring.sources.models import Source, saved_sources
from scoring.sources.ready import READY_SOURCES
from scoring.sources.starting import start_run
from teams.models import Team
from web.forms import bind, done

_RUNS_ON_A_PAGE = 30


@organizer_page
def source_list(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the challenge's sources with how each stands, and those that come with the portal."""
    context = {
        "challenge": challenge,
        "title": "Sources",
        "sources": saved_sources(challenge),
        "deleted_sources": challenge.sources.filter(stage=Source.Stage.DELETED),
        "ready_sources": READY_SOURCES,
    }
    return render(request, "organizer/sources/list.html", context)


@organizer_page
def source_page(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show a saved or deleted source, with its runs."""
    source = first_or_404(challenge.sources.exclude(stage=Source.Stage.TRIAL), "source", pk=id)
    context = {
        "challenge": challenge,
        "title": source.name,
        "source": source,
        "recipe": recipe_in_words(tidy_recipe(source)),
        "runs": Paginator(source.history, _RUNS_ON_A_PAGE).get_page(request.GET.get("page")),
    }
    return render(request, "organizer/sources/source.html", context)


@organizer_page
def add(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form for a new source, filled in from a ready one if `?ready=` names it."""
    source = Source(challenge=challenge)
    for ready in READY_SOURCES:
        if ready.id == request.GET.get("ready"):
            source = Source(
                challenge=challenge,
                name=ready.name,
                url=ready.url,
                schedule=ready.schedule,
                recipe=ready.recipe,
            )
    return _form_page(request, challenge, organizer, source, "Add a source")


@organizer_page
def edit(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show the form for a saved source, or for one that is being tried."""
    source = first_or_404(challenge.sources.exclude(stage=Source.Stage.DELETED), "source", pk=id)
    return _form_page(request, challenge, organizer, source, f"Edit {source}")


def _form_page(
    request: HttpRequest, challenge: Challenge, organizer: Team, source: Source, title: str
) -> HttpResponse:
    """Show a source's form, and then try the source or save it, as the button says."""
    form = bind(request, SourceForm, challenge=challenge, source=source)
    is_trial = source.stage == Source.Stage.TRIAL

    def try_or_save(data: dict[str, Any]) -> HttpResponse:
        """Start a trial and redirect to it, or save the source and redirect to its page."""
        if is_trial or "save" not in request.POST:
            trial = trials.start_trial(challenge, form.given(), organizer, source if source.pk else None)
            return redirect(with_recipe(reverse("run-source-trial", args=[challenge.slug, trial.pk]), trial))
        saved = source
        if source.pk:
            editing.change_source(source, form.given(), organizer)
        else:
            saved = editing.add_source(challenge, form.given(), organizer)
        return done(request, "The source is saved.", "run-source", challenge.slug, saved.pk)

    return action_page(
        request,
        challenge,
        form,
        try_or_save,
        template="organizer/sources/form.html",
        title=title,
        is_trial=is_trial,
        recipe=recipe_in_words(tidy_recipe(source)),
        has_key=source.has_key,
        key_was_typed=bool(request.POST.get("key")),
    )


@require_POST
@organizer_page
def run_now(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Start a run, and redirect to its page."""
    source = first_or_404(saved_sources(challenge), "source", pk=id)
    run = start_run(source, organizer)
    return redirect("run-source-run", challenge.slug, source.pk, run.pk)


@require_POST
@organizer_page
def set_paused(
    request: HttpRequest, challenge: Challenge, organizer: Team, id: int, is_paused: bool
) -> HttpResponse:
    """Pause or resume a source's schedule, and redirect to the source."""
    source = first_or_404(saved_sources(challenge), "source", pk=id)
    editing.change_source(source, {"is_paused": is_paused}, organizer)
    message = "The source is paused." if is_paused else "The source runs on its schedule again."
    return done(request, message, "run-source", challenge.slug, source.pk)


@organizer_page
def delete(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Ask whether to delete a source, and then do so."""
    source = first_or_404(saved_sources(challenge), "source", pk=id)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Delete the source, and redirect to the list."""
        editing.delete_source(source, organizer)
        return done(request, "The source is deleted.", "run-sources", challenge.slug)

    intro = (
        "It will fetch nothing more, and its key is forgotten. Its answers and the truth that it loaded stay."
    )
    form = bind(request, forms.Form)
    return action_page(
        request, challenge, form, act, title=f"Delete {source}", intro=intro, submit="Delete it"
    )
