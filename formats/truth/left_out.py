"""Warning of the places and groups that truth files have and the challenge has not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from formats.report import EXAMPLES, Problem, Report
from formats.tables.table import Indexes, Mask
from formats.text import counted, quote, unknown
from formats.truth.columns import TruthColumns
from formats.truth.fates import Fate
from formats.truth.places import find_places

_SUMMARIES = {
    "places_left_out": "Places outside the challenge were left out in {rows}.",
    "strata_left_out": "Groups outside the challenge were left out in {rows}.",
}
# Most of these names are no mistakes, so another is suggested only if it is this many percent alike.
_LIKENESS_OF_A_TYPO = 92


def warn_of_left_out_rows(columns: TruthColumns, fates: Indexes, unknown_strata: Mapping[str, Mask]) -> None:
    """Warn, in one file's report, of the rows that were left out for their place or their stratum.

    `unknown_strata` marks, by the name of a dimension, the rows whose value in that dimension is unknown.
    """
    is_other_place = fates == Fate.OTHER_PLACE
    if is_other_place.any():
        _warn_of_other_places(columns, is_other_place)
    for dimension, is_unknown in unknown_strata.items():
        is_other_stratum = is_unknown & (fates == Fate.OTHER_STRATUM)
        if is_other_stratum.any():
            _warn_of_other_strata(columns, dimension, is_other_stratum)


def _warn_of_other_places(columns: TruthColumns, rows: Mask) -> None:
    """Warn that the marked rows are about places that the challenge does not have."""
    definition = columns.definition
    places = find_places(columns, definition.questions[0])
    main_column = places.sources[0]
    known_names = definition.location_index.names

    def describe(row: int) -> str:
        """Quote a row's place. If only one column names it, suggest a location that it resembles."""
        if len(places.sources) > 1:
            return places.describe(row)
        return unknown(main_column.text(row), known_names, cutoff=_LIKENESS_OF_A_TYPO)

    _, label_codes = main_column.distinct
    columns.table.flag("places_left_out", rows, _SUMMARIES["places_left_out"], describe, label_codes)


def _warn_of_other_strata(columns: TruthColumns, dimension: str, rows: Mask) -> None:
    """Warn that the marked rows have a value in that dimension that their question does not have."""
    column = columns.require("stratum", dimension)
    known_strata: list[str] = []
    for question in columns.definition.questions:
        if question.dimension and question.dimension.name == dimension:
            known_strata.extend(question.strata)

    def describe(row: int) -> str:
        """Quote a row's stratum, and say if it is another target's or resembles a known one."""
        text = column.text(row)
        if text in known_strata:
            return f"{column.name} {quote(text)}, which is only for another target"
        return f"{column.name} {unknown(text, known_strata, cutoff=_LIKENESS_OF_A_TYPO)}"

    _, label_codes = column.distinct
    columns.table.flag("strata_left_out", rows, _SUMMARIES["strata_left_out"], describe, label_codes)


def add_file_reports(load_report: Report, file_reports: Sequence[tuple[str, Report]]) -> None:
    """Add each file's problems to the report of the whole load, under its name if there are several files.

    Among several files, all warnings of places that were left out become one, and so do those of groups.
    """
    named_problems = [(name, problem) for name, report in file_reports for problem in report.problems]
    if len(file_reports) == 1:
        load_report.problems += [problem for _, problem in named_problems]
        return

    combined = {}
    for code in _SUMMARIES:
        with_code = [(name, problem) for name, problem in named_problems if problem.code == code]
        if len(with_code) > 1:
            combined[code] = _combine_warnings(code, with_code)
    for name, problem in named_problems:
        if problem.code not in combined:
            load_report.add(replace(problem, summary=f"{quote(name)}: {problem.summary}"))
    load_report.problems += combined.values()


def _combine_warnings(code: str, named_problems: Sequence[tuple[str, Problem]]) -> Problem:
    """Return one warning for what several files left out, with an example from each of the first few."""
    count = sum(problem.count for _, problem in named_problems)
    examples = [f"{quote(name)}, {problem.examples[0]}" for name, problem in named_problems[:EXAMPLES]]
    return Problem(code, _SUMMARIES[code].format(rows=counted(count, "row")), count, examples)
