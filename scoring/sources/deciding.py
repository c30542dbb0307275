"""An organizer's decision on a held answer: to apply it, or to dismiss it."""

from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from core import audit
from formats.truth import TruthOptions
from formats.truth.recipes import for_next_load, recipe_of
from scoring.models import TruthVersion
from scoring.sources import editing, judging
from scoring.sources.applying import applying, for_a_source, options_of, tidy_recipe
from scoring.sources.models import Source, SourceRun
from scoring.truth.previews import Preview
from teams.models import Team
from web.refusals import Refusal

Closure = SourceRun.Closure


def can_be_applied(run: SourceRun) -> bool:
    """Tell whether the answer is held, or is dismissed and still the latest from the source's address."""
    if run.awaits_decision:
        return True
    source = run.source
    if run.closure != Closure.DISMISSED or source.stage != Source.Stage.SAVED:
        return False
    later_answers = source.runs.filter(pk__gt=run.pk).exclude(outcome="")
    return run.outline["url"] == source.url and not later_answers.exists()


def truth_loaded_since(run: SourceRun) -> TruthVersion | None:
    """Return the challenge's latest load if it came after the run's answer was judged, and otherwise None."""
    return run.source.challenge.truth_versions.filter(pk__gt=run.version_id or 0).first()


def apply_as_previewed(run: SourceRun, actor: Team) -> TruthVersion:
    """Apply a held answer. Refuse if the truth or the recipe has changed since the run's preview was made."""
    _require_applicable(run)
    if newer := truth_loaded_since(run):
        raise _outdated(f"{str(newer).capitalize()} was loaded")
    if run.source.recipe != run.outline["recipe"]:
        raise _outdated("The recipe was changed")
    return _apply(run, options_of(run.source), run.source.recipe, actor, run.version)


def apply_with(run: SourceRun, options: TruthOptions, actor: Team) -> TruthVersion:
    """Apply a held answer with options that the organizer has previewed, and save them as the recipe."""
    _require_applicable(run)
    latest = run.source.challenge.truth_versions.first()
    return _apply(run, for_a_source(options), _recipe_to_keep(run.source, options), actor, latest)


@transaction.atomic
def dismiss(run: SourceRun, actor: Team) -> None:
    """Set a held answer aside. If the source sends it again, it is not applied, and nobody is told."""
    source = run.source
    editing.lock(source)
    run.refresh_from_db()
    if not run.awaits_decision:
        raise _not_held()
    _record_decision(run, actor, closure=Closure.DISMISSED)
    audit.record("source's answer dismissed", actor, source.challenge.slug, detail=f"{source}: run {run.pk}")


def _apply(
    run: SourceRun, options: TruthOptions, recipe: dict[str, Any], actor: Team, latest: TruthVersion | None
) -> TruthVersion:
    """Load the answer on top of `latest`, give the source that recipe, and mark the run as applied."""
    source = run.source
    previews = []

    def vet(preview: Preview) -> None:
        """Refuse if another load has got in first."""
        if preview.builds_on != latest:
            raise _outdated("Other truth was loaded")
        previews.append(preview)

    with applying(run, options, actor, vet) as version:
        editing.change_source(source, {"recipe": recipe}, actor)
        run.refresh_from_db()
        run.source = source
        _require_applicable(run)
        judging.describe(run, previews[-1])
        run.version = version
        described = {name: getattr(run, name) for name in judging.DESCRIBING_FIELDS}
        _record_decision(run, actor, outcome=SourceRun.Outcome.APPLIED, closure="", **described)
    return version


def _record_decision(run: SourceRun, actor: Team, **results: Any) -> None:
    """Save who has decided what. A run that is under way then starts afresh, to take that into account."""
    run.row().update(decided_by=actor, decided_at=timezone.now(), **results)
    run.source.row().update(revision=F("revision") + 1)
    run.refresh_from_db()


def _recipe_to_keep(source: Source, options: TruthOptions) -> dict[str, Any]:
    """Return the source's recipe from now on. An option such as `final` that was added holds for one load."""
    chosen = recipe_of(options)
    lasting = for_next_load(chosen)
    lasting.pop("keep_other_targets", None)
    recipe = {name: value for name, value in chosen.items() if name in lasting or source.recipe.get(name)}
    return source.recipe if recipe == tidy_recipe(source) else recipe


def _require_applicable(run: SourceRun) -> None:
    """Refuse unless an organizer can still apply the run's answer."""
    if not can_be_applied(run):
        raise _not_held()


def _not_held() -> Refusal:
    """Return the refusal of a decision on an answer that waits for none."""
    detail = "This answer is not waiting for a decision. It may have been applied, dismissed or superseded."
    return Refusal("not_held", detail, 409)


def _outdated(what_happened: str) -> Refusal:
    """Return the refusal to apply an answer whose preview no longer says what that would do."""
    detail = f"{what_happened} after this answer's preview was made. Run the source again, for a new one."
    return Refusal("preview_outdated", detail, 409)
