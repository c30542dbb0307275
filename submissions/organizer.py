"""An organizer's pages for entering or withdrawing a team's file, and for admitting a held one."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from challenges.access import first_or_404, organizer_page
from challenges.deadlines.hindsight import refresh_record, warn_of_hindsight
from challenges.models import Challenge
from challenges.views.forms import ForModelForm
from challenges.views.organizer import action_page
from submissions import intake
from submissions.admission import set_held
from submissions.models import Submission
from teams.models import Team
from web.forms import UploadField, bind, done, mailed_reason_field, reason_field
from web.notices import confirming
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
        """Withdraw the chosen forecast, and return to the organizer's page of the challenge."""
        intake.withdraw_for_team(data["enrollment"], data["round"], organizer, data["reason"])
        text = f"The forecast of {data['enrollment']} for round {data['round']} is withdrawn."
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
