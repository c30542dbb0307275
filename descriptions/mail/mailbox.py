"""Polling the organizers' mailbox over IMAP."""

import datetime as dt
import imaplib
import logging
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import SplitResult, parse_qs, unquote, urlsplit

from django.utils import timezone
from imapclient import imap_utf7

from core.network import is_loopback
from core.oauth import xoauth2
from core.oauth.client import SignInError
from descriptions.mail.intake import receive_mail
from descriptions.models import MailboxPosition
from formats.limits import MEGABYTE

logger = logging.getLogger(__name__)
_LONGEST_POLL_SECONDS = 120
_DEFAULT_TIMEOUT_SECONDS = 20
# A message of up to this size can be just two line ends, so it may rightly come back blank.
_BLANK_MESSAGE_BYTES = 4
# A search answers on one line, of which imaplib takes a million bytes. So it covers this many messages.
_MESSAGES_IN_A_SEARCH = 50_000
# Microsoft 365 says this, at whichever command comes first, to a sign-in that may not use the mailbox.
_NOT_CONNECTED = "authenticated but not connected"


class MailboxError(Exception):
    """The mail server refused something, or a message could not be taken in."""


@contextmanager
def _naming_a_missing_permission() -> Iterator[None]:
    """Turn Microsoft 365's "authenticated but not connected" into an error that says what to grant."""
    try:
        yield
    except (imaplib.IMAP4.error, MailboxError, SignInError) as error:
        if _NOT_CONNECTED not in str(error).lower():
            raise
        raise MailboxError(
            "The sign-in worked, but it lacks permission for the mailbox in IMAP_URL "
            f'("User is {_NOT_CONNECTED}"). In Exchange Online, give the application\'s service principal '
            "FullAccess to the mailbox with Add-MailboxPermission, and allow IMAP for the mailbox. "
            "The application also needs IMAP.AccessAsApp."
        ) from None


@contextmanager
def _signed_in_connection(url: SplitResult) -> Iterator[imaplib.IMAP4]:
    """Yield a connection that is signed in by password or by OAuth, as the URL says, and close it after."""
    if _url_options(url).get("auth", "").lower() == "xoauth2":
        user = unquote(url.username or "")
        client = xoauth2.sign_in(user, lambda answer: _open_connection(url, answer))
    else:
        client = _open_connection(url)
    try:
        yield client
        client.logout()
    finally:
        with suppress(OSError):
            client.shutdown()


def _url_options(url: SplitResult) -> dict[str, str]:
    """Return the options in the query of the mailbox's URL, such as `timeout` and `cafile`."""
    return {name: values[0] for name, values in parse_qs(url.query).items()}


def _open_connection(url: SplitResult, answer: xoauth2.Answer | None = None) -> imaplib.IMAP4:
    """Connect and sign in, by OAuth if `answer` is given, and else with the URL's password.

    It sets a timeout and verifies certificates, which imaplib does not do by default. An imap:// URL uses
    STARTTLS unless its host is this machine.
    """
    options = _url_options(url)
    host = url.hostname or ""
    timeout = float(options.get("timeout", _DEFAULT_TIMEOUT_SECONDS))
    context = ssl.create_default_context(cafile=options.get("cafile"))
    if url.scheme in ("imaps", "imap+ssl"):
        client: imaplib.IMAP4 = imaplib.IMAP4_SSL(host, url.port or 993, ssl_context=context, timeout=timeout)
    else:
        client = imaplib.IMAP4(host, url.port or 143, timeout)
    try:
        if url.scheme == "imap+tls" or (url.scheme == "imap" and not is_loopback(host)):
            client.starttls(context)
        if answer:
            _sign_in_by_token(client, answer)
        else:
            _sign_in_by_password(client, unquote(url.username or ""), unquote(url.password or ""))
    except BaseException:
        with suppress(OSError):
            client.shutdown()
        raise
    return client


