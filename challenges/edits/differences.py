"""What an edit has changed in a definition, in words for the audit log."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from formats.definitions.definition import Definition
from formats.text import listing, one_line

_MOST_NAMED = 12
_LONGEST_VALUE = 60


def edit_in_words(old: Definition, new: Definition, sections: Sequence[str]) -> str:
    """Return the changed sections' names, a colon, and what has changed in them.

    An example is "rounds, scoring: rounds added: 2030-07-31; scoring.floor from null to -10.0". The public
    list of changes reads the part before the colon.
    """
    phrases = [
        *_added_and_removed("locations", old.location_index.names, new.location_index.names),
        *_added_and_removed("targets", old.target_names, new.target_names),
        *_added_and_removed("rounds", old.round_ids, new.round_ids),
    ]
    before = old.model_dump(mode="json")
    after = new.model_dump(mode="json")
    values = [
        phrase for name in sections for phrase in _changed_values(name, before.get(name), after.get(name))
    ]
    if values:
        phrases.append(listing(values, _MOST_NAMED))
    names = ", ".join(sections)
    return f"{names}: {'; '.join(phrases)}" if phrases else names


def _added_and_removed(noun: str, old: Sequence[str], new: Sequence[str]) -> Iterator[str]:
    """Yield a phrase for the names that have come, and one for those that have gone."""
    for verb, names in (("added", set(new) - set(old)), ("removed", set(old) - set(new))):
        if names:
            yield f"{noun} {verb}: {listing(sorted(names), _MOST_NAMED)}"


def _changed_values(path: str, before: Any, after: Any) -> Iterator[str]:
    """Yield a phrase for each value that differs, at any depth. Items of a list are numbered from 1."""
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _changed_values(f"{path}.{name}", before.get(name), after.get(name))
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for number, pair in enumerate(zip(before, after, strict=True), 1):
            yield from _changed_values(f"{path}.{number}", *pair)
    else:
        old, new = (
            one_line(json.dumps(value, ensure_ascii=False), _LONGEST_VALUE + 1) for value in (before, after)
        )
        is_short = max(len(old), len(new)) <= _LONGEST_VALUE
        yield f"{path} from {old} to {new}" if is_short else f"{path} edited"
