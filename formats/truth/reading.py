"""Reading truth from one or more files, with an account of every row."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.limits import DEFAULT_LIMITS, Limits
from formats.locations import UNKNOWN
from formats.report import EXAMPLES, Problem, Report, Unreadable
from formats.tables.table import Mask
from formats.text import counted, key, listing, number, quote, unknown
from formats.truth.columns import EVENTS, TruthColumns
from formats.truth.entries import Source
from formats.truth.left_out import add_reports, note_left_out
from formats.truth.merging import Merged, Merger
from formats.truth.observations import ANY_HORIZON, Observations, Observed, first_unknown_period
from formats.truth.options import TruthOptions
from formats.truth.revisions import Revisions
from formats.truth.rows import Fate, read_rows
from formats.truth.snapshots import snapshot_dates
from formats.truth.subjects import RowSubjects, Subject, questions_with_own_truth, subjects_of
from formats.truth.wide import lengthened

# Names of columns that may tell several targets apart, and that draw a warning if they are not read.
_MEASURES = (
    "disease",
    "pathogen",
    "virus",
    "indicator",
    "measure",
    "metric",
    "signal",
    "outcome",
    "variable",
)
_TALLIED = {
    "rows_of_other_periods": (Fate.OTHER_PERIOD,),
    "rows_of_other_places": (Fate.OTHER_PLACE, Fate.OTHER_STRATUM),
    "rows_of_other_targets": (Fate.OTHER_TARGET, Fate.UNREAD),
    "superseded_rows": (Fate.SUPERSEDED,),
    "blank_rows": (Fate.BLANK,),
}


@dataclass
class Truth:
    report: Report = field(default_factory=Report)
    observations: Observations | None = None
    tally: dict[str, int] = field(default_factory=dict)
    column_names: list[str] = field(default_factory=list)
    # The dated versions that the files hold, if any.
    revisions: Revisions | None = None
    # The names of the columns that the values were read from.
    value_columns: list[str] = field(default_factory=list)

    def count(self, what: str, how_many: int | np.integer) -> None:
        self.tally[what] = self.tally.get(what, 0) + int(how_many)


def read_truth(
    files: Sequence[tuple[str, bytes]],
    definition: Definition,
    options: TruthOptions,
    limits: Limits = DEFAULT_LIMITS,
) -> Truth:
    """Read the files as one load of truth. Its `observations` are None if its report has errors."""
    truth, subjects = Truth(), subjects_of(definition)
    if options.target:
        if (at := definition.find_target(options.target)) == UNKNOWN:
            summary = f"There is no target {unknown(options.target, definition.target_names, cutoff=1)}"
            return Truth(Report([Problem("unknown_target", summary)]))
        options = replace(options, target=definition.target_names[at])
    sources: dict[int, list[Source]] = defaultdict(list)
    reports = []
    for name, data in files:
        report = Report()
        try:
            columns = TruthColumns.read(data, definition, options.columns, limits)
            report = columns.table.report
            truth.column_names += [c.name for c in columns.table.columns if c.name not in truth.column_names]
            for at, source in _read_file(name, columns, subjects, options, truth).items():
                sources[at].append(source)
        except Unreadable as unreadable:
            report.add(unreadable.problem)
        reports.append((name, report))
    add_reports(truth.report, reports)
    if not truth.report.errors:
        found = _merge(subjects, sources, options, truth.report)
        if not truth.report.errors:
            truth.observations = _finish(found, definition, options, truth)
    if any(
        problem.code in ("finer_than_challenge", "other_period_length") for problem in truth.report.errors
    ):
        truth.report.problems = [problem for problem in truth.report.problems if problem.code != "date_moved"]
    return truth


def _merge(
    subjects: Sequence[Subject], sources: dict[int, list[Source]], options: TruthOptions, report: Report
) -> list[Merged]:
    """Merge what the files say of each subject, after dating the snapshots by their names."""
    dates = snapshot_dates([(subjects[at].question, source) for at, own in sources.items() for source in own])
    if dates:
        examples = [f"{quote(name)} is as of {day}" for name, day in list(dates.items())[:EXAMPLES]]
        summary = (
            f"The date in the name was taken as the day of the version, for {counted(len(dates), 'file')}."
        )
        report.add(Problem("dated_by_name", summary, len(dates), examples))

    def dated(source: Source) -> Source:
        if source.name not in dates:
            return source
        return replace(
            source,
            entries=replace(source.entries, as_of=source.entries.as_of + dates[source.name].toordinal()),
        )

    found, parts = [], defaultdict[str, Report](Report)
    for at, own in sources.items():
        name = subjects[at].question.label if len(sources) > 1 else ""
        found.append(Merger(subjects[at], list(map(dated, own)), options, parts[name]).merge())
    report.add_parts(parts)
    return found


def _read_file(
    name: str, columns: TruthColumns, subjects: Sequence[Subject], options: TruthOptions, truth: Truth
) -> dict[int, Source]:
    """Read one file and count its rows in `truth`. Returns what it says of each subject, by position."""
    table, definition = columns.table, columns.definition
    is_collection = (
        kind_of(definition.questions[0]).truth_is_presence
        and bool(table.find(EVENTS))
        and "count" not in options.columns
    )
    if not is_collection:
        columns = lengthened(columns, options.target)
        table = columns.table
    owners, fates = RowSubjects(columns, is_collection, options.target), np.zeros(len(table), np.int64)
    count = columns.get("count")
    if count and count.name not in truth.value_columns:
        truth.value_columns.append(count.name)
    is_oracle = count is not None and key(count.name) == key("oracle_value")
    sources, reports = {}, defaultdict[str, Report](Report)
    # By the name of a dimension, the rows whose value in it is unknown.
    lacking = defaultdict[str, Mask](lambda: np.zeros(len(table), bool))
    for at, subject in enumerate(subjects):
        question, rows = subject.question, np.flatnonzero(owners.rows_of(subject, takes_strays=at == 0))
        if not rows.size:
            continue
        own = replace(table if rows.size == len(table) else table.take(rows), report=Report())
        names = question.target_names
        targets = np.array(
            [names.index(n) if n in names else UNKNOWN for n in (*definition.target_names, "")]
        )
        found = read_rows(
            columns.of(own),
            subject,
            None if is_collection else targets[owners.targets[rows]],
            not owners.is_plain[rows[0]],
            options,
        )
        fates[rows] = np.maximum(fates[rows], found.fates)
        if question.dimension:
            lacking[question.dimension.name][rows] |= found.fates == Fate.OTHER_STRATUM
        sources[at] = Source(name, found.entries, own.lines, is_collection, is_oracle, found.span)
        reports[question.label if len(definition.questions) > 1 else ""].problems += own.report.problems
    table.report.add_parts(reports)
    for column in columns.spare:
        if key(column.name) in _MEASURES and len(labels := column.compact().distinct[0]) > 1:
            summary = f"{quote(column.name)} was not read, and holds {listing(map(quote, labels))}."
            table.report.add(Problem("unread_column", summary))
    truth.count("rows", len(table))
    by_fate = np.bincount(fates, minlength=len(Fate))
    for what, kinds in _TALLIED.items():
        truth.count(what, by_fate[list(kinds)].sum())
    note_left_out(columns, fates, lacking)
    return sources


def _finish(
    found: Sequence[Merged], definition: Definition, options: TruthOptions, truth: Truth
) -> Observations | None:
    """Join the subjects' values, add zeros if asked, and fill in the tally. None if no cell has a value."""

    def named(values: Callable[[Merged], Observed]) -> Observations:
        return Observations.merged(
            Observations.named(
                own.where(_is_kept(own, options) & ~np.isnan(own.values)), merged.subject.output_type
            )
            for merged in found
            for own in [values(merged)]
        )

    given = named(lambda merged: merged.latest)
    matched = len(given if options.history_only else given.within(definition))
    if not matched:
        truth.report.add(_no_matching_cells(truth, options, has_earlier_values=len(given) > 0))
        return None
    truth.count("matched_cells", matched)
    if options.missing_is_zero:
        given = named(lambda merged: _with_zeros(merged, options, truth))
    truth.revisions = _revisions(found, options) or None
    truth.count("history_cells", len(given.history(definition)))
    if not options.history_only:
        for question in questions_with_own_truth(definition):
            is_loaded = np.isin(question.target_names, list(given.targets)) | (not options.keeps_others)
            truth.count("missing_cells", np.isnan(given.of(question).dense[:, is_loaded]).sum())
        for question in definition.questions:
            _note_counts_above_top_bin(given, question, truth.report)
    return given


