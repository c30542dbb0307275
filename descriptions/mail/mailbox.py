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
# A search answers on one line, of which imaplib takes a million bytes. So it covers this many messages.
_MESSAGES_IN_A_SEARCH = 50_000
# Microsoft 365 says this, at whichever command comes first, to a sign-in that may not use the mailbox.
_NOT_CONNECTED = "authenticated but not connected"


class MailboxError(Exception):
    pass


@contextmanager
def _naming_a_missing_permission() -> Iterator[None]:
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
def _connect(url: str) -> Iterator[imaplib.IMAP4]:
    parts = urlsplit(url)
    if _options(parts).get("auth", "").lower() == "xoauth2":
        client = xoauth2.sign_in(unquote(parts.username or ""), lambda answer: _open(parts, answer))
    else:
        client = _open(parts)
    try:
        yield client
        client.logout()
    finally:
        with suppress(OSError):
            client.shutdown()


def _options(parts: SplitResult) -> dict[str, str]:
    return {name: values[0] for name, values in parse_qs(parts.query).items()}


def _open(parts: SplitResult, answer: xoauth2.Answer | None = None) -> imaplib.IMAP4:
    """Connect and sign in, with a timeout and verified certificates. imaplib has neither by default."""
    options = _options(parts)
    host, timeout = parts.hostname or "", float(options.get("timeout", 20))
    context = ssl.create_default_context(cafile=options.get("cafile"))
    if parts.scheme in ("imaps", "imap+ssl"):
        client: imaplib.IMAP4 = imaplib.IMAP4_SSL(
            host, parts.port or 993, ssl_context=context, timeout=timeout
        )
    else:
        client = imaplib.IMAP4(host, parts.port or 143, timeout)
    try:
        if parts.scheme == "imap+tls" or (parts.scheme == "imap" and not is_loopback(host)):
            client.starttls(context)
        if answer:
            _sign_in_by_token(client, answer)
        else:
            _sign_in_by_password(client, unquote(parts.username or ""), unquote(parts.password or ""))
    except BaseException:
        with suppress(OSError):
            client.shutdown()
        raise
    return client


def _sign_in_by_token(client: imaplib.IMAP4, answer: xoauth2.Answer) -> None:
    try:
        client.authenticate("XOAUTH2", lambda challenge: answer(challenge).encode())
    except imaplib.IMAP4.error as error:
        raise xoauth2.TokenRefused(str(error)) from None


def _sign_in_by_password(client: imaplib.IMAP4, user: str, password: str) -> None:
    if (user + password).isascii():
        client.login(user, password)
    else:
        client.authenticate("PLAIN", lambda _: f"\0{user}\0{password}".encode())


def _select(client: imaplib.IMAP4, folder: str) -> int:
    """Open the folder, and return the number of its messages."""
    for name in _spellings(folder):
        quoted = '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
        try:
            return int(_ok(client.select(quoted))[-1] or 0)
        except imaplib.IMAP4.abort:
            raise
        except (imaplib.IMAP4.error, MailboxError) as error:
            if _NOT_CONNECTED in str(error).lower():
                raise
            reason = str(error)
    raise MailboxError(f"The folder {folder} in IMAP_URL cannot be opened. {reason}")


def _spellings(folder: str) -> list[str]:
    """The name in modified UTF-7 (RFC 3501, 5.1.3), and as written, which may be encoded already."""
    encoded = imap_utf7.encode(folder).decode()
    if encoded == folder or not (folder.isascii() and folder.isprintable()):
        return [encoded]
    return [folder, encoded] if re.search(r"&[A-Za-z0-9+,]*-", folder) else [encoded, folder]


def _ok(response: tuple[str, list[Any]]) -> list[Any]:
    if response[0] != "OK":
        raise MailboxError(f"The mail server answered {response[0]}: {response[1]!r}")
    return response[1]


def _search(client: imaplib.IMAP4, *criteria: str) -> set[int]:
    return set(map(int, (_ok(client.uid("SEARCH", *criteria))[0] or b"").split()))


