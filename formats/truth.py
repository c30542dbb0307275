"""Reading truth from one or more files, with an account of every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from formats.definition import Definition
from formats.duplicates import first_of_each
from formats.limits import DEFAULT_LIMITS, Limits
from formats.locations import UNKNOWN
from formats.observations import Observations
from formats.report import EXAMPLES, Problem, Report, Unreadable
from formats.tables.table import Floats, Indexes
from formats.text import counted, number, quote, unknown
from formats.truth_rows import TruthRows, read_truth_table, truth_rows

_PERIOD_SPAN = 1 << 20


@dataclass(frozen=True)
class TruthOptions:
    # Role to column name, such as {"count": "Neuroinvasive disease cases"}.
    columns: Mapping[str, str] = field(default_factory=dict)
    missing_is_zero: bool = False
    # Provisional truth is filled with zeros only up to the last period that has a row.
    final: bool = False
    # Keep what lies before the challenge, and expect nothing within it.
    history_only: bool = False


@dataclass
class Truth:
    report: Report = field(default_factory=Report)
    observations: Observations | None = None
    tally: dict[str, int] = field(default_factory=dict)
    column_names: list[str] = field(default_factory=list)

    def count(self, what: str, how_many: int | np.integer) -> None:
        self.tally[what] = self.tally.get(what, 0) + int(how_many)


@dataclass(frozen=True)
class _Entries:
    """The usable rows of one file."""

    keys: Indexes
    values: Floats
    lines: Indexes
    is_collection: bool


def read_truth(
    files: Sequence[tuple[str, bytes]],
    definition: Definition,
    options: TruthOptions,
    limits: Limits = DEFAULT_LIMITS,
) -> Truth:
    """`observations` is None if the report has errors."""
    truth = Truth()
    entries = []
    for name, data in files:
        report = Report()
        try:
            table = read_truth_table(data, definition, options.columns, limits)
            report = table.report
            truth.column_names += [c.name for c in table.columns if c.name not in truth.column_names]
            rows = truth_rows(table, definition, options.columns, options.history_only)
            entries.append(_entries(rows, definition, truth))
        except Unreadable as unreadable:
            report.add(unreadable.problem)
        for problem in report.problems:
            truth.report.add(
                replace(problem, summary=f"{quote(name)}: {problem.summary}") if len(files) > 1 else problem
            )
    if not truth.report.errors:
        _merge_warnings(truth.report)
        observations = _merge(entries, [name for name, _ in files], definition, options, truth.report)
        if not truth.report.errors:
            observations = _finish(observations, definition, options, truth)
        truth.observations = None if truth.report.errors else observations
    return truth


def _pack_keys(definition: Definition, locations: Indexes, targets: Indexes, periods: Indexes) -> Indexes:
    """A whole number per cell, doubled so that its lowest bit can mark a part of the location."""
    return ((locations * len(definition.targets) + targets) * _PERIOD_SPAN + periods + _PERIOD_SPAN // 2) * 2


def _unpack_keys(definition: Definition, keys: Indexes) -> tuple[Indexes, Indexes, Indexes]:
    rest, periods = np.divmod(keys // 2, _PERIOD_SPAN)
    locations, targets = np.divmod(rest, len(definition.targets))
    return locations, targets, periods - _PERIOD_SPAN // 2


def _describe(definition: Definition, key: int) -> str:
    location, target, period = (int(part[0]) for part in _unpack_keys(definition, np.array([key])))
    label = definition.periods.label(definition.periods.end(period))
    return f"{definition.places[location].name}, {definition.targets[target].name}, {label}"


def _entries(rows: TruthRows, definition: Definition, truth: Truth) -> _Entries:
    table = rows.table
    once = rows.targets == 0 if rows.is_collection else np.ones(len(table), bool)
    in_time = (rows.periods >= 0) & (rows.periods < definition.periods.count)
    known = (rows.locations != UNKNOWN) & (rows.targets != UNKNOWN)
    outside = once & in_time & (rows.locations == UNKNOWN)
    truth.count("rows", once.sum())
    truth.count("rows_of_other_periods", (once & ~in_time).sum())
    truth.count("rows_of_other_places", outside.sum())
    truth.count("rows_of_other_targets", (in_time & (rows.locations != UNKNOWN) & ~known).sum())
    truth.count("blank_rows", (once & in_time & known & np.isnan(rows.values)).sum())
    table.flag(
        "places_left_out",
        outside,
        "Places outside the challenge were left out in {rows}.",
        lambda row: unknown(rows.place.text(row), definition.location_index.names, cutoff=92),
        rows.place.distinct[1],
    )
    keys = _pack_keys(definition, rows.locations, rows.targets, rows.periods) + (
        rows.is_part & ~rows.is_collection
    )
    kept = np.flatnonzero(known & in_time & ~np.isnan(rows.values))
    if not rows.is_collection:
        kept = first_of_each(table, kept, keys, rows.values, lambda key: _describe(definition, key))
    others = np.flatnonzero(known & ((rows.periods < 0) | (in_time & np.isnan(rows.values))))
    kept = np.concatenate([kept, others])
    return _Entries(keys[kept], rows.values[kept], table.lines[kept], rows.is_collection)


def _merge_warnings(report: Report) -> None:
    """Many files of trap collections leave out many places: say so once."""
    left_out = [problem for problem in report.problems if problem.code == "places_left_out"]
    if len(left_out) > 1:
        count = sum(problem.count for problem in left_out)
        examples = [
            f"{problem.summary.split(': Places')[0]}, {problem.examples[0]}"
            for problem in left_out[:EXAMPLES]
        ]
        report.problems = [problem for problem in report.problems if problem.code != "places_left_out"]
        summary = f"Places outside the challenge were left out in {counted(count, 'row')}."
        report.add(Problem("places_left_out", summary, count, examples))


def _merge(
    entries: list[_Entries], names: list[str], definition: Definition, options: TruthOptions, report: Report
) -> Observations:
    """One value per cell: any sighting for trap collections, and the sum of a location's parts."""
    keys = np.concatenate([entry.keys for entry in entries])
    values = np.concatenate([entry.values for entry in entries])
    source = np.repeat(np.arange(len(entries)), [len(entry.keys) for entry in entries])
    lines = np.concatenate([entry.lines for entry in entries])
    distinct, group = np.unique(keys, return_inverse=True)
    highest, lowest = np.full(len(distinct), np.nan), np.full(len(distinct), np.nan)
    stated = ~np.array([entry.is_collection for entry in entries])[source]
    np.fmax.at(highest, group, values)
    np.fmin.at(lowest, group[stated], values[stated])
    disputed = highest > lowest
    matters = (_unpack_keys(definition, distinct)[2] < 0) == options.history_only
    for code, where, summary in (
        ("conflicting_rows", disputed & matters, "Rows give different values for {}."),
        ("history_left_out", disputed & ~matters, "Rows disagree about {}, which the history leaves out."),
    ):
        if (clashes := np.flatnonzero(where)).size:
            shown = [
                [np.flatnonzero((group == g) & (values == v[g]))[0] for v in (lowest, highest)]
                for g in clashes[:EXAMPLES]
            ]
            examples = [
                f"{_describe(definition, keys[pair[0]])} is "
                + " and ".join(
                    f"{number(values[at])} in {quote(names[source[at]])} line {lines[at]}" for at in pair
                )
                for pair in shown
            ]
            report.add(
                Problem(
                    code,
                    summary.format(counted(clashes.size, "cell")),
                    clashes.size,
                    examples,
                    lines[np.ravel(shown)],
                )
            )
    highest[disputed] = np.nan
    cells, cell = np.unique(distinct // 2 * 2, return_inverse=True)
    totals = np.bincount(cell, np.nan_to_num(highest), len(cells)).astype(float)
    totals[np.bincount(cell, ~np.isnan(highest), len(cells)) == 0] = np.nan
    if definition.forecast_kind.truth_is_presence:
        totals = np.minimum(totals, 1)
    return Observations(*_unpack_keys(definition, cells), totals)


def _finish(found: Observations, definition: Definition, options: TruthOptions, truth: Truth) -> Observations:
    if options.history_only:
        found = found.history(definition)
    matched = ~np.isnan(found.values) & (options.history_only | (found.periods >= 0))
    if not matched.any():
        tally = truth.tally
        when = "before" if options.history_only else "of"
        summary = (
            f"No row gives a value for a cell {when} this challenge. Of {counted(tally['rows'], 'row')}, "
            f"{tally['rows_of_other_periods']:,} are of other periods, "
            f"{tally['rows_of_other_places']:,} of other "
            f"places, {tally['rows_of_other_targets']:,} of other targets, "
            f"and {tally['blank_rows']:,} are blank."
        )
        truth.report.add(Problem("no_matching_cells", summary))
        return found
    truth.count("matched_cells", matched.sum())
    if options.missing_is_zero:
        found = _with_zeros(found, definition, options, truth)
    found = found.where(~np.isnan(found.values))
    truth.count("history_cells", len(found.history(definition)))
    if not options.history_only:
        truth.count("missing_cells", np.prod(definition.shape) - (found.periods >= 0).sum())
        _note_counts_above_top_bin(found, definition, truth.report)
    return found


def _with_zeros(
    found: Observations, definition: Definition, options: TruthOptions, truth: Truth
) -> Observations:
    last = definition.periods.count - 1 if options.final and not options.history_only else found.periods.max()
    periods = np.union1d(found.periods, np.arange(last + 1))
    values = np.zeros((*definition.shape[:2], len(periods)))
    values[found.locations, found.targets, np.searchsorted(periods, found.periods)] = found.values
    locations, targets, at = np.indices(values.shape).reshape(3, -1)
    truth.count("zero_filled_cells", (periods[at] >= 0).sum() - (found.periods >= 0).sum())
    return Observations(locations, targets, periods[at], values.ravel())


def _note_counts_above_top_bin(found: Observations, definition: Definition, report: Report) -> None:
    if definition.bins and len(
        above := found.where((found.periods >= 0) & (found.values >= definition.bins[-1]))
    ):
        pairs = zip(above.locations[:EXAMPLES], above.values, strict=False)
        examples = [f"{definition.places[at].name} has {number(value)}" for at, value in pairs]
        summary = (
            f"A count of {number(definition.bins[-1])} or more falls in the top bin: "
            f"{counted(len(above), 'cell')}."
        )
        report.add(Problem("above_top_bin", summary, len(above), examples))
