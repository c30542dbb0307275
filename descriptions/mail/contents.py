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
from descriptions.reading.html_text import html_text
from descriptions.reading.text import decode
from formats.text import one_line
from web.uploads import Upload

# A message of up to this size is taken apart in the calling process.
QUICK_BYTES = 100_000
# Mail programs attach these by themselves: signatures, business cards and invitations.
_DECORATION_SUBTYPES = (
    "pkcs7-signature",
    "x-pkcs7-signature",
    "pgp-signature",
    "vcard",
    "x-vcard",
    "calendar",
)
# A smaller picture inside the text is taken for a logo.
_LOGO_BYTES = 50_000
# Attached .eml files are opened to this depth.
_DEEPEST_FORWARDING = 3
# A shorter plain text is taken for a stub, such as "This message needs HTML".
_STUB_CHARACTERS = 120


def header_text(value: object) -> str:
    """Decode a header's value into one line of at most 2,000 characters.

    A value that cannot be decoded is kept as it is written.
    """
    try:
        pieces = decode_header(value)  # type: ignore[arg-type]
    except (HeaderParseError, ValueError, LookupError):
        pieces = [(str(value), None)]
    texts = [decode(piece, charset) if isinstance(piece, bytes) else piece for piece, charset in pieces]
    return one_line("".join(texts), 2000)


def read_contents(raw: bytes) -> Sent:
    """Return the text and files of a message, and of the messages forwarded inside it.

    Logos, signatures, business cards and invitations are left out. A large message is read in a process of
    its own. If that passes its limit on time or memory, the result has nothing but a `caveat`.
    """
    if len(raw) <= QUICK_BYTES:
        return _take_apart(raw)
    try:
        return call_limited(_take_apart, raw)
    except PastLimit as reason:
        return Sent(caveat=f"The message could not be read: {reason}.")


def _take_apart(raw: bytes) -> Sent:
    """Sort the MIME sections of a message into its text and its files, and drop logos and signatures."""
    texts = []
    files = []
    charsets = {}
    for section in _leaf_sections(email.message_from_bytes(raw)):
        data = _decoded_payload(section)
        name = _file_name(section)
        content_type = section.get_content_type()
        if not name and _is_inline_text(section):
            text = decode(data, section.get_content_charset())
            if content_type == "text/html":
                texts.append(html_text(text))
            else:
                texts.append(_join_flowed_lines(text, section))
        elif data and not _is_decoration(section, data):
            if not name:
                name = "attachment" + (mimetypes.guess_extension(content_type) or "")
            file = Upload(name, data)
            files.append(file)
            charsets[file.name] = section.get_content_charset() or ""
    return Sent(files, "\n\n".join(texts), charsets=charsets)


def _decoded_payload(section: Message) -> bytes:
    """Return the bytes of a MIME section, with any transfer encoding such as Base64 undone."""
    payload = section.get_payload(decode=True)
    return payload if isinstance(payload, bytes) else b""


def _file_name(section: Message) -> str:
    """Return the file name that a MIME section declares, or "" if it has none."""
    return header_text(section.get_filename() or "")


def _is_attached(section: Message) -> bool:
    """Return whether a MIME section is marked as an attachment, and not to be shown in the message."""
    return section.get_content_disposition() == "attachment"


def _is_inline_text(section: Message) -> bool:
    """Return whether a MIME section is text that a mail program would show as the message itself."""
    if _is_attached(section) or section.get_content_type() == "text/calendar":
        return False
    # A multipart section that is too malformed to be split is read as text.
    return section.get_content_maintype() in ("text", "multipart")


def _is_decoration(section: Message, data: bytes) -> bool:
    """Return whether a MIME section is a logo, a signature, a business card or an invitation."""
    is_inline_image = section.get_content_maintype() == "image" and not _is_attached(section)
    is_logo = is_inline_image and len(data) < _LOGO_BYTES
    return is_logo or section.get_content_subtype() in _DECORATION_SUBTYPES


def _join_flowed_lines(text: str, section: Message) -> str:
    """Join the lines of format=flowed text, in which a line that ends in a space goes on in the next."""
    if str(section.get_param("format", "")).lower() != "flowed":
        return text
    deletes_spaces = str(section.get_param("delsp", "")).lower() == "yes"
    joiner = "" if deletes_spaces else " "
    return re.sub(r"(?<!--) \r?\n(>* ?)(?=\S)", joiner, text)


def _leaf_sections(section: Message, depth: int = 0) -> Iterator[Message]:
    """Yield the MIME sections that contain no others, also those of attached .eml files.

    Of several alternative forms of one text, only the best is followed.
    """
    payload = section.get_payload()
    if isinstance(payload, list):
        children = [child for child in payload if isinstance(child, Message)]
        if section.get_content_type() == "multipart/alternative" and children:
            children = [_best_alternative(children)]
        for child in children:
            yield from _leaf_sections(child, depth)
    elif depth < _DEEPEST_FORWARDING and _file_name(section).lower().endswith(".eml"):
        forwarded = email.message_from_bytes(_decoded_payload(section))
        yield from _leaf_sections(forwarded, depth + 1)
    else:
        yield section


def _best_alternative(alternatives: list[Message]) -> Message:
    """Return the plain form of a message, unless the richest has attachments or the plain one is a stub."""
    plainest = alternatives[0]
    richest = alternatives[-1]
    richest_has_files = any(
        section.get_filename() and section.get_content_maintype() != "image" for section in richest.walk()
    )
    is_stub = len(str(plainest.get_payload()).strip()) < _STUB_CHARACTERS
    if plainest.get_content_type() != "text/plain" or richest_has_files or is_stub:
        return richest
    return plainest
