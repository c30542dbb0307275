"""What a challenge needs truth for, and which rows of a file are about each of those things."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.report import Problem, Unreadable
from formats.tables.table import Indexes, Mask
from formats.text import is_missing, key, listing, quote, words
from formats.truth.columns import TruthColumns


@dataclass(frozen=True)
class Subject:
    """A question's truth in one form. Questions that share a target share its numbers."""

    question: Question
    # Empty for numbers. "pmf" or "cdf" for the outcomes of such a question.
    output_type: str = ""


def subjects_of(definition: Definition) -> list[Subject]:
    """What needs truth: numbers, once for each distinct set of cells, and each pmf's or cdf's outcomes."""
    questions = definition.questions
    by_cells: dict[object, Question] = {}
    # Presence follows from a count, and a count does not follow from presence.
    for question in sorted(questions, key=lambda question: kind_of(question).truth_is_presence):
        if kind_of(question).observes_numbers:
            cells = (
                *question.target_names,
                *question.location_index.names,
                question.periods,
                question.dimension,
            )
            by_cells.setdefault(cells, question)
    numbers = sorted(by_cells.values(), key=lambda question: question.position)
    outcomes = [q for q in questions if q.output_type in ("pmf", "cdf")]
    return [*map(Subject, numbers), *(Subject(question, question.output_type) for question in outcomes)]


def questions_with_own_truth(definition: Definition) -> list[Question]:
    """One of each set of questions that are scored against the same values."""
    own = [
        s.question
        for s in subjects_of(definition)
        if not (s.output_type and kind_of(s.question).observes_numbers)
    ]
    return sorted(own, key=lambda question: question.position)


class RowSubjects:
    """Each row's target, and whether it holds a plain value or an outcome of a pmf or a cdf."""

    def __init__(self, columns: TruthColumns, is_collection: bool, target: str = "") -> None:
        """With `target`, the rows of other targets count as rows of an unknown one."""
        self.definition = definition = columns.definition
        self.columns, count = columns, len(columns.table)
        targets = definition.all_targets
        self.targets: Indexes = np.zeros(count, np.int64)
        wanted, column = definition.find_target(target) if target else UNKNOWN, columns.get("target")
        if column and not is_collection:
            short = {key(own.collected_as): at for at, own in enumerate(targets) if own.collected_as}
            self.targets = column.resolve(lambda label: short.get(key(label), definition.find_target(label)))
            # The file's own word for its only target.
            is_renamed = (
                target and (self.targets == UNKNOWN).all() and len(column.compact().texts.unique()) == 1
            )
            if is_renamed and not _suggests_another(column.text(0), target, definition.target_names):
                self.targets[:] = wanted
                summary = f"The target {quote(column.text(0))} was read as {quote(target)}."
                columns.table.report.add(Problem("unread_column", summary))
            elif target:
                self.targets[self.targets != wanted] = UNKNOWN
        elif target:
            self.targets[:] = wanted
        elif len(targets) > 1 and not is_collection:
            names = listing(map(quote, definition.target_names))
            summary = (
                "There is no column 'target'. Add one, or say which target the files hold (--target): "
                f"{names}."
            )
            raise Unreadable("missing_column", summary, [columns.table.header_line])
        self._forms = {form: np.zeros(count, bool) for form in ("pmf", "cdf")}
        types, ids = columns.get("output_type"), columns.get("output_type_id")
        if types and ids:
            has_id = ids.resolve(is_missing) == 0
            self._forms = {form: has_id & (types.resolve(_is(form)) == 1) for form in self._forms}
        self.is_plain: Mask = ~(self._forms["pmf"] | self._forms["cdf"])

    def rows_of(self, subject: Subject, takes_strays: bool) -> Mask:
        """Mark the rows that are about a subject.

        With `takes_strays`, the rows of unknown targets are marked too, so that they are counted.
        """
        names = self.definition.target_names
        own = [names.index(name) for name in subject.question.target_names]
        is_own = np.isin(self.targets, own + [UNKNOWN] * takes_strays)
        if not subject.output_type:
            return is_own & self.is_plain
        if self._forms[subject.output_type][is_own].any():
            return is_own & self._forms[subject.output_type]
        about = [q for name in subject.question.target_names for q in self.definition.questions_about(name)]
        count = self.columns.get("count")
        is_series = count is not None and key(count.name) == "observation" and self.definition.hub is not None
        has_numbers = is_series or any(kind_of(question).observes_numbers for question in about)
        return is_own & self.is_plain & (not has_numbers)


def _suggests_another(label: str, target: str, names: list[str]) -> bool:
    """Whether the label has a word that is in another target's name and not in this one's."""
    return any(words(label) & words(name) - words(target) for name in names)


def _is(word: str) -> Callable[[str], bool]:
    return lambda label: key(label) == word
