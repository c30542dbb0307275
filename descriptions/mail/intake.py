"""Storing a message, deciding whose it is, and filing it. A From line proves nothing."""

import datetime as dt
from dataclasses import replace
from typing import Any

from django.conf import settings
from django.db import IntegrityError, transaction
from django.utils import timezone

from challenges.models import DataRequest, Enrollment
from challenges.participants import datasets
from core import audit, files
from core.mail import queue_mail
from descriptions import filing
from descriptions.mail.contents import QUICK_BYTES, read_contents
from descriptions.mail.message import Envelope, is_about_data, read_envelope, without_quotation
from descriptions.models import Description, IncomingMail
from descriptions.reading.assess import Sent, assess
from descriptions.reading.documents import tidy
from descriptions.reading.hub_metadata import model_named
from teams.models import Team
from web.refusals import Refusal, invalid

Status, Purpose = IncomingMail.Status, IncomingMail.Purpose
WAITING = (Status.UNCONFIRMED, Status.UNMATCHED)
# Anyone can forge a team's address, and must not be able to flood the team by doing so.
_MOST_NOTICES_A_DAY = 10
_PREVIEW_CHARACTERS = 5000
_PREVIEW_ATTACHMENTS = 100


def receive_mail(raw: bytes, received_at: dt.datetime, note: str = "") -> tuple[IncomingMail, bool]:
    """Store the message. Returns it, and whether it is new."""
    if not raw.strip():
        raise invalid("The message is empty.", "empty_file")
    envelope = read_envelope(raw)
    known = IncomingMail.objects.filter(digest=envelope.digest)
    if mail := known.first():
        return mail, False
    name = files.store_original("mail", raw)
    try:
        with transaction.atomic():
            mail = IncomingMail.objects.create(
                raw=name,
                digest=envelope.digest,
                received_at=received_at,
                sender=envelope.sender,
                sender_team=Team.objects.filter(email=envelope.sender).first(),
                subject=envelope.subject,
                note=note,
            )
    except IntegrityError:
        files.discard(name)
        return known.get(), False
    mail.wake()
    return mail, True


def add_by_hand(raw: bytes, received_at: dt.datetime, actor: Team) -> IncomingMail:
    mail, is_new = receive_mail(raw, received_at)
    if is_new:
        audit.record(
            "mail added by hand", actor, detail=f"message {mail.pk}, arrived {received_at.isoformat()}"
        )
    return mail


def preview_of(mail: IncomingMail) -> dict[str, Any]:
    """Return what a message's page shows of its contents. It is quick, whatever the message holds."""
    if mail.preview:
        return mail.preview  # type: ignore[no-any-return]
    # An earlier release kept no preview, so the beginning of the message stands in.
    raw = files.load_original(mail.raw)
    try:
        return _preview(read_contents(raw[:QUICK_BYTES])) | {"is_cut_short": len(raw) > QUICK_BYTES}
    except RecursionError:
        return {"is_cut_short": True}


def _preview(sent: Sent) -> dict[str, Any]:
    return {
        "text": tidy(sent.text[:_PREVIEW_CHARACTERS]),
        "attachments": [file.name for file in sent.files[:_PREVIEW_ATTACHMENTS]],
        "is_cut_short": bool(sent.caveat) or len(sent.files) > _PREVIEW_ATTACHMENTS,
    }


