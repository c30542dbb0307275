"""Comparing, suggesting and quoting the labels that people type."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from difflib import SequenceMatcher
from functools import lru_cache

MISSING_MARKS = frozenset({"", "na", "nan", "null", "none", "nat"})
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# This is a negative number and then plain words, as in `-2 day ahead cases`. It can call nothing.
_NUMBER_AND_WORDS = re.compile(r"-\d+( [A-Za-z]+){2}( [A-Za-z0-9]+)*")
# These signs change what a number means: <, > and +, a leading minus, and a mark between two digits.
_SIGN = re.compile(r"[<>+]|^\s*-|(?<=\d)[-.,](?=\d)")
# Unicode counts this apostrophe as a letter, so it would not go with the other punctuation.
_MODIFIER_APOSTROPHE = "\u02bc"
_LONGEST_CACHED_LABEL = 100
_LONGEST_COMPARED_LABEL = 200
_LONGEST_QUOTE = 80
_NOT_FOUND = -1
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def key(label: str) -> str:
    """Return a label without case, accents, spaces or punctuation: `Doña Ana` gives `donaana`."""
    if len(label) <= _LONGEST_CACHED_LABEL:
        return _cached_key(label)
    return _uncached_key(label)


def is_percent(unit: str) -> bool:
    """Tell whether a unit is the percent, as `%`, `Percentage` and `percent of visits` are."""
    return unit.lstrip().startswith("%") or key(unit).startswith("percent")


def _uncached_key(label: str) -> str:
    """Strip a label of its case, accents, spaces and punctuation, without remembering the result."""
    if not label.isascii():
        # This splits each accent from its letter, so that it is removed with the punctuation.
        label = unicodedata.normalize("NFKD", label.replace(_MODIFIER_APOSTROPHE, ""))
    return _NOT_ALPHANUMERIC.sub("", label.casefold())


_cached_key = lru_cache(maxsize=8192)(_uncached_key)


def label_finder(labels: Mapping[str, int] | Sequence[str]) -> Callable[[str], int]:
    """Return a function that gives a label's position, or -1 if it is unknown or ambiguous.

    Case, accents, spaces and punctuation are ignored if just one label then fits, but the signs of numbers
    are not. `labels` either lists the labels in order, or maps each label to its position.
    """
    if isinstance(labels, Mapping):
        position_by_label = labels
    else:
        position_by_label = {label: position for position, label in enumerate(labels)}
    position_by_key: dict[str, int] = {}
    for label, position in position_by_label.items():
        label_key = _key_with_signs(label)
        if label_key not in position_by_key:
            position_by_key[label_key] = position
        elif position_by_key[label_key] != position:
            position_by_key[label_key] = _NOT_FOUND

    def find(label: str) -> int:
        """Return the position of the label, or of the only one that it is another spelling of, or -1."""
        if label in position_by_label:
            return position_by_label[label]
        return position_by_key.get(_key_with_signs(label), _NOT_FOUND)

    return find


def _key_with_signs(label: str) -> str:
    """Return a label's `key` and then its signs, so that `<5`, `5+` and `5` differ, as do `1-4` and `14`."""
    if not any(map(str.isdecimal, label)):
        return key(label)
    signs = _SIGN.findall(label.replace("–", "-"))
    return key(label) + "".join(signs).strip()


def words(text: str) -> set[str]:
    """Return the distinct words of a text, in lower case. A word is a run of letters and digits."""
    return set(re.findall(r"[^\W_]+", text.casefold()))


def is_missing(label: str) -> bool:
    """Tell whether a label is blank, or a mark for a missing value such as NA or null.

    Case and punctuation are ignored, so `N/A` is missing, and so is a label such as `-` or `?`.
    """
    return key(label) in MISSING_MARKS


def nearest(label: str, choices: Sequence[str], cutoff: int = 60) -> str | None:
    """Return the choice that a label most resembles, or None if none is at least `cutoff` percent alike."""
    # A file without mistakes needs no suggestions, so it does not wait for this import.
    from rapidfuzz import fuzz, process, utils

    match = process.extractOne(
        label[:_LONGEST_COMPARED_LABEL],
        choices,
        scorer=fuzz.ratio,
        processor=utils.default_process,
        score_cutoff=cutoff,
    )
    return match[0] if match else None


def replacements(old: Sequence[str], new: Sequence[str]) -> dict[str, str]:
    """Map each item that is gone from an edited list to the new item that stands in its place, if any.

    Editing `[a, b, c]` into `[a, x, c]` gives `{b: x}`. An item that only moved is not replaced.
    """
    replacement_by_item: dict[str, str] = {}
    changes = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    for change, old_start, old_stop, new_start, new_stop in changes:
        if change == "replace":
            removed = [item for item in old[old_start:old_stop] if item not in new]
            added = [item for item in new[new_start:new_stop] if item not in old]
            replacement_by_item.update(zip(removed, added, strict=False))
    return replacement_by_item


def one_line(text: str, limit: int) -> str:
    """Return text on one line and cut to `limit` characters, so that it is safe to store and in a header."""
    text = " ".join(_CONTROL.sub(" ", text).split())
    if len(text) <= limit:
        return text
    return text[: limit - 1] + "…"


def quote(text: str) -> str:
    """Put a user's text in single quotes for a message, on one line and cut short if it is long."""
    return f"'{one_line(text, _LONGEST_QUOTE)}'"


def unknown(label: str, choices: Sequence[str], cutoff: int | None = None) -> str:
    """Quote a label that is none of the choices, and suggest the nearest.

    An example is `'Texs'; did you mean 'Texas'?`. A suggestion must be `cutoff` percent alike. By default
    that is 50, but of up to three choices the nearest is always suggested.
    """
    if not cutoff:
        cutoff = 0 if len(choices) <= 3 else 50
    suggestion = nearest(label, choices, cutoff)
    if not suggestion:
        return quote(label)
    return f"{quote(label)}; did you mean {quote(suggestion)}?"


def listing(items: Iterable[str], most: int = 5) -> str:
    """Join the first `most` items with commas, and count the rest, as in `a, b and 3 more`."""
    all_items = list(items)
    text = ", ".join(all_items[:most])
    if len(all_items) > most:
        text += f" and {len(all_items) - most:,} more"
    return text


def joined_with_and(items: Sequence[str]) -> str:
    """Join one or more items as a sentence does, as in `a, b and c`."""
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun in the singular or the plural, as in `1 row` and `1,200 rows`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def number(value: float) -> str:
    """Return the shortest text that reads back as the same float, with no `.0`."""
    return repr(float(value)).removesuffix(".0")


def rounded(value: float) -> str:
    """Round a number for a message: to a whole one such as `12,346` from 1,000 on, or else to four digits."""
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    if math.isfinite(value) and value and not 1e-9 <= abs(value) < 1e15:
        return with_power_of_ten(value)
    return positional(value, 4)


def positional(value: float, digits: int) -> str:
    """Write a number to that many significant digits and without an exponent, as in `0.00002`."""
    text = f"{value:.{digits}g}"
    return f"{Decimal(text):,f}" if "e" in text else text


def with_power_of_ten(value: float) -> str:
    """Write a finite number that has too many digits to read, as in `1.23 × 10²⁰`."""
    factor, _, power = f"{value:.2e}".partition("e")
    return f"{factor.rstrip('0').rstrip('.')} × 10{str(int(power)).translate(_SUPERSCRIPTS)}"


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers stay as they are."""
    starts_like_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    if starts_like_formula and not _NUMBER.fullmatch(text) and not _NUMBER_AND_WORDS.fullmatch(text):
        return f"'{text}"
    return text
