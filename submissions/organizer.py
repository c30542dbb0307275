"""An organizer's pages for entering or withdrawing a team's file, admitting one, and revoking extensions."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from challenges.access import first_or_404, get_round, organizer_page
from challenges.deadlines.hindsight import refresh_record, warn_of_hindsight
from challenges.edits.dry_runs import dry_run
from challenges.models import Challenge, Extension
from challenges.views.forms import ForModelForm
from challenges.views.organizer import action_page, confirming_edit
from submissions import intake
from submissions.admission import set_held
from submissions.completeness import completeness
from submissions.counting import counting
from submissions.models import Submission
from submissions.revoking import revoke_extension
from submissions.withdrawals import consequences_of_withdrawing
from teams.models import Team
from web.forms import UploadField, bind, done, mailed_reason_field, reason_field
from web.notices import Notice, confirming
from web.templatetags.portal import in_zone
from web.uploads import arrival_time
from web.waiting import BRIEF_WAIT


class EntryForm(ForModelForm):
    """The file that an organizer enters for a team, and the reason."""

    file = UploadField(label="The team's forecast")
    reason = reason_field()


class WithdrawalForm(ForModelForm):
    """The forecast that an organizer withdraws, and the reason that its team is told."""

    reason = mailed_reason_field()


class AdmissionForm(forms.Form):
    """An organizer's decision to admit or hold a marked file, and the reason."""

    held = forms.TypedChoiceField(
        label="Decision",
        choices=[("admit", "Admit it: it is scored, with its mark"), ("hold", "Hold it: it does not count")],
        coerce=lambda choice: choice == "hold",
        widget=forms.RadioSelect,
    )
    reason = forms.CharField(
        max_length=500, help_text="The team gets it by mail, and it goes in the audit log."
    )


class _ExtensionField(forms.ModelChoiceField):  # type: ignore[type-arg]
    """A choice among extensions."""

    def label_from_instance(self, obj: Extension) -> str:
        """Name an extension by its team, its round and its end."""
        return f"{obj.team}, round {obj.round}, until {in_zone(obj.closes_at, obj.round.challenge.zone)}"


class RevocationForm(forms.Form):
    """The extension that an organizer revokes, what becomes of its files, and the reason."""

    extension = _ExtensionField(None, error_messages={"invalid_choice": "That extension is revoked already."})
    withdraw_files = forms.BooleanField(
        label="Withdraw the files that were sent under it",
        required=False,
        help_text="A file from before the deadline then counts again. Otherwise they stay as they are.",
    )
    reason = mailed_reason_field()

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        field = self.fields["extension"]
        assert isinstance(field, _ExtensionField)
        unrevoked = Extension.objects.filter(round__in=challenge.rounds.all(), revoked_at=None)
        field.queryset = unrevoked.select_related("team", "round__challenge").order_by("-closes_at")


@organizer_page
def revoke(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show and handle the form with which an organizer revokes an extension."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Dry-run the revocation, and make it once the organizer has confirmed any warnings."""
        extension = data["extension"]

        def revoke_in(target: Challenge) -> list[Notice]:
            """Revoke the extension in the challenge or its dry run's copy, and return the notices."""
            round = get_round(target, extension.round.key)
            return revoke_extension(
                round, extension.team, organizer, data["reason"], withdraw_files=data["withdraw_files"]
            )

        rank_moves = dry_run(challenge, revoke_in)
        with confirming_edit(request, challenge) as notices:
            notices += revoke_in(challenge)
            notices += rank_moves
        text = f"The extension of {extension.team} in round {extension.round} is revoked."
        return done(request, text, "run", challenge.slug)

    intro = (
        "It ends at once, and the team gets a mail. "
        "If nothing else keeps the round open, what the extension kept private is public again."
    )
    form = bind(request, RevocationForm, challenge=challenge, initial=request.GET.dict())
    return action_page(
        request, challenge, form, act, title="Revoke an extension", intro=intro, submit="Revoke it"
    )


@organizer_page
def enter(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show and handle the form with which an organizer enters a file for a team."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Enter the file once any warning of hindsight is confirmed, and go to its verdict."""
        round = data["round"]
        with confirming(request) as notices:
            refresh_record(round)
            notices += warn_of_hindsight(round, "A file that you enter counts all the same, and is marked.")
        entered = intake.enter_for_team(
            data["enrollment"], round, data["file"], arrival_time(request), organizer, data["reason"]
        )
        entered.await_verdict(BRIEF_WAIT)
        return redirect(entered)

    intro = "The file is checked like any other, counts as on time, and is marked on the leaderboard."
    form = bind(request, EntryForm, challenge=challenge)
    return action_page(
        request, challenge, form, act, title="Enter a file for a team", intro=intro, submit="Enter it"
    )


@organizer_page
def withdraw(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show and handle the form with which an organizer withdraws a model's forecast."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Withdraw the chosen forecast. If an earlier one would then stand in the round, ask first."""
        enrollment = data["enrollment"]
        round = data["round"]
        with confirming(request) as notices:
            intake.withdraw_for_team(enrollment, round, organizer, data["reason"])
            remaining = counting(challenge, enrollment=enrollment).get(enrollment.pk, {})
            earlier_stands = bool(completeness(challenge.definition, remaining, round.key).rounds)
            for sentence in consequences_of_withdrawing(enrollment, round):
                notices.append(Notice(sentence, needs_confirmation=earlier_stands))
        text = f"The forecast of {enrollment} for round {round} is withdrawn."
        return done(request, text, "run", challenge.slug)

    intro = (
        "No version that the model has sent for the round will count. An issued ensemble stays as it is, "
        "until you reissue it. To undo this, enter the file for the team."
    )
    form = bind(request, WithdrawalForm, challenge=challenge, initial=request.GET.dict())
    return action_page(
        request, challenge, form, act, title="Withdraw a forecast", intro=intro, submit="Withdraw it"
    )


@organizer_page
def admit(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show and handle the form with which an organizer admits a marked file, or holds it again."""
    submission = first_or_404(Submission.objects.filter(round__challenge=challenge), "submission", pk=id)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Save the decision, and go to the submission's page."""
        set_held(submission, data["held"], organizer, data["reason"])
        text = "The file is held." if data["held"] else "The file is admitted."
        return done(request, text, "submission", id)

    return action_page(
        request,
        challenge,
        bind(request, AdmissionForm),
        act,
        template="organizer/admission.html",
        title=f"{submission.enrollment}, round {submission.round.key}",
        submission=submission,
    )
