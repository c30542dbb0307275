"""Django's SMTP backend with XOAUTH2, an authority of one's own, and a fallback from TLS to STARTTLS."""

import smtplib
import ssl
from typing import Any

from django.conf import settings
from django.core.mail.backends import smtp
from django.core.mail.utils import DNS_NAME
from django.utils.functional import cached_property

from core.network import is_loopback
from core.oauth import xoauth2


class EmailBackend(smtp.EmailBackend):
    """Sends mail to the server that EMAIL_URL names."""

    @cached_property
    def ssl_context(self) -> ssl.SSLContext:
        """Return the TLS settings, which trust the authority in EMAIL_CAFILE, or else the system's."""
        return ssl.create_default_context(cafile=settings.EMAIL_CAFILE)

    def open(self) -> bool:
        """Connect and sign in unless there is a connection already, and return whether one was made."""
        if self.connection:
            return False
        if settings.EMAIL_XOAUTH2:
            self.connection = xoauth2.sign_in(self.username, self._open)
        else:
            self.connection = self._open()
        return True

    def _open(self, answer: xoauth2.Answer | None = None) -> smtplib.SMTP:
        """Return a new connection, signed in by XOAUTH2 if `answer` is given, or else by any set password.

        It is encrypted first if the settings ask for TLS, or if a token would leave this machine.
        """
        server, is_encrypted = self._connect()
        try:
            token_leaves_machine = answer is not None and not is_loopback(self.host)
            needs_encryption = self.use_tls or self.use_ssl or token_leaves_machine
            if needs_encryption and not is_encrypted:
                server.starttls(context=self.ssl_context)
            if answer:
                _sign_in_with_token(server, answer)
            elif self.username and self.password:
                server.login(self.username, self.password)
        except BaseException:
            server.close()
            raise
        return server

    def _connect(self) -> tuple[smtplib.SMTP, bool]:
        """Connect to the server, and return the connection and whether it is encrypted already.

        If a TLS connection fails for any reason but its certificate, the fallback port is tried, if set.
        """
        options: dict[str, Any] = {"local_hostname": DNS_NAME.get_fqdn(), "timeout": self.timeout}
        if not self.use_ssl:
            return smtplib.SMTP(self.host, self.port, **options), False
        try:
            return smtplib.SMTP_SSL(self.host, self.port, context=self.ssl_context, **options), True
        except OSError as error:
            fallback_port = settings.EMAIL_STARTTLS_FALLBACK_PORT
            if not fallback_port or isinstance(error, ssl.SSLCertVerificationError):
                raise
        return smtplib.SMTP(self.host, fallback_port, **options), False


def _sign_in_with_token(server: smtplib.SMTP, answer: xoauth2.Answer) -> None:
    """Sign in to the server by XOAUTH2, and raise TokenRefused if it says no."""
    server.ehlo_or_helo_if_needed()
    offered_mechanisms = server.esmtp_features.get("auth", "").upper().split()
    if "XOAUTH2" not in offered_mechanisms:
        raise smtplib.SMTPNotSupportedError("The mail server does not offer XOAUTH2 on this connection.")
    try:
        # A token can be longer than a server allows a command to be, so it goes on a line of its own.
        server.auth("XOAUTH2", answer, initial_response_ok=False)
    except smtplib.SMTPAuthenticationError as error:
        raise xoauth2.TokenRefused(f"{error.smtp_code} {error.smtp_error!r}") from None
