"""From what several files say of a subject to one value for each cell, now and in each earlier version."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from formats.kinds import kind_of
from formats.report import EXAMPLES, LINES_SHOWN, Problem, Report
from formats.tables.dates import NO_DATE
from formats.tables.table import Floats, Indexes, Mask, group_rows, map_distinct
from formats.text import counted, number, quote
from formats.truth import sums
from formats.truth.entries import Entries, Source
from formats.truth.observations import ANY_HORIZON, Observed
from formats.truth.options import TruthOptions
from formats.truth.subjects import Subject
from formats.truth.timing import Grain


@dataclass(frozen=True)
class Merged:
    subject: Subject
    # NaN is a cell that has a row and stays unobserved.
    latest: Observed
    # Marks, among periods, those in which a missing row can mean zero.
    is_complete: Callable[[Indexes], Mask]
    # Every dated value, and the day of each as an ordinal.
    dated: Sequence[tuple[Observed, Indexes]]


class Merger:
    """Reduces the entries that all files have for one subject, and reports where they disagree."""

    def __init__(
        self, subject: Subject, sources: Sequence[Source], options: TruthOptions, report: Report
    ) -> None:
        self.subject, self.question = subject, subject.question
        self.sources, self.options, self.report = sources, options, report
        self.is_oracle = np.array([source.is_oracle for source in sources])
        self.is_collection = np.array([source.is_collection for source in sources])
        # What is added up, if anything, and the periods that the files then cover.
        self.unit, self.summed = "", set[int]()
        # The first period that was not over in the latest version.
        self.running: float = np.inf

    def merge(self) -> Merged:
        own = [replace(s.entries, files=s.entries.files + at) for at, s in enumerate(self.sources)]
        entries = self._known(self._with_unit(Entries.joined(own)))
        current = entries.take(~_is_overruled(entries, self.is_oracle[entries.files]))
        latest = self._reduce(current.take(current.is_latest()), self.report)
        return Merged(self.subject, latest, self._is_complete, list(self._versions(entries)))

    def _is_complete(self, periods: Indexes) -> Mask:
        return (periods < self.running) & (np.isin(periods, list(self.summed)) | (not self.unit))

    def _line(self, entries: Entries, at: int) -> int:
        return int(self.sources[entries.files[at]].lines[entries.rows[at]])

    def _is_wanted(self, entries: Entries) -> Mask:
        """Mark the entries that the load is for: those before the challenge for history, else the rest."""
        return np.asarray((entries.periods < 0) == self.options.history_only)

    def _with_unit(self, entries: Entries) -> Entries:
        """Decide whether dated entries are parts of periods, and prepare or refuse their sum.

        Afterwards, only the entries that are to be added up have `days`.
        """
        periods, is_dated = self.question.periods, entries.grains != Grain.WHOLE
        if not periods or not is_dated.any():
            return entries
        parts = entries.take(is_dated)
        unit = sums.unit_of(parts, periods, self.options.sum)
        if not unit:
            return replace(entries, days=entries.days * 0)
        if not self.options.sum or unit not in ("day", "month") or self.subject.output_type:
            is_wanted = self._is_wanted(parts)
            problem = sums.refusal(
                parts.take(is_wanted) if is_wanted.any() else parts, self.question, unit, self._line
            )
            self.report.add(problem if is_wanted.any() else replace(problem, code="history_left_out"))
            return entries.take(~is_dated)
        self.unit, is_whole = unit, self._is_covered(parts, unit)
        self.report.problems += sums.notes(parts, is_whole, self.question, unit)
        # They stay as blanks, so that they are not taken for missing rows.
        values = entries.values.copy()
        values[np.flatnonzero(is_dated)[~is_whole]] = np.nan
        entries = replace(entries, values=values)
        if unit == "month":
            firsts = map_distinct(
                lambda day: day and dt.date.fromordinal(day).replace(day=1).toordinal(), entries.days
            )
            entries = replace(entries, days=firsts)
        return entries

    def _is_covered(self, parts: Entries, unit: str) -> Mask:
        """Mark the parts whose whole period is covered by the files that have their series."""
        periods, limit = self.question.periods, (self.options.as_of or dt.date.max).toordinal()
        assert periods
        asked = parts.as_of <= limit
        used = np.unique(parts.files[asked]).tolist()
        self.summed = sums.whole_periods([self.sources[at].span for at in used], periods, unit)
        series = group_rows(parts.locations, parts.targets, parts.strata)[1]
        found = np.zeros(len(parts), bool)
        first, _ = group_rows(series[asked], parts.files[asked])
        # A file of one date has no row for a series without cases.
        of_one_date = [at for at in used if self.sources[at].span[0] == self.sources[at].span[1]]
        files: dict[int, list[int]] = defaultdict(list)
        for own, file in zip(series[asked][first].tolist(), parts.files[asked][first].tolist(), strict=True):
            files[own].append(file)
        for group in {tuple(own) for own in files.values()}:
            whole = sums.whole_periods(
                [self.sources[at].span for at in {*group, *of_one_date}], periods, unit
            )
            rows = np.isin(series, [own for own, theirs in files.items() if tuple(theirs) == group])
            found |= rows & np.isin(parts.periods, list(whole))
        return found | ~asked

    def _known(self, entries: Entries) -> Entries:
        """Drop versions after the day asked for, and blank values whose period was still running."""
        question, limit = self.question, self.options.as_of
        is_undated = entries.as_of == NO_DATE
        if limit and is_undated.all():
            entries = replace(entries, as_of=entries.as_of + limit.toordinal())
        elif limit:
            if is_undated.any():
                summary = f"Values without a version were left out: {counted(int(is_undated.sum()), 'row')}."
                self.report.add(Problem("undated_left_out", summary, int(is_undated.sum())))
            entries = entries.take(~is_undated & (entries.as_of <= limit.toordinal()))
        if question.periods and len(entries) and entries.as_of.all():
            self.running = question.periods.first_after(dt.date.fromordinal(entries.as_of.max()))
        is_early = entries.ends_after(question, entries.as_of)
        if not is_early.any():
            return entries
        first, cell = group_rows(*entries.cell)
        is_mended = (np.bincount(cell, ~is_early, len(first)) > 0)[cell]
        if (lost := np.flatnonzero(is_early & ~is_mended & ~np.isnan(entries.values))).size:
            examples = [
                f"Line {self._line(entries, at)}: {entries.describe(question, at)}, "
                f"as of {dt.date.fromordinal(entries.as_of[at])}"
                for at in lost[:EXAMPLES]
            ]
            summary = f"The period ends after its as_of in {counted(lost.size, 'row')}, and stays unobserved."
            lines = [self._line(entries, at) for at in lost[:LINES_SHOWN]]
            self.report.add(Problem("incomplete_periods", summary, lost.size, examples, lines))
        # They stay as blanks, so that they are not taken for missing rows.
        blanked = replace(entries, values=np.where(is_early, np.nan, entries.values))
        return blanked.take(~(is_early & is_mended))

    def _versions(self, entries: Entries) -> Iterator[tuple[Observed, Indexes]]:
        """The values of every dated version, with their days.

        An oracle's versions are used only if no time series has any.
        """
        is_dated, is_series = entries.as_of != NO_DATE, ~self.is_oracle[entries.files]
        entries = entries.take(is_dated & is_series if (is_dated & is_series).any() else is_dated)
        if not len(entries):
            return
        if not (
            self.unit
            or entries.is_part.any()
            or self.is_collection.any()
            or (entries.horizons != ANY_HORIZON).any()
        ):
            single = self._agreed(entries, entries.as_of, report=Report())
            yield single.observed(self.question), single.as_of
            return
        for day in np.unique(entries.as_of).tolist():
            known = entries.take(entries.as_of <= day)
            found = self._reduce(known.take(known.is_latest()), Report())
            yield found, np.full(len(found), day)

    def _reduce(self, entries: Entries, report: Report) -> Observed:
        """One value for each cell. Days are added up to periods, and then a location's parts."""
        if self.unit:
            parts = self._agreed(entries.take(entries.days != NO_DATE), report=report)
            totals = _summed(parts, np.isnan(parts.values), parts.is_part)
            entries = Entries.joined(
                [entries.take(entries.days == NO_DATE), replace(totals, days=totals.days * 0)]
            )
        parts = self._agreed(entries, report=report)
        found = _summed(parts, parts.is_unusable & np.isnan(parts.values)).observed(self.question)
        if kind_of(self.question).truth_is_presence:
            found = replace(found, values=np.minimum(found.values, 1))
        return found if self.subject.output_type else _for_any_horizon(found)

    def _agreed(self, entries: Entries, *apart: Indexes, report: Report) -> Entries:
        """Merge the entries that are about the same thing. If they disagree, the value is NaN.

        Trap collections never disagree: any sighting counts. Entries that differ in `apart` are not merged.
        """
        first, group = group_rows(*entries.cell, entries.is_part, entries.days, *apart)
        if len(first) == len(entries):
            return entries
        highest, lowest = np.full((2, len(first)), np.nan)
        is_stated = ~self.is_collection[entries.files]
        np.fmax.at(highest, group, entries.values)
        np.fmin.at(lowest, group[is_stated], entries.values[is_stated])
        own = entries.take(first)
        disputed, matters = highest > lowest, self._is_wanted(own)
        for code, where, summary in (
            ("conflicting_rows", matters, "Rows give different values for {}."),
            ("history_left_out", ~matters, "Rows disagree about {}, which the history leaves out."),
        ):
            if (clashes := np.flatnonzero(disputed & where)).size:
                pairs = [
                    [
                        int(((group == at) & (entries.values == value[at])).argmax())
                        for value in (lowest, highest)
                    ]
                    for at in clashes[:EXAMPLES]
                ]
                report.add(self._dispute(code, summary, clashes.size, entries, pairs))
        return replace(
            own, values=np.where(disputed, np.nan, highest), is_unusable=own.is_unusable | disputed
        )

    def _dispute(
        self, code: str, summary: str, cells: int, entries: Entries, pairs: list[list[int]]
    ) -> Problem:
        """The problem for cells with differing values. `pairs` are the lowest and highest entries of some."""
        examples = [
            f"{entries.describe(self.question, low)} is {self._said(entries, low)} and "
            f"{self._said(entries, high)}"
            for low, high in pairs
        ]
        lines = [self._line(entries, at) for pair in pairs for at in pair]
        return Problem(code, summary.format(counted(cells, "cell")), cells, examples, lines)

    def _said(self, entries: Entries, at: int) -> str:
        value = entries.values[at]
        text = (
            quote(kind_of(self.question).outcomes[int(value)]) if self.subject.output_type else number(value)
        )
        return f"{text} in {quote(self.sources[entries.files[at]].name)} line {self._line(entries, at)}"