def process(mail: IncomingMail) -> None:
    """File a stored message under its enrollment, or leave it for a team or an organizer to place."""
    raw = files.load_original(mail.raw)
    if mail.attempts < mail.max_attempts:
        sent = read_contents(raw)
    else:  # Reading it has failed before, so the last attempt hands it to a person unread.
        sent = Sent(caveat="The portal failed to read the message.")
    mail.row().filter(state=mail.State.RUNNING).update(preview=_preview(sent))
    if mail.enrollment is None and mail.claimed_enrollment:
        if not _names_the_team(sent, mail.claimed_enrollment):
            _pass_claim_on(mail, mail.claimed_enrollment)
            return
        mail.enrollment = mail.claimed_enrollment
    if mail.enrollment is None:
        envelope = read_envelope(raw)
        referred = list(Enrollment.objects.filter(reference__in=envelope.references, team__closed_at=None))
        if envelope.is_automatic:
            _set_aside(mail, sent, referred if envelope.is_from_a_program else [])
            return
        if len(referred) != 1:
            _hold(mail, sent, envelope)
            return
        mail.enrollment = referred[0]
    sent = replace(sent, caveat=sent.caveat or mail.note)
    has_description = mail.enrollment.descriptions.filter(status=Description.Status.ACCEPTED).exists()
    unquoted = replace(sent, text=without_quotation(sent.text, mail.subject))
    # A reply must not bring back the version that it quotes, nor add the quotation to its last answer.
    if unquoted.text != sent.text and (
        (has_description and not mail.purpose) or _reads_as_description(unquoted, mail.enrollment)
    ):
        sent = unquoted
    _file(mail, mail.enrollment, sent)


def _pass_claim_on(mail: IncomingMail, enrollment: Enrollment) -> None:
    """Leave a member's message to the organizers, since it does not name the team that claims it."""
    team = mail.claimed_team or enrollment.team
    note = f"{team.name} says that it is from a member, for {enrollment.model}."
    with mail.finishing(status=Status.UNMATCHED, note=note, claimed_enrollment=None, purpose=""):
        audit.record("mail claimed", team, enrollment.challenge.slug, team=team, detail=f"message {mail.pk}")


def _set_aside(mail: IncomingMail, sent: Sent, referred: list[Enrollment]) -> None:
    """Leave automatic mail unanswered. If it is a description with a reference, an organizer gets it."""
    for enrollment in referred:
        if _reads_as_description(sent, enrollment):
            mail.finish(status=Status.UNMATCHED, enrollment=enrollment, note="A program sent it.")
            return
    mail.finish(status=Status.AUTOMATIC)


def _hold(mail: IncomingMail, sent: Sent, envelope: Envelope) -> None:
    """Ask the sender's team to confirm a message. If there is not exactly one, an organizer gets it."""
    enrolled = Team.objects.filter(is_active=True, enrollments__isnull=False).distinct()
    # Anyone can list any address as a member's, so an account's own address is never taken for one.
    if mail.sender_team:
        teams = list(enrolled.filter(pk=mail.sender_team.pk))
    else:
        teams = list(enrolled.filter(members__email__iexact=envelope.sender))
        teams = [team for team in teams if not _describes_another_team(sent, team)]
    if len(teams) != 1 or not envelope.sender:
        mail.finish(status=Status.UNMATCHED)
        return
    with mail.finishing(status=Status.UNCONFIRMED, claimed_team=teams[0]):
        now = timezone.now()
        last_day = (now - dt.timedelta(days=1), now)
        recent = IncomingMail.objects.filter(claimed_team=teams[0], queued_at__range=last_day)
        if recent.count() <= _MOST_NOTICES_A_DAY:
            queue_mail(teams[0].email, "confirm", {"mail": mail})


def _describes_another_team(sent: Sent, team: Team) -> bool:
    verdicts = {_names_the_team(sent, row) for row in team.enrollments.select_related("challenge")}
    return False in verdicts and True not in verdicts


def _names_the_team(sent: Sent, enrollment: Enrollment) -> bool | None:
    """Whether a description gives this team's or model's name. None if it gives no name."""
    form = enrollment.challenge.definition.description
    findings = assess(sent, form, enrollment.team.name, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB)
    if named := model_named(findings.parts):
        return named.lower() == enrollment.model.lower()
    if any(findings.parts.get(part.key) for part in form.parts if part.holds == "team_name"):
        return not findings.doubts
    return None