def _no_matching_cells(truth: Truth, options: TruthOptions, *, has_earlier_values: bool) -> Problem:
    tally = truth.tally
    when = "before" if options.history_only else "of"
    or_groups = " or groups" * any(problem.code == "strata_left_out" for problem in truth.report.problems)
    summary = (
        f"No row gives a value for a cell {when} this challenge. Of {counted(tally['rows'], 'row')}, "
        f"{tally['rows_of_other_periods']:,} are of other periods, "
        f"{tally['rows_of_other_places']:,} of other places{or_groups}, "
        f"{tally['rows_of_other_targets']:,} of other targets, "
        f"and {tally['blank_rows']:,} are blank."
    )
    if any(problem.code == "incomplete_periods" for problem in truth.report.problems):
        summary += " No period is complete."
    if has_earlier_values and not options.history_only:
        summary += " To load earlier periods alone, load them as history (--history)."
    return Problem("no_matching_cells", summary)


def _is_kept(found: Observed, options: TruthOptions) -> Mask:
    question, is_kept = found.question, np.ones(len(found), bool)
    if options.history_only:
        is_kept &= found.periods < first_unknown_period(question)
    if options.target:
        is_kept &= (np.array(question.target_names) == options.target)[found.targets]
    return is_kept


def _revisions(found: Sequence[Merged], options: TruthOptions) -> Revisions:
    parts = []
    for merged in found:
        output_type = merged.subject.output_type
        for own, as_of in merged.dated:
            is_kept = _is_kept(own, options) & ~(np.isnan(own.values) & bool(output_type))
            parts.append(Revisions(Observations.named(own.where(is_kept), output_type), as_of[is_kept]))
    return Revisions.joined(parts)


