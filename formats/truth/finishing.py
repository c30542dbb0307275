"""The last step of reading truth: joining the subjects' values, filling in zeros, and counting the cells."""

from collections.abc import Sequence

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.report import EXAMPLES, Offer, Problem, Report
from formats.tables.table import Mask
from formats.text import counted, listing, number, quote
from formats.truth.merging import Merged
from formats.truth.observations import ANY_HORIZON, Observations, Observed, first_unknown_period
from formats.truth.options import TruthOptions
from formats.truth.result import Truth
from formats.truth.revisions import Revisions
from formats.truth.subjects import Subject, questions_with_own_truth
from formats.truth.unmatched import cells_without_zeros


def finish(
    merged_subjects: Sequence[Merged], definition: Definition, options: TruthOptions, truth: Truth
) -> Observations | None:
    """Return all subjects' latest values as one, with zeros for missing rows if the options ask for them.

    The dated versions, the counts of cells and any problems are added to `truth`. If no cell has a value,
    report that as an error and return None.
    """
    observations = Observations.merged(
        _as_observations(merged.latest, merged.subject, options) for merged in merged_subjects
    )
    matched = observations if options.history_only else observations.within(definition)
    is_before_season = options.may_precede_challenge and len(observations) > 0
    if not len(matched) and not is_before_season:
        truth.report.add(_no_matching_cells_error(truth, options, has_earlier_values=len(observations) > 0))
        return None
    truth.count("matched_cells", len(matched))

    if options.missing_is_zero:
        observations = Observations.merged(
            _as_observations(_with_zeros(merged, options, truth), merged.subject, options)
            for merged in merged_subjects
        )
    revisions = _join_dated_versions(merged_subjects, options)
    truth.revisions = revisions if len(revisions) else None
    truth.count("history_cells", len(observations.history(definition)))
    if not options.history_only:
        for question in questions_with_own_truth(definition):
            truth.count("missing_cells", _count_missing_cells(observations, question, options))
        for question in definition.questions:
            _warn_of_counts_above_top_bin(observations, question, truth.report)
    return observations


def _as_observations(observed: Observed, subject: Subject, options: TruthOptions) -> Observations:
    """Return a subject's values by name and date, without blanks and without what the options leave out."""
    is_kept = _is_asked_for(observed, options) & ~np.isnan(observed.values)
    return Observations.named(observed.where(is_kept), subject.output_type)


def _is_asked_for(observed: Observed, options: TruthOptions) -> Mask:
    """Mark the values that the load is to keep. The options can limit it to history, or to one target."""
    question = observed.question
    is_asked_for = np.ones(len(observed), bool)
    if options.history_only:
        is_asked_for &= observed.periods < first_unknown_period(question)
    if options.target:
        is_chosen_target = np.array(question.target_names) == options.target
        is_asked_for &= is_chosen_target[observed.targets]
    return is_asked_for


def _no_matching_cells_error(truth: Truth, options: TruthOptions, *, has_earlier_values: bool) -> Problem:
    """Return the error for files that give no cell a value. It says what became of their rows."""
    tally = truth.tally
    codes = {problem.code for problem in truth.report.problems}
    when = "before" if options.history_only else "of"
    places = "places or groups" if "strata_left_out" in codes else "places"
    summary = (
        f"No row gives a value for a cell {when} this challenge. Of {counted(tally['rows'], 'row')}, "
        f"{tally['rows_of_other_periods']:,} are of other periods, "
        f"{tally['rows_of_other_places']:,} of other {places}, "
        f"{tally['rows_of_other_targets']:,} of other targets, "
        f"and {tally['blank_rows']:,} are blank."
    )
    if tally["filtered_rows"]:
        summary += f" The filters left out {tally['filtered_rows']:,}."
    if options.skip_unfinished:
        summary += " Periods that are not over were left out."
    if "incomplete_periods" in codes:
        summary += " No period is complete."
    if has_earlier_values and not options.history_only:
        summary += " To load earlier periods alone, load them as history (--history)."
        return Problem(
            "no_matching_cells", summary, offers=[Offer("Load them as history", {"history": True})]
        )
    return Problem("no_matching_cells", summary)