def _summed(entries: Entries, spoils: Mask, *apart: Mask) -> Entries:
    """Add up each cell's entries. An entry that `spoils` marks leaves its cell without a value."""
    first, cell = group_rows(*entries.cell, *apart)
    totals: Floats = np.bincount(cell, np.nan_to_num(entries.values), len(first)).astype(float)
    has_value = np.bincount(cell, ~np.isnan(entries.values), len(first)) > 0
    is_spoilt = np.bincount(cell, spoils, len(first)) > 0
    return replace(
        entries.take(first), values=np.where(has_value & ~is_spoilt, totals, np.nan), is_unusable=is_spoilt
    )


def _is_overruled(entries: Entries, is_oracle: Mask) -> Mask:
    """Mark the entries of other files in the targets and periods that an oracle covers."""
    if is_oracle.all() or not is_oracle.any():
        return np.zeros(len(entries), bool)
    first, period = group_rows(entries.targets, entries.periods)
    return np.asarray(~is_oracle & (np.bincount(period, is_oracle, len(first)) > 0)[period])


def _for_any_horizon(found: Observed) -> Observed:
    """Keep one value, for ANY_HORIZON, where an oracle repeats the same number for each horizon."""
    if (found.horizons == ANY_HORIZON).all():
        return found
    first, cell = group_rows(found.locations, found.targets, found.periods, found.strata)
    values = np.nan_to_num(found.values, nan=-np.inf)
    differs = values != values[first][cell]
    agrees = (np.bincount(cell, differs, len(first)) == 0)[cell]
    kept = np.flatnonzero(~agrees | (np.arange(len(found)) == first[cell]))
    found = found.where(kept)
    found.horizons[agrees[kept]] = ANY_HORIZON
    return found
