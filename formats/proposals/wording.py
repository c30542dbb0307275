"""What a definition says, in plain sentences."""

import datetime as dt
from collections.abc import Iterator

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import describe_periods, grids_of
from formats.text import counted, listing, number, quote


def summary_sentences(definition: Definition) -> Iterator[str]:
    """Yield sentences that sum up a definition's questions, locations and rounds, for its organizer."""
    for question in definition.questions:
        yield _describe_question(question)
    yield f"The locations are {listing(place.name for place in definition.places)}."
    round_ids = definition.round_ids
    first_and_last = [round_ids[0]]
    if len(round_ids) > 1:
        yield f"There are {len(round_ids):,} rounds, from {round_ids[0]} to {round_ids[-1]}."
        first_and_last.append(round_ids[-1])
    for round_id in first_and_last:
        yield f"The round of {round_id} forecasts {what_a_round_asks(definition, round_id)}."


def what_a_round_asks(definition: Definition, round_id: str) -> str:
    """Name the periods that a round forecasts, as in "June 2030 to December 2030", or say "nothing"."""
    grids = [grid for grid in grids_of(definition, round_id) if grid.size]
    if not grids:
        return "nothing"
    period_ends: set[dt.date] = set()
    for grid in grids:
        if grid.question.periods:
            period_ends.update(grid.period_ends)
    return describe_periods(definition, sorted(period_ends))


def _describe_question(question: Question) -> str:
    """Say in one sentence what teams forecast for a question, in which form, and for how many locations."""
    targets = listing(map(quote, question.target_names))
    locations = counted(len(question.places), "location")
    by_strata = ""
    if question.dimension:
        by_strata = f", by {question.dimension.name} ({listing(question.strata)})"
    return f"Teams forecast {targets} as {_describe_answer(question)}, for {locations}{by_strata}."


def _describe_answer(question: Question) -> str:
    """Name the form that a question's forecasts take, as in "23 quantiles from 0.01 to 0.99"."""
    if levels := question.levels:
        return f"{len(levels)} quantiles from {number(levels[0])} to {number(levels[-1])}"
    if edges := question.bins:
        return f"probabilities of {len(edges) - 1} bins from {number(edges[0])} to {number(edges[-1])}"
    descriptions_by_kind = {
        "binary": "a probability of presence",
        "categories": f"probabilities of the categories {listing(question.categories)}",
        "cdf": f"cumulative probabilities at {listing(question.points)}",
        "samples": "samples",
    }
    return descriptions_by_kind.get(question.kind, f"a {question.kind}")
