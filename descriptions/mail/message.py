"""What an email's headers say. The lenient legacy parser is used, since mail is often malformed."""

import hashlib
import re
from dataclasses import dataclass
from email.parser import BytesHeaderParser
from email.utils import parseaddr

from challenges.models import REFERENCE_LENGTH, REFERENCE_LETTERS
from descriptions.mail.contents import header_text
from formats.text import one_line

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


def read_envelope(raw: bytes) -> Envelope:
    blank_line = re.search(rb"\r?\n\r?\n", raw)
    head, body = (raw[: blank_line.start()], raw[blank_line.end() :]) if blank_line else (raw, b"")
    headers = BytesHeaderParser().parsebytes(head[:500_000])

    def header(*names: str) -> str:
        return " ".join(header_text(value) for name in names for value in headers.get_all(name, []))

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
