"""How allauth creates a team and words its mail."""

from typing import Any
from urllib.parse import urlsplit

from allauth.account.adapter import DefaultAccountAdapter
from django.conf import settings
from django.db import IntegrityError, transaction
from django.http import HttpRequest
from django.urls import reverse

from teams import unconfirmed
from teams.accounts import signed_in
from teams.models import Team
from web.proxies import client_address
from web.refusals import Refusal


class AccountAdapter(DefaultAccountAdapter):
    """The portal's changes to allauth's sign-up, mail and reauthentication."""

    def save_user(self, request: HttpRequest, user: Team, form: Any, commit: bool = True) -> Any:
        """Save a new account with its team name, or refuse if its name or address has just been taken."""
        user.name = form.cleaned_data["name"]
        try:
            with transaction.atomic():
                return super().save_user(request, user, form, commit)
        except IntegrityError:
            raise Refusal("name_taken", "That team name or address was taken a moment ago.", 409) from None

    def respond_email_verification_sent(self, request: HttpRequest, user: Team | None) -> Any:
        """Go to the page that says that a link was sent, and let it name the address."""
        unconfirmed.remember_sign_up(request, user)
        return super().respond_email_verification_sent(request, user)

    def confirm_email(self, request: HttpRequest, email_address: Any) -> bool:
        """Verify an address. Its account gets the name that it signed up with, if no team holds that."""
        is_confirmed = bool(super().confirm_email(request, email_address))
        if is_confirmed:
            unconfirmed.take_wanted_name(email_address.user)
        return is_confirmed

    def post_login(self, request: HttpRequest, user: Team, **options: Any) -> Any:
        """Finish signing in, and tell a team if it lost its name while it was unconfirmed."""
        unconfirmed.settle_name(request, user)
        return super().post_login(request, user, **options)

    def format_email_subject(self, subject: str) -> str:
        """Return a mail's subject with the portal's name before it."""
        return f"[{settings.PORTAL_NAME}] {subject}"

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        """Send one of allauth's mails, with its links changed to point to PORTAL_URL.

        allauth builds them from the Host header, which a proxy may have changed.
        """
        site = urlsplit(settings.PORTAL_URL)
        links = {}
        for name, value in context.items():
            if name.endswith("_url") and value:
                link = urlsplit(value)._replace(scheme=site.scheme, netloc=site.netloc)
                links[name] = link.geturl()
        current_site = {"name": settings.PORTAL_NAME, "domain": site.netloc}
        super().send_mail(template_prefix, email, {**context, **links, "current_site": current_site})

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        """Return the page to show after a change of password: the team's API tokens, if it has any."""
        has_tokens = signed_in(request.user).tokens.exists()
        return reverse("tokens" if has_tokens else "account_change_password")

    def get_reauthentication_methods(self, user: Team, *args: Any, **options: Any) -> list[dict[str, Any]]:
        """Return the ways in which an account may confirm who it is.

        An organizer who must have a second factor, and has one, is offered only that. Mailed codes are
        offered only with a mail server.
        """
        methods: list[dict[str, Any]] = super().get_reauthentication_methods(user, *args, **options)
        second_factors = [method for method in methods if method["id"].startswith("mfa")]
        if settings.PORTAL_REQUIRE_2FA and user.is_staff and second_factors:
            return second_factors
        if settings.PORTAL_MAIL_SERVER:
            return methods
        return [method for method in methods if "by_code" not in method["id"]]

    def add_message(
        self, request: HttpRequest, level: int, message_template: str = "", *args: Any, **options: Any
    ) -> None:
        """Show one of allauth's messages, unless it says that a link was sent and there is no mail server."""
        says_mail_was_sent = "email_confirmation_sent" in (message_template or "")
        if settings.PORTAL_MAIL_SERVER or not says_mail_was_sent:
            super().add_message(request, level, message_template, *args, **options)

    def get_client_ip(self, request: HttpRequest) -> str:
        """Return the client's IP address for allauth's rate limits, also behind a proxy."""
        return client_address(request)
