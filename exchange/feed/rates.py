"""Rates per 100,000 people, for the questions that count something in a whole population."""

import re

import numpy as np

from formats.definitions.questions import Question
from formats.kinds import Kind
from formats.tables.table import Floats

PER_100K = "_per_100k"
_PEOPLE = 100_000
# A hub's config does not say which targets are counts, so its unit has to.
_UNIT_OF_A_COUNT = re.compile(r"\b(count|case|admission|hospitali[sz]ation|death|visit)s?\b", re.IGNORECASE)
_UNIT_OF_A_SHARE = re.compile(
    r"%|/|\b(percent\w*|pct|prop\w*|probabilit\w*|fraction|share|rates?|ratio|per|log|average|mean)\b",
    re.IGNORECASE,
)


def populations(kind: Kind) -> Floats:
    """Return the population of each of the question's locations, with NaN where no rate can be given.

    It is the challenge's own figure, or else that of the shipped list.
    """
    question = kind.question
    if not _counts_in_whole_population(question) or not kind.observes_numbers or kind.truth_is_presence:
        return np.full(len(question.places), np.nan)
    figures = [
        place.population or (shipped.population if shipped else None)
        for place, shipped in zip(question.places, question.atlas.known, strict=True)
    ]
    return np.array(figures, float)


def _counts_in_whole_population(question: Question) -> bool:
    """Return whether the values are counts among all of a location's people. An age group's are not."""
    if question.dimension or _UNIT_OF_A_SHARE.search(question.unit):
        return False
    return question.counts or bool(_UNIT_OF_A_COUNT.search(question.unit))


def as_rates(counts: Floats, people: Floats) -> Floats:
    """Return the counts per 100,000 of those people."""
    return counts / people * _PEOPLE
