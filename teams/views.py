"""A team's account pages: its preferences, members and API tokens."""

from typing import Any

from allauth.account.models import EmailAddress
from allauth.core import ratelimit
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from formats.text import counted
from teams.accounts import rename, set_alias_use, signed_in
from teams.forms import PreferencesForm, ResendForm, TokenForm
from teams.members import MemberFormSet, rows_of, save_members
from teams.tokens import issue_token
from web.forms import bind, done, form_page
from web.refusals import Refusal, not_found


@login_required
def profile(request: HttpRequest) -> HttpResponse:
    """Show and save a team's name, and its choices about its alias and its mail."""
    team = signed_in(request.user)

    def save(data: dict[str, Any]) -> HttpResponse:
        """Save the choices, and show the page again."""
        if data.get("name"):
            rename(team, data["name"])
        team.wants_reminders = data["wants_reminders"]
        team.wants_results = data["wants_results"]
        team.save(update_fields=["wants_reminders", "wants_results"])
        set_alias_use(team, data["uses_alias"])
        return done(request, "Saved.", "team")

    form = bind(
        request,
        PreferencesForm,
        team=team,
        initial={
            "name": team.name,
            "uses_alias": team.uses_alias,
            "wants_reminders": team.wants_reminders,
            "wants_results": team.wants_results,
        },
    )
    return form_page(request, form, save, template="teams/profile.html")


@never_cache
@login_required
def members(request: HttpRequest) -> HttpResponse:
    """Show and save the list of a team's members."""
    team = signed_in(request.user)
    if request.method != "POST":
        formset = MemberFormSet(prefix="members", initial=rows_of(team))
        return render(request, "teams/members.html", {"formset": formset})
    formset = MemberFormSet(request.POST, prefix="members")
    if not formset.is_valid():
        return render(request, "teams/members.html", {"formset": formset})
    not_saved = save_members(team, formset)
    for sentence in not_saved:
        messages.warning(request, sentence)
    return done(request, "The rest is saved." if not_saved else "Members saved.", "members")


@never_cache
@login_required
def tokens(request: HttpRequest) -> HttpResponse:
    """List a team's API tokens, and make a new one when asked."""
    team = signed_in(request.user)

    def create(data: dict[str, Any]) -> HttpResponse:
        """Make a token, and show it this one time."""
        new_token = issue_token(team, data["label"], data["scope"])
        return render(request, "teams/tokens.html", {"form": TokenForm(team=team), "new_token": new_token})

    return form_page(request, bind(request, TokenForm, team=team), create, template="teams/tokens.html")


@require_POST
@login_required
def revoke_token(request: HttpRequest, id: int) -> HttpResponse:
    """Delete one of the team's API tokens."""
    team = signed_in(request.user)
    deleted_count, _ = team.tokens.filter(pk=id).delete()
    if not deleted_count:
        raise not_found("token")
    return done(request, "The token no longer works.", "tokens")


@require_POST
@login_required
def review_tokens(request: HttpRequest) -> HttpResponse:
    """Revoke or keep all the API tokens that the team made before its password changed."""
    older_tokens = signed_in(request.user).tokens_to_review
    if "revoke" in request.POST:
        revoked_count, _ = older_tokens.delete()
        return done(request, f"Revoked {counted(revoked_count, 'token')}.", "tokens")
    kept_count = older_tokens.update(predates_password=False)
    return done(request, f"Kept {counted(kept_count, 'token')}.", "tokens")


def resend_verification(request: HttpRequest) -> HttpResponse:
    """Let anyone ask for a new verification link, without learning whether the address has an account."""

    def resend(data: dict[str, Any]) -> HttpResponse:
        """Send a link if the address is waiting to be verified, and give the same answer if not."""
        email = data["email"].lower()
        if not ratelimit.consume(request, action="reset_password", key=email):
            raise Refusal("rate_limited", "Too many links were asked for. Try again in a minute.", 429)
        for address in EmailAddress.objects.filter(email=email, verified=False):
            address.send_confirmation(request)
        return done(
            request, "If that address is waiting to be verified, a new link is on its way.", "account_login"
        )

    return form_page(
        request,
        bind(request, ResendForm),
        resend,
        title="Get a new verification link",
        submit="Send the link",
    )
