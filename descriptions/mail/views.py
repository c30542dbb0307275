"""Pages on which a team or an organizer says whose a waiting message is."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organized_by, owned_or_organized, require_site_organizer
from challenges.deadlines.unlikely import unlikely_arrival
from challenges.models import Enrollment
from core.downloads import original_download
from descriptions.mail import intake
from descriptions.models import IncomingMail
from teams.accounts import Viewer, signed_in
from teams.models import Team
from web.forms import MomentField, UploadField, bind, done, form_page
from web.notices import confirming
from web.refusals import invalid, not_found
from web.uploads import arrival_time
from web.waiting import wait_until

# A page waits this long for a message to be filed, so that it can usually show the outcome.
_WAIT_SECONDS = 5


def visible_mail(viewer: Viewer) -> QuerySet[IncomingMail]:
    """Return the messages whose pages a viewer may open.

    An organizer of the whole site sees all. Anyone else sees those that they are asked to confirm, and those
    of their own models or of the challenges that they organize.
    """
    team = signed_in(viewer)
    if team.is_superuser:
        return IncomingMail.objects.all()
    to_confirm = Q(claimed_team=team, status=IncomingMail.Status.UNCONFIRMED)
    return IncomingMail.objects.filter(
        to_confirm | Q(enrollment__team=team) | Q(enrollment__challenge__in=organized_by(team))
    )


def _may_read(mail: IncomingMail, team: Team) -> bool:
    """Return whether a team that can open a message's page may also see its contents.

    Mail from a member's address stays closed until it has an enrollment. Members' addresses are not verified,
    so a team could list a stranger's.
    """
    return team.is_superuser or mail.enrollment is not None or mail.sender_team == team


class EnrollmentChoice(forms.ModelChoiceField):  # type: ignore[type-arg]
    """A choice among enrollments in several challenges."""

    def label_from_instance(self, obj: Any) -> str:
        """Return an enrollment's name with its challenge before it."""
        return f"{obj.challenge.title}: {obj}"


class ConfirmForm(forms.Form):
    """The form that says what a waiting message is, and under which model to file it."""

    purpose = forms.ChoiceField(
        label="It is", choices=IncomingMail.Purpose.choices, initial="description", widget=forms.RadioSelect
    )

    def __init__(self, *args: Any, enrollments: QuerySet[Enrollment], **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["enrollment"] = EnrollmentChoice(
            enrollments.select_related("team", "challenge"), label="File it under"
        )


class MessageForm(forms.Form):
    """The form on which an organizer uploads a message that came some other way."""

    file = UploadField(label="The message, saved as .eml")
    received_at = MomentField(
        label="When it arrived (UTC)",
        required=False,
        help_text="Leave it empty for now. This time counts for deadlines.",
    )


@login_required
def message(request: HttpRequest, id: int) -> HttpResponse:
    """Show a message, and let a team or an organizer file it if it is waiting."""
    team = signed_in(request.user)
    mail = first_or_404(visible_mail(team), "message", pk=id)
    enrollments = owned_or_organized(Enrollment.objects.filter(team__closed_at=None), team)

    def confirm(data: dict[str, Any]) -> HttpResponse:
        """Have the message filed under the chosen enrollment, wait briefly, and say what became of it."""
        intake.confirm(mail, data["enrollment"], data["purpose"], team)
        wait_until(mail.is_finished, _WAIT_SECONDS)
        mail.refresh_from_db()
        if mail.enrollment:
            return redirect("message", id)
        if mail.status == IncomingMail.Status.NEW:
            outcome = "It is being read. If it does not name your team, an organizer will file it."
        else:
            outcome = "It does not name your team, so an organizer will file it."
        return done(request, f"{outcome} Its time of arrival counts.", "home")

    may_read = _may_read(mail, team)
    has_preview = may_read and mail.raw and mail.state == mail.State.DONE
    likeliest = mail.enrollment or mail.fitting_enrollment or _only_enrollment_of(mail.claimed_team)
    initial: dict[str, Any] = {"enrollment": likeliest}
    if mail.note == intake.NOT_A_DESCRIPTION:
        initial["purpose"] = IncomingMail.Purpose.QUESTION
    return form_page(
        request,
        bind(request, ConfirmForm, enrollments=enrollments, initial=initial),
        confirm,
        template="descriptions/message.html",
        title=str(mail) if may_read else "A message from a member's address",
        may_read=may_read,
        mail=mail,
        submit="File it",
        preview=intake.preview_of(mail) if has_preview else {},
    )


def _only_enrollment_of(team: Team | None) -> Enrollment | None:
    """Return the team's model if it has exactly one on the whole site."""
    enrollments = list(Enrollment.objects.filter(team=team)[:2])
    return enrollments[0] if len(enrollments) == 1 else None


@require_POST
@login_required
def dismiss(request: HttpRequest, id: int) -> HttpResponse:
    """Dismiss a waiting message, or pass it to the organizers if the team says that it is not theirs."""
    team = signed_in(request.user)
    mail = first_or_404(visible_mail(team), "message", pk=id)
    intake.dismiss(mail, team)
    return done(request, "The message is set aside.", "admin:index" if team.is_staff else "home")


@login_required
def raw(request: HttpRequest, id: int) -> HttpResponseBase:
    """Send a whole message as an .eml file to someone who may read it."""
    mail = first_or_404(visible_mail(request.user).exclude(raw=""), "message", pk=id)
    if not _may_read(mail, signed_in(request.user)):
        raise not_found("message")
    return original_download(f"message-{id}.eml", mail.raw)


def add_message(request: HttpRequest) -> HttpResponse:
    """Let an organizer of the whole site upload a saved message, with the time at which it arrived."""
    organizer = require_site_organizer(request.user)

    def add(data: dict[str, Any]) -> HttpResponse:
        """Store the uploaded message, wait briefly for it to be filed, and go to its page.

        Refuse a time of arrival in the future, and ask first about one that is long past.
        """
        if data["received_at"] and data["received_at"] > timezone.now():
            raise invalid("The time of arrival lies in the future.")
        received_at = data["received_at"] or arrival_time(request)
        with confirming(request) as notices:
            notices += unlikely_arrival(received_at)
        mail = intake.add_by_hand(data["file"].data, received_at, organizer)
        wait_until(mail.is_finished, _WAIT_SECONDS)
        return redirect("message", mail.pk)

    return form_page(request, bind(request, MessageForm), add, title="Add a message", submit="Add it")
