"""Reading the rows of one truth file that are about one subject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.report import LINES_SHOWN, Offer, Problem
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, iso_date
from formats.tables.numbers import read_numbers
from formats.tables.table import Floats, Indexes, Mask, group_rows
from formats.text import counted, quote
from formats.truth.columns import TruthColumns
from formats.truth.copies import find_copies
from formats.truth.entries import Entries
from formats.truth.fates import Fate
from formats.truth.marks import find_zeros, offer_zero_for_marks, warn_of_unread_marks
from formats.truth.observations import ANY_HORIZON
from formats.truth.options import CORRECTIONS_LABEL, UNUSABLE_VALUE_CODES, TruthOptions
from formats.truth.places import RowPlaces, find_places, find_strata
from formats.truth.rounds import find_rounds
from formats.truth.subjects import Subject
from formats.truth.timing import Grain, Timing, find_timing
from formats.truth.unmatched import Stray, distinct_strays
from formats.truth.values import read_collections, read_marked_outcomes, read_named_outcomes, read_values
from formats.truth.version_days import read_version_days

# A number in the column of horizons that is this far from zero is not taken for a horizon.
_HORIZON_LIMIT = 10_000


@dataclass(frozen=True)
class SubjectRows:
    """The result of reading a table's rows for one subject."""

    entries: Entries
    # This has a `Fate` for each row of the table.
    fates: Indexes
    # These are the first and the last date of any row, as ordinals.
    span: tuple[int, int]
    places: RowPlaces
    # These are the columns that the dates were read from.
    date_columns: list[Column]
    # This has each row's date, or NO_DATE.
    days: Indexes
    strays: list[Stray]


@dataclass(frozen=True)
class _Relevance:
    """Masks that say which of a table's entries belong to the challenge and to this load."""

    has_location: Mask
    has_stratum: Mask
    has_target: Mask
    # The entry has all three, and its period lies within the challenge or before it.
    is_placed: Mask
    # The entry's version is not after the day that the options ask for.
    is_asked: Mask
    # The entry is its cell's latest version, among those asked for that come from after the period's end.
    is_latest: Mask
    # This alone marks rows and not entries: those that the load needs, so that a fault in one refuses it.
    needed_rows: Mask


def read_rows(
    columns: TruthColumns,
    subject: Subject,
    targets: Indexes | None,
    marks_outcomes: bool,
) -> SubjectRows:
    """Read a table's rows as entries for one subject, and say what became of each row.

    `targets` has each row's position among the question's targets. It is None for trap collections, where a
    row is about every target. With `marks_outcomes`, the rows mark outcomes with 0 and 1, as a hub's oracle
    output does. Raise Unreadable if the table cannot be read any further, and report other problems in it.

    The entries leave out copies, and rows of unknown places, strata or targets or after the last period. They
    include earlier periods and earlier versions.
    """
    table = columns.table
    options = columns.options
    question = subject.question
    is_collection = targets is None
    places = find_places(columns, question)
    entries, timing = _locate_rows(columns, question, places, targets, options)
    relevance = _find_relevance(entries, question, places, options, len(table))
    _report_doubtful_places(table, places, relevance.needed_rows)

    values_by_target = []
    if is_collection:
        for target in question.targets:
            species = target.collected_as or target.name
            values_by_target.append(read_collections(columns, species, relevance.needed_rows))
        # The first target's values decide which rows count as blank.
        values = values_by_target[0]
        is_unusable = np.zeros(len(table), bool)
    else:
        values, is_unusable = _read_row_values(columns, subject, entries, marks_outcomes, relevance)
    entries = replace(entries, values=values[entries.rows], is_unusable=is_unusable[entries.rows])
    has_value = ~np.isnan(entries.values)
    if options.skip_unusable:
        _turn_unusable_into_warning(table, entries, question, relevance.is_placed & ~has_value)

    entry_fates = _find_fates(entries, question, relevance, marks_outcomes, options)
    span = _span_of(timing.days[_rows_with(entries, relevance.is_asked, len(table))])
    if is_collection:
        kept = _repeat_for_each_target(entries.take(relevance.is_placed), values_by_target)
    else:
        # Of the rows that mark outcomes, only the one that shows a cell's outcome has a value.
        is_kept = relevance.is_placed & has_value if marks_outcomes else relevance.is_placed
        is_checked = is_kept & relevance.is_latest & (entries.periods >= 0) & has_value
        placing_columns = [*places.sources, *timing.sources]
        is_copy = find_copies(columns, question, entries, is_checked, placing_columns, timing.days)
        entry_fates[is_copy] = Fate.COPY
        kept = entries.take(is_kept & ~is_copy)

    fates = entry_fates
    if not question.periods:
        # A row has an entry for each round that it applies to.
        fates = np.zeros(len(table), np.int64)
        np.maximum.at(fates, entries.rows, entry_fates)
    return SubjectRows(
        kept, fates, span, places, timing.sources, timing.days, _strays(entries, places, question, options)
    )


