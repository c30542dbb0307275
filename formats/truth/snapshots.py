"""Files whose names say when they were taken, as in a folder of snapshots."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from formats.definitions.questions import Question
from formats.tables.table import group_rows
from formats.truth.entries import Entries, Source

_DATE = re.compile(r"(?<!\d)((?:19|20|21)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")


def date_in_name(name: str) -> dt.date | None:
    """The last date in a file's name, if it has any."""
    for year, _, month, day in reversed(_DATE.findall(name)):
        with suppress(ValueError):
            return dt.date(int(year), int(month), int(day))
    return None


def snapshot_dates(files: Sequence[tuple[Question, Source]]) -> Mapping[str, dt.date]:
    """By name, the day of each file that is a snapshot. `files` has an item for each subject of each.

    A date in a name can also be the first day of what the file is about. So it counts only if the values
    end by then. Among several dated files, each may also hold the period that was still running.
    """
    undated = [(question, source) for question, source in files if not source.entries.as_of.any()]
    dates = {source.name: day for _, source in undated if (day := date_in_name(source.name))}
    if _are_rivals([(question, source) for question, source in undated if source.name in dates]):
        return {}
    running = int(len(set(dates.values())) > 1)
    for question, source in undated:
        if source.name in dates and question.periods:
            entries = source.entries.take(~np.isnan(source.entries.values))
            is_later = entries.ends_after(question, dates[source.name].toordinal())
            if is_later.any() and (is_later.all() or len(np.unique(entries.periods[is_later])) > running):
                return {}
    return dates


def _without_date(path: str) -> str:
    return _DATE.sub("", path.rpartition("/")[2])


def _are_rivals(files: Sequence[tuple[Question, Source]]) -> bool:
    """Whether files whose names differ in more than the date share a cell, and so are not snapshots."""
    stems = sorted({_without_date(source.name) for _, source in files})
    if len(stems) < 2:
        return False
    for position in {question.position for question, _ in files}:
        own = [source for question, source in files if question.position == position]
        cell = group_rows(*Entries.joined([source.entries for source in own]).cell)[1]
        stem = np.repeat([stems.index(_without_date(s.name)) for s in own], [len(s.entries) for s in own])
        if len(group_rows(cell, stem)[0]) > cell.max(initial=-1) + 1:
            return True
    return False
