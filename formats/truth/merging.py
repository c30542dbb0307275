"""Reducing what several files say of a subject to one value for each cell, now and in each dated version."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from formats.kinds import kind_of
from formats.report import EXAMPLES, LINES_SHOWN, Problem, Report
from formats.tables.dates import NO_DATE
from formats.tables.table import Floats, Indexes, Mask, group_rows, map_distinct
from formats.text import counted
from formats.truth import sums
from formats.truth.disputes import Reconciler
from formats.truth.entries import Entries, Source, line_of_entry
from formats.truth.observations import ANY_HORIZON, Observed
from formats.truth.options import TruthOptions
from formats.truth.subjects import Subject
from formats.truth.timing import Grain
from formats.truth.unmatched import Stray


@dataclass(frozen=True)
class Merged:
    """What all the files together say of one subject."""

    subject: Subject
    # This has each cell's latest value. NaN is a cell that has a row and stays unobserved.
    latest: Observed
    # Given positions of periods, this marks those in which a missing row can mean zero.
    is_complete: Callable[[Indexes], Mask]
    # This has every dated value, in batches that each come with the day of every value as an ordinal.
    dated: Sequence[tuple[Observed, Indexes]]
    # These are listed only if missing rows mean zero.
    strays: Sequence[Stray]


class Merger:
    """Reduces the entries that all files have for one subject, and adds their problems to a report."""

    def __init__(
        self, subject: Subject, sources: Sequence[Source], options: TruthOptions, report: Report
    ) -> None:
        self.subject = subject
        self.question = subject.question
        self.sources = sources
        self.options = options
        self.report = report
        self.reconciler = Reconciler(subject, sources, options)
        self.source_is_oracle = np.array([source.is_oracle for source in sources])

        # This is "day" or "month" once such pieces are to be added up to periods.
        self.summed_unit = ""
        # If pieces are added up, these are the periods that lie wholly within the files' dates.
        self.summed_periods: set[int] = set()
        # This is the first period that was not over in the latest version, if all entries have versions.
        self.first_running_period: float = np.inf

    def merge(self) -> Merged:
        """Return the subject's latest value for each cell, and the values of each dated version.

        Problems are added to the report and raise nothing, so the caller must look there for errors.
        """
        entries = self._join_sources()
        entries = self._prepare_pieces(entries)
        entries = self._drop_later_versions(entries)
        self._find_first_running_period(entries)
        entries = self._blank_running_periods(entries)

        is_overruled = _is_overruled_by_oracle(entries, self.source_is_oracle[entries.files])
        current = entries.take(~is_overruled)
        latest = self._reduce_to_cells(current.take(current.is_latest()), self.report)
        dated = list(self._dated_versions(entries))
        strays = [stray for source in self.sources for stray in source.strays]
        return Merged(self.subject, latest, self._is_complete, dated, strays)

    def _is_complete(self, periods: Indexes) -> Mask:
        """Mark the periods in which a missing row can mean zero.

        Such a period was over in the latest version. If pieces are added up, it also lies wholly within the
        files' dates.
        """
        is_complete = periods < self.first_running_period
        if self.summed_unit:
            is_complete &= np.isin(periods, list(self.summed_periods))
        return is_complete

    def _join_sources(self) -> Entries:
        """Return the entries of all sources as one, each with the position of its source."""
        batches = [
            replace(source.entries, files=np.full_like(source.entries.files, position))
            for position, source in enumerate(self.sources)
        ]
        return Entries.joined(batches)

    def _prepare_pieces(self, entries: Entries) -> Entries:
        """Return the entries ready for adding days or months up to periods, and remember what to sum.

        Only the entries that are to be added up keep their `days`, and those of incomplete periods become
        blank. Pieces that cannot or may not be added up are reported and dropped.
        """
        periods = self.question.periods
        is_piece = entries.grains != Grain.WHOLE
        if not periods or not is_piece.any():
            return entries
        pieces = entries.take(is_piece)
        unit = sums.unit_of(pieces, periods, self.options.sum)
        if not unit:
            return _without_days(entries)
        can_sum = self.options.sum and unit in sums.SUMMABLE_UNITS and not self.subject.output_type
        if not can_sum:
            self._report_unsummed(pieces, unit)
            return entries.take(~is_piece)

        is_asked = pieces.as_of <= self.options.latest_as_of
        spans = {file: self.sources[file].span for file in np.unique(pieces.files[is_asked]).tolist()}
        self.summed_unit = unit
        self.summed_periods = sums.whole_periods(spans.values(), periods, unit)
        is_whole = sums.is_in_whole_period(pieces, is_asked, spans, periods, unit)
        self.report.problems += sums.warnings_of_sum(pieces, is_whole, self.question, unit)

        # The pieces of incomplete periods stay as blanks, so that they are not taken for missing rows.
        values = entries.values.copy()
        values[np.flatnonzero(is_piece)[~is_whole]] = np.nan
        # Two files may date the same month by different days, and it must not be counted twice.
        days = map_distinct(_first_of_month, entries.days) if unit == "month" else entries.days
        return replace(entries, values=values, days=days)

    def _report_unsummed(self, pieces: Entries, unit: str) -> None:
        """Report pieces that cannot be added up: as an error if the load is for any, else as a warning."""
        is_wanted = self.options.is_for(pieces.periods)
        if is_wanted.any():
            problem = sums.unsummed_pieces_error(pieces.take(is_wanted), self.question, unit, self.sources)
        else:
            error = sums.unsummed_pieces_error(pieces, self.question, unit, self.sources)
            problem = replace(error, code="history_left_out")
        self.report.add(problem)

    def _drop_later_versions(self, entries: Entries) -> Entries:
        """Return the entries without the versions after the options' `as_of` day, if they give one.

        If no entry has a version, all are taken to be of that day. Otherwise those without one are dropped,
        with a warning.
        """
        if not self.options.as_of:
            return entries
        last_day = self.options.as_of.toordinal()
        is_undated = entries.as_of == NO_DATE
        if is_undated.all():
            return replace(entries, as_of=np.full_like(entries.as_of, last_day))
        if undated_count := int(is_undated.sum()):
            summary = f"Values without a version were left out: {counted(undated_count, 'row')}."
            self.report.add(Problem("undated_left_out", summary, undated_count))
        return entries.take(~is_undated & (entries.as_of <= last_day))

    def _find_first_running_period(self, entries: Entries) -> None:
        """Remember the first period that was not over in the latest version, if every entry has a version."""
        periods = self.question.periods
        if periods and len(entries) and (entries.as_of != NO_DATE).all():
            self.first_running_period = periods.first_after(dt.date.fromordinal(entries.as_of.max()))

    def _blank_running_periods(self, entries: Entries) -> Entries:
        """Return the entries without the values whose period was still running on the day of their version.

        Such an entry is dropped if its cell has another from after the period's end. Otherwise it stays as a
        blank, so that it is not taken for a missing row, and draws a warning.
        """
        is_early = entries.ends_after(self.question, entries.as_of)
        if not is_early.any():
            return entries
        first_entries, cell_of_entry = group_rows(*entries.cell_keys)
        is_replaced = _any_in_group(~is_early, cell_of_entry, len(first_entries))[cell_of_entry]
        lost = np.flatnonzero(is_early & ~is_replaced & ~np.isnan(entries.values))
        if lost.size:
            self._warn_of_running_periods(entries, lost)
        blanked = replace(entries, values=np.where(is_early, np.nan, entries.values))
        return blanked.take(~(is_early & is_replaced))

    def _warn_of_running_periods(self, entries: Entries, lost: Indexes) -> None:
        """Warn that the entries at those positions stay unobserved, since their periods were not over.

        There must be at least one position.
        """
        examples = []
        for entry in lost[:EXAMPLES]:
            line = line_of_entry(self.sources, entries, entry)
            as_of = dt.date.fromordinal(entries.as_of[entry])
            examples.append(f"Line {line}: {entries.describe(self.question, entry)}, as of {as_of}")
        summary = f"The period ends after its as_of in {counted(lost.size, 'row')}, and stays unobserved."
        lines = [line_of_entry(self.sources, entries, entry) for entry in lost[:LINES_SHOWN]]
        self.report.add(Problem("incomplete_periods", summary, lost.size, examples, lines))

    def _dated_versions(self, entries: Entries) -> Iterator[tuple[Observed, Indexes]]:
        """Yield the values of every dated version in batches, each with the day of every value.

        An oracle's versions are used only if no time series has any. Disagreements are not reported here.
        """
        is_dated = entries.as_of != NO_DATE
        is_dated_time_series = is_dated & ~self.source_is_oracle[entries.files]
        entries = entries.take(is_dated_time_series if is_dated_time_series.any() else is_dated)
        if not len(entries):
            return

        combines_entries = (
            bool(self.summed_unit)
            or entries.is_subdivision.any()
            or any(source.is_collection for source in self.sources)
            or (entries.horizons != ANY_HORIZON).any()
        )
        if not combines_entries:
            reconciled = self.reconciler.reconcile(entries, Report(), per_version=True)
            yield reconciled.as_observed(self.question), reconciled.as_of
            return

        # A cell's value can be made of entries from several versions, so each day is worked out in full.
        for day in np.unique(entries.as_of).tolist():
            known = entries.take(entries.as_of <= day)
            observed = self._reduce_to_cells(known.take(known.is_latest()), Report())
            yield observed, np.full(len(observed), day)

    def _reduce_to_cells(self, entries: Entries, report: Report) -> Observed:
        """Return one value for each cell: add pieces up to periods, and then subdivisions up to locations.

        A blank piece leaves its period unobserved. A subdivision does that only if its value is unusable.
        Entries that disagree are reported in `report`, and a sum of presences is at most 1.
        """
        if self.summed_unit:
            is_piece = entries.days != NO_DATE
            pieces = self.reconciler.reconcile(entries.take(is_piece), report)
            period_totals = _add_up(pieces, np.isnan(pieces.values), per_subdivision=True)
            entries = Entries.joined([entries.take(~is_piece), _without_days(period_totals)])

        reconciled = self.reconciler.reconcile(entries, report)
        totals = _add_up(reconciled, reconciled.is_unusable & np.isnan(reconciled.values))
        if self.options.corrections and not self.question.allows_negative:
            totals = self._without_negative_totals(totals, report)
        observed = totals.as_observed(self.question)
        if kind_of(self.question).truth_is_presence:
            observed = replace(observed, values=np.minimum(observed.values, 1))
        if self.subject.output_type:
            return observed
        return _collapse_equal_horizons(observed)

    def _without_negative_totals(self, totals: Entries, report: Report) -> Entries:
        """Return the totals with a blank for each that corrections have made negative, and warn of those."""
        is_negative = totals.values < 0
        if count := int(is_negative.sum()):
            examples = [totals.describe(self.question, at) for at in np.flatnonzero(is_negative)[:EXAMPLES]]
            summary = f"The total is negative in {counted(count, 'cell')}, and is left unobserved."
            report.add(Problem("negative_sum", summary, count, examples))
        return replace(totals, values=np.where(is_negative, np.nan, totals.values))


def _without_days(entries: Entries) -> Entries:
    """Return the entries without their dates, so that each stands for its whole period."""
    return replace(entries, days=np.full_like(entries.days, NO_DATE))


def _first_of_month(day: int) -> int:
    """Return the ordinal of the first day in a day's month. NO_DATE stays as it is."""
    if day == NO_DATE:
        return NO_DATE
    return dt.date.fromordinal(day).replace(day=1).toordinal()