def _strays(entries: Entries, places: RowPlaces, question: Question, options: TruthOptions) -> list[Stray]:
    """Return the strays among the entries of the periods that the load is for."""
    if not options.missing_is_zero:
        return []
    is_stray = (places.stray_labels[entries.rows] != UNKNOWN) & (entries.targets != UNKNOWN)
    is_stray &= options.is_for(entries.periods) & (entries.periods < options.period_limit(question))
    rows = entries.rows[is_stray]
    targets = entries.targets[is_stray]
    return distinct_strays(
        places.labels, places.stray_labels[rows], places.enclosing[rows], targets, entries.periods[is_stray]
    )


def _rows_with(entries: Entries, chosen: Mask, row_count: int) -> Mask:
    """Mark the rows of a table that have at least one of the chosen entries."""
    return np.bincount(entries.rows[chosen], minlength=row_count) > 0


def _locate_rows(
    columns: TruthColumns,
    question: Question,
    places: RowPlaces,
    targets: Indexes | None,
    options: TruthOptions,
) -> tuple[Entries, Timing]:
    """Place every row on the question's axes, and return entries that have no values yet, and the timing.

    A row gives one entry, or for a question without periods, one for each round that it applies to.
    """
    row_count = len(columns.table)
    # A sighting on any day shows that a species is present in that day's period.
    any_day = targets is None or (kind_of(question).truth_is_presence and not options.sum)
    if targets is None:
        targets = np.zeros(row_count, np.int64)
    horizons = _read_horizons(columns, question)
    strata = find_strata(columns, question)
    _, series = group_rows(places.locations, targets, strata)
    if question.periods:
        is_known_series = (places.locations != UNKNOWN) & (targets != UNKNOWN) & (strata != UNKNOWN)
        timing = find_timing(columns, question.periods, series, is_known_series, options, any_day)
    else:
        timing = Timing.undated(row_count)

    entries = Entries(
        locations=places.locations,
        targets=targets,
        periods=timing.periods,
        strata=strata,
        horizons=horizons,
        is_subdivision=places.is_subdivision,
        grains=np.full(row_count, timing.grain, np.int8),
        days=np.full(row_count, NO_DATE, np.int64) if timing.grain == Grain.WHOLE else timing.days,
        as_of=read_version_days(columns, question, timing),
        values=np.zeros(row_count),
        is_unusable=np.zeros(row_count, bool),
        files=np.zeros(row_count, np.int32),
        rows=np.arange(row_count),
    )
    if question.periods:
        return entries, timing
    rows, rounds = find_rounds(columns, question, series, _dates_of_outcomes(columns), entries.as_of)
    date_columns = [*columns.candidates("date"), *columns.candidates("year")]
    return replace(entries.take(rows), periods=rounds), replace(timing, sources=date_columns)


def _read_horizons(columns: TruthColumns, question: Question) -> Indexes:
    """Return each row's horizon, or ANY_HORIZON where it gives none or the question has no periods."""
    column = columns.get("horizon") if question.periods else None
    if column is None:
        return np.full(len(columns.table), ANY_HORIZON)
    numbers = read_numbers(column).values
    return np.where(np.abs(numbers) < _HORIZON_LIMIT, numbers, ANY_HORIZON).astype(np.int64)