def _with_zeros(merged: Merged, options: TruthOptions, truth: Truth) -> Observed:
    """The subject's latest values, with a zero for each cell of a complete period that has no row."""
    found = merged.latest.history if options.history_only else merged.latest
    question = found.question
    if not len(found) or (found.horizons != ANY_HORIZON).any() or merged.subject.output_type:
        return found
    places, targets, count, strata = question.shape
    last = count - 1 if options.final and not options.history_only else found.periods.max()
    periods = np.union1d(found.periods, np.arange(last + 1))
    values = np.zeros((places, targets, len(periods), strata))
    values[:, :, ~merged.is_complete(periods)] = np.nan
    has_rows = np.isin(np.arange(targets), found.targets)
    if options.keeps_others:
        values[:, ~has_rows] = np.nan
    elif not has_rows.all():
        names = listing(
            quote(name) for name, has in zip(question.target_names, has_rows, strict=True) if not has
        )
        truth.report.add(
            Problem("targets_vanished", f"The files have no row for {names}, which is zero everywhere.")
        )
    given = found.locations, found.targets, np.searchsorted(periods, found.periods), found.strata
    zeros = values == 0
    zeros[given] = False
    values[given] = found.values
    location, target, at, stratum = np.indices(values.shape).reshape(4, -1)
    truth.count("zero_filled_cells", zeros[:, :, periods >= 0].sum())
    return Observed(
        question, location, target, periods[at], stratum, np.full(len(at), ANY_HORIZON), values.ravel()
    )


def _note_counts_above_top_bin(given: Observations, question: Question, report: Report) -> None:
    if not question.bins:
        return
    found, top = given.of(question), question.bins[-1]
    if len(above := found.where((found.periods >= 0) & (found.values >= top))):
        pairs = zip(above.locations[:EXAMPLES], above.values, strict=False)
        examples = [f"{question.places[at].name} has {number(value)}" for at, value in pairs]
        summary = f"A count of {number(top)} or more falls in the top bin: {counted(len(above), 'cell')}."
        report.add(Problem("above_top_bin", summary, len(above), examples))
