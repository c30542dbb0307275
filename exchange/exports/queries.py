"""Which questions and cells an export's query selects."""

from results.audience import Results
from results.boards.scored import Scored
from results.selection import Query, selection_from


def selected_questions(results: Results, query: Query, whole: bool = True) -> list[Scored]:
    """Return each question that the query asks for, by default all, with the query's selection of its cells.

    With `whole`, a query that chooses no cells gets all of them and not the official selection, and scores
    are left out for the rounds whose forecasts the audience may not see.
    """
    # `of_question` keeps what has been read, so reading these now saves reading them for each question.
    _ = (results.entrants, results.cards, results.rounds)
    selected = []
    for question in results.questions_asked_by(query):
        question_results = results.of_question(question)
        selection = selection_from(question_results, query, whole=whole)
        selected.append(Scored(question_results, selection, closed_only=whole))
    return selected
