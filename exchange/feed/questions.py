"""Which questions a file of the feed is about."""

from formats.definitions.questions import Question
from results.audience import Results
from results.selection import Query


def feed_targets(results: Results, query: Query) -> list[tuple[Question, list[int]]]:
    """Return the questions that fit the query, each with the positions of its targets that are wanted.

    A target comes once, with its main question, unless the query's `output_type` picks another.
    """
    named = results.target_name(query.get("target", ""))
    fitting = results.questions_asked_by(query)
    positions_by_question: dict[int, list[int]] = {}
    for name in [named] if named else results.definition.target_names:
        about = [question for question in results.definition.questions_about(name) if question in fitting]
        if about:
            positions_by_question.setdefault(about[0].position, []).append(about[0].target_names.index(name))
    questions = results.definition.questions
    return [(questions[position], targets) for position, targets in positions_by_question.items()]
