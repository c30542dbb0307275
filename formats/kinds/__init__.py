"""The kinds of forecast.

Each kind is a module in this folder that sets `KIND` to its subclass of `Kind`. A question chooses it by the
module's name. It needs at least one score in `formats.scores` that can rank it.
"""

from collections.abc import Mapping

from formats.definitions.questions import Question
from formats.discovery import declarations
from formats.kinds.base import Kind, answered


def all_kinds() -> Mapping[str, type[Kind]]:
    """Return the class of every kind by its name."""
    return declarations(__name__, "KIND")


def kind_of(question: Question) -> Kind:
    """Return the question's kind, which knows its slots and how to check, combine and summarise them."""
    return all_kinds()[question.kind](question)


def require_kinds(names: object, owner: str) -> None:
    """Raise ValueError unless `names` is a tuple of at least one kind's name. The message names `owner`."""
    known = all_kinds()
    if not (isinstance(names, tuple) and names and all(name in known for name in names)):
        raise ValueError(f"{owner} has kinds={names!r}. Give a tuple of some of these: {', '.join(known)}.")


KINDS = dict(all_kinds())

__all__ = ["KINDS", "Kind", "all_kinds", "answered", "kind_of"]
