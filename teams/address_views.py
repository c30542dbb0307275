"""The pages on which a team changes or corrects its address. They stand in for allauth's own."""

from typing import Any

from allauth.account import views as allauth_views
from allauth.account.models import EmailAddress
from allauth.core import ratelimit
from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse

from teams import addresses, unconfirmed
from teams.accounts import signed_in
from teams.forms import AddressForm
from teams.models import Team
from web.forms import bind, done, form_page
from web.refusals import Refusal


@login_required
def address(request: HttpRequest) -> HttpResponse:
    """Show a team's email address, and let it ask for another, cancel that, or get a new link."""
    team = signed_in(request.user)
    if request.method == "POST" and not ratelimit.consume(request, action="manage_email"):
        raise Refusal("rate_limited", "The address was changed too often. Try again in a minute.", 429)
    if "action_remove" in request.POST:
        addresses.cancel_request(team)
        return done(request, "The change is cancelled.", "account_email")
    if "action_send" in request.POST and request.POST.get("email", "").lower() == team.email:
        for unverified in EmailAddress.objects.filter(user=team, verified=False):
            unverified.send_confirmation(request)
        return done(request, "Follow the new link to verify your address.", "account_email")

    def request_change(data: dict[str, Any]) -> HttpResponse:
        """Ask for the new address, and say whether it is in force or waits for its link."""
        addresses.request_address(team, data["email"])
        if team.requested_email:
            return done(
                request, f"Follow the link that is on its way to {team.requested_email}.", "account_email"
            )
        return _announce_new_address(request, team)

    return form_page(
        request,
        bind(request, AddressForm),
        request_change,
        template="teams/address.html",
        is_verified=addresses.is_verified(team),
    )


def confirm_address(request: HttpRequest, key: str) -> HttpResponse:
    """Confirm a change of address. Links that verify a sign-up share this route, and go on to allauth."""
    team = addresses.requested_by(key)
    if team is None:
        response: HttpResponse = allauth_views.confirm_email(request, key=key)
        return response

    def confirm(data: dict[str, Any]) -> HttpResponse:
        """Make the requested address the account's own."""
        addresses.change_address(team, team.requested_email, verified=True)
        return _announce_new_address(request, team)

    intro = f"Is {team.requested_email} the new address of the team {team.name}?"
    return form_page(
        request,
        bind(request, forms.Form),
        confirm,
        title="Verify your address",
        intro=intro,
        submit="Confirm",
    )


def _announce_new_address(request: HttpRequest, team: Team) -> HttpResponse:
    """Go back to the address page with a message that names the team's new address."""
    return done(request, f"The address is now {team.email}. Sign in with it from now on.", "account_email")


class CorrectSignUp(allauth_views.SignupView):
    """The sign-up form once more, filled in. The new sign-up takes the place of the mistyped one."""

    template_name = "account/correct_sign_up.html"

    @property
    def mistyped(self) -> dict[str, Any]:
        """Return what the session knows of the sign-up that is corrected, which may be nothing."""
        return unconfirmed.remembered_sign_up(self.request)

    def get_initial(self) -> dict[str, str]:
        """Return the name and the address as they were typed before."""
        return {field: self.mistyped.get(field, "") for field in ("name", "email")}

    def form_valid(self, form: Any) -> Any:
        """Discard the mistyped sign-up and make the new one, unless the address is the same."""
        if form.cleaned_data["email"].lower() == self.mistyped.get("email"):
            form.add_error("email", "That is the address to which the link was sent.")
            return self.form_invalid(form)
        if team_id := self.mistyped.get("id"):
            unconfirmed.discard(team_id)
        return super().form_valid(form)
