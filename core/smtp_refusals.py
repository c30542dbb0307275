"""Deciding whose fault it is when mail cannot be sent: the address's, the site's, or nobody's."""

import re
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from core.models import PermanentFailure, SetUpFault
from core.oauth.client import SignInError

_SIGN_IN_CODES = (530, 534, 535, 538)
_TOO_LARGE = 552
# Many servers refuse the sender only once they have the recipient or the text, so the words decide.
_ABOUT_THE_SITE = re.compile(
    r"""
      \b5\.(1\.[78]|2\.252|4\.5|7\.(8|57|60))\b     # Bad sender, may not send as, over quota, not signed in.
    | \bsender\b | \bsendas | authenticat | client\ host\ rejected | address\ is\ not\ verified
    | relay\w*\ (access\ )?(is\ )?(denied|not\ permitted|not\ allowed)
    | (unable\ to|not\ permitted\ to)\ relay
    """,
    re.IGNORECASE | re.VERBOSE,
)


@contextmanager
def judging_refusals(address: str) -> Iterator[None]:
    """Turn an error in sending into SetUpFault or PermanentFailure. A temporary one passes unchanged."""
    try:
        yield
    except SignInError as error:
        raise SetUpFault(str(error)) from None
    except (smtplib.SMTPRecipientsRefused, smtplib.SMTPResponseException) as error:
        code, words = _reply(error)
        if code < 500:
            raise
        if _is_about_the_site(error, code, words.replace(address, "")):
            raise SetUpFault(
                f"The mail server refuses the portal's sign-in or sender ({code} {words}). "
                "Check EMAIL_URL and PORTAL_ORGANIZER_EMAIL."
            ) from None
        raise PermanentFailure(f"The mail server refused it: {code} {words}") from None
    except smtplib.SMTPServerDisconnected:
        raise
    except (smtplib.SMTPException, ssl.SSLCertVerificationError) as error:
        # What is left: no STARTTLS, no way of signing in that both sides know, or a bad certificate.
        raise SetUpFault(f"The mail server cannot be used ({error}). Check EMAIL_URL.") from None


def _reply(error: smtplib.SMTPRecipientsRefused | smtplib.SMTPResponseException) -> tuple[int, str]:
    words: bytes | str
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, words = next(iter(error.recipients.values()))
    else:
        code, words = error.smtp_code, error.smtp_error
    return code, words.decode(errors="replace") if isinstance(words, bytes) else words


def _is_about_the_site(error: smtplib.SMTPException, code: int, words: str) -> bool:
    if isinstance(error, smtplib.SMTPRecipientsRefused | smtplib.SMTPDataError):
        return code in _SIGN_IN_CODES or bool(_ABOUT_THE_SITE.search(words))
    # A message's size is announced, and refused, along with its sender.
    return not (isinstance(error, smtplib.SMTPSenderRefused) and code == _TOO_LARGE)
