"""Turning text in any common encoding into UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Callable

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The likeliest code page comes first, since that order settles a tie.
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp850", "cp1251")
_UTF16_SAMPLE_BYTES = 400
_UTF16_SHARE_OF_ZEROS = 0.7
_SAMPLED_ENTRIES = 300
# The same entry can occur many times, so the search for distinct ones needs a limit of its own.
_MOST_SEARCHES = 30 * _SAMPLED_ENTRIES
# An entry is followed for this many bytes to either side of an accent.
_ENTRY_REACH = 100
_MOST_STRAY_BYTES = 100_000
_STRAY_BYTE_HANDLER = "cp1252-for-strays"
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_ENTRY_BOUNDARY = re.compile(rb'[,;\t\r\n"]')


def to_utf8(data: bytes, knows_label: Callable[[str], bool] = lambda label: False) -> tuple[bytes, str]:
    """Return the text as UTF-8 without a byte-order mark, and the encoding's name if it was guessed.

    A guess prefers the code page that gives the most labels for which `knows_label` is true. The name is
    empty if no guess was needed. Bytes that cannot be decoded are replaced, and raise nothing.
    """
    if wide_encoding := _wide_encoding(data):
        text = data.decode(wide_encoding, "replace")
        return text.lstrip("\ufeff").encode(), ""
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if _is_utf8(data):
        return data, ""
    if _is_mostly_utf8(data):
        return data.decode(errors=_STRAY_BYTE_HANDLER).encode(), "UTF-8 with stray bytes"
    entries = _sample_accented_entries(data)
    code_page = max(_CODE_PAGES, key=lambda candidate: _rate_code_page(candidate, entries, knows_label))
    return data.decode(code_page, "replace").encode(), code_page


def _is_utf8(data: bytes) -> bool:
    """Tell whether the bytes are valid UTF-8."""
    if data.isascii():
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_mostly_utf8(data: bytes) -> bool:
    """Tell whether the bytes are UTF-8 with some stray bytes, as after pasting from a legacy file.

    Text in a code page rarely forms valid sequences, so it is enough that half of the characters
    beyond ASCII are valid.
    """
    text = data.decode(errors="replace")
    stray_count = text.count("\ufffd")
    if stray_count > _MOST_STRAY_BYTES:
        return False
    non_ascii_count = len(text) - len(text.encode("ascii", "ignore"))
    return non_ascii_count >= 2 * stray_count


def _decode_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not valid UTF-8 as Windows-1252, and say where decoding goes on."""
    assert isinstance(error, UnicodeDecodeError)
    stray_bytes = error.object[error.start : error.end]
    return stray_bytes.decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTE_HANDLER, _decode_stray_bytes)


def _wide_encoding(data: bytes) -> str | None:
    """Return the name of the text's encoding if it is UTF-16 or UTF-32, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in that every other byte of Latin text is zero.
    even_bytes = data[0:_UTF16_SAMPLE_BYTES:2]
    odd_bytes = data[1:_UTF16_SAMPLE_BYTES:2]
    if _is_mostly_zeros(odd_bytes) and 0 not in even_bytes:
        return "utf-16-le"
    if _is_mostly_zeros(even_bytes) and 0 not in odd_bytes:
        return "utf-16-be"
    return None


def _is_mostly_zeros(data: bytes) -> bool:
    """Tell whether over 70% of the bytes are zero, as the upper bytes of Latin text in UTF-16 are."""
    return data.count(0) > len(data) * _UTF16_SHARE_OF_ZEROS


def _sample_accented_entries(data: bytes) -> set[bytes]:
    """Return the first few hundred distinct entries of a table that have a byte beyond ASCII."""
    entries: set[bytes] = set()
    search_from = 0
    for _ in range(_MOST_SEARCHES):
        match = _HIGH_BYTE.search(data, search_from)
        if not match or len(entries) == _SAMPLED_ENTRIES:
            break
        accent = match.start()
        bytes_before = data[max(accent - _ENTRY_REACH, 0) : accent]
        bytes_from_accent = data[accent : accent + _ENTRY_REACH]
        entry_start = _ENTRY_BOUNDARY.split(bytes_before)[-1]
        entry_end = _ENTRY_BOUNDARY.split(bytes_from_accent, maxsplit=1)[0]
        entries.add(entry_start + entry_end)
        search_from = accent + len(entry_end)
    return entries


def _rate_code_page(
    code_page: str, entries: set[bytes], knows_label: Callable[[str], bool]
) -> tuple[int, int]:
    """Rate a code page by how many entries become known labels, and then by how natural they look."""
    texts = [entry.decode(code_page, "replace") for entry in entries]
    known_labels = sum(map(knows_label, texts))
    oddness = sum(map(_text_oddness, texts))
    return known_labels, -oddness


def _text_oddness(text: str) -> int:
    """Count the signs that a text was decoded with the wrong code page, as `DoÒa Ana` was."""
    oddness = 0
    for before, character, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if not character.isascii() and character != "\xa0":
            oddness += _character_oddness(before, character, after)
    return oddness


def _character_oddness(before: str, character: str, after: str) -> int:
    """Rate how unnatural a character beyond ASCII looks between its neighbours, where 0 is natural."""
    if character in "–—":
        is_inside_word = before.islower() and after.islower()
        return 1 if is_inside_word else 0
    if character in "’‘“”":
        is_inside_word = before.isalpha() and after.islower()
        # An apostrophe is natural in Mary's, d'Ivoire and L'Aquila.
        is_usual_apostrophe = after == "s" or before in "dlDL"
        return 1 if is_inside_word and not is_usual_apostrophe else 0
    # Unicode counts these symbols as letters, but names hardly have them.
    if not character.isalpha() or character in "ªºµˆˇƒﬁﬂ":
        return 2
    if not before.isalpha() and not after.isalpha():
        return 1
    return _letter_oddness(before, character, after)


def _letter_oddness(before: str, letter: str, after: str) -> int:
    """Rate how unnatural a letter beyond ASCII looks in a word, by its case and its alphabet."""
    oddness = 0
    if before.islower() and letter.isupper():
        oddness += 2
    starts_word = not before.isalpha()
    if letter.islower() and (after.isupper() or starts_word):
        oddness += 1
    # Windows-1252 has these letters where Mac Roman has common ones, such as é and ö.
    if letter in "ŽžŠš":
        oddness += 1

    is_latin = unicodedata.name(letter, "").startswith("LATIN")
    # Three accented letters in a row are likelier to be another alphabet.
    if is_latin and not before.isascii() and not after.isascii():
        oddness += 1
    has_ascii_neighbour = any(neighbour.isascii() and neighbour.isalpha() for neighbour in (before, after))
    if not is_latin and has_ascii_neighbour:
        oddness += 2
    return oddness