def _any_in_group(is_marked: Mask, group_of_item: Indexes, group_count: int) -> Mask:
    """Mark the groups that have at least one marked item."""
    return np.bincount(group_of_item, is_marked, group_count) > 0


def _add_up(entries: Entries, spoils: Mask, *, per_subdivision: bool = False) -> Entries:
    """Return one entry for each cell with the sum of its values. `per_subdivision` keeps subdivisions apart.

    A cell has no value if all of its entries are blank, or if `spoils` marks any of them.
    """
    keys = [*entries.cell_keys, entries.is_subdivision] if per_subdivision else [*entries.cell_keys]
    first_entries, cell_of_entry = group_rows(*keys)
    cell_count = len(first_entries)
    totals: Floats = np.bincount(cell_of_entry, np.nan_to_num(entries.values), cell_count).astype(float)
    has_value = _any_in_group(~np.isnan(entries.values), cell_of_entry, cell_count)
    is_spoilt = _any_in_group(spoils, cell_of_entry, cell_count)
    values = np.where(has_value & ~is_spoilt, totals, np.nan)
    return replace(entries.take(first_entries), values=values, is_unusable=is_spoilt)


def _is_overruled_by_oracle(entries: Entries, is_oracle: Mask) -> Mask:
    """Mark the entries of other files in each target and period for which an oracle output has an entry."""
    if is_oracle.all() or not is_oracle.any():
        return np.zeros(len(entries), bool)
    first_entries, group_of_entry = group_rows(entries.targets, entries.periods)
    group_has_oracle = _any_in_group(is_oracle, group_of_entry, len(first_entries))
    return np.asarray(~is_oracle & group_has_oracle[group_of_entry])


def _collapse_equal_horizons(observed: Observed) -> Observed:
    """Keep one value, for ANY_HORIZON, where an oracle repeats a cell's number for each horizon."""
    if (observed.horizons == ANY_HORIZON).all():
        return observed
    first_rows, cell_of_row = group_rows(
        observed.locations, observed.targets, observed.periods, observed.strata
    )
    # NaN differs from itself, so blanks are compared as minus infinity.
    values = np.nan_to_num(observed.values, nan=-np.inf)
    differs_from_first = values != values[first_rows][cell_of_row]
    cell_agrees = ~_any_in_group(differs_from_first, cell_of_row, len(first_rows))[cell_of_row]
    is_first = np.arange(len(observed)) == first_rows[cell_of_row]

    kept = np.flatnonzero(~cell_agrees | is_first)
    collapsed = observed.where(kept)
    collapsed.horizons[cell_agrees[kept]] = ANY_HORIZON
    return collapsed
