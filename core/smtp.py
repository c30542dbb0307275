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
    @cached_property
    def ssl_context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=settings.EMAIL_CAFILE)

    def open(self) -> bool:
        if self.connection:
            return False
        self.connection = (
            xoauth2.sign_in(self.username, self._open) if settings.EMAIL_XOAUTH2 else self._open()
        )
        return True

    def _open(self, answer: xoauth2.Answer | None = None) -> smtplib.SMTP:
        server, is_encrypted = self._connect()
        try:
            if not is_encrypted and (self.use_tls or self.use_ssl or (answer and not is_loopback(self.host))):
                server.starttls(context=self.ssl_context)
            if answer:
                _authenticate(server, answer)
            elif self.username and self.password:
                server.login(self.username, self.password)
        except BaseException:
            server.close()
            raise
        return server

    def _connect(self) -> tuple[smtplib.SMTP, bool]:
        """Returns the connection, and whether it is encrypted already."""
        options: dict[str, Any] = {"local_hostname": DNS_NAME.get_fqdn(), "timeout": self.timeout}
        if not self.use_ssl:
            return smtplib.SMTP(self.host, self.port, **options), False
        try:
            return smtplib.SMTP_SSL(self.host, self.port, context=self.ssl_context, **options), True
        except OSError as error:
            port = settings.EMAIL_STARTTLS_FALLBACK_PORT
            if not port or isinstance(error, ssl.SSLCertVerificationError):
                raise
        return smtplib.SMTP(self.host, port, **options), False


def _authenticate(server: smtplib.SMTP, answer: xoauth2.Answer) -> None:
    server.ehlo_or_helo_if_needed()
    if "XOAUTH2" not in server.esmtp_features.get("auth", "").upper().split():
        raise smtplib.SMTPNotSupportedError("The mail server does not offer XOAUTH2 on this connection.")
    try:
        # A token can be longer than a server allows a command to be, so it goes on a line of its own.
        server.auth("XOAUTH2", answer, initial_response_ok=False)
    except smtplib.SMTPAuthenticationError as error:
        raise xoauth2.TokenRefused(f"{error.smtp_code} {error.smtp_error!r}") from None
