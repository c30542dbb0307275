"""Finding locations by what a person types, such as "Harris County" or "harris, tx"."""

import re

from formats.locations.index import UNKNOWN, LocationIndex, shipped_index
from formats.text import key

_WORD = re.compile(r"[\w'’]+")
_FILLER_WORDS = {"county", "co", "parish", "borough", "state", "of", "the"}


def search(index: LocationIndex, query: str) -> list[int]:
    """Return the positions of the locations that a typed query fits.

    The first of these that gives any is used: the location that the query names, the names with all of its
    words, the names with words that begin with them, and the names that contain it anywhere. A query without
    any word fits every location.
    """
    position = index.find(query)
    # One or two small letters are likelier to be the start of a name than a code such as AL.
    is_start_of_name = len(query) < 3 and query.isalpha() and query.islower()
    if position != UNKNOWN and not is_start_of_name:
        return [position]

    wanted_words = _words_to_look_for(query)
    with_whole_words = []
    words_of_names = [_word_keys(name) for name in index.names]
    for position, name_words in enumerate(words_of_names):
        if all(wanted in name_words for wanted in wanted_words):
            with_whole_words.append(position)
    if with_whole_words:
        return with_whole_words

    with_beginnings = []
    for position, name_words in enumerate(words_of_names):
        if all(_begins_any(wanted, name_words) for wanted in wanted_words):
            with_beginnings.append(position)
    if with_beginnings:
        return with_beginnings

    run_together = "".join(wanted_words)
    return [position for position, name in enumerate(index.names) if run_together in key(name)]


def _words_to_look_for(query: str) -> list[str]:
    """Return a query's words without fillers such as "county", and with a final state's code spelt out."""
    typed_words = _word_keys(query)
    words = [word for word in typed_words if word not in _FILLER_WORDS]
    if not words:
        words = typed_words
    if len(words) > 1 and len(words[-1]) == 2:
        states = shipped_index("us-all-states")
        state = states.find(words[-1])
        if state != UNKNOWN:
            state_words = [key(word) for word in states.names[state].split()]
            return words[:-1] + state_words
    return words


def _word_keys(text: str) -> list[str]:
    """Split a text into its words, each without case, accents or apostrophes."""
    return [key(word) for word in _WORD.findall(text)]


def _begins_any(beginning: str, words: list[str]) -> bool:
    """Tell whether any of the words starts with that beginning."""
    return any(word.startswith(beginning) for word in words)