def _sign_in_by_token(client: imaplib.IMAP4, answer: xoauth2.Answer) -> None:
    """Sign in with an OAuth token, or raise TokenRefused."""
    try:
        client.authenticate("XOAUTH2", lambda challenge: answer(challenge).encode())
    except imaplib.IMAP4.error as error:
        raise xoauth2.TokenRefused(str(error)) from None


def _sign_in_by_password(client: imaplib.IMAP4, user: str, password: str) -> None:
    """Sign in with a password. IMAP's LOGIN takes only ASCII, so other text goes by AUTHENTICATE."""
    if (user + password).isascii():
        client.login(user, password)
    else:
        client.authenticate("PLAIN", lambda _: f"\0{user}\0{password}".encode())


def _open_folder(client: imaplib.IMAP4, folder: str) -> int:
    """Open the folder and return the number of its messages, or raise MailboxError if it cannot be opened."""
    for name in _folder_spellings(folder):
        quoted = '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
        try:
            message_counts = _data_or_raise(client.select(quoted))
            return int(message_counts[-1] or 0)
        except imaplib.IMAP4.abort:
            raise
        except (imaplib.IMAP4.error, MailboxError) as error:
            if _NOT_CONNECTED in str(error).lower():
                raise
            reason = str(error)
    raise MailboxError(f"The folder {folder} in IMAP_URL cannot be opened. {reason}")


def _folder_spellings(folder: str) -> list[str]:
    """Return the spellings of a folder's name to try, the likeliest first.

    They are the name in modified UTF-7 (RFC 3501, 5.1.3), and as written, since it may be encoded already.
    """
    encoded = imap_utf7.encode(folder).decode()
    if encoded == folder or not (folder.isascii() and folder.isprintable()):
        return [encoded]
    looks_encoded = re.search(r"&[A-Za-z0-9+,]*-", folder)
    return [folder, encoded] if looks_encoded else [encoded, folder]


def _data_or_raise(response: tuple[str, list[Any]]) -> list[Any]:
    """Return the data of the server's response, or raise MailboxError if its status is not OK."""
    status, data = response
    if status != "OK":
        raise MailboxError(f"The mail server answered {status}: {data!r}")
    return data


def _search_uids(client: imaplib.IMAP4, *criteria: str) -> set[int]:
    """Return the UIDs of the messages in the open folder that fit the IMAP search criteria."""
    lines = _data_or_raise(client.uid("SEARCH", *criteria))
    listed_uids = lines[0] or b""
    return {int(uid) for uid in listed_uids.split()}


def _search_ranges(first: int, last: int) -> Iterator[str]:
    """Split the numbers from `first` on into ranges for a search. The last range is open at its end."""
    while last - first >= _MESSAGES_IN_A_SEARCH:
        yield f"{first}:{first + _MESSAGES_IN_A_SEARCH - 1}"
        first += _MESSAGES_IN_A_SEARCH
    yield f"{first}:*"


def _newest_uid(client: imaplib.IMAP4, message_count: int) -> int:
    """Return the highest UID that the open folder has given out so far. Later messages get higher ones."""
    _, announced_uids = client.response("UIDNEXT")
    if next_uid := announced_uids[-1]:
        return int(next_uid) - 1
    if not message_count:
        return 0
    return max(_search_uids(client, "UID", "*"), default=0)


def _uids_to_take(client: imaplib.IMAP4, message_count: int, last_taken: int, newest: int) -> list[int]:
    """Return the UIDs of the unread messages and of those after `last_taken`, in order of arrival."""
    if not message_count:
        return []
    uids: set[int] = set()
    for positions in _search_ranges(1, message_count):
        uids |= _search_uids(client, positions, "UNSEEN")
    for later_uids in _search_ranges(last_taken + 1, newest):
        # An open range always includes the newest message, even if that lies before its start.
        uids |= {uid for uid in _search_uids(client, "UID", later_uids) if uid > last_taken}
    return sorted(uids)


