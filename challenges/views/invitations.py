"""The pages for inviting a team, accepting an invitation, and giving a team a new address."""

from dataclasses import dataclass
from typing import Any

from allauth.account.utils import perform_login
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page, require_organizer_of_account
from challenges.models import Challenge, Invitation
from challenges.participants import handovers, invitations
from challenges.views.chosen_model import submit_url
from challenges.views.forms import EnrollForm
from challenges.views.organizer import action_page
from core.deliveries import Delivery, delivery_of
from formats.text import counted, listing
from teams.accounts import new_password
from teams.addresses import hand_account_on
from teams.forms import AddressForm
from teams.models import NAME_LENGTH, Team
from web.forms import bind, done, form_page, mailed_reason_field, text_area
from web.refusals import Refusal


@dataclass(frozen=True)
class Status:
    """An invitation that has not been accepted, and what has become of its mail."""

    invitation: Invitation
    delivery: Delivery
    # This is the key of its link, if the organizer has to pass that on.
    key: str = ""


def status_of(invitation: Invitation) -> Status:
    """Return what an organizer is told of an invitation that has not been accepted."""
    delivery = delivery_of(invitations.mail_of(invitation))
    if invitations.has_run_out(invitation):
        if delivery.state != "failed":
            delivery = Delivery("failed", "Ran out", f"A link works for {invitations.LASTS.days} days.")
        return Status(invitation, delivery)
    # Following a link verifies the address, so organizers see links only where no mail can be sent.
    key = "" if settings.PORTAL_MAIL_SERVER else invitations.key_of(invitation)
    return Status(invitation, delivery, key)


class InviteForm(forms.Form):
    """An organizer's form for inviting teams by their addresses."""

    addresses = text_area(
        6, help_text="One for each team, on lines of their own or with commas between them."
    )
    reason = forms.CharField(
        label="Why you invite them", max_length=500, help_text="It goes in the mail, and in the audit log."
    )


class NewOwnerForm(AddressForm):
    """An organizer's form for giving a team's account a new address."""

    revoke_tokens = forms.BooleanField(
        label="Revoke its API tokens",
        required=False,
        initial=True,
        help_text="Its scripts then need a new one.",
    )
    reason = mailed_reason_field()


class HandoverForm(forms.Form):
    """An organizer's form for inviting the owner of an imported team."""

    email = forms.EmailField(label="The owner's address", max_length=254)
    reason = mailed_reason_field()


class AcceptForm(EnrollForm):
    """The form for accepting an invitation. It asks for a new account or a model only if one is needed."""

    name = forms.CharField(label="Team name", max_length=NAME_LENGTH)
    password = forms.CharField(
        label="Choose a password",
        strip=False,
        validators=[validate_password],
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )
    field_order = ["name", "password"]

    def __init__(self, *args: Any, invitation: Invitation, team: Team | None, **options: Any) -> None:
        super().__init__(*args, challenge=invitation.challenge, **options)
        if team:
            del self.fields["name"]
            del self.fields["password"]
        self.offered = invitations.offered_models(invitation, team)
        self._add_offered_models(invitation.challenge)
        if not invitations.needs_a_model(invitation, team):
            del self.fields["model"]
        if invitation.imported_team and not team:
            self._offer_name_of(invitation.imported_team, invitation)

    def _offer_name_of(self, imported: Team, invitation: Invitation) -> None:
        """Fill in the imported team's name, or say why the new account cannot have it."""
        if invitations.is_in_other_challenges(invitation):
            self.fields["name"].help_text = (
                f"The name {imported.name} stays with other imported forecasts, so choose another. "
                "Your models keep their names."
            )
        else:
            self.initial = {"name": imported.name}

    def _add_offered_models(self, challenge: Challenge) -> None:
        """Add a box with the name of each offered model. Where a team has one model, one box is filled."""
        takes_several = challenge.definition.participation.several_models
        advice = "Empty the box to leave this model out." if len(self.offered) > 1 else ""
        for position, row in enumerate(self.offered):
            self.fields[f"model_{row.pk}"] = forms.CharField(
                label=f"This season's name for {row.model}",
                initial=row.model if takes_several or position == 0 else "",
                max_length=50,
                required=False,
                help_text=f"{advice} {self.fields['model'].help_text}".strip(),
            )
        self.order_fields([name for name in self.fields if name != "accept_terms"])

    @property
    def names(self) -> dict[int, str]:
        """Return the names that were sent for the offered models, by the models' ids."""
        sent = [row.pk for row in self.offered if f"model_{row.pk}" in self.data]
        return {pk: self.cleaned_data[f"model_{pk}"] for pk in sent}


