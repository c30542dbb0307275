"""Deciding whether a source's answer is applied, changes nothing, or is held for an organizer."""

import hashlib
import json
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from formats.text import listing
from formats.truth import Observations
from scoring.sources import outlines
from scoring.sources.models import SourceRun
from scoring.sources.outlines import Outline
from scoring.truth.previews import Preview
from scoring.truth.versions import current_truth, standing_versions

Outcome = SourceRun.Outcome
_ACCEPTED = Q(outcome__in=[Outcome.APPLIED, Outcome.UNCHANGED, Outcome.TRIED], closure="")
# A run keeps these about its answer. `describe` sets them.
DESCRIBING_FIELDS = ("preview", "outline", "input_digest", "values_digest", "version")


@dataclass(frozen=True)
class Judgement:
    """What is to become of an answer, and why."""

    outcome: SourceRun.Outcome
    reasons: tuple[str, ...] = ()
    closure: str = ""


def describe(run: SourceRun, preview: Preview) -> None:
    """Set the run's DESCRIBING_FIELDS from the preview of its answer. This does not save the run."""
    assert run.answer
    outline = Outline(**run.outline).as_read(run.source, preview)
    recipe_text = json.dumps(run.source.recipe, sort_keys=True)
    run.preview = preview.facts
    run.outline = outline.following(_last_accepted_outline(run)).as_json()
    run.input_digest = hashlib.sha256(f"{run.answer.digest} {recipe_text}".encode()).hexdigest()
    run.values_digest = _digest_of(preview.truth.observations)
    run.version = preview.builds_on


def judge(run: SourceRun, preview: Preview) -> Judgement:
    """Return what is to become of the answer of a run that has been described."""
    if _was_dismissed(run):
        reason = "An organizer has dismissed this answer before, so it was not applied."
        return Judgement(Outcome.UNCHANGED, (reason,), SourceRun.Closure.DISMISSED)
    if preview.facts["errors"]:
        return Judgement(Outcome.HELD, tuple(error["message"] for error in preview.facts["errors"]))

    last = _last_accepted_outline(run)
    outline = Outline(**run.outline)
    reasons = outlines.differences(last, outline)
    # A doubt about values that are in effect already is no reason to ask anyone again.
    if preview.changes_nothing:
        return Judgement(Outcome.HELD, tuple(reasons)) if reasons else Judgement(Outcome.UNCHANGED)

    reasons += _doubts(preview, outlines.confirmed_questions(last, outline))
    if _changes_final_truth(run, preview):
        reasons.append("The answer would replace truth that is marked as final, and take that mark away.")
    if days := _versions_held_before(run, preview):
        reasons.append(f"The answer has earlier versions that were held and never applied: {listing(days)}.")
    if _was_overruled(run):
        reasons.append(
            "The source sent these values before, and the truth has been rolled back or loaded in another "
            "way since. Applying them would undo that."
        )
    if last and last.recipe.get("as_of") and last.recipe["as_of"] == outline.recipe.get("as_of"):
        reasons.append(f"The recipe would date new values as known on {last.recipe['as_of']}, like the last.")
    held = run.source.held_run
    if not reasons and held and held.input_digest == run.input_digest:
        reasons = held.reasons
    return Judgement(Outcome.HELD, tuple(reasons)) if reasons else Judgement(Outcome.APPLIED)


def _digest_of(observations: Observations | None) -> str:
    """Return a digest of the values, whatever their order, or "" if none could be read."""
    if observations is None:
        return ""
    table = observations.table
    in_order = table.sort_by([(name, "ascending") for name in table.column_names])
    digest = hashlib.sha256()
    for column in in_order.columns:
        digest.update(repr(column.cast("string").to_pylist()).encode())
    return digest.hexdigest()


def _other_runs(run: SourceRun) -> QuerySet[SourceRun]:
    """Return the source's other runs, the latest first."""
    return run.source.runs.exclude(pk=run.pk).defer("preview")


def _last_accepted_outline(run: SourceRun) -> Outline | None:
    """Return the outline of the last answer that was applied, tried or in effect, and not rolled back."""
    standing_ids = [version.pk for version in standing_versions(run.source.challenge)]
    still_stands = Q(version=None) | Q(version__in=standing_ids)
    last = _other_runs(run).filter(_ACCEPTED, still_stands).first()
    return Outline(**last.outline) if last else None


def _runs_with_same_values(run: SourceRun) -> QuerySet[SourceRun]:
    """Return the other runs that had the same bytes and recipe, or read the same values, the latest first."""
    is_same = Q(input_digest=run.input_digest)
    if run.values_digest:
        is_same |= Q(values_digest=run.values_digest)
    return _other_runs(run).filter(is_same).exclude(outcome__in=["", Outcome.TRIED])


def _was_dismissed(run: SourceRun) -> bool:
    """Tell whether the answer was dismissed when it last came. With other columns, it is another answer."""
    earlier = _runs_with_same_values(run).first()
    if earlier is None or earlier.closure != SourceRun.Closure.DISMISSED:
        return False
    return all(earlier.outline[key] == run.outline[key] for key in ("columns", "rows", "ends_its_last_line"))


def _was_overruled(run: SourceRun) -> bool:
    """Tell whether these values were once in effect, and something other than this source came after."""
    earlier = _runs_with_same_values(run).filter(_ACCEPTED).first()
    if earlier is None:
        return False
    own_versions = run.source.runs.filter(outcome=Outcome.APPLIED).values("version")
    later_versions = run.source.challenge.truth_versions.filter(pk__gt=earlier.version_id or 0)
    return later_versions.exclude(pk__in=own_versions).exists()


def _versions_held_before(run: SourceRun, preview: Preview) -> list[str]:
    """Return the days of the versions that were doubted as the latest, and now come behind a newer one."""
    earlier_days = set(preview.facts["as_of"][:-1])
    if not earlier_days:
        return []
    doubted_days = (
        _other_runs(run).filter(outcome=Outcome.HELD).values_list("outline__doubted_version", flat=True)
    )
    returning = earlier_days.intersection(doubted_days)
    stored = preview.stored_revisions
    return sorted(returning.difference(map(str, stored.days if stored else [])))


def _doubts(preview: Preview, confirmed_questions: list[list[str]]) -> list[str]:
    """Return the preview's doubts about the values, and those of its questions that are new."""
    messages = []
    for warning in preview.facts["warnings"]:
        is_new_question = (
            outlines.is_question(warning) and outlines.question_in(warning) not in confirmed_questions
        )
        if warning["doubt"] == "values" or is_new_question:
            messages.append(warning["message"])
    return messages


def _changes_final_truth(run: SourceRun, preview: Preview) -> bool:
    """Tell whether the answer is for a target whose truth is final."""
    current = current_truth(run.source.challenge)
    if current is None or preview.facts["recipe"].get("history"):
        return False
    assert preview.truth.observations is not None
    final_targets = current.read().targets if current.is_final else current.preview.get("final_targets", [])
    return not preview.truth.observations.targets.isdisjoint(final_targets)