def poll(url: str, largest_mb: int) -> int:
    """Take in unread mail, and mail that has come since the last poll. Return how many messages were new.

    Each message is marked as read in the mailbox once it is stored. A folder's first poll takes only unread
    mail. After `_LONGEST_POLL_SECONDS`, the rest is left for the next poll.

    Of a message larger than `largest_mb`, only the headers are stored. If a message cannot be taken in, the
    others still are, and MailboxError is raised at the end.
    """
    split_url = urlsplit(url)
    started = time.monotonic()
    new_count = 0
    failures = []
    with _naming_a_missing_permission(), _signed_in_connection(split_url) as client:
        folder = unquote(split_url.path.lstrip("/")) or "INBOX"
        message_count = _open_folder(client, folder)
        _, validities = client.response("UIDVALIDITY")
        validity = int(validities[0] or 0)
        name = f"{split_url.username}@{split_url.hostname}:{split_url.port}{split_url.path}"
        position = MailboxPosition.objects.filter(mailbox=name, uid_validity=validity).first()
        newest = _newest_uid(client, message_count)
        if position is None:  # The folder is new to the portal, or its messages have been renumbered.
            position = MailboxPosition(mailbox=name, uid_validity=validity, last_uid=newest)
        position.save()
        for uid in _uids_to_take(client, message_count, position.last_uid, newest):
            if time.monotonic() - started > _LONGEST_POLL_SECONDS:
                break
            try:
                if _take(client, str(uid), largest_mb):
                    new_count += 1
            except (imaplib.IMAP4.abort, OSError):
                raise
            except Exception as error:  # It stays in the mailbox, and must not hold up the next.
                logger.warning("Message %s could not be taken in: %r", uid, error)
                failures.append(f"message {uid}: {error}")
            # The position stays before a message that failed, so that the next poll tries it again.
            if not failures and uid > position.last_uid:
                position.last_uid = uid
                position.save()
    if failures:
        raise MailboxError(failures[0])
    return new_count


def _take(client: imaplib.IMAP4, uid: str, largest_mb: int) -> bool:
    """Store one message and mark it as read. Return whether it was new to the portal.

    Of a message larger than `largest_mb`, only the headers are stored. A blank or deleted one gives False.
    Raise MailboxError if the server refuses, or sends nothing for a message that is not blank.
    """
    attribute_lines = _data_or_raise(client.uid("FETCH", uid, "(INTERNALDATE RFC822.SIZE)"))
    attributes = b" ".join(line for line in attribute_lines if line)
    size_match = re.search(rb"RFC822\.SIZE (\d+)", attributes)
    if not size_match:  # It has been deleted since the search.
        return False
    size = int(size_match[1])
    # PEEK leaves the message unread until it is safely stored.
    if size > largest_mb * MEGABYTE:
        wanted = "(BODY.PEEK[HEADER])"
        note = (
            f"The message is larger than {largest_mb} MB. "
            "Only its headers are here; all of it is in the mailbox."
        )
    else:
        wanted = "(BODY.PEEK[])"
        note = ""
    fetched = _data_or_raise(client.uid("FETCH", uid, wanted))
    # imaplib gives the content as the second item of a pair, among other lines of the answer.
    raw = b"".join(item[1] for item in fetched if isinstance(item, tuple))
    is_new = False
    if raw.strip():
        _, is_new = receive_mail(raw, _arrival_time(attributes), note)
    elif size > _BLANK_MESSAGE_BYTES:
        raise MailboxError("The mail server sent nothing for it.")
    _data_or_raise(client.uid("STORE", uid, "+FLAGS", r"(\Seen)"))
    return is_new


def _arrival_time(attributes: bytes) -> dt.datetime:
    """Return when the mail server took a message in, which its sender cannot choose, or else now.

    A time in the future counts as now.
    """
    now = timezone.now()
    if match := re.search(rb'INTERNALDATE "\s?([^"]+)"', attributes):
        with suppress(ValueError):
            server_time = dt.datetime.strptime(match[1].decode(), "%d-%b-%Y %H:%M:%S %z")
            return min(server_time, now)
    return now
