"""Reading truth from one or more files. The package's docstring walks through the steps."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from formats.definitions.definition import Definition
from formats.limits import DEFAULT_LIMITS, Limits
from formats.locations import UNKNOWN
from formats.report import EXAMPLES, Problem, Report, Unreadable
from formats.text import counted, quote, unknown
from formats.truth.account import FileAccount
from formats.truth.columns import TruthColumns, read_truth_table
from formats.truth.entries import Source
from formats.truth.files import read_file
from formats.truth.finishing import finish
from formats.truth.left_out import add_file_reports
from formats.truth.merging import Merged, Merger
from formats.truth.options import TruthOptions
from formats.truth.recipes import location_named
from formats.truth.result import Truth
from formats.truth.snapshots import snapshot_dates
from formats.truth.subjects import Subject, subjects_of

_WRONG_LENGTH_CODES = ("finer_than_challenge", "other_period_length")


def read_truth(
    files: Sequence[tuple[str, bytes]],
    definition: Definition,
    options: TruthOptions,
    limits: Limits = DEFAULT_LIMITS,
) -> Truth:
    """Read files, each given as its name and its bytes, as one load of truth for a challenge.

    A faulty file raises nothing. Its problems are in the result's `report`, and the result's `observations`
    are None if any of them is an error.
    """
    subjects = subjects_of(definition)
    if options.target:
        target = definition.find_target(options.target)
        if target == UNKNOWN:
            summary = f"There is no target {unknown(options.target, definition.target_names, cutoff=1)}"
            return Truth(Report([Problem("unknown_target", summary)]))
        options = replace(options, target=definition.target_names[target])
    if options.location:
        location = location_named(options.location, definition)
        if not location:
            summary = f"There is no location {unknown(options.location, definition.location_index.names)}"
            return Truth(Report([Problem("unknown_location", summary)]))
        options = replace(options, location=location)

    truth = Truth()
    sources = _read_each_file(files, definition, subjects, options, limits, truth)
    if not truth.report.errors:
        merged = _merge_each_subject(subjects, sources, options, truth.report)
        if not truth.report.errors:
            truth.observations = finish(merged, definition, options, truth)

    # If the rows are not the challenge's periods at all, a warning that their dates were moved would mislead.
    if any(problem.code in _WRONG_LENGTH_CODES for problem in truth.report.errors):
        truth.report.problems = [problem for problem in truth.report.problems if problem.code != "date_moved"]
    return truth


def _read_each_file(
    files: Sequence[tuple[str, bytes]],
    definition: Definition,
    subjects: Sequence[Subject],
    options: TruthOptions,
    limits: Limits,
    truth: Truth,
) -> dict[int, list[Source]]:
    """Return what each file says of each subject, by the subject's position.

    The files' problems, the names of their columns and the counts of their rows are added to `truth`.
    """
    sources: dict[int, list[Source]] = defaultdict(list)
    file_reports = []
    for name, data in files:
        report = Report()
        try:
            table = read_truth_table(data, definition, options, limits)
            report = table.report
            column_names = [column.name for column in table.columns]
            truth.column_names += [column for column in column_names if column not in truth.column_names]
            account = FileAccount(name, table)
            truth.files.append(account)
            columns = TruthColumns(table, definition, options)
            for position, source in read_file(account, columns, subjects, truth).items():
                sources[position].append(source)
        except Unreadable as unreadable:
            report.add(unreadable.problem)
        file_reports.append((name, report))
    add_file_reports(truth.report, file_reports)
    return sources


def _merge_each_subject(
    subjects: Sequence[Subject], sources: Mapping[int, list[Source]], options: TruthOptions, report: Report
) -> list[Merged]:
    """Merge what the files say of each subject, after dating the snapshots by their names."""
    sources_with_questions = []
    for position, subject_sources in sources.items():
        sources_with_questions += [(subjects[position].question, source) for source in subject_sources]
    dates = snapshot_dates(sources_with_questions, report)
    if dates:
        report.add(_dated_by_name_warning(dates))

    merged = []
    reports: dict[str, Report] = defaultdict(Report)
    for position, subject_sources in sources.items():
        subject = subjects[position]
        heading = subject.question.label if len(sources) > 1 else ""
        dated_sources = [_with_snapshot_date(source, dates) for source in subject_sources]
        merged.append(Merger(subject, dated_sources, options, reports[heading]).merge())
    report.add_sections(reports)
    return merged


def _dated_by_name_warning(dates: Mapping[str, dt.date]) -> Problem:
    """Return the warning that lists the files whose names gave the days of their versions."""
    examples = [f"{quote(name)} is as of {day}" for name, day in list(dates.items())[:EXAMPLES]]
    summary = f"The date in the name was taken as the day of the version, for {counted(len(dates), 'file')}."
    return Problem("dated_by_name", summary, len(dates), examples)


def _with_snapshot_date(source: Source, dates: Mapping[str, dt.date]) -> Source:
    """Return the source with its entries dated by the file's name, or unchanged if `dates` lacks the name."""
    if source.name not in dates:
        return source
    # A snapshot's entries have NO_DATE, which is 0, so adding the day sets it.
    as_of = source.entries.as_of + dates[source.name].toordinal()
    return replace(source, entries=replace(source.entries, as_of=as_of))
