"""The parts of the description form, edited as one heading per line."""

import re
from collections.abc import Sequence

from challenges.editor.base import Fields
from formats.definitions.sections import Part
from formats.text import key, nearest, quote, replacements

PRIVATE = "(private)"
# A new heading is taken for a rewording of an old one if they are this alike, out of 100.
_LEAST_LIKENESS = 80
# This leaves room in a part's key for a number that makes it unique.
_LONGEST_KEY_STEM = 36


def as_line(part: Part) -> str:
    """Return a part's line in the editor: its title, with a mark if an organizer has made it private."""
    return f"{part.title} {PRIVATE}" if part.public is False else part.title


def edit_parts(parts: Sequence[Part], lines: Sequence[str]) -> tuple[list[Fields], list[str]]:
    """Return the parts that the edited lines stand for, and notes for the organizer.

    A reworded part keeps its key, and so its answers and its checks. A new or reworded part starts private.
    """
    titles = [line.removesuffix(PRIVATE).strip() for line in lines]
    unchanged = {key(part.title): part for part in parts}
    reworded = _reworded_parts(parts, titles)
    taken_keys = {part.key for part in parts}
    edited = []
    notes = []
    for line, title in zip(lines, titles, strict=True):
        if part := unchanged.get(key(title)):
            edited.append(_kept_part(part, title, is_marked_private=line.endswith(PRIVATE)))
            continue
        part = reworded.get(key(title))
        if part:
            fields = _retitled_part(part, title)
            notes.append(
                f"{quote(title)} takes the place of {quote(part.title)}, with its checks and answers."
            )
        else:
            fields = {"key": _new_key(title, taken_keys), "title": title}
            taken_keys.add(fields["key"])
        # A part about people needs no mark, since the public never sees it.
        if not (part and part.is_personal):
            fields["public"] = False
            notes.append(f"To show the public the answers to {quote(title)}, delete {PRIVATE} after it.")
        edited.append(fields)
    return edited, notes


def _kept_part(part: Part, title: str, *, is_marked_private: bool) -> Fields:
    """Return the fields of a part that keeps its heading. Deleting its mark makes it public."""
    fields = part.model_dump() | {"title": title}
    if is_marked_private:
        fields["public"] = False
    elif part.public is False:
        fields["public"] = True
    return fields


def _retitled_part(part: Part, title: str) -> Fields:
    """Return the fields of a part with a new title.

    The old title stays among its headings, since blank forms that have it may still come in.
    """
    headings = [heading for heading in (*part.headings, part.title) if key(heading) != key(title)]
    return part.model_dump() | {"title": title, "headings": headings}


def _reworded_parts(parts: Sequence[Part], titles: Sequence[str]) -> dict[str, Part]:
    """Return the old part that each new title rewords, by the title's `key`.

    A new title rewords a part whose own title is gone, if it resembles that part or else stands in its place.
    """
    old_titles = [key(part.title) for part in parts]
    new_titles = [key(title) for title in titles]
    gone = {key(part.title): part for part in parts if key(part.title) not in new_titles}
    reworded: dict[str, Part] = {}
    for title in titles:
        if key(title) in old_titles:
            continue
        old_title_by_heading = {}
        for old_title, part in gone.items():
            for heading in (part.title, *part.headings):
                old_title_by_heading[heading] = old_title
        if similar_heading := nearest(title, list(old_title_by_heading), _LEAST_LIKENESS):
            reworded[key(title)] = gone.pop(old_title_by_heading[similar_heading])
    # With the resembling titles put in, the two lists line up, and the rest are matched by their place.
    new_by_old = {key(part.title): title for title, part in reworded.items()}
    aligned_titles = [new_by_old.get(title, title) for title in old_titles]
    for old_title, new_title in replacements(aligned_titles, new_titles).items():
        if old_title in gone:
            reworded[new_title] = gone[old_title]
    return reworded


def _new_key(title: str, taken_keys: set[str]) -> str:
    """Return a free key for a new part. "Data sources" gives data_sources, or else data_sources_2."""
    words = "_".join(map(key, title.split()))
    ascii_words = words.encode("ascii", "ignore").decode()
    stem = re.sub(r"^[^a-z]+", "", ascii_words)[:_LONGEST_KEY_STEM] or "part"
    new_key = stem
    number = 1
    while new_key in taken_keys:
        number += 1
        new_key = f"{stem}_{number}"
    return new_key