def _join_dated_versions(merged_subjects: Sequence[Merged], options: TruthOptions) -> Revisions:
    """Return every subject's dated values as one. A blank number stays, as a value that was taken back."""
    pieces = []
    for merged in merged_subjects:
        output_type = merged.subject.output_type
        for observed, as_of in merged.dated:
            is_kept = _is_asked_for(observed, options)
            if output_type:
                is_kept &= ~np.isnan(observed.values)
            observations = Observations.named(observed.where(is_kept), output_type)
            pieces.append(Revisions(observations, as_of[is_kept]))
    return Revisions.joined(pieces)


def _with_zeros(merged: Merged, options: TruthOptions, truth: Truth) -> Observed:
    """Return a subject's latest values, with a zero for each cell of a complete period that has no row.

    Zeros go up to the last period that has a row, or in final truth to the challenge's end. Before the
    challenge, they go only into periods that have a row. Outcomes and values by horizon get no zeros. A
    target without any row is zero throughout and draws a warning, unless it keeps its truth. The zeros within
    the challenge are counted in `truth`.
    """
    given = merged.latest.history if options.history_only else merged.latest
    question = given.question
    depends_on_horizon = (given.horizons != ANY_HORIZON).any()
    if not len(given) or depends_on_horizon or merged.subject.output_type:
        return given

    location_count, target_count, period_count, stratum_count = question.shape
    fills_to_the_end = options.final and not options.history_only
    last_period = period_count - 1 if fills_to_the_end else given.periods.max()
    periods = np.union1d(given.periods, np.arange(last_period + 1))
    # The third axis runs over `periods`, which can begin before the challenge.
    values = np.zeros((location_count, target_count, len(periods), stratum_count))
    values[:, :, ~merged.is_complete(periods) | (periods >= options.period_limit(question))] = np.nan
    values[cells_without_zeros(given, periods, merged.strays, options, truth.report)] = np.nan

    target_has_rows = np.isin(np.arange(target_count), given.targets)
    if options.keeps_others:
        values[:, ~target_has_rows] = np.nan
    elif not target_has_rows.all():
        names = listing(quote(question.target_names[target]) for target in np.flatnonzero(~target_has_rows))
        summary = f"The files have no row for {names}, which is zero everywhere."
        truth.report.add(Problem("targets_vanished", summary))

    given_cells = (given.locations, given.targets, np.searchsorted(periods, given.periods), given.strata)
    is_filled = values == 0
    is_filled[given_cells] = False
    values[given_cells] = given.values
    truth.count("zero_filled_cells", is_filled[:, :, periods >= 0].sum())

    locations, targets, period_indexes, strata = np.indices(values.shape).reshape(4, -1)
    horizons = np.full(values.size, ANY_HORIZON)
    return Observed(question, locations, targets, periods[period_indexes], strata, horizons, values.ravel())


def _count_missing_cells(observations: Observations, question: Question, options: TruthOptions) -> int:
    """Count a question's cells that have no value, apart from those of targets that keep their truth."""
    is_replaced = np.isin(question.target_names, list(observations.targets)) | (not options.keeps_others)
    # The axes are location, target, period and stratum.
    values = observations.of(question).dense
    return int(np.isnan(values[:, is_replaced]).sum())


def _warn_of_counts_above_top_bin(observations: Observations, question: Question, report: Report) -> None:
    """Warn of counts that reach the last edge of a question's bins, since they fall in its top bin."""
    if not question.bins:
        return
    observed = observations.of(question)
    last_edge = question.bins[-1]
    above = observed.where((observed.periods >= 0) & (observed.values >= last_edge))
    if not len(above):
        return
    examples = [
        f"{question.places[location].name} has {number(value)}"
        for location, value in zip(above.locations[:EXAMPLES], above.values[:EXAMPLES], strict=True)
    ]
    summary = f"A count of {number(last_edge)} or more falls in the top bin: {counted(len(above), 'cell')}."
    report.add(Problem("above_top_bin", summary, len(above), examples))
