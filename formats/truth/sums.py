"""Truth that is finer than the challenge: days in its weeks, months or years, and months in its years.

An entry with such a date is a *piece* of its period. Pieces are added up only if the organizer asks for it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from formats.definitions.questions import Question
from formats.periods import Periods, distinct_dates, month_end
from formats.report import EXAMPLES, Offer, Problem
from formats.tables.dates import NO_DATE
from formats.tables.table import Mask, group_rows
from formats.text import counted, listing, words
from formats.truth.entries import Entries, Source, line_of_entry
from formats.truth.options import LAST_DAY_LABEL
from formats.truth.spacing import are_finer, share_a_weekday, spacing_of
from formats.truth.timing import Grain

SUMMABLE_UNITS = ("day", "month")
_ONE_DAY = dt.timedelta(days=1)
_PERIODS_LISTED = 20


def unit_of(pieces: Entries, periods: Periods, wants_sum: bool) -> str:
    """Return the length of time that each dated entry stands for, such as "day", or "" for whole periods.

    If the entries mix several lengths, return them all, as in "day and month".
    """
    if not len(pieces) or periods.length == "day":
        return ""
    units = {grain.name.lower() for grain in (Grain.DAY, Grain.MONTH) if (pieces.grains == grain).any()}

    # The files do not say what a bare date stands for, so that is judged by the gaps between the dates.
    bare = pieces.take(pieces.grains == Grain.DATE)
    if len(bare):
        dates = distinct_dates(bare.days)
        spacing = _spacing_of_bare_dates(dates, periods)
        is_regular = spacing in ("year", periods.length)
        look_whole = is_regular or all(map(periods.is_end, dates))
        is_sum_meant = wants_sum and not look_whole
        if units or are_finer(periods, bare.days, bare.series_numbers()) or is_sum_meant:
            units.add("day" if is_regular else spacing)
    return " and ".join(sorted(units))


def _spacing_of_bare_dates(dates: list[dt.date], periods: Periods) -> str:
    """Return the length of time that distinct dates seem to stand for. A single date stands for a day."""
    if len(dates) <= 1:
        return "day"
    if periods.length == "week":
        return "week" if share_a_weekday(dates) else "day"
    return spacing_of(dates)


def unsummed_pieces_error(
    pieces: Entries, question: Question, unit: str, sources: Sequence[Source]
) -> Problem:
    """Return the error for entries that are finer than the challenge's periods and are not added up.

    Its examples are the cells with the most dates.
    """
    assert question.periods
    length = question.periods.length
    one_for_each_date, _ = group_rows(*pieces.cell_keys, pieces.days)
    distinct = pieces.take(one_for_each_date)
    first_of_cell, cell_of_piece = group_rows(*distinct.cell_keys)
    fullest_cells = np.argsort(-np.bincount(cell_of_piece), kind="stable")[:EXAMPLES]
    examples = []
    for cell in fullest_cells:
        dates = distinct_dates(distinct.days[cell_of_piece == cell])
        examples.append(f"{distinct.describe(question, first_of_cell[cell])} has {listing(map(str, dates))}")
    shown = np.flatnonzero(np.isin(cell_of_piece, fullest_cells)).tolist()
    lines = [line_of_entry(sources, distinct, piece) for piece in shown]

    if unit in SUMMABLE_UNITS:
        code = "finer_than_challenge"
        summary = f"The rows are {unit}s, which are finer than the challenge's {length}s."
    elif unit == "week":
        code = "other_period_length"
        summary = f"The rows are weeks, and weeks do not add up to {length}s."
    else:
        code = "other_period_length"
        summary = f"The files mix periods of several lengths ({unit}), which could count a case twice."
    offers = []
    if unit == "day" and _sounds_cumulative(question):
        summary += " Running totals must not be added up."
        offers.append(Offer(LAST_DAY_LABEL, {"last_day": True}))
    return Problem(code, summary, len(pieces), examples, lines, offers=offers)


def _sounds_cumulative(question: Question) -> bool:
    """Tell whether the name of one of a question's targets says that it is a running total."""
    return any(words(name) & {"cum", "cumulative"} for name in question.target_names)


