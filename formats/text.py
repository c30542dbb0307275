"""Comparing, suggesting and quoting the labels that people type."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SHORT = 100
MISSING_MARKS = frozenset({"", "na", "nan", "null", "none", "nat"})


def key(label: str) -> str:
    """A label without case, accents, spaces or punctuation: `Doña Ana` gives `donaana`."""
    return _short_key(label) if len(label) <= _SHORT else _key(label)


def _key(label: str) -> str:
    if not label.isascii():
        label = unicodedata.normalize("NFKD", label.replace("\u02bc", ""))
    return _NOT_ALPHANUMERIC.sub("", label.casefold())


_short_key = lru_cache(maxsize=8192)(_key)


def label_finder(labels: Mapping[str, int] | Sequence[str]) -> Callable[[str], int]:
    """A function that gives a label's position, or -1. Any spelling will do that fits only one."""
    exact = labels if isinstance(labels, Mapping) else {label: at for at, label in enumerate(labels)}
    loose: dict[str, int] = {}
    for label, at in exact.items():
        if loose.setdefault(_signed_key(label), at) != at:
            loose[_signed_key(label)] = -1
    return lambda label: exact[label] if label in exact else loose.get(_signed_key(label), -1)


def _signed_key(label: str) -> str:
    """Like `key`, but `<5`, `5+` and `5` differ, and so do `1-4` and `14`."""
    if not any(map(str.isdecimal, label)):
        return key(label)
    return (
        key(label) + "".join(re.findall(r"[<>+]|^\s*-|(?<=\d)[-.,](?=\d)", label.replace("–", "-"))).strip()
    )


def words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.casefold()))


def is_missing(label: str) -> bool:
    return key(label) in MISSING_MARKS


def nearest(label: str, choices: Sequence[str], cutoff: int = 60) -> str | None:
    """The choice that `label` most resembles, if any is `cutoff` percent alike."""
    from rapidfuzz import fuzz, process, utils

    match = process.extractOne(
        label[:200], choices, scorer=fuzz.ratio, processor=utils.default_process, score_cutoff=cutoff
    )
    return match[0] if match else None


def replacements(old: Sequence[str], new: Sequence[str]) -> dict[str, str]:
    """For each item that is gone from an edited list, the new one that stands in its place, if any."""
    pairs: dict[str, str] = {}
    for change, a, b, c, d in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        if change == "replace":
            gone, added = [x for x in old[a:b] if x not in new], [x for x in new[c:d] if x not in old]
            pairs.update(zip(gone, added, strict=False))
    return pairs


def one_line(text: str, limit: int) -> str:
    """Text that is safe to store and to put in a header, cut to `limit` characters."""
    text = " ".join(_CONTROL.sub(" ", text).split())
    return text if len(text) <= limit else text[: limit - 1] + "…"


def quote(text: str) -> str:
    return f"'{one_line(text, 80)}'"


def unknown(label: str, choices: Sequence[str], cutoff: int | None = None) -> str:
    """`'Texs'; did you mean 'Texas'?`"""
    guess = nearest(label, choices, cutoff or (0 if len(choices) <= 3 else 50))
    return quote(label) + (f"; did you mean {quote(guess)}?" if guess else "")


def listing(items: Iterable[str], most: int = 5) -> str:
    names = list(items)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float) -> str:
    """The shortest text that reads back as the same float, with no `.0`."""
    return repr(float(value)).removesuffix(".0")


def rounded(value: float) -> str:
    """For messages: with thousands separators, and four digits at most after a decimal point."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def inert(text: str) -> str:
    """Text that a spreadsheet shows instead of running it as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text
