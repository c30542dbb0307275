"""Warning of the places and groups that truth files have and the challenge has not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from formats.report import EXAMPLES, Problem, Report
from formats.tables.table import Indexes, Mask
from formats.text import counted, quote, unknown
from formats.truth.columns import TruthColumns
from formats.truth.places import find_places
from formats.truth.rows import Fate

_LEFT_OUT = {
    "places_left_out": "Places outside the challenge were left out in {rows}.",
    "strata_left_out": "Groups outside the challenge were left out in {rows}.",
}


def note_left_out(columns: TruthColumns, fates: Indexes, lacking: Mapping[str, Mask]) -> None:
    """Warn in one file's report. `lacking` marks, by dimension, the rows whose value in it is unknown."""
    if (is_elsewhere := fates == Fate.OTHER_PLACE).any():
        _note_other_places(columns, is_elsewhere)
    for dimension, is_lacking in lacking.items():
        if (is_left_out := is_lacking & (fates == Fate.OTHER_STRATUM)).any():
            _note_other_strata(columns, dimension, is_left_out)


def _note_other_strata(columns: TruthColumns, dimension: str, rows: Mask) -> None:
    column, questions = columns.require("stratum", dimension), columns.definition.questions
    known = [name for q in questions if q.dimension and q.dimension.name == dimension for name in q.strata]

    def describe(row: int) -> str:
        if (text := column.text(row)) in known:
            return f"{column.name} {quote(text)}, which is only for another target"
        return f"{column.name} {unknown(text, known, cutoff=92)}"

    summary = _LEFT_OUT["strata_left_out"]
    columns.table.flag("strata_left_out", rows, summary, describe, column.distinct[1])


def _note_other_places(columns: TruthColumns, rows: Mask) -> None:
    places = find_places(columns, columns.definition.questions[0])
    place, names = places.sources[0], columns.definition.location_index.names
    columns.table.flag(
        "places_left_out",
        rows,
        _LEFT_OUT["places_left_out"],
        lambda row: (
            places.describe(row) if len(places.sources) > 1 else unknown(place.text(row), names, cutoff=92)
        ),
        place.distinct[1],
    )


def add_reports(whole: Report, reports: Sequence[tuple[str, Report]]) -> None:
    """Add each file's problems to the whole report. What several leave out alike becomes one problem."""
    named = [(name, problem) for name, report in reports for problem in report.problems]
    alike = {code: [(name, problem) for name, problem in named if problem.code == code] for code in _LEFT_OUT}
    merged = {code: own for code, own in alike.items() if len(own) > 1 and len(reports) > 1}
    for name, problem in named:
        if problem.code not in merged:
            whole.add(
                replace(problem, summary=f"{quote(name)}: {problem.summary}") if len(reports) > 1 else problem
            )
    for code, own in merged.items():
        count = sum(problem.count for _, problem in own)
        examples = [f"{quote(name)}, {problem.examples[0]}" for name, problem in own[:EXAMPLES]]
        whole.add(Problem(code, _LEFT_OUT[code].format(rows=counted(count, "row")), count, examples))
