"""Requiring a second factor of organizers, on every route."""

from collections.abc import Callable

from allauth.account.authentication import get_authentication_records
from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import urlencode

from teams.accounts import signed_in
from teams.addresses import is_verified
from teams.models import Team
from web.errors import respond
from web.refusals import Refusal


def lacks_second_factor(team: Team) -> bool:
    """Return whether an account is an organizer who must have a second factor and has set none up."""
    return settings.PORTAL_REQUIRE_2FA and team.is_staff and not is_mfa_enabled(team)


def _session_passed_second_factor(request: HttpRequest) -> bool:
    """Return whether the signed-in account has given its second factor in this very session."""
    records = get_authentication_records(request, request.user)
    return any(record["method"] == "mfa" for record in records)


class TwoFactorMiddleware:
    """Until this very session has passed a second factor, an organizer can only set one up or give it."""

    PAGES_FOR_SETTING_UP = (
        "account_logout",
        "account_reauthenticate",
        "mfa_activate_totp",
        "account_confirm_email",
        "account_email",
    )
    PAGES_FOR_PROVING = ("account_logout", "mfa_reauthenticate")

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        """Pass the request on. The check is in `process_view`, once the view is known."""
        return self.get_response(request)

    def process_view(self, request: HttpRequest, *view: object) -> HttpResponse | None:
        """Turn away an organizer who has yet to set up or give a second factor. None lets a request pass."""
        if not settings.PORTAL_REQUIRE_2FA or not request.user.is_staff:
            return None
        has_second_factor = is_mfa_enabled(request.user)
        if has_second_factor and _session_passed_second_factor(request):
            return None
        allowed_pages = self.PAGES_FOR_PROVING if has_second_factor else self.PAGES_FOR_SETTING_UP
        if request.resolver_match and request.resolver_match.url_name in allowed_pages:
            return None
        detail = "Organizers of this site must sign in with a second factor."
        if request.path.startswith("/api/"):
            return respond(request, Refusal("two_factor_required", detail))
        if has_second_factor:
            query = urlencode({"next": request.get_full_path()})
            return redirect(f"{reverse('mfa_reauthenticate')}?{query}")
        if not settings.MFA_ALLOW_UNVERIFIED_EMAIL and not is_verified(signed_in(request.user)):
            return self._verify_first(request)
        messages.info(request, detail)
        return redirect("mfa_activate_totp")

    def _verify_first(self, request: HttpRequest) -> HttpResponse:
        """Send the organizer to verify the address, without which allauth sets up no second factor."""
        detail = (
            "Organizers of this site need a second factor. Verify your address first, and then set one up."
        )
        messages.warning(request, detail)
        return redirect("account_email")
