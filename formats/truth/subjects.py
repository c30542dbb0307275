"""What a challenge needs truth for, and which rows of a file are about each of those things."""

from dataclasses import dataclass

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.report import Problem, Unreadable
from formats.tables import Column
from formats.tables.table import Indexes, Mask
from formats.text import is_missing, key, listing, quote, words
from formats.truth.columns import TruthColumns, count_labels

# Truth for a question with one of these output types can be given as an outcome, and not as a number.
_OUTCOME_TYPES = ("pmf", "cdf")


@dataclass(frozen=True)
class Subject:
    """A question's truth in one form: as numbers, or as outcomes.

    Questions that have the same cells share one subject for their numbers.
    """

    question: Question
    # This is empty for numbers, and "pmf" or "cdf" for the outcomes of such a question.
    output_type: str = ""


def subjects_of(definition: Definition) -> list[Subject]:
    """Return what needs truth: numbers for each distinct set of cells, then each pmf's or cdf's outcomes."""
    questions = definition.questions
    question_by_cells: dict[object, Question] = {}
    # Presence follows from a count, and a count does not follow from presence. So presence comes last.
    for question in sorted(questions, key=lambda question: kind_of(question).truth_is_presence):
        if kind_of(question).observes_numbers:
            cells = (
                *question.target_names,
                *question.location_index.names,
                question.periods,
                question.dimension,
            )
            question_by_cells.setdefault(cells, question)
    with_numbers = sorted(question_by_cells.values(), key=lambda question: question.position)

    subjects = [Subject(question) for question in with_numbers]
    for question in questions:
        if question.output_type in _OUTCOME_TYPES:
            subjects.append(Subject(question, question.output_type))
    return subjects


def questions_with_own_truth(definition: Definition) -> list[Question]:
    """Return one question from each set of questions that are scored against the same values."""
    questions = []
    for subject in subjects_of(definition):
        # Outcomes such as bins follow from numbers, which are a subject already.
        follows_from_numbers = subject.output_type and kind_of(subject.question).observes_numbers
        if not follows_from_numbers:
            questions.append(subject.question)
    return sorted(questions, key=lambda question: question.position)


class RowSubjects:
    """Each row's target, and whether the row has a plain value or marks an outcome of a pmf or a cdf.

    With `only_target`, the rows of other targets count as rows of an unknown one. Unreadable is raised if
    the challenge has several targets, and nothing says which the rows are about.
    """

    def __init__(self, columns: TruthColumns, is_collection: bool, only_target: str = "") -> None:
        self.columns = columns
        self.definition = columns.definition
        # This has each row's position among all of the challenge's targets, or UNKNOWN.
        self.targets = _find_targets(columns, is_collection, only_target)
        self._rows_by_type = {name: _rows_of_output_type(columns, name) for name in _OUTCOME_TYPES}
        self.is_plain: Mask = ~(self._rows_by_type["pmf"] | self._rows_by_type["cdf"])

    def rows_of(self, subject: Subject, with_unknown_targets: bool) -> Mask:
        """Mark the rows that are about a subject.

        `with_unknown_targets` marks the rows of unknown targets too. One subject must take those, so that
        they are counted.
        """
        targets = [self.definition.target_names.index(name) for name in subject.question.target_names]
        if with_unknown_targets:
            targets.append(UNKNOWN)
        has_target = np.isin(self.targets, targets)
        if not subject.output_type:
            return has_target & self.is_plain

        marks_outcome = has_target & self._rows_by_type[subject.output_type]
        if marks_outcome.any():
            return marks_outcome
        if self._plain_values_are_numbers(subject.question):
            return np.zeros(len(has_target), bool)
        return has_target & self.is_plain

    def _plain_values_are_numbers(self, question: Question) -> bool:
        """Tell whether the plain rows of a question's targets have numbers, and not names of outcomes.

        They do in a hub's time series, and wherever any question about those targets observes numbers.
        """
        value_column = self.columns.get("count")
        is_named_observation = value_column is not None and key(value_column.name) == "observation"
        if is_named_observation and self.definition.hub is not None:
            return True
        for target in question.target_names:
            if any(kind_of(related).observes_numbers for related in self.definition.questions_about(target)):
                return True
        return False


def _find_targets(columns: TruthColumns, is_collection: bool, only_target: str) -> Indexes:
    """Return each row's position among the challenge's targets, or UNKNOWN.

    A row of trap collections is about every target, so its position means nothing. Raise Unreadable if the
    challenge has several targets, and nothing says which the rows are about.
    """
    definition = columns.definition
    row_count = len(columns.table)
    column = columns.get("target")
    if column and not is_collection:
        return _read_targets(columns, column, only_target)
    if only_target:
        return np.full(row_count, definition.find_target(only_target), np.int64)
    if len(definition.all_targets) > 1 and not is_collection:
        names = listing(map(quote, definition.target_names))
        summary = (
            f"There is no column 'target'. Add one, or say which target the files hold (--target): {names}."
        )
        raise Unreadable("missing_column", summary, [columns.table.header_line])
    return np.zeros(row_count, np.int64)


def _read_targets(columns: TruthColumns, column: Column, only_target: str) -> Indexes:
    """Read a column of targets, each given by its name or by the name that its species is collected as.

    With `only_target`, every other target is UNKNOWN. But if the column has just one label, and that is not
    known, it is taken for the file's own word for that target, with a warning.
    """
    definition = columns.definition
    by_collected_name = {
        key(target.collected_as): position
        for position, target in enumerate(definition.all_targets)
        if target.collected_as
    }
    targets = column.resolve(lambda label: by_collected_name.get(key(label), definition.find_target(label)))
    if not only_target:
        return targets

    wanted = definition.find_target(only_target)
    has_one_unknown_label = (targets == UNKNOWN).all() and count_labels(column) == 1
    if has_one_unknown_label and not _suggests_another(column.text(0), only_target, definition.target_names):
        summary = f"The target {quote(column.text(0))} was read as {quote(only_target)}."
        columns.table.report.add(Problem("unread_column", summary))
        return np.full_like(targets, wanted)
    return np.where(targets == wanted, targets, UNKNOWN)


def _suggests_another(label: str, target: str, target_names: list[str]) -> bool:
    """Tell whether a label has a word that is in another target's name and not in this target's."""
    foreign_words = words(label) - words(target)
    return any(foreign_words & words(name) for name in target_names)


def _rows_of_output_type(columns: TruthColumns, output_type: str) -> Mask:
    """Mark the rows that have that output type and an output type id, as in a hub's oracle output."""
    types = columns.get("output_type")
    ids = columns.get("output_type_id")
    if not types or not ids:
        return np.zeros(len(columns.table), bool)
    has_type = types.resolve(lambda label: key(label) == output_type) == 1
    has_id = ids.resolve(is_missing) == 0
    return np.asarray(has_type & has_id)
