"""Which questions and cells an export's query selects."""

from results.audience import Results
from results.boards.scored import Scored
from results.selection import Query, selection_from


def selected_questions(results: Results, query: Query, whole: bool = True) -> list[Scored]:
    """Each question that the query asks for, by default all, with the query's selection of its cells."""
    _ = results.entrants, results.cards, results.rounds  # Read once for all questions.
    asked = map(results.of_question, results.questions_asked_by(query))
    return [Scored(own, selection_from(own, query, whole=whole), closed_only=whole) for own in asked]
