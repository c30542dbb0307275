"""Dating the truth files whose names say when they were taken, as in a folder of snapshots."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from formats.definitions.questions import Question
from formats.report import Problem, Report
from formats.tables.dates import NO_DATE
from formats.tables.table import group_rows
from formats.text import quote
from formats.truth.entries import Entries, Source
from formats.truth.name_dates import find_date

# Of several readings of the names, one counts if it alone puts every file this soon after its last value.
_USUAL_DELAY = dt.timedelta(days=31)


def snapshot_dates(files: Sequence[tuple[Question, Source]], report: Report) -> Mapping[str, dt.date]:
    """Return the day of each file that is a snapshot, by its name. `files` has each subject of each file.

    A date in a name can also be the first day of what the file is about. So it counts only if the values
    end by then. Among files of several dates, each may also have the period that was still running.
    If any file's date fails that test, no file is taken for a snapshot.

    The names are read like a column of dates, all in one order of day, month and year. If several orders
    fit, no file is dated, and `report` gets a warning.
    """
    unversioned = [(question, source) for question, source in files if not source.entries.as_of.any()]
    days_by_name = {source.name: find_date(source.name)[0] for _, source in unversioned}
    days_by_name = {name: days for name, days in days_by_name.items() if days}
    candidates = [(question, source) for question, source in unversioned if source.name in days_by_name]
    if _different_files_share_a_cell(candidates):
        return {}

    fitting = []
    for days in dict.fromkeys(zip(*days_by_name.values(), strict=True)):
        if NO_DATE not in days:
            dates = dict(zip(days_by_name, map(dt.date.fromordinal, days), strict=True))
            if _are_snapshots(candidates, dates):
                fitting.append(dates)
    prompt = [dates for dates in fitting if _follow_their_values(candidates, dates)]
    if len(fitting) > 1 and len(prompt) != 1:
        first, second, *_ = prompt or fitting
        name = next(name for name in first if first[name] != second[name])
        summary = (
            f"The date in {quote(name)} could be {first[name]} or {second[name]}, so no name dates a file."
        )
        report.add(Problem("undated_by_name", summary))
        return {}
    return next(iter(prompt or fitting), {})


def _are_snapshots(files: Sequence[tuple[Question, Source]], dates: Mapping[str, dt.date]) -> bool:
    """Tell whether each file can have been taken on the day that `dates` has for its name."""
    running_periods_allowed = 1 if len(set(dates.values())) > 1 else 0
    return all(
        _values_end_by(dates[source.name], question, source, running_periods_allowed)
        for question, source in files
    )


def _follow_their_values(files: Sequence[tuple[Question, Source]], dates: Mapping[str, dt.date]) -> bool:
    """Tell whether each file's date is soon after the end of its last period."""
    for question, source in files:
        if question.periods and len(source.entries):
            last_day = question.periods.end(int(source.entries.periods.max()))
            if dates[source.name] - last_day > _USUAL_DELAY:
                return False
    return True


def _values_end_by(day: dt.date, question: Question, source: Source, running_periods_allowed: int) -> bool:
    """Tell whether the periods of a file's values were over by that day, apart from so many running ones.

    A file that has values only for running periods fails, however few those are.
    """
    if not question.periods:
        return True
    entries = source.entries.take(~np.isnan(source.entries.values))
    is_later = entries.ends_after(question, day.toordinal())
    if not is_later.any():
        return True
    return not is_later.all() and len(np.unique(entries.periods[is_later])) <= running_periods_allowed


def _stem_of(path: str) -> str:
    """Return a file's name without its folders and without any date."""
    _, _, name = path.rpartition("/")
    _, stem = find_date(name)
    return stem


def _different_files_share_a_cell(files: Sequence[tuple[Question, Source]]) -> bool:
    """Tell whether files whose names differ in more than the date share a cell, and so are not snapshots."""
    stems = sorted({_stem_of(source.name) for _, source in files})
    if len(stems) < 2:
        return False
    for position in {question.position for question, _ in files}:
        sources = [source for question, source in files if question.position == position]
        entries = Entries.joined([source.entries for source in sources])
        cells, cell_of_entry = group_rows(*entries.cell_keys)
        stem_of_source = [stems.index(_stem_of(source.name)) for source in sources]
        stem_of_entry = np.repeat(stem_of_source, [len(source.entries) for source in sources])
        cells_with_stems, _ = group_rows(cell_of_entry, stem_of_entry)
        if len(cells_with_stems) > len(cells):
            return True
    return False
