"""Finding locations by what a person types, such as "Harris County" or "harris, tx"."""

import re

from formats.locations.index import UNKNOWN, LocationIndex, shipped_index
from formats.text import key

_KINDS_OF_PLACE = {"county", "co", "parish", "borough", "state", "of", "the"}


def search(index: LocationIndex, query: str) -> list[int]:
    """The positions of the locations that a query fits.

    That is the one that it names. Otherwise those that have all of its words, or else words that begin so.
    """
    if (at := index.find(query)) != UNKNOWN and not (len(query) < 3 and query.isalpha() and query.islower()):
        return [at]
    typed = [key(word) for word in re.findall(r"[\w'’]+", query)]
    wanted = [word for word in typed if word not in _KINDS_OF_PLACE] or typed
    states = shipped_index("us-all-states")
    if len(wanted) > 1 and len(wanted[-1]) == 2 and (state := states.find(wanted[-1])) != UNKNOWN:
        wanted[-1:] = map(key, states.names[state].split())
    words = [[key(word) for word in re.findall(r"[\w'’]+", name)] for name in index.names]
    whole = [at for at, own in enumerate(words) if all(word in own for word in wanted)]
    begun = (
        at for at, own in enumerate(words) if all(any(w.startswith(word) for w in own) for word in wanted)
    )
    return whole or list(begun) or [at for at, name in enumerate(index.names) if "".join(wanted) in key(name)]
