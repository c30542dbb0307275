"""Turning text in any common encoding into UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Callable

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Most likely first: that order settles a tie.
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp850", "cp1251")
_SAMPLED_FIELDS = 300
_MOST_STRAYS = 100_000
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_SEPARATOR = re.compile(rb'[,;\t\r\n"]')


def to_utf8(data: bytes, knows_label: Callable[[str], bool] = lambda label: False) -> tuple[bytes, str]:
    """The text as UTF-8, and the name of the code page if one had to be guessed."""
    if wide := _wide_encoding(data):
        return data.decode(wide, "replace").lstrip("\ufeff").encode(), ""
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if data.isascii():
        return data, ""
    try:
        data.decode()
    except UnicodeDecodeError:
        if _is_mostly_utf8(data):
            return data.decode(errors="cp1252-for-strays").encode(), "UTF-8 with stray bytes"
        fields = _accented_fields(data)
        page = max(_CODE_PAGES, key=lambda page: _fit(fields, page, knows_label))
        return data.decode(page, "replace").encode(), page
    return data, ""


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether it is UTF-8 with some stray bytes, as after pasting from a legacy file.

    Code pages rarely form valid sequences.
    """
    text = data.decode(errors="replace")
    strays = text.count("\ufffd")
    return strays <= _MOST_STRAYS and len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays


def _read_strays(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("cp1252-for-strays", _read_strays)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) * 0.7 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) * 0.7 and not odd.count(0):
        return "utf-16-be"
    return None


def _accented_fields(data: bytes) -> set[bytes]:
    fields: set[bytes] = set()
    position = 0
    for _ in range(_SAMPLED_FIELDS * 30):
        match = _HIGH_BYTE.search(data, position)
        if not match or len(fields) == _SAMPLED_FIELDS:
            break
        at = match.start()
        after = _SEPARATOR.split(data[at : at + 100], maxsplit=1)[0]
        fields.add(_SEPARATOR.split(data[max(at - 100, 0) : at])[-1] + after)
        position = at + len(after)
    return fields


def _fit(fields: set[bytes], page: str, knows_label: Callable[[str], bool]) -> tuple[int, int]:
    """How well a code page fits: how many fields become known labels, and then how natural they look."""
    texts = [field.decode(page, "replace") for field in fields]
    return sum(map(knows_label, texts)), -sum(map(_oddness, texts))


def _oddness(text: str) -> int:
    odd = 0
    for before, char, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if char.isascii() or char == "\xa0":
            continue
        if char in "–—":
            odd += before.islower() and after.islower()
        elif char in "’‘“”":
            odd += before.isalpha() and after.islower() and after != "s" and before not in "dlDL"
        elif not char.isalpha() or char in "ªºµˆˇƒﬁﬂ":
            odd += 2
        elif not (before.isalpha() or after.isalpha()):
            odd += 1
        else:
            odd += 2 * (before.islower() and char.isupper())
            odd += char.islower() and (after.isupper() or not before.isalpha())
            odd += char in "ŽžŠš"
            is_latin = unicodedata.name(char, "").startswith("LATIN")
            odd += is_latin and not before.isascii() and not after.isascii()
            odd += 2 * (not is_latin and any(c.isascii() and c.isalpha() for c in before + after))
    return odd
