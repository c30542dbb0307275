"""Working out what a load of truth would do, without saving anything."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from django.conf import settings
from django.utils import timezone

from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.limits import Limits
from formats.report import Problem, Report
from formats.tables.table import Mask
from formats.text import counted
from formats.truth import Truth, TruthOptions, read_truth
from formats.truth.account import column_account, row_account
from formats.truth.doubts import doubt_of, offers_in_words, problem_as_json
from formats.truth.observations import Observations
from formats.truth.odd_versions import odd_versions
from formats.truth.overview import comparisons
from formats.truth.recipes import location_named, recipe_of
from formats.truth.revisions import Revisions
from scoring.models import TruthVersion
from scoring.truth.baseline_warnings import baselines_moved_by
from scoring.truth.changes import describe_missing_cells, summarise_changes
from scoring.truth.checks import check_values
from scoring.truth.versions import current_truth, history_source
from web.refusals import Refusal
from web.uploads import Upload

_TALLIES = (
    "rows",
    "matched_cells",
    "missing_cells",
    "zero_filled_cells",
    "history_cells",
    "filtered_rows",
    "faulty_rows_outside",
    "blank_rows",
    "superseded_rows",
    "rows_of_other_periods",
    "rows_of_other_places",
    "rows_of_other_targets",
)


@dataclass(frozen=True)
class Preview:
    """What some truth files contain, and what loading them would do."""

    # This is what the files themselves say.
    truth: Truth
    # These are the counts, totals, changes and problems, as the API returns them and a version keeps them.
    facts: dict[str, Any]
    # This is the whole truth as it would be after the load, or None if the files are refused.
    outcome: Observations | None = None
    # This was the latest load, of truth or of history, when the preview was made.
    builds_on: TruthVersion | None = None
    # These are the dated versions before and after the load. Both are None if its files have none.
    stored_revisions: Revisions | None = None
    revisions: Revisions | None = None

    @property
    def changes_nothing(self) -> bool:
        """Tell whether the load would leave the truth, the history and the dated versions as they are."""
        latest = self.builds_on
        if self.outcome is None or latest is None:
            return False
        challenge = latest.challenge
        replaced = (
            history_source(challenge) if self.facts["recipe"].get("history") else current_truth(challenge)
        )
        if replaced is None or not self.outcome.equals(replaced.read()):
            return False
        if self.facts["recipe"].get("final") and not replaced.is_final:
            final_targets = set(replaced.preview.get("final_targets", []))
            if self.truth.observations and self.truth.observations.targets - final_targets:
                return False
        if not self.revisions:
            return True
        stored = self.stored_revisions
        return stored is not None and self.revisions.checksums == stored.checksums

    def require_loadable(self) -> Observations:
        """Return the truth as it would be after the load, or raise a Refusal that gives every error.

        With `strict` in the recipe, a doubt is refused too.
        """
        if self.outcome is None:
            raise Refusal("truth_refused", _in_words(self.truth.report.errors), 422, self.facts)
        doubts = [problem for problem in self.truth.report.warnings if doubt_of(problem)]
        if doubts and self.facts["recipe"].get("strict"):
            detail = f"Nothing was loaded, since the load is strict and looks wrong. {_in_words(doubts)}"
            raise Refusal("truth_looks_wrong", detail, 422, self.facts)
        return self.outcome


def _in_words(problems: Sequence[Problem]) -> str:
    """Return one paragraph with the message of each problem, and what it offers."""
    sentences = []
    for problem in problems:
        sentences += [problem.message, offers_in_words(problem)]
    return " ".join(filter(None, sentences))


def preview_truth(
    challenge: Challenge, uploads: Sequence[Upload], options: TruthOptions, limits: Limits | None = None
) -> Preview:
    """Read truth files, compare them with the challenge's truth, and return what loading them would do.

    Nothing is saved. Files with errors give a preview too, whose `require_loadable` refuses them.
    """
    definition = challenge.definition
    latest = challenge.truth_versions.defer("preview").first()
    today = options.today or timezone.now().astimezone(challenge.zone).date()
    options = replace(options, today=today)
    named_files = [(upload.name, upload.data) for upload in uploads]
    truth = read_truth(named_files, definition, options, limits or settings.PORTAL_LIMITS)

    history_version = history_source(challenge)
    has_separate_history = history_version is not None and history_version.number is None
    if has_separate_history and truth.tally.get("history_cells") and not options.history_only:
        summary = "The earlier years in these files are not used, since history was loaded on its own."
        truth.report.add(Problem("history_not_used", summary))

    facts = _facts_of_files(truth)
    stored_revisions = latest.read_revisions() if latest and truth.revisions else None
    revisions = truth.revisions
    if revisions and stored_revisions:
        revisions = revisions.over(stored_revisions)
    outcome = None
    if truth.observations is not None:
        outcome, compared_facts = _combine_with_stored(
            challenge, truth.observations, history_version, options, truth.report
        )
        facts |= compared_facts
        truth.report.problems += list(odd_versions(truth, stored_revisions, today))
        for sentence in baselines_moved_by(challenge, outcome, revisions, options.history_only):
            truth.report.add(Problem("baseline_changes", sentence))

    facts["recipe"] = recipe_of(options)
    facts["row_account"] = row_account(truth.files)
    facts["column_account"] = column_account(truth.files, options)
    facts["errors"] = [problem_as_json(problem) for problem in truth.report.errors]
    facts["warnings"] = [problem_as_json(problem) for problem in truth.report.warnings]
    return Preview(truth, facts, outcome, latest, stored_revisions, revisions)


def _facts_of_files(truth: Truth) -> dict[str, Any]:
    """Return the facts that the files alone give, with empty values for those that need the stored truth."""
    tallies = {name: truth.tally.get(name, 0) for name in _TALLIES}
    version_days = truth.revisions.days if truth.revisions else []
    return {
        **tallies,
        "missing_examples": [],
        "changes": None,
        "history_cells_kept": 0,
        "targets": [],
        "value_columns": truth.value_columns,
        "as_of": [str(day) for day in version_days],
    }


def _combine_with_stored(
    challenge: Challenge,
    new: Observations,
    history_version: TruthVersion | None,
    options: TruthOptions,
    report: Report,
) -> tuple[Observations, dict[str, Any]]:
    """Return the truth as it would be after loading `new`, and facts on how it compares with the current.

    Whatever looks wrong in the new values is added to `report` as a warning.
    """
    definition = challenge.definition
    current = current_truth(challenge)
    old = current.read() if current else Observations()
    if history_version is None:
        history = Observations()
    elif history_version == current:
        history = old
    else:
        history = history_version.read()

    # The truth of other places is no concern of a load that is about one.
    location = location_named(options.location, definition) if options.location else ""
    replaced = _of_location(old, location, definition)
    by_target = list(
        comparisons(definition, new, replaced, _of_location(history, location, definition), options.scale)
    )
    report.problems += check_values(challenge, by_target, new, replaced, options)
    facts: dict[str, Any] = {"targets": [comparison.as_json() for comparison in by_target]}

    if options.history_only:
        old_history = history.history(definition)
        outcome = new.over(_kept(old_history, new, location, definition, options))
        if lost_count := len(outcome.over(old_history)) - len(outcome):
            summary = (
                f"The history has {counted(lost_count, 'value')} that these files lack, and this load would "
                "replace it. To keep them, give the earlier file too."
            )
            report.add(Problem("periods_vanished", summary, lost_count))
        return outcome, facts

    facts["missing_examples"] = describe_missing_cells(definition, new, options)
    if current is None:
        return new, facts

    with_history = new.over(old.history(definition))
    outcome = with_history.over(_kept(old, new, location, definition, options))
    facts["changes"] = {"version": current.number, **summarise_changes(definition, old, outcome)}
    facts["history_cells_kept"] = len(with_history) - len(new)
    return outcome, facts


def _is_at(observations: Observations, location: str, definition: Definition) -> Mask:
    """Mark the observations of a location, under whichever of its names they were stored."""
    index = definition.location_index
    return np.asarray(
        observations.labels("location").resolve(index.find_exactly) == index.find_exactly(location)
    )


def _of_location(observations: Observations, location: str, definition: Definition) -> Observations:
    """Return the observations of a location, or all of them if its name is empty."""
    return observations.where(_is_at(observations, location, definition)) if location else observations


def _kept(
    old: Observations, new: Observations, location: str, definition: Definition, options: TruthOptions
) -> Observations:
    """Return the old observations that a load leaves alone: those of other targets or places."""
    is_kept = np.zeros(len(old), bool)
    if options.keeps_others:
        is_kept |= ~old.matching("target", new.targets)
    if location:
        is_kept |= ~_is_at(old, location, definition)
    return old.where(is_kept)
