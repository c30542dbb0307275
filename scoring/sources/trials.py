"""Trying a source before it is saved. A worker fetches for a copy of it, which has no schedule."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction

from challenges.models import Challenge
from formats.truth import TruthOptions
from formats.truth.recipes import recipe_of
from scoring.sources import editing, judging
from scoring.sources.applying import for_a_source
from scoring.sources.models import Source, SourceRun
from scoring.sources.starting import start_run
from scoring.truth import preview_truth
from teams.models import Team
from web.refusals import Refusal, not_found

# Every source keeps other targets anyway, and a day of knowledge is true of one answer at most.
OPTIONS_LEFT_OUT = ("keep_other_targets", "as_of")


def start_trial(challenge: Challenge, given: Mapping[str, Any], actor: Team, base: Source | None) -> Source:
    """Start to fetch for a new source, or for one like `base` with those changes, and return the trial.

    `base` is a saved source, which stays as it is for now, or an earlier trial.
    """
    trial = Source(challenge=challenge, stage=Source.Stage.TRIAL)
    if base:
        for name, value in editing.settings_of(base).items():
            setattr(trial, name, value)
        is_saved = base.stage == Source.Stage.SAVED
        trial.replaces = base if is_saved else base.replaces
        trial.revision = base.revision
    editing.set_fields(trial, given)
    with transaction.atomic():
        trial.save()
        start_run(trial, actor)
    return trial


def save_trial(trial: Source, run: SourceRun, options: TruthOptions, actor: Team) -> Source:
    """Save the tried source with those options as its recipe, and return it. No truth is loaded.

    Later answers are compared with the one that was tried, and its questions are not asked again.
    """
    assert run.answer
    preview = preview_truth(trial.challenge, [run.answer.as_upload()], for_a_source(options))
    preview.require_loadable()
    recipe = {name: value for name, value in recipe_of(options).items() if name not in OPTIONS_LEFT_OUT}
    with transaction.atomic():
        trial.challenge.lock()
        if not trial.row().filter(stage=Source.Stage.TRIAL).exists():
            raise not_found("trial")
        editing.set_fields(trial, {"recipe": recipe})
        run.source = trial
        judging.describe(run, preview)
        run.outcome = SourceRun.Outcome.TRIED
        run.save()
        if trial.replaces is None:
            editing.save_new(trial, actor)
            return trial
        return _take_over(trial.replaces, trial, actor)


def _take_over(source: Source, trial: Source, actor: Team) -> Source:
    """Give a saved source the settings of a trial, delete the trial, and return the source."""
    editing.lock(source)
    if source.revision != trial.revision:
        detail = "The source was changed after this trial began, so nothing is saved. Edit it afresh."
        raise Refusal("changed_meanwhile", detail, 409)
    before = editing.settings_of(source)
    for name, value in editing.settings_of(trial).items():
        setattr(source, name, value)
    editing.save_changes(source, before, actor)
    trial.answers.update(source=source)
    # At the same address, answers are still compared with the last applied one, which was judged in full.
    if source.url != before["url"]:
        trial.runs.update(source=source)
    trial.delete()
    return source