@organizer_page
def invite(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form that invites teams, with the invitations that have not been accepted."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Send the invitations, and name the teams that needed none."""
        addresses = invitations.addresses_in(data["addresses"])
        left_out = invitations.invite(challenge, addresses, organizer, data["reason"])
        if left_out:
            messages.warning(request, f"Enrolled already, and not invited: {listing(left_out, 20)}.")
        invited_teams = counted(len(addresses) - len(left_out), "team")
        return done(request, f"Invited {invited_teams}.", "run-invite", challenge.slug)

    form = bind(request, InviteForm)
    problem = ""
    if "again" in request.POST:
        try:
            return _send_again(request, challenge, organizer)
        except Refusal as refusal:
            problem = refusal.detail
            form = InviteForm()
    unaccepted = challenge.invitations.filter(accepted_by=None)
    statuses = map(status_of, unaccepted.select_related("imported_team", "returning_team"))
    return action_page(
        request,
        challenge,
        form,
        act,
        template="organizer/invitations.html",
        title="Invite teams",
        intro="An invited team is approved at once, and can enroll after registration has closed.",
        submit="Send the invitations",
        waiting=sorted(statuses, key=lambda status: status.delivery.state != "failed"),
        problem=problem,
        imported_teams=len(handovers.imported_teams(challenge)),
    )


def _send_again(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Send the posted invitation again, to the posted address. A second click finds it replaced."""
    by_id = {str(row.pk): row for row in challenge.invitations.filter(accepted_by=None)}
    invitation = by_id.get(request.POST["again"])
    if invitation is None:
        message = "That invitation has been accepted, withdrawn or sent again already."
        return done(request, message, "run-invite", challenge.slug)
    email = request.POST.get("email", "")
    invitations.send_again(invitation, email, organizer)
    message = f"{email.strip()} is invited afresh. The earlier link no longer works."
    return done(request, message, "run-invite", challenge.slug)


@require_POST
@organizer_page
def revoke(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Withdraw an invitation that has not been accepted."""
    invitation = first_or_404(challenge.invitations.all(), "invitation", pk=id, accepted_by=None)
    invitations.revoke(invitation, organizer)
    return done(request, "The link no longer works.", "run-invite", challenge.slug)


@organizer_page
def new_owner(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show the page that hands an imported team to its owner, or gives any other team a new address."""
    team = first_or_404(challenge.enrollments.all(), "enrollment", pk=id).team
    if team.is_archived and not team.closed_at:
        return _handover_page(request, challenge, organizer, team)
    return _new_address_page(request, challenge, organizer, team)


def _handover_page(request: HttpRequest, challenge: Challenge, organizer: Team, team: Team) -> HttpResponse:
    """Show the form that invites the owner of an imported team to take over its models."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Mail the invitation to the owner."""
        invitations.invite(challenge, [data["email"].lower()], organizer, data["reason"], team)
        return done(request, f"{data['email']} is invited to take over {team}.", "run-invite", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, HandoverForm),
        act,
        title=f"Hand {team} to its owner",
        intro="Whoever follows the link gets the team's models in this challenge, with their forecasts.",
        submit="Go ahead",
    )


def _new_address_page(
    request: HttpRequest, challenge: Challenge, organizer: Team, team: Team
) -> HttpResponse:
    """Show the form that gives a team's account to a new address."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Hand the account on. Without a mail server, show the organizer a new password for it."""
        require_organizer_of_account(organizer, team)
        hand_account_on(
            team,
            data["email"],
            organizer,
            data["reason"],
            challenge.slug,
            revoke_tokens=data["revoke_tokens"],
        )
        if not settings.PORTAL_MAIL_SERVER:
            password = new_password()
            team.set_password(password)
            team.save(update_fields=["password"])
            messages.warning(
                request, f"No mail server is set, so pass on its new password yourself: {password}"
            )
        return done(request, f"{team} now has the address {team.email}.", "run-teams", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, NewOwnerForm),
        act,
        title=f"Give {team} a new address",
        intro=(
            "For when the account's owner has left. The password and any second factor stop working, "
            "and both addresses get a mail."
        ),
        submit="Go ahead",
    )


@never_cache
def accept(request: HttpRequest, key: str) -> HttpResponse:
    """Show the page that an invitation's link leads to, and accept the invitation on a POST.

    A visitor is asked to sign in if the invited address has an account, and otherwise gets a new one. A link
    that can no longer be accepted gives a 404.
    """
    invitation = invitations.invited_by(key)
    challenge = invitation.challenge
    team = request.user if isinstance(request.user, Team) else None
    if not team and Team.objects.filter(email=invitation.email).exists():
        return redirect_to_login(request.path)
    form = bind(request, AcceptForm, invitation=invitation, team=team)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Accept the invitation. A visitor gets a new account, and is signed in to it."""
        with transaction.atomic():
            account = team or invitations.find_or_create_account(invitation, data["name"], data["password"])
            enrolled = invitations.accept(invitation, account, data.get("model", ""), form.names)
        only_model = enrolled[0] if len(enrolled) == 1 else None
        address = submit_url(challenge, only_model)
        if team:
            return done(request, "Your team is enrolled.", address)
        response: HttpResponse = perform_login(request, account, redirect_url=address)
        return response

    return form_page(
        request,
        form,
        act,
        template="challenges/invitation.html",
        challenge=challenge,
        title="Your invitation",
        invitation=invitation,
        models=invitations.imported_models(invitation),
    )
