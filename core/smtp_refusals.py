"""Deciding whose fault it is when mail cannot be sent: the address's, the site's, or nobody's."""

import re
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from core.models import PermanentFailure, SetUpFault
from core.oauth.client import SignInError

# A reply with a lower code than this asks the sender to try again later.
_FIRST_PERMANENT_CODE = 500
_SIGN_IN_CODES = (530, 534, 535, 538)
_TOO_LARGE = 552
# Many servers refuse the sender only once they have the recipient or the text, so the words decide.
_ABOUT_THE_SITE = re.compile(
    r"""
      \b5\.(1\.[78]|2\.25[2-5]|7\.(8|57|60|64))\b   # Bad sender, may not send as, not signed in.
    | \b5\.7\.(50[1-3]|70[058]|750)\b               # Microsoft 365 has blocked the account or its tenant.
    | \bsender\b | \bsendas | authenticat | client\ host\ rejected | address\ is\ not\ verified
    | relay\w*\ (access\ )?(is\ )?(denied|not\ permitted|not\ allowed)
    | (unable\ to|not\ permitted\ to)\ relay
    """,
    re.IGNORECASE | re.VERBOSE,
)
_PAST_A_LIMIT = re.compile(
    r"""
      \b5\.(1\.90|4\.5|7\.23[236])\b                # So many messages or recipients a day.
    | SubmissionQuotaExceeded
    | \b5\.2\.2\b .* STOREDRV\.Submission | STOREDRV\.Submission .* QuotaExceeded
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
# Microsoft 365 first puts a message into the sender's own mailbox, and names that step when it fails.
# The recipient's side is called STOREDRV.Deliver.
_IN_THE_SENDERS_MAILBOX = re.compile(r"STOREDRV\.Submission", re.IGNORECASE)
_ABOUT_THIS_MESSAGE = re.compile(
    r"InvalidRecipient|MessageTooBig|MessageSubmissionExceeded|MaxSubmissionExceeded"
    r"|CorruptData|ConversionFailed",
    re.IGNORECASE,
)


@contextmanager
def judging_refusals(address: str) -> Iterator[None]:
    """Raise SetUpFault or PermanentFailure for the block's error in sending mail to the address.

    SetUpFault is for the site's sign-in, sender, sending limit or connection settings, and PermanentFailure
    for a refusal of this one message. A temporary error passes unchanged.
    """
    try:
        yield
    except SignInError as error:
        raise SetUpFault(str(error)) from None
    except (smtplib.SMTPRecipientsRefused, smtplib.SMTPResponseException) as error:
        code, words = _code_and_words(error)
        if code < _FIRST_PERMANENT_CODE:
            raise
        # An address such as sender@example.org must not be mistaken for the server's own words.
        reason = words.replace(address, "")
        if _PAST_A_LIMIT.search(reason):
            raise SetUpFault(
                "The mailbox that sends for PORTAL_ORGANIZER_EMAIL is full, or has passed its provider's "
                f"limit on sending. Mail waits until it can send again ({code} {words})."
            ) from None
        if _is_about_the_site(error, code, reason):
            raise SetUpFault(
                "The mail server refuses the portal's sign-in or sender. "
                f"Check EMAIL_URL and PORTAL_ORGANIZER_EMAIL ({code} {words})."
            ) from None
        raise PermanentFailure(f"The mail server refused it: {code} {words}") from None
    except smtplib.SMTPServerDisconnected:
        raise
    except (smtplib.SMTPException, ssl.SSLCertVerificationError) as error:
        # The server has no STARTTLS, no way of signing in that the portal knows, or a bad certificate.
        raise SetUpFault(f"The mail server cannot be used ({error}). Check EMAIL_URL.") from None


def _code_and_words(error: smtplib.SMTPRecipientsRefused | smtplib.SMTPResponseException) -> tuple[int, str]:
    """Return the status code and the text of the reply with which the mail server refused."""
    words: bytes | str
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, words = next(iter(error.recipients.values()))
    else:
        code = error.smtp_code
        words = error.smtp_error
    if isinstance(words, bytes):
        words = words.decode(errors="replace")
    return code, words


def _is_about_the_site(error: smtplib.SMTPException, code: int, words: str) -> bool:
    """Return whether a permanent refusal is about the site's sign-in or sender, and not this message."""
    if isinstance(error, smtplib.SMTPRecipientsRefused | smtplib.SMTPDataError):
        if _IN_THE_SENDERS_MAILBOX.search(words):
            return not _ABOUT_THIS_MESSAGE.search(words)
        return code in _SIGN_IN_CODES or bool(_ABOUT_THE_SITE.search(words))
    # A message's size is announced, and refused, along with its sender.
    is_too_large = isinstance(error, smtplib.SMTPSenderRefused) and code == _TOO_LARGE
    return not is_too_large