def whole_periods(spans: Iterable[tuple[int, int]], periods: Periods, unit: str) -> set[int]:
    """Return the positions of the periods that lie wholly within `spans`, each a file's first and last day.

    Files that follow one another without a gap count as one. So do all the files that have a single date.
    """
    dated_spans = [(first, last) for first, last in spans if first != NO_DATE]
    single_dates = [first for first, last in dated_spans if first == last]
    if single_dates:
        dated_spans.append((min(single_dates), max(single_dates)))

    # A run is the first and the last day of files that overlap or touch.
    runs: list[tuple[dt.date, dt.date]] = []
    for span in sorted(dated_spans):
        first_day, last_day = map(dt.date.fromordinal, span)
        if unit == "month":
            first_day = first_day.replace(day=1)
            last_day = month_end(last_day.year, last_day.month)
        if runs and first_day <= runs[-1][1] + _ONE_DAY:
            run_start, run_end = runs.pop()
            runs.append((run_start, max(run_end, last_day)))
        else:
            runs.append((first_day, last_day))

    positions: set[int] = set()
    for run_start, run_end in runs:
        period_before = periods.position(run_start - _ONE_DAY)
        period_after = periods.position(run_end + _ONE_DAY)
        positions.update(range(period_before + 1, period_after))
    return positions


def is_in_whole_period(
    pieces: Entries, is_asked: Mask, spans: Mapping[int, tuple[int, int]], periods: Periods, unit: str
) -> Mask:
    """Mark the pieces whose period lies wholly within the dates of the files that have their series.

    Only the pieces that `is_asked` marks are judged, and the others are all marked. `spans` has the first
    and the last date of each file that has such a piece.
    """
    series_of_piece = pieces.series_numbers()
    asked_series = series_of_piece[is_asked]
    asked_files = pieces.files[is_asked]
    pairs, _ = group_rows(asked_series, asked_files)
    files_by_series: dict[int, list[int]] = defaultdict(list)
    for series, file in zip(asked_series[pairs].tolist(), asked_files[pairs].tolist(), strict=True):
        files_by_series[series].append(file)

    # Most series are in the same files, so each set of files is worked out once.
    series_by_files: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for series, files in files_by_series.items():
        series_by_files[tuple(files)].append(series)

    # A file of one date has no row for a series without cases, so it counts for every series.
    single_date_files = [file for file, (first, last) in spans.items() if first == last]
    is_whole = np.zeros(len(pieces), bool)
    for shared_files, their_series in series_by_files.items():
        their_spans = [spans[file] for file in {*shared_files, *single_date_files}]
        whole = whole_periods(their_spans, periods, unit)
        is_whole |= np.isin(series_of_piece, their_series) & np.isin(pieces.periods, list(whole))
    return is_whole | ~is_asked


def warnings_of_sum(pieces: Entries, is_whole: Mask, question: Question, unit: str) -> Iterator[Problem]:
    """Yield a warning that the pieces were added up, and another that lists any incomplete periods."""
    periods = question.periods
    assert periods
    summary = f"{unit.capitalize()}s were added up to {periods.length}s, from {counted(len(pieces), 'row')}."
    if _sounds_cumulative(question):
        summary += " Running totals do not add up: check that these are new counts."
    elif not question.counts:
        summary += " Rates and percentages do not add up: check that these are counts."
    yield Problem("summed", summary, len(pieces))

    incomplete = np.unique(pieces.periods[~is_whole]).tolist()
    if incomplete:
        labels = listing([periods.label(periods.end(period)) for period in incomplete], _PERIODS_LISTED)
        summary = f"These reach beyond their files' first or last date, and stay unobserved: {labels}."
        yield Problem("incomplete_periods", summary, len(incomplete))
