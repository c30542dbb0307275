"""The page on which an organizer sees what a load of truth would do, sets its recipe and applies it."""

import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from challenges.access import organizer_page
from challenges.models import Challenge
from core import files
from formats.codes import FIXES
from formats.truth import TruthOptions
from formats.truth.recipes import Recipe, recipe_in_words, recipe_of
from scoring import truth
from scoring.truth.file_grids import file_grids
from scoring.truth.pages import redirect_to_leaderboard
from scoring.truth.previews import Preview
from scoring.truth.recipe_form import RecipeForm, posted_recipe, query_of, recipe_in
from scoring.truth.saved_recipes import saved_recipes
from teams.models import Team
from web.charts.chart import Chart
from web.charts.lines import line_chart
from web.refusals import Refusal, not_found
from web.uploads import Upload

# The lines of a target's chart, by their keys in the preview's totals.
_LINE_LABELS = {"total": "These files", "current": "Current version", "history": "History"}
_RECIPES_OFFERED = 5


@dataclass(frozen=True)
class Step:
    """What the page is for: its words, and what its main button does with the options."""

    title: str
    intro: str
    # This is the button's label. An empty one says that the files are applied, and as what.
    button: str
    act: Callable[[TruthOptions], HttpResponse]
    # This turns the recipe's options into those with which the files are really read.
    adjust: Callable[[TruthOptions], TruthOptions] = lambda options: options
    # These options have no field on the page.
    without: tuple[str, ...] = ()


@organizer_page
def preview(request: HttpRequest, challenge: Challenge, organizer: Team, batch: uuid.UUID) -> HttpResponse:
    """Show what a batch of truth files would load, or load them on a POST with `apply`."""
    truth_files = challenge.truth_files.filter(batch=batch)
    uploads = [Upload(truth_file.name, files.load_original(truth_file.file)) for truth_file in truth_files]
    if not uploads:
        raise not_found("upload")

    def apply(options: TruthOptions) -> HttpResponse:
        """Load the files, and redirect to the leaderboard."""
        version = truth.load_truth(challenge, uploads, options, organizer)
        return redirect_to_leaderboard(request, version)

    return recipe_page(request, challenge, uploads, Step("Preview of the truth", "", "", apply))


def recipe_page(
    request: HttpRequest, challenge: Challenge, uploads: Sequence[Upload], step: Step
) -> HttpResponse:
    """Show what files would load by the recipe in the address, or take the step on a POST with `apply`.

    The step acts on exactly what was previewed, and gets the recipe's own options. If the posted recipe
    differs, or other truth was loaded since, the organizer is sent to a new preview instead.
    """
    definition = challenge.definition
    options = truth.options_from(recipe_in(request.GET), definition)
    recipe = recipe_of(options)
    latest_id = str(challenge.truth_versions.values_list("pk", flat=True).first())
    if request.method != "POST":
        load_preview = truth.preview_truth(challenge, uploads, step.adjust(options))
        context = _context(challenge, load_preview, recipe, step) | {"uploads": uploads, "latest": latest_id}
        return render(request, "organizer/truth_preview.html", context)

    try:
        chosen = recipe_of(truth.options_from(posted_recipe(request.POST), definition))
    except Refusal as refusal:
        messages.error(request, f"{refusal.detail} The recipe is as it was.")
        return redirect(f"{request.path}?{query_of(recipe)}")
    if "apply" in request.POST:
        if request.POST.get("latest", latest_id) != latest_id:
            messages.warning(
                request, "Nothing is applied: truth was loaded after that preview. This one is new."
            )
        elif _in_any_order(chosen) != _in_any_order(recipe):
            messages.warning(request, "Nothing is applied yet. This is the preview with your changes.")
        elif _must_say_weeks(truth.preview_truth(challenge, uploads, step.adjust(options))):
            messages.warning(request, "Nothing is applied yet. First say how the weeks are numbered.")
        else:
            return step.act(options)
    return redirect(f"{request.path}?{query_of(chosen)}")


def _in_any_order(recipe: Recipe) -> Recipe:
    """Return a recipe with its lists as sets, so that two can be compared."""
    return {name: set(value) if isinstance(value, list) else value for name, value in recipe.items()}


def _must_say_weeks(load_preview: Preview) -> bool:
    """Tell whether the files could have either MMWR or ISO weeks. Nothing is applied on that guess."""
    return any(problem.code == "week_numbering" for problem in load_preview.truth.report.warnings)


def _context(challenge: Challenge, load_preview: Preview, recipe: Recipe, step: Step) -> dict[str, Any]:
    """Return what the page shows of a preview and its recipe."""
    facts = load_preview.facts
    definition = challenge.definition
    earlier: dict[str, tuple[str, list[str]]] = {}
    for saved in saved_recipes(challenge):
        if saved.recipe and saved.recipe != recipe:
            earlier.setdefault(query_of(saved.recipe), (saved.load, recipe_in_words(saved.recipe)))
    # What looks wrong comes before what is only pointed out.
    warnings = sorted(facts["warnings"], key=lambda warning: not warning["doubt"])
    return {
        "challenge": challenge,
        "title": step.title,
        "step": step,
        "facts": facts,
        "errors": [_with_buttons(problem) for problem in facts["errors"]],
        "warnings": [_with_buttons(problem) for problem in warnings],
        "doubt_count": sum(bool(warning["doubt"]) for warning in warnings),
        "must_say_weeks": _must_say_weeks(load_preview),
        "recipe": recipe,
        "form": RecipeForm(definition, recipe, step.without),
        "grids": file_grids(load_preview.truth.files, definition, recipe),
        "earlier_recipes": list(earlier.items())[:_RECIPES_OFFERED],
        "targets": [(target, _totals_chart(target)) for target in facts["targets"]],
    }


def _with_buttons(problem: dict[str, Any]) -> dict[str, Any]:
    """Return a problem with a button's label and value for each offer, in place of a sentence about it."""
    buttons = [(offer["label"], json.dumps(offer["recipe"])) for offer in problem["offers"]]
    return problem | {"fix": FIXES[problem["code"]], "buttons": buttons}


def _totals_chart(target: dict[str, Any]) -> Chart:
    """Draw one target's totals by period, with a line each for the files, the truth and the history."""
    title = f"Totals of {target['target']}"
    if target["not_in_totals"]:
        title += f", without {', '.join(target['not_in_totals'])}"

    periods = target["periods"]
    period_labels = [period["label"].removeprefix("week ending ") for period in periods]
    lines = []
    for name, label in _LINE_LABELS.items():
        totals = [period[name] for period in periods]
        if any(total is not None for total in totals):
            lines.append((label, totals))
    return line_chart(title, "Period", period_labels, lines)
