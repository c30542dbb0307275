"""What the readers of all file formats share: decoding and tidying text, and the outcome of reading."""

import re
import unicodedata
from dataclasses import dataclass

from formats.tables.encoding import to_utf8

MOST_CHARACTERS = 300_000
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f\xad\u200b\ufeff\ud800-\udfff]")
_OFTEN_DECLARED_WRONGLY = ("us-ascii", "ascii", "iso-8859-1", "latin-1", "latin1")
# Text that is declared in one of these character sets is read in the larger set that contains it.
_LARGER_CHARSETS = {"gb2312": "gb18030", "ks_c_5601-1987": "cp949"}


class NeedsAPerson(Exception):
    """The portal cannot read a document. The message says why, as in "it is a scan"."""


@dataclass(frozen=True)
class Document:
    """The text that was read from one file."""

    text: str
    # Why a person might see more in the file than `text` contains.
    caveat: str = ""


def tidy(text: str) -> str:
    """Cut a text to `MOST_CHARACTERS`, normalize it, and drop invisible characters and trailing spaces."""
    visible = _INVISIBLE.sub("", text[:MOST_CHARACTERS])
    normalized = unicodedata.normalize("NFKC", visible)
    return "\n".join(line.rstrip() for line in normalized.splitlines())


def decode(data: bytes, charset: str | None = None) -> str:
    """Decode text in its declared character set, or else in a guessed one.

    ASCII and Latin-1 are often declared wrongly, so they count as not declared.
    """
    if charset and charset.lower() not in _OFTEN_DECLARED_WRONGLY:
        try:
            return data.decode(_LARGER_CHARSETS.get(charset.lower(), charset))
        except (LookupError, ValueError):
            pass
    as_utf8, was_guessed = to_utf8(data)
    if was_guessed and _seems_not_to_be_latin(data):
        from charset_normalizer import from_bytes

        if best_guess := from_bytes(data[:MOST_CHARACTERS]).best():
            return str(best_guess)
    return as_utf8.decode()


def _seems_not_to_be_latin(data: bytes) -> bool:
    """Return whether encoded text has more runs of bytes outside ASCII than a Latin script would give."""
    return len(re.findall(rb"[\x80-\xff]{4}", data)) > 3
