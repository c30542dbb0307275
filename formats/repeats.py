"""Saying once what is the same for many files, rounds or questions."""

from collections.abc import Iterable

from formats.text import listing


def subjects_by_text(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Gather pairs of a subject and a text about it into each text's distinct subjects, in their order."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, text in pairs:
        subjects.setdefault(text, {})[subject] = None
    return {text: list(names) for text, names in subjects.items()}


def grouped(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Return a line for each distinct text, as in `a.csv, b.csv and 100 more: It has no rows.`."""
    return [f"{listing(subjects)}: {text}" for text, subjects in subjects_by_text(pairs).items()]


def without_repeats(message: str) -> str:
    """Return a message of several lines with each said once.

    Lines that differ only in the file or field before their first colon are joined too.
    """
    pairs = []
    for line in message.splitlines():
        subject, colon, text = line.partition(": ")
        pairs.append((subject, text) if colon else ("", line))
    lines = []
    for text, subjects in subjects_by_text(pairs).items():
        named = list(filter(None, subjects))
        lines.append(f"{listing(named)}: {text}" if named else text)
    return "\n".join(lines)
