"""Small pieces of the sentences that explain a challenge."""

import datetime as dt
from collections.abc import Sequence

from formats.definitions.questions import Question, Target
from formats.kinds import Kind
from formats.text import counted, joined_with_and


def quoted(text: str) -> str:
    """Put an organizer's words in quotation marks, so that they fit into any sentence."""
    return f"“{text.strip().rstrip('.')}”"


def title_of(target: Target) -> str:
    """Return what people call the target: its title, or else its name."""
    return target.title.strip() or target.name


def heading_of(question: Question) -> str:
    """Return the titles of a question's targets, as a heading."""
    heading = some_of([title_of(target) for target in question.targets], 3)
    return heading[0].upper() + heading[1:]


def label_of(kind: Kind) -> str:
    """Name a question so that it is told from every other, as in "Admissions (quantiles)"."""
    return f"{heading_of(kind.question)} ({kind.title.lower()})"


def joined_with_or(items: Sequence[str]) -> str:
    """Join one or more items as a choice, as in "a, b or c"."""
    *others, last = items
    return f"{', '.join(others)} or {last}" if others else last


def some_of(items: Sequence[str], most: int) -> str:
    """Join items as a sentence does. If there are over `most`, name the first ones and count the rest."""
    if len(items) <= most:
        return joined_with_and(items)
    return f"{', '.join(items[: most - 1])} and {counted(len(items) - most + 1, 'other')}"


def day_in_words(day: dt.date) -> str:
    """Write a day as in "5 January 2030"."""
    return f"{day.day} {day:%B %Y}"
