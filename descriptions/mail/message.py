"""Taking an email apart. The lenient legacy parser is used, since mail is often malformed."""

import email
import hashlib
import mimetypes
import re
from collections.abc import Iterator
from dataclasses import dataclass
from email.errors import HeaderParseError
from email.header import decode_header
from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import parseaddr

from challenges.models import REFERENCE_LENGTH, REFERENCE_LETTERS
from descriptions.reading.assess import Sent
from descriptions.reading.documents import decode, html_text
from formats.text import one_line
from web.uploads import Upload

_REFERENCE = rf"([{REFERENCE_LETTERS}]{{{REFERENCE_LENGTH}}})(?![a-z0-9])"
_RECIPIENT_HEADERS = ("Delivered-To", "X-Original-To", "Envelope-To", "To", "Cc", "Resent-To")
_AUTOMATIC_SUBJECT = re.compile(
    r"\s*(auto(matic)?[ -]?(reply|response)|out of (the )?office|undeliver|delivery (status|"
    r"failure)|mail delivery|returned mail)",
    re.I,
)
_DATA_REQUEST = re.compile(
    r"data[\W_]*(use[\W_]*)?(request|agreement)|signed[\W_]*request|(?<![a-z])dua(?![a-z])", re.I
)
_REPLY_SUBJECT = re.compile(r"\s*(\[[^]]*\]\s*)?(re|aw|sv|antw|r[eé]p)\s*:", re.I)
# Where a quotation without quote marks begins.
_EARLIER_MESSAGE = re.compile(
    r"^(-+ ?Original Message|From: .*\n(Sent|Date): |On .*\n?.*wrote:\s*$(?!\s*>))", re.I | re.M
)
_SIGNATURE_TYPES = ("pkcs7-signature", "x-pkcs7-signature", "pgp-signature", "vcard", "x-vcard", "calendar")
_LOGO_BYTES = 50_000


@dataclass(frozen=True)
class Envelope:
    """What the headers alone say."""

    sender: str
    subject: str
    references: list[str]
    is_automatic: bool
    digest: str
    # It says that a program sent it, and shows no sign of being an automatic reply or a bounce.
    is_from_a_program: bool = False


def _text(value: object) -> str:
    try:
        pieces = decode_header(value)  # type: ignore[arg-type]
    except (HeaderParseError, ValueError, LookupError):
        pieces = [(str(value), None)]
    return one_line(
        "".join(decode(piece, charset) if isinstance(piece, bytes) else piece for piece, charset in pieces),
        2000,
    )


def read_envelope(raw: bytes) -> Envelope:
    blank_line = re.search(rb"\r?\n\r?\n", raw)
    head, body = (raw[: blank_line.start()], raw[blank_line.end() :]) if blank_line else (raw, b"")
    headers = BytesHeaderParser().parsebytes(head[:500_000])

    def header(*names: str) -> str:
        return " ".join(_text(value) for name in names for value in headers.get_all(name, []))

    sender, subject = parseaddr(str(headers.get("From", "")))[1].lower(), header("Subject")
    references = re.findall(rf"\+{_REFERENCE}", header(*_RECIPIENT_HEADERS).lower()) + re.findall(
        _REFERENCE, subject.lower()
    )
    submitted = header("Auto-Submitted").lower().partition(";")[0].strip()
    is_answer = (
        submitted not in ("", "no", "auto-forwarded", "auto-generated")
        or header("Precedence").lower() in ("bulk", "junk", "auto_reply")
        or bool(header("X-Autoreply", "X-Autorespond", "X-Failed-Recipients"))
        or header("Return-Path") == "<>"
        or header("Content-Type").lower().startswith("multipart/report")
        or sender.partition("@")[0] in ("mailer-daemon", "postmaster")
        or bool(_AUTOMATIC_SUBJECT.match(subject))
    )
    # Each delivery adds headers of its own. The body counts too, since a Message-ID can be forged or reused.
    identity = header("Message-ID", "From", "To", "Date", "Subject").encode() or head
    digest = hashlib.sha256(identity + b"\n" + body.replace(b"\r\n", b"\n").rstrip()).hexdigest()
    by_program = submitted == "auto-generated" and not is_answer
    return Envelope(
        one_line(sender, 254), one_line(subject, 250), references, is_answer or by_program, digest, by_program
    )


def without_quotation(text: str, subject: str) -> str:
    """For a reply, only what its sender added."""
    if not _REPLY_SUBJECT.match(subject):
        return text
    own = _EARLIER_MESSAGE.split(text, maxsplit=1)[0]
    return "\n".join(line for line in own.splitlines() if not line.lstrip().startswith(">"))


def is_about_data(text: str) -> bool:
    return bool(_DATA_REQUEST.search(text))


def read_contents(raw: bytes) -> Sent:
    """The text and files of a message, and of the messages forwarded inside it."""
    texts, files, charsets = [], [], {}
    for part in _leaves(email.message_from_bytes(raw)):
        payload = part.get_payload(decode=True)
        data = payload if isinstance(payload, bytes) else b""
        name, kind = _text(part.get_filename() or ""), part.get_content_type()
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
    elif depth < 3 and _text(part.get_filename() or "").lower().endswith(".eml"):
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