def _ranges(first: int, last: int) -> Iterator[str]:
    """Split the numbers from `first` on into ranges for a search. The last range is open at its end."""
    while last - first >= _MESSAGES_IN_A_SEARCH:
        yield f"{first}:{first + _MESSAGES_IN_A_SEARCH - 1}"
        first += _MESSAGES_IN_A_SEARCH
    yield f"{first}:*"


def _newest_uid(client: imaplib.IMAP4, count: int) -> int:
    """Return a UID that no message in the folder passes, and that every later one will."""
    if next_uid := client.response("UIDNEXT")[1][-1]:
        return int(next_uid) - 1
    return max(_search(client, "UID", "*"), default=0) if count else 0


def _uids_to_take(client: imaplib.IMAP4, count: int, last_taken: int, newest: int) -> list[int]:
    """Return the unread messages and those after `last_taken`, in the order of their arrival."""
    if not count:
        return []
    uids: set[int] = set()
    for positions in _ranges(1, count):
        uids |= _search(client, positions, "UNSEEN")
    for later_uids in _ranges(last_taken + 1, newest):
        # An open range always includes the newest message, even if that lies before its start.
        uids |= {uid for uid in _search(client, "UID", later_uids) if uid > last_taken}
    return sorted(uids)


def poll(url: str, largest_mb: int) -> int:
    """Take in unread mail, and mail that is new since the last poll. Returns how many were new."""
    parts, started = urlsplit(url), time.monotonic()
    taken, failures = 0, []
    with _naming_a_missing_permission(), _connect(url) as client:
        count = _select(client, unquote(parts.path.lstrip("/")) or "INBOX")
        validity = int(client.response("UIDVALIDITY")[1][0] or 0)
        name = f"{parts.username}@{parts.hostname}:{parts.port}{parts.path}"
        position = MailboxPosition.objects.filter(mailbox=name, uid_validity=validity).first()
        newest = _newest_uid(client, count)
        position = position or MailboxPosition(name, validity, newest)
        position.save()
        for uid in _uids_to_take(client, count, position.last_uid, newest):
            if time.monotonic() - started > _LONGEST_POLL_SECONDS:
                break
            try:
                taken += _take(client, str(uid), largest_mb)
            except (imaplib.IMAP4.abort, OSError):
                raise
            except Exception as error:  # It stays in the mailbox, and must not hold up the next.
                logger.warning("Message %s could not be taken in: %r", uid, error)
                failures.append(f"message {uid}: {error}")
            if not failures and uid > position.last_uid:
                position.last_uid = uid
                position.save()
    if failures:
        raise MailboxError(failures[0])
    return taken


def _take(client: imaplib.IMAP4, uid: str, largest_mb: int) -> bool:
    """Store one message and mark it as read. Returns whether it was new."""
    facts = b" ".join(line for line in _ok(client.uid("FETCH", uid, "(INTERNALDATE RFC822.SIZE)")) if line)
    size = re.search(rb"RFC822\.SIZE (\d+)", facts)
    if not size:  # Deleted since the search.
        return False
    too_large = int(size[1]) > largest_mb * MEGABYTE
    # PEEK leaves the message unread until it is safely stored.
    fetched = _ok(client.uid("FETCH", uid, "(BODY.PEEK[HEADER])" if too_large else "(BODY.PEEK[])"))
    raw = b"".join(item[1] for item in fetched if isinstance(item, tuple))
    note = (
        f"The message is larger than {largest_mb} MB. Only its headers are here; all of it is in the mailbox."
    )
    is_new = False
    if raw.strip():
        is_new = receive_mail(raw, _arrival(facts), note if too_large else "")[1]
    elif int(size[1]) > 4:
        raise MailboxError("The mail server sent nothing for it.")
    _ok(client.uid("STORE", uid, "+FLAGS", r"(\Seen)"))
    return is_new


def _arrival(facts: bytes) -> dt.datetime:
    """When the mail server took it in, which the sender cannot choose."""
    now = timezone.now()
    if match := re.search(rb'INTERNALDATE "\s?([^"]+)"', facts):
        with suppress(ValueError):
            return min(dt.datetime.strptime(match[1].decode(), "%d-%b-%Y %H:%M:%S %z"), now)
    return now
