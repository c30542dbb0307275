"""Taking an email's body apart. A process without Django's models imports this to read a large one."""

import email
import mimetypes
import re
from collections.abc import Iterator
from email.errors import HeaderParseError
from email.header import decode_header
from email.message import Message

from core.limited import PastLimit, call_limited
from descriptions.reading.assess import Sent
from descriptions.reading.documents import decode, html_text
from formats.text import one_line
from web.uploads import Upload

# A message of up to this size is taken apart in the calling process.
QUICK_BYTES = 100_000
_SIGNATURE_TYPES = ("pkcs7-signature", "x-pkcs7-signature", "pgp-signature", "vcard", "x-vcard", "calendar")
_LOGO_BYTES = 50_000


def header_text(value: object) -> str:
    try:
        pieces = decode_header(value)  # type: ignore[arg-type]
    except (HeaderParseError, ValueError, LookupError):
        pieces = [(str(value), None)]
    return one_line(
        "".join(decode(piece, charset) if isinstance(piece, bytes) else piece for piece, charset in pieces),
        2000,
    )


def read_contents(raw: bytes) -> Sent:
    """Return the text and files of a message, and of the messages forwarded inside it."""
    if len(raw) <= QUICK_BYTES:
        return _take_apart(raw)
    try:
        return call_limited(_take_apart, raw)
    except PastLimit as reason:
        return Sent(caveat=f"The message could not be read: {reason}.")


def _take_apart(raw: bytes) -> Sent:
    texts, files, charsets = [], [], {}
    for part in _leaves(email.message_from_bytes(raw)):
        payload = part.get_payload(decode=True)
        data = payload if isinstance(payload, bytes) else b""
        name, kind = header_text(part.get_filename() or ""), part.get_content_type()
        is_attached = part.get_content_disposition() == "attachment"
        if (
            part.get_content_maintype() in ("text", "multipart")
            and not name
            and not is_attached
            and kind != "text/calendar"
        ):
            text = decode(data, part.get_content_charset())
            texts.append(html_text(text) if kind == "text/html" else _unflowed(text, part))
        elif data and not _is_decoration(part, data, is_attached):
            files.append(Upload(name or f"attachment{mimetypes.guess_extension(kind) or ''}", data))
            charsets[files[-1].name] = part.get_content_charset() or ""
    return Sent(files, "\n\n".join(texts), charsets=charsets)


def _is_decoration(part: Message, data: bytes, is_attached: bool) -> bool:
    is_logo = part.get_content_maintype() == "image" and not is_attached and len(data) < _LOGO_BYTES
    return is_logo or part.get_content_subtype() in _SIGNATURE_TYPES


def _unflowed(text: str, part: Message) -> str:
    """Join the lines of format=flowed text, in which a line that ends in a space goes on in the next."""
    if str(part.get_param("format", "")).lower() != "flowed":
        return text
    joiner = "" if str(part.get_param("delsp", "")).lower() == "yes" else " "
    return re.sub(r"(?<!--) \r?\n(>* ?)(?=\S)", joiner, text)


def _leaves(part: Message, depth: int = 0) -> Iterator[Message]:
    payload = part.get_payload()
    if isinstance(payload, list):
        children = [child for child in payload if isinstance(child, Message)]
        if part.get_content_type() == "multipart/alternative" and children:
            children = [_best_alternative(children)]
        for child in children:
            yield from _leaves(child, depth)
    elif depth < 3 and header_text(part.get_filename() or "").lower().endswith(".eml"):
        inner = part.get_payload(decode=True)
        yield from _leaves(email.message_from_bytes(inner if isinstance(inner, bytes) else b""), depth + 1)
    else:
        yield part


def _best_alternative(children: list[Message]) -> Message:
    """The plain form of a message, unless the other has attachments or the plain one is only a stub."""
    plain, last = children[0], children[-1]
    has_files = any(part.get_filename() and part.get_content_maintype() != "image" for part in last.walk())
    is_stub = len(str(plain.get_payload()).strip()) < 120
    return plain if plain.get_content_type() == "text/plain" and not has_files and not is_stub else last