def _dates_of_outcomes(columns: TruthColumns) -> Indexes:
    """Return each row's outcome as a day where it is a date, such as the week of the peak, or else NO_DATE.

    Such a date shows which season the row is about.
    """

    def as_ordinal(label: str) -> int:
        """Return the ordinal of an ISO date, or NO_DATE for any other text."""
        day = iso_date(label)
        return day.toordinal() if day else NO_DATE

    column = columns.get("output_type_id") or columns.require("count")
    return column.resolve(as_ordinal)


def _find_relevance(
    entries: Entries, question: Question, places: RowPlaces, options: TruthOptions, row_count: int
) -> _Relevance:
    """Work out which entries belong to the challenge, which are the latest, and which rows the load needs."""
    has_location = entries.locations != UNKNOWN
    has_stratum = entries.strata != UNKNOWN
    has_target = entries.targets != UNKNOWN
    is_before_end = entries.periods < options.period_limit(question)

    is_asked = entries.as_of <= options.latest_as_of
    is_known = is_asked & ~entries.ends_after(question, entries.as_of)
    is_latest = is_known & entries.is_latest(is_known)

    # A fault refuses the load only in the periods that the load is for. Elsewhere, its row is left out.
    is_wanted = options.is_for(entries.periods) & is_before_end
    is_needed = is_wanted & has_location & has_stratum & has_target & is_latest
    needed_rows = _rows_with(entries, is_needed, row_count)
    is_left_out_for_clash = places.has_clash & ~needed_rows
    has_location &= ~is_left_out_for_clash[entries.rows]

    is_placed = has_location & has_stratum & has_target & is_before_end
    return _Relevance(has_location, has_stratum, has_target, is_placed, is_asked, is_latest, needed_rows)


def _report_doubtful_places(table: Table, places: RowPlaces, needed_rows: Mask) -> None:
    """Report the needed rows whose columns name different places, or have an unknown name beside a code."""
    table.flag(
        "conflicting_location",
        places.has_clash & needed_rows,
        "The columns name different places in {rows}.",
        places.describe,
        places.locations,
    )
    table.flag(
        "unfamiliar_name",
        places.has_unfamiliar_name & needed_rows,
        "The code or the stated place was trusted in {rows}, beside a name that the portal does not know.",
        places.describe,
        places.locations,
    )
    table.flag(
        "unfamiliar_name",
        places.has_doubtful_code & needed_rows,
        "A code with the county 000 was read as the whole state in {rows}, though it can mean the rest.",
        places.describe,
        places.locations,
    )


def _read_row_values(
    columns: TruthColumns, subject: Subject, entries: Entries, marks_outcomes: bool, relevance: _Relevance
) -> tuple[Floats, Mask]:
    """Return each row's value or NaN, and a mask of the rows whose value is unusable rather than blank.

    Faults are reported in the needed rows. An unusable value in the history draws only a warning.
    """
    table = columns.table
    question = subject.question
    needed_rows = relevance.needed_rows
    column = columns.value_column(question)
    if marks_outcomes:
        _, cell_of_entry = group_rows(*entries.cell_keys, entries.as_of)
        cell_of_row = np.zeros(len(table), np.int64)
        cell_of_row[entries.rows] = cell_of_entry
        outcomes = read_marked_outcomes(columns, question, cell_of_row, needed_rows)
        return outcomes, np.zeros(len(table), bool)

    if subject.output_type:
        values = read_named_outcomes(table, column, question, needed_rows)
    else:
        is_zero = find_zeros(columns, column)
        options = columns.options
        is_summed = options.sum and bool((entries.grains != Grain.WHOLE).any())
        # Whether a sum is negative is seen when the files are merged.
        if is_summed and options.corrections:
            question = question.model_copy(update={"minimum": None})
        values = read_values(table, column, question, needed_rows & ~is_zero, options)
        if is_summed:
            _offer_corrections(table)
        values = np.where(is_zero, 0, values)
    is_unusable = np.isnan(values)
    if is_unusable.any():
        is_blank = is_unusable & read_numbers(column).missing
        is_unusable &= ~is_blank
        if not subject.output_type:
            warn_of_unread_marks(columns, column, is_blank & needed_rows)
            offer_zero_for_marks(table.report, column, is_unusable & needed_rows)

    is_history = relevance.is_placed & relevance.is_latest & (entries.periods < 0)
    table.flag(
        "history_left_out",
        is_unusable & ~needed_rows & _rows_with(entries, is_history, len(table)),
        "An unusable value from before the challenge was left out of the history in {rows}.",
        lambda row: quote(column.text(row)),
    )
    return values, is_unusable


