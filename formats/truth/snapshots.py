"""Dating the truth files whose names say when they were taken, as in a folder of snapshots."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from formats.definitions.questions import Question
from formats.tables.table import group_rows
from formats.truth.entries import Entries, Source

# The groups are the year, the separator, the month and the day, as in 2026-11-07 or 20261107.
_DATE = re.compile(r"(?<!\d)((?:19|20|21)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")


def date_in_name(name: str) -> dt.date | None:
    """Return the last date in a file's name, or None if it has none."""
    for year, _, month, day in reversed(_DATE.findall(name)):
        with suppress(ValueError):
            return dt.date(int(year), int(month), int(day))
    return None


def snapshot_dates(files: Sequence[tuple[Question, Source]]) -> Mapping[str, dt.date]:
    """Return the day of each file that is a snapshot, by its name. `files` has each subject of each file.

    A date in a name can also be the first day of what the file is about. So it counts only if the values
    end by then. Among files of several dates, each may also have the period that was still running.
    If any file's date fails that test, no file is taken for a snapshot.
    """
    unversioned = [(question, source) for question, source in files if not source.entries.as_of.any()]
    dates = {}
    for _, source in unversioned:
        if day := date_in_name(source.name):
            dates[source.name] = day
    candidates = [(question, source) for question, source in unversioned if source.name in dates]
    if _different_files_share_a_cell(candidates):
        return {}

    running_periods_allowed = 1 if len(set(dates.values())) > 1 else 0
    for question, source in candidates:
        if not _values_end_by(dates[source.name], question, source, running_periods_allowed):
            return {}
    return dates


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
    return _DATE.sub("", name)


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