def _file(mail: IncomingMail, enrollment: Enrollment, sent: Sent) -> None:
    try:
        requests, rest = _data_requests(mail, enrollment, sent)
    except Refusal as refusal:
        if refusal.status >= 500:
            raise
        mail.finish(status=Status.UNMATCHED, enrollment=enrollment, note=refusal.detail)
        return
    prepared = filing.prepare(enrollment, rest, Description.Source.MAIL, mail.received_at) if rest else None
    # A question or a forecast may come to the same address, and a person must see it.
    is_something_else = prepared and prepared.description.is_something_else and not mail.purpose
    outcome = (
        {"status": Status.UNMATCHED, "note": "No part of a description was found in it."}
        if is_something_else
        else {"status": Status.FILED}
    )
    with mail.finishing(enrollment=enrollment, **outcome):
        for request in requests:
            datasets.file_data_request(request)
        if prepared:
            prepared.description.mail = mail
            prepared.file(None)


def _data_requests(
    mail: IncomingMail, enrollment: Enrollment, sent: Sent
) -> tuple[list[DataRequest], Sent | None]:
    """The files that are signed requests, and what is left to be read as a description."""
    challenge = enrollment.challenge
    if mail.purpose == Purpose.DESCRIPTION or not (mail.purpose or datasets.takes_data_requests(challenge)):
        return [], sent
    named = [file for file in sent.files if is_about_data(file.name)]
    signed = list(sent.files) if mail.purpose else named
    if not signed and is_about_data(mail.subject):
        signed = [
            file
            for file in sent.files
            if not _reads_as_description(replace(sent, files=[file], text=""), enrollment)
        ]
    if not sent.files and (mail.purpose or is_about_data(mail.subject)):
        raise invalid("It seems to be a data request, but nothing is attached.")
    requests = [
        datasets.prepare_data_request(challenge, enrollment.team, file, mail.received_at) for file in signed
    ]
    others = [file for file in sent.files if file not in signed]
    return requests, replace(sent, files=others) if others or not signed else None


def _reads_as_description(sent: Sent, enrollment: Enrollment) -> bool:
    form = enrollment.challenge.definition.description
    findings = assess(sent, form, None, enrollment.model, settings.PORTAL_MAX_DOCUMENT_MB)
    return sum(map(bool, findings.parts.values())) > len(findings.missing)


@transaction.atomic
def confirm(mail: IncomingMail, enrollment: Enrollment, purpose: str, actor: Team) -> None:
    """Have a waiting message filed under an enrollment. Its time of arrival stands.

    Anyone can list any address as a member's. So a member's message is first read for the team's name,
    and goes to the organizers if that is not in it.
    """
    is_clearly_theirs = actor.is_superuser or mail.enrollment or mail.sender_team == actor
    now = timezone.now()
    _leave_queue(
        mail,
        status=Status.NEW,
        enrollment=enrollment if is_clearly_theirs else None,
        claimed_enrollment=None if is_clearly_theirs else enrollment,
        purpose=purpose,
        state=mail.State.WAITING,
        attempts=0,
        queued_at=now,
        due_at=now,
    )
    audit.record(
        "mail confirmed", actor, enrollment.challenge.slug, team=enrollment.team, detail=f"message {mail.pk}"
    )
    mail.wake()


@transaction.atomic
def dismiss(mail: IncomingMail, actor: Team) -> None:
    """Mark a message as dismissed, and keep it. One that a team disowns goes to the organizers instead."""
    disowned = mail.claimed_team == actor and mail.status == Status.UNCONFIRMED
    _leave_queue(mail, status=Status.UNMATCHED if disowned else Status.DISMISSED, state=mail.State.DONE)
    audit.record("mail disowned" if disowned else "mail dismissed", actor, detail=f"message {mail.pk}")


def _leave_queue(mail: IncomingMail, **fields: object) -> None:
    """Save the fields of a waiting message, or refuse if it has been dealt with meanwhile."""
    if not mail.row().exclude(status__in=(Status.NEW, Status.FILED)).exclude(raw="").update(**fields):
        raise Refusal("already_filed", "The message has been dealt with already.", 409)