def _offer_corrections(table: Table) -> None:
    """Offer to add negative values up with the others, in each problem that reports some."""
    offer = Offer(CORRECTIONS_LABEL, {"corrections": True})
    table.report.problems = [
        replace(problem, offers=[offer]) if problem.code == "negative_value" else problem
        for problem in table.report.problems
    ]


def _turn_unusable_into_warning(table: Table, entries: Entries, question: Question, is_skipped: Mask) -> None:
    """Replace a table's errors about unusable values with one warning that lists their cells."""
    report = table.report
    errors = [problem for problem in report.problems if problem.code in UNUSABLE_VALUE_CODES]
    if not errors:
        return
    report.problems = [problem for problem in report.problems if problem.code not in UNUSABLE_VALUE_CODES]

    faulty_lines = np.unique(np.concatenate([error.line_numbers for error in errors]))
    entry_lines = table.lines[entries.rows]
    shown = np.flatnonzero(np.isin(entry_lines, faulty_lines) & is_skipped)[:LINES_SHOWN]
    examples = [f"Line {entry_lines[entry]}: {entries.describe(question, entry)}" for entry in shown]
    count = sum(error.count for error in errors)
    summary = f"The value is unusable in {counted(count, 'row')}, whose cells stay unobserved."
    report.add(Problem("unusable_skipped", summary, count, examples, faulty_lines))


def _find_fates(
    entries: Entries, question: Question, relevance: _Relevance, marks_outcomes: bool, options: TruthOptions
) -> Indexes:
    """Return each entry's `Fate`: the first reason that applies for leaving it out, or else USED."""
    _, _, period_count, _ = question.shape
    # A row that marks an outcome with 0 has no value, and is not blank.
    is_blank = np.isnan(entries.values) & (not marks_outcomes)
    is_earlier = entries.periods < 0
    reasons = {
        Fate.HISTORY: is_earlier & relevance.is_placed & relevance.is_latest & ~is_blank,
        Fate.OTHER_PERIOD: is_earlier | (entries.periods >= period_count),
        Fate.UNFINISHED: entries.periods >= options.period_limit(question),
        Fate.OTHER_PLACE: ~relevance.has_location,
        Fate.OTHER_STRATUM: ~relevance.has_stratum,
        Fate.OTHER_TARGET: ~relevance.has_target,
        Fate.SUPERSEDED: ~relevance.is_latest,
        Fate.UNUSABLE: entries.is_unusable,
        Fate.BLANK: is_blank,
    }
    return np.select(list(reasons.values()), list(reasons), Fate.USED)


def _span_of(days: Indexes) -> tuple[int, int]:
    """Return the first and the last of some days, or NO_DATE twice if none of them is a date."""
    dates = days[days != NO_DATE]
    if not dates.size:
        return NO_DATE, NO_DATE
    return int(dates.min()), int(dates.max())


def _repeat_for_each_target(entries: Entries, values_by_target: Sequence[Floats]) -> Entries:
    """Return a copy of the entries of trap collections for each target, with that target's values.

    None of them counts as a subdivision, since sightings are not added up.
    """
    copies = [
        replace(
            entries,
            targets=np.full_like(entries.targets, target),
            is_subdivision=np.zeros(len(entries), bool),
            values=values[entries.rows],
        )
        for target, values in enumerate(values_by_target)
    ]
    return Entries.joined(copies)
