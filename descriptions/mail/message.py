"""What an email's headers say. The lenient legacy parser is used, since mail is often malformed."""

import hashlib
import re
from dataclasses import dataclass
from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import parseaddr

from challenges.models import REFERENCE_LENGTH, REFERENCE_LETTERS
from descriptions.mail.contents import header_text
from formats.text import one_line

_MOST_HEADER_BYTES = 500_000
# The secret code that files a message under an enrollment.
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
# A quotation without quote marks begins with one of these lines.
_EARLIER_MESSAGE = re.compile(
    r"^(-+ ?Original Message|From: .*\n(Sent|Date): |On .*\n?.*wrote:\s*$(?!\s*>))", re.I | re.M
)


@dataclass(frozen=True)
class Envelope:
    """What a message's headers alone say."""

    sender: str
    subject: str
    # The enrollments' codes that stand in the recipients' addresses or in the subject.
    references: list[str]
    is_automatic: bool
    # This is the same for every delivery of one message.
    digest: str
    # It says that a program sent it, and shows no sign of being an automatic reply or a bounce.
    is_from_a_program: bool = False


def read_envelope(raw: bytes) -> Envelope:
    """Return what the headers of a message say, and its digest, without parsing its body."""
    head, body = _split_head_and_body(raw)
    headers = BytesHeaderParser().parsebytes(head[:_MOST_HEADER_BYTES])
    _, sender = parseaddr(str(headers.get("From", "")))
    sender = sender.lower()
    subject = _joined_values(headers, "Subject")

    recipients = _joined_values(headers, *_RECIPIENT_HEADERS)
    references = re.findall(rf"\+{_REFERENCE}", recipients.lower())
    references += re.findall(_REFERENCE, subject.lower())

    is_automatic_answer = _is_automatic_answer(headers, sender, subject)
    is_from_a_program = _auto_submitted(headers) == "auto-generated" and not is_automatic_answer
    # Each delivery adds headers of its own. The body counts too, since a Message-ID can be forged or reused.
    identity = _joined_values(headers, "Message-ID", "From", "To", "Date", "Subject").encode() or head
    normalized_body = body.replace(b"\r\n", b"\n").rstrip()
    return Envelope(
        sender=one_line(sender, 254),
        subject=one_line(subject, 250),
        references=references,
        is_automatic=is_automatic_answer or is_from_a_program,
        digest=hashlib.sha256(identity + b"\n" + normalized_body).hexdigest(),
        is_from_a_program=is_from_a_program,
    )


def _split_head_and_body(raw: bytes) -> tuple[bytes, bytes]:
    """Split a message at its first blank line. Without one, all of it is the head."""
    blank_line = re.search(rb"\r?\n\r?\n", raw)
    if not blank_line:
        return raw, b""
    return raw[: blank_line.start()], raw[blank_line.end() :]


def _joined_values(headers: Message, *names: str) -> str:
    """Return the decoded values of all the headers with those names, with spaces between them."""
    values = []
    for name in names:
        values += [header_text(value) for value in headers.get_all(name, [])]
    return " ".join(values)


def _auto_submitted(headers: Message) -> str:
    """Return the keyword of the Auto-Submitted header, such as "auto-replied", or "" if there is none."""
    return _joined_values(headers, "Auto-Submitted").lower().partition(";")[0].strip()


def _is_automatic_answer(headers: Message, sender: str, subject: str) -> bool:
    """Return whether a message shows any sign of being an automatic reply, a bounce or bulk mail."""
    return (
        _auto_submitted(headers) not in ("", "no", "auto-forwarded", "auto-generated")
        or _joined_values(headers, "Precedence").lower() in ("bulk", "junk", "auto_reply")
        or bool(_joined_values(headers, "X-Autoreply", "X-Autorespond", "X-Failed-Recipients"))
        or _joined_values(headers, "Return-Path") == "<>"
        or _joined_values(headers, "Content-Type").lower().startswith("multipart/report")
        or sender.partition("@")[0] in ("mailer-daemon", "postmaster")
        or bool(_AUTOMATIC_SUBJECT.match(subject))
    )


def without_quotation(text: str, subject: str) -> str:
    """Return only what the sender added, if the subject is that of a reply, and else the whole text."""
    if not _REPLY_SUBJECT.match(subject):
        return text
    before_quotation = _EARLIER_MESSAGE.split(text, maxsplit=1)[0]
    return "\n".join(line for line in before_quotation.splitlines() if not line.lstrip().startswith(">"))


def is_about_data(text: str) -> bool:
    """Return whether a subject or a file name speaks of a data request or a data use agreement."""
    return bool(_DATA_REQUEST.search(text))
